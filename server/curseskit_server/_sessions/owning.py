"""A terminal that owns a session: its keys go to the app, in the dialect of the terminal that the app believes in."""

from __future__ import annotations

import asyncio
from contextlib import suppress
from typing import Final

from curseskit._internal import SessionIO, Translator

from .attachment import Attachment
from .watching import Viewing

_ESCAPE_DELAY: Final = 0.05


class Owning(Viewing):
    """The destination of the terminal that owns a session or a menu."""

    __slots__ = ("_escape_timer", "_loop", "_translator", "session_io")

    def __init__(self, attachment: Attachment, session_io: SessionIO) -> None:
        super().__init__(attachment, session_io.scheduler)
        self.session_io = session_io
        self._loop = asyncio.get_running_loop()
        self._translator: Translator | None = None
        self._escape_timer: asyncio.TimerHandle | None = None

    @property
    def full(self) -> bool:
        return self.session_io.inbox.full

    def arrive(self) -> None:
        self.session_io.inbox.on_room = self._inbox_has_room
        self.resized()
        self._scheduler.attach(self._attachment.viewer)

    def leave(self) -> None:
        self.session_io.inbox.on_room = None
        if self._escape_timer:
            self._escape_timer.cancel()
        super().leave()

    def resized(self) -> None:
        self.session_io.resize(self._attachment.viewer.size, self._attachment.pixels)

    def received(self, data: bytes | None) -> None:
        """Pass on `data`, or with None the start of a sequence whose rest never came."""
        attachment, session_io, translator = self._attachment, self.session_io, self._translator
        # The session's kind of terminal changes while the app lends it to a program.
        if translator is None or (translator.target is not session_io.terminfo and data is not None):
            erase = attachment.request.pty_modes.key("VERASE"), session_io.pty_modes.key("VERASE")
            translator = self._translator = Translator(attachment.terminfo, session_io.terminfo, erase)
        if self._escape_timer:
            self._escape_timer.cancel()
            self._escape_timer = None
        modes, questions = self._scheduler.modes, attachment.viewer.questions
        if data is not None:
            data = translator.feed(questions.feed(data) if questions else data, modes)
        elif not attachment.paused:  # while reading is paused, the rest of the sequence may be waiting unread
            released = translator.feed(questions.expire(), modes) if questions else b""
            data = released + translator.expire(modes)
        if data:
            session_io.feed(data)
            if session_io.inbox.full:
                attachment.regulate_input()
        if translator.pending or (questions and questions.pending):
            self._escape_timer = self._loop.call_later(_ESCAPE_DELAY, self.received, None)

    def _inbox_has_room(self) -> None:
        with suppress(RuntimeError):  # a thread that outlived the loop
            self._loop.call_soon_threadsafe(self._attachment.regulate_input)
