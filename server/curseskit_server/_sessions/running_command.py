"""One run of an app's command, as in `ssh HOST export`, from its arguments to its exit status."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from time import monotonic
from typing import Final, NamedTuple

from curseskit import Command

from .._hosts.hosted_app import HostedApp
from .._telemetry.log import current_session, event
from .attachment import Attachment
from .command_streams import CommandStreams

_CRASHED: Final = "Sorry, the command crashed. The details are in the server's log."


class CommandCall(NamedTuple):
    """A command of an app, with its arguments."""

    hosted: HostedApp
    name: str
    args: list[str]


async def run_command(
    run_id: str,
    call: CommandCall,
    attachment: Attachment,
    streams: CommandStreams,
    on_crash: Callable[[BaseException], object],
) -> None:
    """Run a command, and send its output and status. Cancel this when the user leaves."""
    request, (hosted, name, args), started = attachment.request, call, monotonic()
    command = Command(
        args=args,
        stdin=streams.stdin,
        stdout=streams.stdout,
        stderr=streams.stderr,
        user=request.visitor.name,
        fingerprint=request.visitor.fingerprint,
        id=run_id,
        address=request.address,
        state=None,
        identity=request.visitor.identity,
    )
    log = partial(event, session=run_id, app=hosted.name, command=name)
    log("command_started", **request.who)
    current_session.set(run_id)
    status, reason = 1, "disconnected"
    try:
        try:
            status, message = await hosted.run_command(name, command)
        except asyncio.CancelledError:
            raise
        except BaseException as problem:
            message = _CRASHED
            log("crash", level=logging.ERROR, error=problem, user=request.visitor.name)
            on_crash(problem)
        if message is not None:
            streams.put(attachment.channel.write_error, f"{message}\n".encode(errors="replace"))
        if not attachment.gone:
            await streams.flushed()
            attachment.channel.finish(status)
            reason = "crashed" if message is _CRASHED else "exited"
    finally:
        log("command_ended", reason=reason, status=status, seconds=round(monotonic() - started, 1))
