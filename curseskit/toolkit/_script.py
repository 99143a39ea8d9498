"""prompt_toolkit's devices for a hosted script: its own stdin and stdout, so that they mix with `input` and `print`."""

from __future__ import annotations

import asyncio
import os
import select
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import TextIO

from prompt_toolkit.input.vt100 import cooked_mode, raw_mode

from .._delivery.session_io import SessionIO
from . import _guards
from ._devices import Devices, KeyInput, UserOutput


class _StdinInput(KeyInput):
    """prompt_toolkit's input for a hosted script, read from the script's standard input."""

    def __init__(self, session_io: SessionIO, stdin: TextIO) -> None:
        super().__init__(session_io)
        self.stdin = stdin

    def fileno(self) -> int:
        return self.stdin.fileno()

    def raw_mode(self) -> AbstractContextManager[None]:
        return raw_mode(self.fileno())

    def cooked_mode(self) -> AbstractContextManager[None]:
        return cooked_mode(self.fileno())

    def _listening(self, on: bool, loop: asyncio.AbstractEventLoop) -> None:
        if on:
            self._watched = self.fileno()
            loop.add_reader(self._watched, self._ready)
        else:
            loop.remove_reader(self._watched)

    def _take(self, most: int) -> bytes:
        if self._ended:
            return b""
        try:
            waiting = select.poll()  # select() cannot take the high descriptors of a busy server
            waiting.register(self.fileno(), select.POLLIN)
            if not waiting.poll(0):
                return b""
            data = os.read(self.fileno(), most)
        except (OSError, ValueError):
            data = b""
        self._ended = not data
        return data


class ScriptTerminal:
    """Keeps prompt_toolkit aware of one script's session until `close`. `running` gives the calling thread's one."""

    def __init__(self, session_io: SessionIO, running: Callable[[], ScriptTerminal | None]) -> None:
        self._session_io = session_io
        self._devices: Devices | None = None
        _guards.hold(self, lambda: terminal._open() if (terminal := running()) else None)

    @staticmethod
    def keep_guards() -> Callable[[], None]:
        """Keep prompt_toolkit ready for sessions, even while there is none, until the result is called."""
        _guards.hold(keeper := object())
        return partial(_guards.release, keeper)

    def _open(self) -> Devices:
        if self._devices is None:
            assert sys.__stdin__ and sys.__stdout__
            keys = _StdinInput(self._session_io, sys.__stdin__)
            output = UserOutput(self._session_io, sys.__stdout__, keys, os.environ)
            self._devices = Devices(keys, output, own_stdio=True)
        return self._devices

    def resized(self) -> None:
        if self._devices:
            self._devices.resized()

    def close(self) -> None:
        if self._devices:
            self._devices.input.unread()
            self._devices.input.end()
        _guards.release(self)
