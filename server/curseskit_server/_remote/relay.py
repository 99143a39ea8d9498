"""A terminal that is connected to one process, while its session lives in another.

The process with the connection has authenticated the user, and passes bytes both ways through a `Relay`. To the
process with the session, the terminal is an ordinary attachment whose channel is a `RelayedChannel`. So frames are
rendered and skipped there, for that terminal and at its pace, and that process alone decides who owns the session.
"""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Final

import msgspec

from curseskit._internal import PtyModes

from .._cluster.streams import Stream
from .._sessions.attachment import Attachment
from .._sessions.channel import CONNECTION_FAILED, Request, SessionStatus
from .._sessions.destination import Destination
from .._telemetry.log import event

#: Seconds for the process with the session to answer.
OPEN_TIME: Final = 3.0

_LOST: Final = "The server that runs this session cannot be reached. If it is still running, `attach` finds it again."
_PIECE: Final = 16 * 1024


class Relay(Destination):
    """The end of a relay that has the user's connection. It is the attachment's destination once it is open."""

    def __init__(self, stream: Stream, attachment: Attachment) -> None:
        stream.handler = self
        self._stream = stream
        self._attachment = attachment
        self._answered = asyncio.Event()
        self._accepted = False
        #: The bytes that would put the terminal back, for when the other process can no longer send them.
        self._restoring = b""
        self._last_words: str | None = None
        self._sent_size = self._size

    async def open(self, purpose: str, session_id: str) -> bool:
        """Ask for a session, and return whether the terminal has it now. Raises TimeoutError if there is no answer."""
        attachment = self._attachment
        request = replace(attachment.request, size=attachment.viewer.size, pixels=attachment.pixels)
        fields = msgspec.to_builtins(request, enc_hook=lambda pty_modes: dict(pty_modes.given))
        self._stream.send("open", [purpose, session_id, fields, attachment.frontend is not None])
        try:
            async with asyncio.timeout(OPEN_TIME):
                await self._answered.wait()
        except TimeoutError:
            if not self._answered.is_set():
                raise
        finally:
            if not self._accepted:
                self._stream.close()
        return self._accepted

    # The attachment calls these.

    @property
    def full(self) -> bool:
        return self._stream.behind

    def received(self, data: bytes) -> None:
        self._send_size()
        self._stream.send("keys", None, data)
        self._attachment.regulate_input()

    def resized(self) -> None:
        if not self._stream.behind:
            self._send_size()

    def caught_up(self) -> None:
        self._stream.hold(self._attachment.channel.behind)

    def leave(self) -> None:
        self._stream.close()
        if self._restoring:
            self._attachment.channel.write(self._restoring)

    # The stream calls these.

    def item_arrived(self, kind: str, data: Any, body: bytes) -> None:
        attachment = self._attachment
        if not self._accepted:
            self._accepted = True
            self._answered.set()
            if attachment.gone:  # It left a moment ago, and the task that awaits `open` has yet to be cancelled.
                self._stream.close()
            else:
                attachment.go_to(self)
                self.resized()
        elif kind == "output":
            if data is not None:
                self._restoring = bytes.fromhex(data)
            attachment.channel.write(body)
            self.caught_up()
        elif kind == "session" and attachment.frontend:
            attachment.frontend.show_session(msgspec.convert(data, SessionStatus | None))
        elif kind == "last_words" and attachment.frontend:
            self._last_words = msgspec.convert(data, str)
        elif kind == "exit" and self._last_words:
            attachment.dismiss(msgspec.convert(data, int), self._last_words)
        elif kind == "exit":
            attachment.app_exited(msgspec.convert(data, int))

    def room_made(self) -> None:
        self._send_size()
        self._attachment.regulate_input()

    def broken(self) -> None:
        self._answered.set()
        if self._accepted:
            event("relay_lost", **self._attachment.request.who)
            self._attachment.dismiss(CONNECTION_FAILED, _LOST)

    @property
    def _size(self) -> tuple[int, int, tuple[int, int]]:
        return *self._attachment.viewer.size, self._attachment.pixels

    def _send_size(self) -> None:
        if self._size != self._sent_size:
            self._sent_size = self._size
            self._stream.send("size", self._size)


class RelayedChannel:
    """The end of a relay that has the session. It implements the `Channel` and `Frontend` protocols.

    `admit` is given the purpose, the session's id and the request that the other end opened with, and this channel.
    It sets `attachment` if the session seems to be available, and calls `accept` or `decline` once that is settled.
    """

    def __init__(self, stream: Stream, admit: Callable[[str, str, Request, RelayedChannel], None]) -> None:
        self._stream = stream
        self._admit = admit
        self.attachment: Attachment | None = None
        self._restoring = b""
        #: Whether the other end's terminal has a frontend.
        self.has_frontend = False
        self._accepted = self._paused = False
        self._held = bytearray()

    def accept(self) -> None:
        if not self._accepted:
            self._accepted = True
            self._stream.send("accepted")

    def decline(self) -> None:
        self._stream.close()
        self.broken()

    # The attachment calls these.

    @property
    def behind(self) -> bool:
        return self._stream.behind

    def write(self, data: bytes) -> None:
        self.accept()
        restoring = self.attachment.viewer.restoring if self.attachment else b""
        self._stream.send("output", None if restoring == self._restoring else restoring.hex(), data)
        self._restoring = restoring

    write_error = write

    def pause_reading(self) -> None:
        self._paused = True
        self._stream.hold(True)

    def resume_reading(self) -> None:
        self._paused = False
        while self._held and self.attachment and not self._paused:
            piece = bytes(self._held[:_PIECE])
            del self._held[:_PIECE]
            self.attachment.received(piece)
        self._stream.hold(self._paused)

    def exit(self, status: int) -> None:
        self.attachment = None
        self.accept()
        self._stream.send("exit", status & 0xFF)
        self._stream.close()

    finish = exit

    def show_session(self, session: SessionStatus | None) -> None:
        self.accept()
        self._stream.send("session", msgspec.to_builtins(session))

    def show_last_words(self, message: str) -> None:
        self.accept()
        self._stream.send("last_words", message)

    # The stream calls these.

    def item_arrived(self, kind: str, data: Any, body: bytes) -> None:
        if self.attachment is None:
            opening = msgspec.convert(data, tuple[str, str, Request, bool], dec_hook=_pty_modes)
            purpose, session_id, request, self.has_frontend = opening
            if request.term is None:
                raise ValueError("this is no terminal")
            self._admit(purpose, session_id, request, self)
            if self.attachment is None:
                self._stream.close()
        elif kind == "keys":
            self._held += body
            if not self._paused:
                self.resume_reading()
        elif kind == "size":
            self.attachment.resized(*msgspec.convert(data, tuple[int, int, tuple[int, int]]))

    def room_made(self) -> None:
        if self.attachment:
            self.attachment.caught_up()

    def broken(self) -> None:
        attachment, self.attachment = self.attachment, None
        if attachment:
            attachment.lost()


def _pty_modes(_type: type, data: object) -> PtyModes:
    given = msgspec.convert(data, dict[str, int])
    if any(name.startswith("V") and not 0 <= value <= 0xFF for name, value in given.items()):
        raise ValueError("a special key is one byte")
    return PtyModes(given)
