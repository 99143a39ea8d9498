"""What a terminal can be told to wait for, and finding it on a screen."""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Callable

from ._screenshot import Region, Screenshot, check_region
from ._styles import CellStyle, cell_test, shows_no_ink, words_for

__tracebackhide__ = True

Text = str | re.Pattern[str]
Expected = Text | Callable[[Screenshot], object]


class Expectation:
    """Text, a pattern or a function of the screen, which may be held to a region and to a style."""

    def __init__(self, expected: Expected, region: Region | None = None, style: CellStyle | None = None) -> None:
        if not isinstance(expected, str | re.Pattern):
            if not callable(expected) or inspect.iscoroutinefunction(expected):
                raise TypeError(
                    f"Expected text, a compiled pattern or a plain function of the screen, not {expected!r}."
                )
            if style is not None:
                raise TypeError("A style goes with text or a pattern. A function can look at screen[y, x] itself.")
        self._expected, self._style = expected, style
        self._region = None if region is None else check_region(region)
        self._has_style = None if style is None else cell_test(style)

    def __str__(self) -> str:
        style = "" if self._style is None else f" in the style {in_words(self._style)}"
        return in_words(self._expected) + style + (f" within the region {self._region}" if self._region else "")

    def holds(self, screen: Screenshot) -> object:
        if self._has_style:
            return self.find(screen)
        part = screen.region(*self._region) if self._region else screen
        return self._expected(part) if callable(self._expected) else matches(self._expected, part)

    def find(self, screen: Screenshot) -> tuple[int, int] | None:
        """The (row, column), on the whole screen, at which the text or the pattern first matches."""
        expected = self._expected
        if callable(expected):
            return None
        top, left, rows, cols = screen._resolve(*self._region or (0, 0, None, None))
        part = screen.region(top, left, rows, cols) if self._region else screen
        if not matches(expected, part):
            return None
        pattern = re.compile(re.escape(expected)) if isinstance(expected, str) else expected
        found = self._search(pattern, part, part.text.split("\n"))
        if found is None and isinstance(expected, str) and "\n" not in expected:
            found = self._search(pattern, part, part._rows)  # Text may end in the blanks at the end of a row.
        return found and (top + found[0], left + found[1])

    def near_miss(self, screen: Screenshot) -> str:
        """Say where the text is, if it is on the screen but outside the region or in another style."""
        if not (self._region or self._has_style):
            return ""
        found = Expectation(self._expected, self._region).find(screen) or Expectation(self._expected).find(screen)
        if found is None:
            return ""
        cell = screen[found]
        style = " ".join(filter(None, [words_for(cell), cell.link and f"link={cell.link}"]))
        return f"It is at {found}" + (f", where the style is {style or 'plain'!r}." if self._has_style else ".")

    def _search(self, pattern: re.Pattern[str], screen: Screenshot, lines: list[str]) -> tuple[int, int] | None:
        places = [(y, x) for y, line in enumerate(lines) for x in screen._columns(y)[: len(line) + 1]]
        text = searched = "\n".join(lines)
        styled = [True] * len(text)
        if has_style := self._has_style:
            # A character of another style becomes a line end. A blank that shows no style is let through.
            cells = [None if char == "\n" else screen[place] for char, place in zip(text, places, strict=False)]
            styled = [cell is not None and bool(has_style(cell)) for cell in cells]
            kept = [ok or cell is None or shows_no_ink(cell) for ok, cell in zip(styled, cells, strict=True)]
            searched = "".join([char if keep else "\n" for char, keep in zip(text, kept, strict=True)])
        start = 0
        while start < len(text) and (match := pattern.search(searched, start)):
            span = slice(*match.span())
            if match[0] == text[span] and any(styled[span]):
                return places[match.start()]
            start = match.start() + 1
        return None


def matches(expected: Text, screen: Screenshot) -> bool:
    return expected in screen if isinstance(expected, str) else bool(expected.search(screen.text))


def in_words(expected: Expected | CellStyle) -> str:
    if isinstance(expected, str):
        return repr(expected)
    if isinstance(expected, re.Pattern):
        return f"a match for {expected.pattern!r}"
    code = getattr(expected, "__code__", None)
    return f"{code.co_name} ({os.path.basename(code.co_filename)}:{code.co_firstlineno})" if code else repr(expected)
