"""Running a command that has no terminal, as `ssh HOST export < in > out` does."""

from __future__ import annotations

import asyncio
from contextlib import suppress
from dataclasses import dataclass

from ._dialer import Dialer
from ._receiver import ChannelEnd
from ._waiter import Waiter

__tracebackhide__ = True


@dataclass(frozen=True, slots=True)
class CommandResult:
    """What `Terminal.run` returns."""

    #: The exit status. As in a shell, a signal gives 128 and its number.
    status: int
    stdout: bytes
    stderr: bytes


class _Output(ChannelEnd):
    """The client's end of a command's channel. It keeps the output as it comes."""

    def __init__(self) -> None:
        super().__init__()
        self.stdout = bytearray()

    def output_received(self, data: bytes) -> None:
        self.stdout += data


async def run(dialer: Dialer, waiter: Waiter, command: str, stdin: bytes, timeout: float | None) -> CommandResult:
    output, crashes, seconds = _Output(), set(dialer.handle.crashes), waiter.seconds(timeout)
    with waiter.journal.waiting(f"run {command}", "command") as step:
        connection, _ = await dialer.open(output, command)
        try:
            if not output.channel.is_closing():
                output.channel.write(stdin)
                output.channel.write_eof()
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await output.ended.wait()
            if output.status is None or not output.closed:
                reason = output.ending if output.closed else f"{seconds:g} s passed"
                so_far = f"The command's output ends with {bytes(output.stdout[-500:])!r}"
                so_far += f", and its standard error with {bytes(output.stderr[-500:])!r}."
                raise waiter.failure(f"Expected an exit status from {command!r}, but {reason}.", so_far)
        finally:
            await connection.close()
        for crash in set(dialer.handle.crashes) - crashes:
            if crash.user == dialer.user:
                crash.ends_a_session = False
        result = CommandResult(output.status, bytes(output.stdout), bytes(output.stderr))
        step.text += f": status {result.status}"
        step.data = result.stderr or result.stdout
    return result
