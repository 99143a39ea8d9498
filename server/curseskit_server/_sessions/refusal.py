"""Why somebody is turned away, and the count and the log of that."""

from __future__ import annotations

import logging
from time import monotonic
from typing import Final

from .._errors import Refusal
from .._telemetry.log import event
from .._telemetry.metrics import Metrics
from .channel import Channel

#: At most this many refusals are logged a second, since being refused costs a client next to nothing.
MAX_LOGGED: Final = 20

INTERNAL_ERROR: Final = "Sorry, something went wrong. The details are in the server's log."


def say(channel: Channel, message: str, term: str | None) -> None:
    """Show the user one line: on their terminal, or on their standard error if they have no terminal."""
    if term is None:
        channel.write_error(f"{message}\n".encode())
    else:
        channel.write(f"{message}\r\n".encode())


class RefusalLog:
    """Counts every refusal in the metrics, and logs as many as MAX_LOGGED allows."""

    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._second = self._logged = 0

    def add(self, refusal: Refusal, *, level: int = logging.INFO, **fields: str | None) -> None:
        self._metrics.refused(refusal.reason)
        second = int(monotonic())
        self._logged = self._logged + 1 if second == self._second else 1
        self._second = second
        if self._logged <= MAX_LOGGED:
            event("refused", level=level, error=None, reason=refusal.reason, **fields)
