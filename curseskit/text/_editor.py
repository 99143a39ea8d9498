"""An editor for one line of text. It takes a session's events, and draws itself when it is asked to."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Final

from .._draw import Window
from .._error import error
from .._events import Event
from .._keys import Key, Paste
from ._cells import cells_of, clean, clip, width

#: A motion gives the index in the text that it leads to from the cursor.
_Motion = Callable[[str, int], int]


def _left(text: str, at: int) -> int:
    at = max(at - 1, 0)
    while at and not cells_of(text[at]):
        at -= 1
    return at


def _right(text: str, at: int) -> int:
    at = min(at + 1, len(text))
    while at < len(text) and not cells_of(text[at]):
        at += 1
    return at


def _word_left(text: str, at: int) -> int:
    return text[:at].rstrip(" ").rfind(" ") + 1


def _word_right(text: str, at: int) -> int:
    rest = text[at:].lstrip(" ")
    return len(text) - len(rest) + len(rest.partition(" ")[0])


#: Each motion, with the keys that move the cursor by it and the keys that delete the text that it passes.
_KEYS: Final[list[tuple[_Motion, str, str]]] = [
    (_left, "left ctrl+b", "backspace shift+backspace ctrl+h"),
    (_right, "right ctrl+f", "delete"),
    (_word_left, "ctrl+left alt+left alt+b", "ctrl+w alt+backspace ctrl+backspace"),
    (_word_right, "ctrl+right alt+right alt+f", "alt+d ctrl+delete"),
    (lambda _text, _at: 0, "home ctrl+a", "ctrl+u"),
    (lambda text, _at: len(text), "end ctrl+e", "ctrl+k"),
]
_MOVES: Final = {key: motion for motion, keys, _ in _KEYS for key in keys.split()}
_DELETES: Final = {key: motion for motion, _, keys in _KEYS for key in keys.split()}


class LineEditor:
    """One line that a user edits with the usual keys. Pass it events with `handle`, and show it with `draw`.

    It starts with `text`, and holds at most `limit` characters. All that goes into it passes through `clean`.
    """

    __slots__ = ("_cursor", "_first_shown", "_limit", "_text")

    def __init__(self, text: str = "", *, limit: int = 1000) -> None:
        if limit < 1:
            raise ValueError(f"a line's limit must be at least 1, not {limit}")
        self._limit = limit
        self.text = text

    @property
    def text(self) -> str:
        """The line as it is now. Setting it puts the cursor at its end."""
        return self._text

    @text.setter
    def text(self, text: str) -> None:
        self._text, self._cursor, self._first_shown = "", 0, 0
        self._insert(text)

    @property
    def cursor(self) -> int:
        """The index in `text` at which the next character would be inserted."""
        return self._cursor

    def handle(self, event: Event) -> bool:
        """Apply a typed character, a paste or an editing key. Returns False for any other event, such as Enter."""
        match event:
            case Key(name) if name in _MOVES:
                self._cursor = _MOVES[name](self._text, self._cursor)
            case Key(name) if name in _DELETES:
                start, end = sorted((self._cursor, _DELETES[name](self._text, self._cursor)))
                self._text, self._cursor = self._text[:start] + self._text[end:], start
            case Key(name, text) if text or len(name) == 1 or name == "space":
                self._insert(text or (" " if name == "space" else name))
            case Paste(text):
                self._insert(text)
            case _:
                return False
        return True

    def draw(self, window: Window, y: int, x: int, cols: int | None = None, attr: int = 0) -> None:
        """Fill `cols` cells from (y, x) with the line, and move the window's cursor to the line's.

        The field ends at the window's edge if `cols` is None or reaches past it, and a longer line scrolls sideways.
        Nothing is drawn if (y, x) is outside the window. Like all drawing, it shows once the window is refreshed.
        """
        rows, edge = window.getmaxyx()
        cols = edge - x if cols is None else min(cols, edge - x)
        if not 0 <= y < rows or x < 0 or cols < 1:
            return
        self._scroll(cols)
        shown = clip(self._text[self._first_shown :], cols)
        scrolls = window._scroll
        window.scrollok(False)
        with suppress(error):  # Curses raises after it has drawn the bottom right cell.
            window.addstr(y, x, shown + " " * (cols - width(shown)), attr)
        window.scrollok(scrolls)
        window.move(y, x + width(self._text[self._first_shown : self._cursor]))

    def _insert(self, text: str) -> None:
        text = clean(text[: self._limit])[: self._limit - len(self._text)]
        self._text = self._text[: self._cursor] + text + self._text[self._cursor :]
        self._cursor += len(text)

    def _scroll(self, cols: int) -> None:
        """Scroll as little as keeps the cursor in view, and leave no room unused while text is hidden on the left."""
        text, cursor = self._text, self._cursor
        under_cursor = cells_of(text[cursor]) if cursor < len(text) else 1
        earliest = self._start_of_last(cursor, cols - max(under_cursor, 1))
        self._first_shown = max(earliest, min(self._first_shown, cursor, self._start_of_last(len(text), cols - 1)))

    def _start_of_last(self, end: int, cols: int) -> int:
        """The index from which the text up to `end` fits in `cols` cells."""
        start = end - len(clip(self._text[:end][::-1], cols))  # Reversed, accents come before their character.
        while start < end and not cells_of(self._text[start]):
            start += 1
        return start
