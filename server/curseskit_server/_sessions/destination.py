"""Where a terminal's keys go. An Attachment has one destination at a time."""

from __future__ import annotations

from typing import Final

from curseskit._internal import FrameScheduler


class Destination:
    """The base of the destinations, which ignores everything.

    The others are `Waiting`, `Owning`, `Watching`, a command's streams, and a relay to another process.
    """

    __slots__ = ()

    @property
    def scheduler(self) -> FrameScheduler | None:
        """The doupdate loop that draws on the terminal, if one in this process does."""
        return None

    @property
    def full(self) -> bool:
        """Whether input should wait at the client. Call `Attachment.regulate_input` when this changes."""
        return False

    def arrive(self) -> None:
        """Called when this has become the terminal's destination."""

    def leave(self) -> None:
        """Called when the terminal has gone elsewhere, or is lost. This must put the terminal's modes back."""

    def received(self, data: bytes) -> None:
        """Called with what the client has sent."""

    def input_ended(self) -> None:
        """Called, perhaps more than once, when the client has sent all that it will."""

    def resized(self) -> None:
        """Called when the attachment's viewer has a new size, or its pixels have changed."""

    def caught_up(self) -> None:
        """Called when the channel may have stopped being behind."""


class Waiting(Destination):
    """The destination of a terminal whose route is still being decided. Its input waits for the next one."""

    __slots__ = ()

    @property
    def full(self) -> bool:
        return True


NOWHERE: Final = Destination()
WAITING: Final = Waiting()
