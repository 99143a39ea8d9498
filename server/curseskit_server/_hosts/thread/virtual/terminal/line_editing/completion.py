"""Finding the completions of a word, and laying them out as a list."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable
from contextlib import suppress

from .view import printable, width


class Completion:
    """The app's completer and its settings, and the word that was last completed."""

    def __init__(self) -> None:
        self.completer: Callable[[str, int], str | None] | None = None
        self.display_hook: Callable[[str, list[str], int], object] | None = None
        self.delimiters = " \t\n`~!@#$%^&*()-=+[{]}\\|;:'\",<>/?"
        #: Where the word starts and ends in the line, and the character that stands for what was asked of it.
        self.begin = self.end = self.kind = 0

    def matches(self, text: str, point: int, kind: str) -> list[str]:
        """The completions of the word that ends at `point`, in order. They are file names if there is no completer."""
        self.begin = max((text.rfind(char, 0, point) for char in self.delimiters), default=-1) + 1
        self.end, self.kind = point, ord(kind)
        word, completer = text[self.begin : point], self.completer
        found: set[str] = set()
        with suppress(Exception):  # as in readline, an error only ends the list
            if completer is None:
                folder, start = os.path.split(word)
                names = os.listdir(os.path.expanduser(folder) or ".")
                paths = [os.path.join(folder, name) for name in names if name.startswith(start)]
                found.update(path + "/" * os.path.isdir(os.path.expanduser(path)) for path in paths)
            else:
                for state in itertools.count():
                    if not isinstance(match := completer(word, state), str):
                        break
                    found.add(match)
        return sorted(found)


def common_start(matches: list[str], ignore_case: bool) -> str:
    compared = [match.lower() for match in matches] if ignore_case else matches
    agreeing = itertools.takewhile(lambda chars: len(set(chars)) == 1, zip(*compared, strict=False))
    return matches[0][: len(list(agreeing))]


def in_columns(matches: list[str], screen_width: int) -> list[str]:
    """The rows of a list that is read downwards."""
    names = ["".join(map(printable, match)) for match in matches]
    column_width = max(map(width, names)) + 2
    columns = max((screen_width - 1) // column_width, 1)
    rows = -(-len(names) // columns)
    return [
        "".join(name + " " * (column_width - width(name)) for name in names[row::rows]).rstrip() for row in range(rows)
    ]
