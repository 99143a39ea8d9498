"""A terminal that is shown a session's screen."""

from __future__ import annotations

from curseskit import Key
from curseskit._internal import Decoder, FrameScheduler

from .attachment import Attachment
from .destination import Destination


class Viewing(Destination):
    """The base of the destinations whose terminal is drawn on by a doupdate loop in this process."""

    __slots__ = ("_attachment", "_scheduler")

    def __init__(self, attachment: Attachment, scheduler: FrameScheduler) -> None:
        self._attachment = attachment
        self._scheduler = scheduler

    @property
    def scheduler(self) -> FrameScheduler:
        return self._scheduler

    def caught_up(self) -> None:
        self._scheduler.caught_up(self._attachment.viewer)

    def leave(self) -> None:
        viewer = self._attachment.viewer
        self._scheduler.detach(viewer)
        viewer.outbox.take()
        viewer.restore()


class Watching(Viewing):
    """The destination of a watcher. The keys that quit dismiss it, and no other key has any effect."""

    __slots__ = ("_decoder",)

    def arrive(self) -> None:
        self._decoder = Decoder(self._attachment.terminfo)
        self._scheduler.attach(self._attachment.viewer, owner=False)

    def received(self, data: bytes) -> None:
        if any(isinstance(key, Key) and key.name in ("q", "alt+q", "ctrl+c") for key in self._decoder.feed(data)):
            self._attachment.dismiss(0)
