"""Running one program on a pty that is connected to a session."""

from __future__ import annotations

import asyncio
from typing import Protocol

from curseskit._internal import Console, SessionIO, Turns

from .pty import Pty, Pump


class Program(Protocol):
    """A program that has not been started yet."""

    async def start(self, terminal: int) -> None:
        """Start it on the slave end of a pty."""

    async def exited(self) -> tuple[int, Exception | None]:
        """Wait for its exit status, and for the exception to raise in place of returning that, if any."""

    async def end(self) -> None:
        """End all of its processes."""


async def run_on_pty(session_io: SessionIO, program: Program, turns: Turns) -> int:
    """Run a program to its end and return its status."""
    pty = Pty(session_io.size, session_io.pty_modes, session_io.pixels)
    console = Console(session_io, lambda answer: pump.answer(answer), turns)
    pump: Pump = Pump(session_io, pty, console, asyncio.get_running_loop(), turns, forwards_input=False)

    def resized() -> None:
        console.resize()
        pty.resize(session_io.size, session_io.pixels)

    session_io.on_input, session_io.on_resize = pump.input_arrived, resized
    try:
        await program.start(pty.slave)
        # Until now, a Ctrl-C would have found no program to interrupt.
        pump.forwards_input = True
        pump.input_arrived()
        status, failure = await program.exited()
        pump.forwards_input = False
        await pump.finish()
        session_io.inbox.put_back(pty.unread())
    finally:
        session_io.on_input = session_io.on_resize = None
        pump.close()
        console.close()
        session_io.scheduler.flush()
        await program.end()
    if failure:
        raise failure
    return status
