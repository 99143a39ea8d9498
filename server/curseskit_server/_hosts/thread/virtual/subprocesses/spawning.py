"""Starting a session's child without running Python between fork and exec, which a threaded server cannot do safely.

`subprocess` cannot give a child a controlling terminal or other signals than its own. The GNU C library's posix_spawn
can, and is as fast. For what that cannot do, the child starts as a new Python that runs `child_setup`.

This is the only module that knows how `subprocess` calls its private `_fork_exec`.
"""

from __future__ import annotations

import ctypes
import marshal
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Final, NamedTuple

from ..base.patching import Patches
from . import child_setup

# The flags of <spawn.h> in the GNU C library, and room for any of its structures.
_SETSIGDEF, _SETSIGMASK, _SETSID = 0x04, 0x08, 0x80
_STRUCTURE_SIZE: Final = 1024
#: Python ignores these for itself, and `subprocess` puts them back for a child unless it is told not to.
_RESTORED: Final = frozenset({signal.SIGPIPE, signal.SIGXFSZ})


@dataclass(slots=True)
class Inheritance:
    """The terminal and signal settings that a child inherits. It is given to Popen as the `preexec_fn`."""

    #: A descriptor of what is to be its controlling terminal.
    terminal: int | None
    ignored: list[int]
    blocked: list[int]
    #: The app's own `preexec_fn`. Only if there is one does the server fork and go on in Python.
    then: Callable[[], object] | None

    def __call__(self) -> None:
        child_setup.prepare(self.terminal, self.ignored, self.blocked)
        if self.then:
            self.then()


class _Call(NamedTuple):
    """The arguments of `_fork_exec`. Before Python 3.14 it has one more."""

    arguments: Sequence[Any]
    paths: Sequence[bytes]
    close_fds: bool
    kept_fds: tuple[int, ...]
    cwd: Any
    variables: list[bytes]
    stdin: int
    parents_stdin: int
    parents_stdout: int
    stdout: int
    parents_stderr: int
    stderr: int
    parents_error_pipe: int
    error_pipe: int
    restore_signals: bool
    new_session: bool
    process_group: int
    gid: int | None
    groups: list[int] | None
    uid: int | None
    umask: int
    preexec_fn: object


def _fork_exec(original: Callable[..., int], /, *args: Any) -> int:
    call, rest = _Call(*args[: len(_Call._fields)]), args[len(_Call._fields) :]
    inheritance = call.preexec_fn
    if not isinstance(inheritance, Inheritance):
        return original(*args)
    if call.restore_signals:
        inheritance.ignored = [number for number in inheritance.ignored if number not in _RESTORED]
    if inheritance.then:
        return original(*args)
    call = call._replace(arguments=[os.fsencode(argument) for argument in call.arguments])
    if any(b"\0" in word for word in (*call.arguments, *call.paths, *call.variables)):
        raise ValueError("embedded null byte")
    return _spawn(call, inheritance) or _start_through_python(call, inheritance, lambda call: original(*call, *rest))


@cache
def _libc() -> ctypes.CDLL | None:
    """The C library, if it is the GNU one for Linux, of version 2.34 or later."""
    libc = ctypes.CDLL(None)
    return libc if sys.platform == "linux" and hasattr(libc, "posix_spawn_file_actions_addclosefrom_np") else None


def _spawn(call: _Call, inheritance: Inheritance) -> int | None:
    """Start the child with posix_spawn and return its id, or None if `_start_through_python` must do it."""
    libc, streams = _libc(), (call.stdin, call.stdout, call.stderr)
    usual = (call.umask, call.gid, call.groups, call.uid, call.kept_fds) == (-1, None, None, None, (call.error_pipe,))
    if libc is None or not usual or inheritance.ignored or min(streams) <= 2:
        return None
    cwd = b"." if call.cwd is None else os.fsencode(call.cwd)
    path = next((path for path in call.paths if os.access(os.path.join(cwd, path), os.X_OK)), None)
    if path is None:
        return None
    actions, attributes, blocked = (ctypes.create_string_buffer(_STRUCTURE_SIZE) for _ in range(3))
    with ExitStack() as cleanup:
        libc.posix_spawn_file_actions_init(actions)
        cleanup.callback(libc.posix_spawn_file_actions_destroy, actions)
        libc.posix_spawnattr_init(attributes)
        cleanup.callback(libc.posix_spawnattr_destroy, attributes)
        errors = [libc.sigaddset(blocked, number) for number in inheritance.blocked]
        errors += (
            libc.posix_spawnattr_setflags(attributes, _SETSID | _SETSIGDEF | _SETSIGMASK),
            libc.posix_spawnattr_setsigdefault(attributes, b"\xff" * _STRUCTURE_SIZE),
            libc.posix_spawnattr_setsigmask(attributes, blocked),
        )
        if inheritance.terminal is not None:
            # On Linux, a terminal that the leader of a new session opens becomes its own, unless another has it.
            name = b"/proc/self/fd/%d" % inheritance.terminal
            errors.append(libc.posix_spawn_file_actions_addopen(actions, 0, name, os.O_RDWR, 0))
        errors += (libc.posix_spawn_file_actions_adddup2(actions, fd, to) for to, fd in enumerate(streams))
        if call.cwd is not None:
            errors.append(libc.posix_spawn_file_actions_addchdir_np(actions, cwd))
        if call.close_fds:
            errors.append(libc.posix_spawn_file_actions_addclosefrom_np(actions, 3))
        pid = ctypes.c_int()
        lists = _strings(call.arguments), _strings(call.variables)
        failed = any(errors) or libc.posix_spawn(ctypes.byref(pid), path, actions, attributes, *lists)
    return None if failed else pid.value


def _strings(words: Iterable[bytes]) -> ctypes.Array[ctypes.c_char_p]:
    items = [*words, None]
    return (ctypes.c_char_p * len(items))(*items)


def _start_through_python(call: _Call, inheritance: Inheritance, fork_exec: Callable[[_Call], int]) -> int:
    with ExitStack() as cleanup:

        def copy(fd: int) -> int:
            cleanup.callback(os.close, copied := os.dup(fd))
            return copied

        error_pipe = copy(call.error_pipe)  # the first exec closes the original
        terminal = None if inheritance.terminal is None else copy(inheritance.terminal)
        orders = (
            *(error_pipe, terminal, inheritance.ignored, inheritance.blocked),
            *(call.groups, call.gid, call.uid, list(call.paths), len(call.variables)),
        )
        variables = [b"_%d=%s" % pair for pair in enumerate(call.variables)]
        if libraries := os.environb.get(b"LD_LIBRARY_PATH"):  # Python itself may need this one to start
            variables.append(b"LD_LIBRARY_PATH=" + libraries)
        python = os.fsencode(sys.executable)
        command = [python, "-I", "-S", "-Xutf8", child_setup.__file__, marshal.dumps(orders).hex()]
        return fork_exec(
            call._replace(
                arguments=[*command, *call.arguments],
                paths=[python],
                variables=variables,
                kept_fds=tuple(sorted({*call.kept_fds, error_pipe, terminal or error_pipe})),
                gid=None,
                groups=None,
                uid=None,
                preexec_fn=None,
            )
        )


def install(patches: Patches) -> None:
    original: Any = getattr(subprocess, "_fork_exec", None)
    patches.builtin(subprocess, "_fork_exec", partial(_fork_exec, original))
