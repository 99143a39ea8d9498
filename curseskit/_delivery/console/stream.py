"""A program's output outside full-screen mode: what may go straight to a terminal, and what has gone."""

from __future__ import annotations

import re
from typing import Final

from ..._emulator.modes import ALTERNATE_SCREEN, LINK_START, Writing, mode_list, only_sets_modes
from ..._emulator.sequences import MAX_STRING, SEQUENCE

_TEXT: Final = r"[^\x1b]*"
#: Text, and the sequences that act around the cursor wherever it is, ask nothing, and leave no mode set.
SAFE: Final = re.compile(rf"{_TEXT}(?:\x1b(?:\[(?:[0-9;:]*m|[0-9]{{0,4}}[@A-DGKLMPXZ]|0?J)|[78DM]){_TEXT})*")
#: One sequence or control character, in text that a Sieve has let through.
TOKEN: Final = re.compile(rf"{SEQUENCE}|(?s:.)")

_PLACES: Final = re.compile(r"\x1b(?:c|\[[0-9;]*[HfdrST]|\[\??0*[12]J)")
_POSITION: Final = re.compile(r"\x1b\[([0-9]{0,5})(?:(?:;([0-9]{0,5}))?[Hf]|(d))")
_STYLES: Final = re.compile(r"\x1b\[[0-9;:]*m")
_REMEMBERED_STYLES: Final = 32


def enters_alternate_screen(token: str) -> bool:
    private, numbers, on = mode_list(token) or (False, [], False)
    return private and on and not ALTERNATE_SCREEN.isdisjoint(numbers)


def needs_whole_screen(token: str) -> bool:
    """Whether a token names a place on the screen, which means nothing in a stream that began at an unknown row."""
    return bool(_PLACES.fullmatch(token))


def place_of(token: str, column: int) -> tuple[int, int] | None:
    """The row and column that a token moves the cursor to, from `column`, if that is all that it does."""
    found = _POSITION.fullmatch(token)
    return found and (max(int(found[1] or 1) - 1, 0), column if found[3] else max(int(found[2] or 1) - 1, 0))


def needs_emulator(token: str) -> bool:
    """Whether a token does more than a ModeTracker and a TextStream can follow."""
    if token.startswith(LINK_START):
        return False
    return not only_sets_modes(token) and token not in ("\x1b[?7h", "\x1b[?7l", "\x1b[4h", "\x1b[4l")


class TextStream:
    """Text that goes straight to the terminal, and enough of its history to bring an emulator up to date."""

    __slots__ = ("_history", "_history_size", "_unsent", "writing")

    def __init__(self) -> None:
        self.writing = Writing()
        self._unsent: list[str] = []
        self._history: list[str] = []
        self._history_size = 0

    def add(self, text: str, size: tuple[int, int]) -> None:
        """Take a run of SAFE text."""
        text = self.writing.around(text)
        self.send(text)
        self._history.append(text)
        self._history_size += len(text)
        enough = 4 * size[0] * size[1] + 1024
        if self._history_size > 2 * enough:
            self._trim(enough)

    def send(self, text: str) -> None:
        """Queue text for the terminal alone: the emulator has seen it already, or is not to see it."""
        self._unsent.append(text)

    def take_unsent(self) -> bytes:
        text, self._unsent = "".join(self._unsent), []
        return text.encode()

    def take_history(self) -> str:
        """The last few screens of what was added, from which an emulator can work out what the terminal shows."""
        text, self._history, self._history_size = "".join(self._history), [], 0
        return text.replace("\a", "")

    def _trim(self, keep: int) -> None:
        text = self.take_history()
        cut = max(0, len(text) - keep)
        if (line_end := text.find("\r\n", cut, cut + keep // 2)) >= 0:
            cut = line_end
        elif (escape := text.rfind("\x1b", max(0, cut - MAX_STRING - 16), cut + 1)) >= 0:
            cut = escape + 2 * text.startswith("\x1b\\", escape)
        # The styles that are still in force come along.
        reset = max(0, text.rfind("\x1b[m", 0, cut), text.rfind("\x1b[0m", 0, cut))
        text = "".join(_STYLES.findall(text, reset, cut)[-_REMEMBERED_STYLES:]) + text[cut:]
        self._history, self._history_size = [text], len(text)
