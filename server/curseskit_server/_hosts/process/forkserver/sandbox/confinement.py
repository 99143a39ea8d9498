"""Putting a process in the sandbox, which is Landlock, seccomp and a tracer together."""

from __future__ import annotations

import os
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Final

from ..messages import Limit, SandboxFolders, SandboxRules
from . import landlock
from .dot_names import dot_names
from .syscalls import allowed_calls, watched_calls
from .tracer import Tracer

#: /dev/tty is whichever terminal controls the caller, and a sandbox can open no other terminal to make it so.
_DEVICES: Final = ("/dev/null", "/dev/full", "/dev/tty")


class Confinement:
    """An app's sandbox. It is made in the warm parent, so that the filters are compiled once."""

    def __init__(self, rules: SandboxRules) -> None:
        self._rules = rules
        abi, may_connect = rules["landlock_abi"], bool(rules["destinations"])
        watched, self._traced = watched_calls(abi, may_connect=may_connect)
        self._watch_calls = watched.compile()
        self._limit_calls = allowed_calls(abi, may_connect=may_connect).compile()
        if may_connect:
            from .network import Network  # It brings `threading` and more, which other apps do without.

            self._network = Network(rules["destinations"])

    def trace(self, leader: int, folders: SandboxFolders, report: Callable[[Limit], None]) -> Tracer:
        """In the monitor: begin to trace the process that is about to enter."""
        return Tracer(leader, self._traced, self._rules, folders, report)

    def serve_network(self, listener: int) -> None:
        """In the monitor: begin to answer on the descriptor that `enter` has sent."""
        self._network.serve(listener)

    def enter(self, own_folders: Sequence[str], monitor: socket.socket) -> None:
        """Confine this process, which has one thread, no privileges and its terminal on descriptor 0."""
        rules = self._rules
        # When memory runs out, the kernel then kills a confined program before the server.
        with open("/proc/self/oom_score_adj", "wb", buffering=0) as score:
            score.write(b"1000")
        hidden = {*rules["hidden"], *dot_names(rules["code"], set(rules["opened"]))}
        writable = [*own_folders, *rules["writable"], *_DEVICES, os.readlink("/proc/self/fd/0")]
        landlock.restrict(rules["landlock_abi"], rules["readable"], hidden, writable)
        listener = self._watch_calls()
        if rules["destinations"]:
            socket.send_fds(monitor, [b"!"], [listener])
            os.close(listener)
        self._limit_calls()

    def check(self) -> None:
        """Try each of the three parts from inside, in a home that is made for this. Raises OSError if one fails."""
        for part, attempt in (
            ("Landlock", lambda: os.listdir("..")),
            ("the seccomp filter", lambda: os.chmod(".", 0o700)),
        ):
            with suppress(PermissionError):
                attempt()
                raise OSError(f"{part} has no effect here")
        os.mkdir("trial")
        os.chmod("trial", 0o750)
        if os.stat("trial").st_mode & 0o777 != 0o750:
            raise OSError("the tracer has no effect here")
