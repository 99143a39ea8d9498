"""Putting a process in the sandbox, which is Landlock, a seccomp filter and a tracer together."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Final

from ..messages import SandboxRules
from . import landlock, seccomp
from .attributes import ATTRIBUTE_CALLS
from .syscalls import FORK_CALLS, build_filter
from .tracer import Tracer

#: /dev/tty is whichever terminal controls the caller, and a sandbox can open no other terminal to make it so.
_DEVICES: Final = ("/dev/null", "/dev/zero", "/dev/full", "/dev/tty")


class Confinement:
    """An app's sandbox. It is made in the warm parent, so that the filter is compiled once."""

    def __init__(self, rules: SandboxRules) -> None:
        self._rules = rules
        calls = build_filter(rules["landlock_abi"], may_connect=bool(rules["ports"]))
        self._traced = {calls.number(name): name for name in (*FORK_CALLS, *ATTRIBUTE_CALLS)}
        self._filter = calls.compile()

    def trace(self, leader: int, own_folders: Sequence[str]) -> Tracer:
        """In the supervisor: begin to trace the process that is about to enter."""
        return Tracer(leader, self._traced, self._rules["max_tasks"], [*own_folders, *self._rules["writable"]])

    def enter(self, own_folders: Sequence[str]) -> None:
        """Confine this process, which has one thread, no privileges and its terminal on descriptor 0."""
        rules = self._rules
        # When memory runs out, the kernel then kills a confined program before the server.
        with open("/proc/self/oom_score_adj", "wb", buffering=0) as score:
            score.write(b"1000")
        writable = [*own_folders, *rules["writable"], *_DEVICES, os.readlink("/proc/self/fd/0")]
        landlock.restrict(rules["landlock_abi"], rules["readable"], rules["hidden"], writable, rules["ports"])
        seccomp.install(self._filter)

    def check(self) -> None:
        """Try each of the three parts from inside, in a home that is made for this. Raises OSError if one fails."""
        os.mkdir("trial")
        os.chmod("trial", 0o750)
        if os.stat("trial").st_mode & 0o777 != 0o750:
            raise OSError("the tracer has no effect here")
        for part, attempt in (
            ("Landlock", lambda: os.listdir("..")),
            ("the seccomp filter", lambda: os.chmod(".", 0o700)),
        ):
            with suppress(PermissionError):
                attempt()
                raise OSError(f"{part} has no effect here")
