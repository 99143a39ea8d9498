"""Lists the patched names that exist only on some Python versions or platforms."""

from __future__ import annotations

import sys
from typing import Final

_LINUX: Final = sys.platform == "linux"

#: By name, whether this Python must have it. Every name that is not listed must exist everywhere.
_EXPECTED: Final = {
    **dict.fromkeys(
        ("threading:settrace_all_threads", "threading:setprofile_all_threads", "sys:activate_stack_trampoline"),
        sys.version_info >= (3, 12),
    ),
    **dict.fromkeys(("asyncio:set_child_watcher", "asyncio.events:set_child_watcher"), sys.version_info < (3, 14)),
    **dict.fromkeys(("os:readinto", "os:reload_environ"), sys.version_info >= (3, 14)),
    **dict.fromkeys(
        (
            "sys:set_lazy_imports",
            "sys:set_lazy_imports_filter",
        ),
        sys.version_info >= (3, 15),
    ),
    **dict.fromkeys(("os:setns", "os:unshare"), _LINUX and sys.version_info >= (3, 12)),
    "os:_clearenv": _LINUX and sys.version_info >= (3, 15),
    **dict.fromkeys(
        ("os:pipe2", "os:setresgid", "os:setresuid", "resource:prlimit", "signal:sigtimedwait", "signal:sigwaitinfo"),
        _LINUX,
    ),
    **dict.fromkeys(("os:sched_setaffinity", "os:sched_setparam", "os:sched_setscheduler", "os:waitid"), _LINUX),
    # These exist only once a program has set them.
    **dict.fromkeys(("sys:ps1", "sys:ps2", "sys:tracebacklimit"), False),
    **dict.fromkeys(("sys:last_exc", "sys:last_traceback", "sys:last_type", "sys:last_value"), False),
}


def is_expected(address: str) -> bool:
    """Whether this Python must have a name, which is written as `module:name`."""
    return _EXPECTED.get(address, True)
