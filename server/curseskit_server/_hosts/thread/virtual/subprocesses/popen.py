"""Patches `subprocess`, so that a child gets the session's terminal, variables and signal settings."""

from __future__ import annotations

import inspect
import os
import re
import subprocess
from collections.abc import Callable
from typing import Any, Final

from ..base.current import outside, this_session_thread
from ..base.interface import ProcessView
from ..base.patching import Patches
from ..concurrency.children import Children
from ..concurrency.signals import Signals
from ..settings import umask
from ..terminal.device import VirtualTerminal
from . import spawning

_POPEN: Final = inspect.signature(subprocess.Popen.__init__)
_STREAMS: Final = ("stdin", "stdout", "stderr")
_BACKGROUND: Final = re.compile(r"(?<![&<>])&(?![&>])")


def _popen(process: ProcessView, original: Callable[..., None], /, *args: Any, **kwargs: Any) -> None:
    this_session_thread().check()
    call = _POPEN.bind(*args, **kwargs)
    options, terminal = call.arguments, process.part(VirtualTerminal)
    for fd, name in enumerate(_STREAMS):
        given = options.get(name)
        if given is None or (isinstance(given, int) and 0 <= given <= 2):
            options[name] = terminal.fileno(fd)
    if options.get("env") is None:
        options["env"] = dict(process.environ)
    # When a child with a controlling terminal exits, its background jobs get SIGHUP. So a command with & gets none.
    command = str(options.get("args"))
    in_background = (options.get("shell") or "'-c'" in command) and _BACKGROUND.search(command)
    own_step = options.get("preexec_fn")
    leaves_terminal = in_background or options.get("start_new_session") or own_step == os.setsid
    options["preexec_fn"] = spawning.Inheritance(
        terminal.pty.slave if terminal.pty and not leaves_terminal else None,
        *process.part(Signals).for_child(),
        None if own_step in (os.setsid, os.setpgrp) else own_step,
    )
    if options.get("umask", -1) < 0 and umask.of(process) != process.program.umask:
        options["umask"] = umask.of(process)
    options.update(start_new_session=True, process_group=None)
    child = options["self"]
    with outside():
        original(*call.args, **call.kwargs)
        process.part(Children).add(child)


def _system(process: ProcessView, _original: object, command: Any) -> int:
    try:
        process.part(Children).system_calls += 1
        code = subprocess.Popen(command, shell=True).wait()
    finally:
        process.part(Children).system_calls -= 1
    return -code if code < 0 else code << 8


def install(patches: Patches) -> None:
    spawning.install(patches)
    patches.function(subprocess.Popen, "__init__", _popen)
    patches.function(os, "system", _system)
