"""The doupdate loop: it decides when what an app has published goes to the terminals that view it.

It runs on callbacks of the event loop, so an idle session has no timer and no task. Output passes three outboxes:
`_open` while the app may still add to the batch, `_ready` once the app waits, and then each viewer's own.
"""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Final, Protocol

from .._frame import SHELL_MODES, Frame, Modes, Text
from .audience import MAX_HELD_TEXT, Audience
from .outbox import Outbox, Output, decline_requests, for_everyone
from .queries import TerminalRequest
from .viewer import Viewer

#: Unsent text beyond which the app has to wait for its owner.
MAX_UNSENT_TEXT: Final = 64 * 1024

#: Text kept for a terminal that attaches outside full-screen mode.
MAX_RECENT_TEXT: Final = 32 * 1024


class Source(Protocol):
    """A program's console, which may send the owner something other than what watchers are sent."""

    @property
    def in_curses(self) -> bool: ...

    def catch_up(self) -> None: ...

    def wake(self) -> None: ...

    def serves(self, viewer: Viewer) -> bool: ...

    def interject(self, text_after: Callable[[bytes], bytes]) -> None: ...


class FrameScheduler:
    """One session's output, from the app to its owner's terminal and its watchers, at most `fps` writes a second."""

    __slots__ = (
        "_audience",
        "_closed",
        "_deadline",
        "_lock",
        "_loop",
        "_next_send",
        "_open",
        "_opened_at",
        "_others",
        "_pace",
        "_ready",
        "_recent",
        "_since",
        "_source",
        "_thread",
        "_timed",
        "_waiters",
        "_woken",
        "interval",
        "modes",
        "owner",
        "recorder",
        "sends",
        "shown",
    )

    def __init__(self, loop: asyncio.AbstractEventLoop, fps: float) -> None:
        self.interval = 1 / fps
        #: The modes of the newest output.
        self.modes: Modes = SHELL_MODES
        #: The last frame sent to the owner.
        self.shown: Frame | None = None
        #: How often the owner has been sent its outbox.
        self.sends = 0
        #: A viewer that is sent what watchers are, whenever the owner is sent something.
        self.recorder: Viewer | None = None
        self._loop = loop
        self._thread = threading.get_ident()
        self.owner: Viewer | None = None
        self._audience: Audience | None = None
        self._recent = Outbox()
        self._deadline: asyncio.TimerHandle | None = None
        self._pace: asyncio.TimerHandle | None = None
        self._next_send = 0.0
        self._since = 0.0
        # The attributes below are shared with the app's threads.
        self._lock = threading.Lock()
        self._open = Outbox()
        self._opened_at = 0.0
        self._source: Source | None = None
        #: What all but the owner are to be sent, once there has been a source. Until then they get the owner's output.
        self._others: Outbox | None = None
        self._ready = Outbox()
        self._timed = False  # a deadline is set, or about to be
        self._woken = False  # a delivery is scheduled
        self._closed = False
        self._waiters: list[Callable[[], object]] = []

    # For the app, from any thread.

    def show(self, frame: Frame) -> None:
        """Publish a frame. It goes out at the next flush, or after one frame interval."""
        self._publish(frame)

    def write(self, text: Text) -> None:
        """Publish text. The caller must wait while `congested`, since nothing else bounds the unsent text."""
        self._publish(text)

    def request(self, request: TerminalRequest) -> None:
        """Publish a request for the owner's terminal alone, in order with text. It counts towards `congested`."""
        self._publish(request, for_others=False)
        if request.on_reply:
            self.flush()

    def flush(self) -> None:
        """Mark the batch of published output as complete. The app calls this when it is about to wait."""
        if not self._open.items and not self._others:
            return
        with self._lock:
            self._open.move_to(self._ready)
            wake, self._woken = not self._woken, True
        if wake:
            self._call_soon(self.deliver)

    def hold(self) -> None:
        """Promise that the event loop will soon call `deliver`, so that output until then need not wake it."""
        self._timed = self._woken = True

    @property
    def pending(self) -> bool:
        owner = self.owner
        return bool(self._open or self._ready or (owner and owner.outbox))

    @property
    def unsent(self) -> int:
        """About how many bytes the owner has yet to be sent, frames aside."""
        owner = self.owner
        return self._open.weight + self._ready.weight + (owner.outbox.weight if owner else 0)

    @property
    def congested(self) -> bool:
        return self.unsent > MAX_UNSENT_TEXT

    def wait_for_room(self, timeout: float | None = None) -> bool:
        if not self.congested:
            return True
        self.flush()
        end = None if timeout is None else monotonic() + timeout
        gate = threading.Lock()
        gate.acquire()
        while self._enlist(lambda: self.congested, gate.release):
            if not gate.acquire(timeout=-1 if end is None else max(0, end - monotonic())):
                self._withdraw(gate.release)
                return False
        return True

    # For a source, from any thread.

    def print_through(self, source: Source | None, old: Source | None = None) -> None:
        """Start to use a source, or with None stop using the `old` one."""
        with self._lock:
            if self._others is None:
                self._others = Outbox()
                self._others.extend(for_everyone(self._ready.items + self._open.items))
            if source or self._source is old:
                self._source = source

    def give(self, item: Output, owner: Viewer) -> None:
        """Publish output for that terminal alone, unless it no longer owns the session."""
        self._publish(item, for_others=False, only=owner)

    def share(self, item: Output, but: Viewer | None) -> None:
        """Publish output for every terminal but one."""
        self._publish(item, but=but)

    @property
    def watched(self) -> bool:
        return self._audience is not None or self.recorder is not None

    def call_later(self, delay: float, callback: Callable[[], None]) -> None:
        if threading.get_ident() == self._thread:
            self._loop.call_later(delay, callback)
        else:
            self._call_soon(partial(self.call_later, delay, callback))

    # For the app, on the event loop.

    def send_now(self, frame: Frame) -> None:
        """Publish a frame and deliver it at once, without the turn of the loop that `show` and `flush` would take."""
        with self._lock:
            if self._closed:
                return
            self.modes = frame.modes
            if self._open.items:
                self._open.move_to(self._ready)
            else:
                self._opened_at = monotonic()
            self._ready.add(frame)
            if self._others is not None:
                self._others.add(frame)
        self.deliver()

    def expect_output(self) -> None:
        """Set the deadline before waking an app's thread, which saves that thread a wake-up of the loop."""
        if not self._timed:
            self._timed = True
            self._set_deadline()

    def make_room(self) -> None:
        """Send what is published without waiting for the pace, so that text is limited only by the owner's link.

        This is for a caller that bounds its own share of the processor.
        """
        if self._pace:
            self._pace.cancel()
        self._pace, self._next_send = None, 0.0
        with self._lock:
            self._open.move_to(self._ready)
        self.deliver()

    async def room(self) -> None:
        await self._wait(lambda: self.congested)

    async def drained(self) -> None:
        if self.owner is None:
            await asyncio.sleep(self.interval)
        await self._wait(lambda: self.pending)

    # For whoever holds the terminals, on the event loop.

    def attach(self, viewer: Viewer, *, owner: bool = True) -> None:
        """Bring a terminal up to date, and keep it so."""
        viewer.follows_cursor, source = not owner, self._source
        if source:
            source.catch_up()
            self.deliver()
            source.wake()
            if owner and not source.in_curses:
                viewer.expect_bytes()
        if past := self._current_frame() or self.shown:
            viewer.curscr = viewer.curscr.joining(past)
        if owner:
            with self._lock:
                if self._others is not None:  # What is waiting may have been meant for the last owner.
                    decline_requests(self._ready.take() + self._open.take())
                    self._open.extend(self._others.items)
                self.owner = viewer
            self._since = monotonic()
            viewer.outbox.extend(self._recent.items)
            self._send_to_owner()
        else:
            self._audience = self._audience or Audience(self._loop, self.interval)
            self._audience.add(viewer, self._recent.items)

    def detach(self, viewer: Viewer) -> None:
        """Stop updating a terminal. What it was not sent stays in its outbox."""
        if viewer is self.owner:
            self.owner = None
            viewer.drop_requests()
            if self._pace:
                self._pace.cancel()
                self._pace = None
            self._release_waiters()
        elif self._audience:
            self._audience.remove(viewer)
            if not self._audience.viewers:
                self._audience = None

    def caught_up(self, viewer: Viewer) -> None:
        if viewer is self.owner:
            self._send_to_owner()
        elif self._audience and viewer.outbox:
            self._audience.wake()

    def repaint(self, viewer: Viewer) -> None:
        """Send the current frame again to a terminal that was resized, or whose notice has changed."""
        frame = self._current_frame()
        if self._source and self._source.serves(viewer):
            self._source.wake()
        elif frame is None:
            return
        elif viewer is self.owner:
            # Held for one interval, in which most apps answer with a frame of the new size.
            self._publish(frame, unless_newer=True)
        elif self._audience:
            self._audience.offer([frame], monotonic())

    def interject(self, viewer: Viewer, text_after: Callable[[bytes], bytes]) -> None:
        """Outside full-screen mode, send one terminal the text that a function makes of the app's latest text."""
        if self._source and self._source.serves(viewer):
            self._source.interject(text_after)
        elif self._current_frame() is None:
            texts = [item for item in self._recent.items if isinstance(item, Text)]
            data = text_after(b"".join([text.data for text in texts]))
            if viewer is self.owner and not viewer.outbox:
                self._since = monotonic()
            viewer.outbox.add(Text(data, texts[-1].modes if texts else SHELL_MODES))
            self.caught_up(viewer)

    def close(self) -> None:
        """Take no more output, and send what is left, whatever the pace."""
        with self._lock:
            self._closed = True
            self._open.move_to(self._ready)
            for outbox in (self._ready, *([self.owner.outbox] if self.owner else [])):
                outbox.drop_questions()  # Their replies would be typed at the user's shell.
        self.deliver()
        if self._pace:
            self._pace.cancel()
            self._pace = None
        if self.owner and self.owner.outbox:
            self._send(self.owner)
        if self._audience:
            self._audience.finish()
        self._release_waiters()

    # Moving output from one outbox to the next.

    def _publish(
        self,
        item: Output,
        unless_newer: bool = False,
        for_others: bool = True,
        only: Viewer | None = None,
        but: Viewer | None = None,
    ) -> None:
        with self._lock:
            if self._closed or (unless_newer and (self._open or self._ready)) or (only and only is not self.owner):
                return
            if for_others and self._others is not None:
                self._others.add(item)
                self._others.trim(MAX_HELD_TEXT)
            if but and but is self.owner:
                return
            if not isinstance(item, TerminalRequest):
                self.modes = item.modes
            if not self._open.items:
                self._opened_at = monotonic()
            self._open.add(item)
            wake, self._timed = not self._timed, True
        if wake:
            self._call_soon(self._set_deadline)

    def _set_deadline(self) -> None:
        if self._deadline is None and self._timed:
            start = self._opened_at if self._open else monotonic()
            self._deadline = self._loop.call_later(start + self.interval - monotonic(), self._deadline_passed)

    def _deadline_passed(self) -> None:
        self._deadline = None
        with self._lock:
            if monotonic() >= self._opened_at + self.interval:
                self._open.move_to(self._ready)
        self.deliver()

    def deliver(self) -> None:
        """On the event loop: send what is complete, and end a `hold`."""
        owner = self.owner
        with self._lock:
            self._woken = False
            self._timed = bool(self._open.items)
            items, since = self._ready.items, self._opened_at
            if owner and items:
                if not owner.outbox.items:
                    self._since = since
                self._ready.move_to(owner.outbox)
            else:
                self._ready.take()
            others = None if self._others is None else self._others.take()
        if owner is None:
            decline_requests(items)
        # The owner's outbox may have taken over the list.
        items = for_everyone(items) if others is None else others
        if recorder := self.recorder:
            recorder.outbox.extend(items)
            recorder.outbox.trim(MAX_HELD_TEXT)
        if not self._send_if_allowed() and owner and not owner.outbox.items:
            self._record()
        if items:
            for item in items:
                self._recent.keep_for_later(item)
            self._recent.trim(MAX_RECENT_TEXT)
            if self._audience:
                self._audience.offer(items, since if others is None else monotonic())
        if self._timed:
            self._set_deadline()
        elif self._deadline:
            self._deadline.cancel()
            self._deadline = None
        self._release_waiters()

    def _send_to_owner(self) -> None:
        if self._send_if_allowed():
            self._release_waiters()

    def _send_if_allowed(self) -> bool:
        """Send the owner its outbox unless the pace or its link forbids that for now. True if it was sent."""
        owner = self.owner
        if not owner or not owner.outbox.items or self._pace or owner.link.behind:
            return False
        early = self._next_send - monotonic()
        if early > 0:
            self._pace = self._loop.call_later(early, self._pace_allows)
            return False
        self._send(owner)
        return True

    def _pace_allows(self) -> None:
        self._pace = None
        self._send_to_owner()

    def _send(self, owner: Viewer) -> None:
        now, items = monotonic(), owner.outbox.items
        self.sends += 1
        if isinstance(items[-1], Frame):
            self.shown = items[-1]
        if owner.send(self._since):
            self._next_send = now + self.interval
        self._record()

    def _record(self) -> None:
        recorder = self.recorder
        if recorder and recorder.outbox.items and not recorder.link.behind:
            recorder.send(monotonic())

    def _current_frame(self) -> Frame | None:
        newest = self._recent.items[-1] if self._recent else None
        return newest if isinstance(newest, Frame) else None

    # Waiting.

    def _call_soon(self, callback: Callable[[], None]) -> None:
        if threading.get_ident() == self._thread:
            self._loop.call_soon(callback)
        else:
            with suppress(RuntimeError):  # a thread that outlived the loop
                self._loop.call_soon_threadsafe(callback)

    def _enlist(self, busy: Callable[[], bool], wake: Callable[[], object]) -> bool:
        with self._lock:
            if self._closed or not busy():
                return False
            self._waiters.append(wake)
            return True

    def _release_waiters(self) -> None:
        with self._lock:
            if not self._waiters:
                return
            waiters, self._waiters = self._waiters, []
        for wake in waiters:
            wake()

    def _withdraw(self, wake: Callable[[], object]) -> None:
        with self._lock, suppress(ValueError):
            self._waiters.remove(wake)

    async def _wait(self, busy: Callable[[], bool]) -> None:
        if not busy():
            return
        self.flush()
        changed = asyncio.Event()
        try:
            while self._enlist(busy, changed.set):
                await changed.wait()
                changed.clear()
        finally:
            self._withdraw(changed.set)
