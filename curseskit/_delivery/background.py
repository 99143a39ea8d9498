"""Asking the owner's terminal whether its background is dark."""

from __future__ import annotations

import asyncio
import re
from contextlib import suppress
from typing import Final

from .queries import MARKER_TIME, TerminalRequest
from .scheduler import FrameScheduler

_QUESTION: Final = b"\x1b]11;?\x1b\\"
_COLOR: Final = re.compile(rb"rgba?:([0-9a-fA-F]{1,4})/([0-9a-fA-F]{1,4})/([0-9a-fA-F]{1,4})")
#: How much red, green and blue each add to the brightness that a person sees (ITU-R BT.601).
_WEIGHTS: Final = (0.299, 0.587, 0.114)


async def is_dark(scheduler: FrameScheduler) -> bool | None:
    """Whether the background is nearer to black than to white, or None if no terminal says so in time."""
    if scheduler.congested:
        return None
    replies: list[bytes] = []
    settled = asyncio.Event()
    scheduler.request(TerminalRequest(_QUESTION, replies.append))
    # The marker ends the wait on a terminal that ignores the question. Its own reply is awaited in any case, or an app
    # that ended at once would leave it to be typed at the user's shell.
    scheduler.request(TerminalRequest.marker(settled.set))
    with suppress(TimeoutError):
        async with asyncio.timeout(MARKER_TIME):
            await settled.wait()
    color = _COLOR.search(b"".join(replies))
    if color is None:
        return None
    levels = [int(digits, 16) / (16 ** len(digits) - 1) for digits in color.groups()]
    return sum(weight * level for weight, level in zip(_WEIGHTS, levels, strict=True)) < 0.5
