"""From a terminal's bytes to events."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Final

from .dialect import dialect_of
from .events import Event, Focus, Paste
from .scanner import Scanner, Token, TokenKind
from .xterm import FOCUS_IN, FOCUS_OUT, PASTE_START

if TYPE_CHECKING:
    from .._terminfo import Terminfo

#: A paste of more bytes than this arrives as several Paste events.
MAX_PASTE: Final = 4 << 20


class Decoder:
    """Turns the bytes of one terminal into events.

    It has no clock: while `pending` is true, its owner calls `expire` after each escape delay without input.
    """

    __slots__ = ("_characters", "_paste", "_scanner", "reports_focus", "take_report")

    def __init__(self, terminfo: Terminfo, erase: bytes = b"") -> None:
        dialect = dialect_of(terminfo)
        #: Set while a report is awaited that may look like a key. It returns whether a sequence was that report.
        self.take_report: Callable[[bytes], bool] | None = None
        #: Whether a focus report makes an event. Otherwise it is skipped like any other report.
        self.reports_focus = False
        self._characters = dialect.characters_with(erase)
        self._scanner = Scanner(dialect)
        self._paste: bytearray | None = None

    @property
    def pending(self) -> bool:
        return self._scanner.pending

    def feed(self, data: bytes) -> list[Event]:
        return self._events(self._scanner.feed(data))

    def expire(self) -> list[Event]:
        """One escape delay has passed. That settles a lone ESC; a paste or a long sequence stays pending for more."""
        return self._events(self._scanner.expire())

    def unread(self) -> bytes:
        """Give up the bytes that are not yet part of an event, for another reader."""
        paste, self._paste = self._paste, None
        return (b"" if paste is None else PASTE_START + paste) + self._scanner.unread()

    def _events(self, tokens: list[Token]) -> list[Event]:
        events: list[Event] = []
        for meaning, data in tokens:
            if meaning is TokenKind.TEXT:
                events += map(self._characters.__getitem__, data.decode())
            elif self.take_report and self._paste is None and self.take_report(data):
                continue
            elif not isinstance(meaning, TokenKind):
                events.append(meaning)
            elif meaning is TokenKind.PASTE_START:
                self._paste = bytearray()
            elif self._paste is not None:
                if meaning is TokenKind.PASTE_END:
                    events.append(_paste_of(self._paste))
                    self._paste = None
                else:
                    self._paste += data
                    while len(self._paste) > MAX_PASTE:
                        events.append(_take_piece(self._paste))
            elif self.reports_focus and data in (FOCUS_IN, FOCUS_OUT):
                events.append(Focus(data == FOCUS_IN))
        return events


def _paste_of(data: bytearray) -> Paste:
    return Paste(data.decode(errors="ignore").replace("\r\n", "\n").replace("\r", "\n"))


def _take_piece(data: bytearray) -> Paste:
    """Remove the first piece of an overlong paste, cutting neither a character nor a CR LF."""
    end = MAX_PASTE
    while end > MAX_PASTE - 3 and (0x80 <= data[end] < 0xC0 or data[end - 1 : end + 1] == b"\r\n"):
        end -= 1
    piece = _paste_of(data[:end])
    del data[:end]
    return piece
