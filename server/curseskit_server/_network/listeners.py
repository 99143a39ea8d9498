"""All the listeners of one server, which start and stop together."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import TYPE_CHECKING, Final

from .._telemetry.log import event

if TYPE_CHECKING:
    from .listener import TCPListener

#: How long clients have, when the server stops, to take the output that restores their terminals.
RESTORE_TIME: Final = 2.0


class Listeners(list["TCPListener"]):
    """One listener for each way in."""

    def __init__(self, log_level: int) -> None:
        self._log_level = log_level
        self._closing_since: float | None = None

    def accepting(self) -> bool:
        return any(listener.accepting for listener in self)

    async def start_accepting(self) -> None:
        for listener in self:
            await listener.prepare()
        for listener in self:
            listener.start_accepting()

    def stop_accepting(self) -> None:
        for listener in self:
            listener.stop_accepting()

    def begin_closing(self, dismiss_all: Callable[[], None]) -> None:
        """Stop accepting and dismiss every terminal. RESTORE_TIME counts from then, so that the last has it too."""
        self.stop_accepting()
        for listener in self:
            listener.closing = True
        dismiss_all()
        self._closing_since = asyncio.get_running_loop().time()

    async def close(self) -> None:
        """Let clients take their last output, and then close every connection."""
        if self._closing_since is not None:
            deadline = max(self._closing_since + RESTORE_TIME, asyncio.get_running_loop().time() + 0.2)
            await asyncio.gather(*(listener.close(deadline) for listener in self))
            event("stopped", level=self._log_level)
