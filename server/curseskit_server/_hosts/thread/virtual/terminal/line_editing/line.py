"""The text of the line editor, and the editing commands that only change that text. They have readline's names."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Final

from curseskit._internal import char_width

from .history import History

#: The longest line that can be typed or pasted, in characters.
_LONGEST: Final = 64 * 1024
_MOST_UNDOS: Final = 100
#: Readline undoes typing in runs of this many characters.
_TYPING_RUN: Final = 20


class Impossible(Exception):
    """Raised by an editing command that cannot be done at this position. The editor then rings the bell."""


class Line:
    """The text that is being edited, the cursor's place in it, and its place in the history."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._killed = ""
        self.reset()

    def reset(self) -> None:
        self.text = ""
        self.point = 0
        #: The command before the one that is running.
        self.last_command = ""
        #: The index of the history's entry that is shown. One past the last stands for the new line.
        self.index = len(self._history.lines)
        #: Entries that have been changed and left, by index.
        self._drafts: dict[int, str] = {}
        self._undos: deque[tuple[str, int]] = deque(maxlen=_MOST_UNDOS)
        self._search_prefix = self._last_argument = ""
        self._arguments_back = 0

    def replace(self, start: int, end: int, new: str, undoable: bool = True) -> None:
        if len(self.text) - (end - start) + len(new) > max(_LONGEST, len(self.text)):
            raise Impossible
        if undoable:
            self._undos.append((self.text, end))
        self.text, self.point = self.text[:start] + new + self.text[end:], start + len(new)

    def insert(self, text: str) -> None:
        self.replace(self.point, self.point, text)

    def type(self, char: str) -> None:
        continues = self.last_command == "self-insert" and bool(self._undos)
        self.replace(self.point, self.point, char, not continues or self.point - self._undos[-1][1] >= _TYPING_RUN)

    def entries(self) -> list[str]:
        """The history and the new line, as the user has left them."""
        drafts = self._drafts | {self.index: self.text}
        return [drafts.get(index, text) for index, text in enumerate([*self._history.lines, ""])]

    def recall(self, index: int) -> None:
        lines = self._history.lines
        if not 0 <= index <= len(lines):
            raise Impossible
        if index != self.index:
            if self._undos:
                self._drafts[self.index] = self.text
                if len(self._drafts) > _MOST_UNDOS:
                    del self._drafts[min(self._drafts)]
            self.text = self._drafts.get(index, lines[index] if index < len(lines) else "")
            self.index = index
            self._undos.clear()
        self.point = len(self.text)

    def _before(self, at: int) -> int:
        """Where the character before `at` starts. A combining mark goes with its base."""
        if at == 0:
            raise Impossible
        return self._back_over(lambda char: char > "~" and char_width(char) == 0, at, first=1) - 1

    def _after(self, at: int) -> int:
        if at == len(self.text):
            raise Impossible
        return self._forward_over(lambda char: char > "~" and char_width(char) == 0, at + 1)

    def _back_over(self, skipped: Callable[[str], bool], at: int, first: int = 0) -> int:
        while at > first and skipped(self.text[at - 1]):
            at -= 1
        return at

    def _forward_over(self, skipped: Callable[[str], bool], at: int) -> int:
        while at < len(self.text) and skipped(self.text[at]):
            at += 1
        return at

    def _word_start(self, in_word: Callable[[str], bool] = str.isalnum) -> int:
        return self._back_over(in_word, self._back_over(lambda char: not in_word(char), self.point))

    def _word_end(self) -> int:
        return self._forward_over(str.isalnum, self._forward_over(lambda char: not char.isalnum(), self.point))

    def _kill(self, start: int, end: int) -> None:
        """Delete text and keep it for `yank`. Kills that follow each other are kept as one."""
        if start < end:
            kept = self._killed if self.last_command in _KILLS else ""
            self._killed = self.text[start:end] + kept if start < self.point else kept + self.text[start:end]
            self.replace(start, end, "")

    def _change_word(self, change: Callable[[str], str]) -> None:
        self.replace(self.point, self._word_end(), change(self.text[self.point : self._word_end()]))

    def _search_by_prefix(self, step: int) -> None:
        if not self.last_command.startswith("history-search-"):
            self._search_prefix = self.text[: self.point]
        lines, prefix = self._history.lines, self._search_prefix
        for index in range(min(self.index, len(lines)) + step, len(lines) if step > 0 else -1, step):
            if lines[index].startswith(prefix) and lines[index] != self.text:
                self.recall(index)
                self.point = len(prefix) or len(self.text)
                return
        raise Impossible

    def _go(self, point: int) -> None:
        self.point = point

    def _transpose(self) -> None:
        middle = self.point if self.point < len(self.text) else self._before(self.point)
        start, end = self._before(middle), self._after(middle)
        self.replace(start, end, self.text[middle:end] + self.text[start:middle])

    def _undo(self) -> None:
        if not self._undos:
            raise Impossible
        self.text, self.point = self._undos.pop()

    def _revert(self) -> None:
        self.replace(0, len(self.text), "".join(self._history.lines[self.index : self.index + 1]))

    def _yank_last_argument(self) -> None:
        if self.last_command != "yank-last-arg":
            self._arguments_back, self._last_argument = 0, ""
        self._arguments_back += 1
        earlier = self._history.lines[: self.index]
        words = earlier[-self._arguments_back].split() if self._arguments_back <= len(earlier) else []
        start, self._last_argument = self.point - len(self._last_argument), "".join(words[-1:])
        self.replace(start, self.point, self._last_argument)


_KILLS: Final[dict[str, Callable[[Line], None]]] = {
    "backward-kill-word": lambda line: line._kill(line._word_start(), line.point),
    "kill-line": lambda line: line._kill(line.point, len(line.text)),
    "kill-whole-line": lambda line: line._kill(0, len(line.text)),
    "kill-word": lambda line: line._kill(line.point, line._word_end()),
    "unix-line-discard": lambda line: line._kill(0, line.point),
    "unix-word-rubout": lambda line: line._kill(line._word_start(lambda char: char not in " \t"), line.point),
}
COMMANDS: Final[dict[str, Callable[[Line], None]]] = {
    **_KILLS,
    "backward-char": lambda line: line._go(line._before(line.point)),
    "backward-delete-char": lambda line: line.replace(line._before(line.point), line.point, ""),
    "backward-word": lambda line: line._go(line._word_start()),
    "beginning-of-history": lambda line: line.recall(0),
    "beginning-of-line": lambda line: line._go(0),
    "capitalize-word": lambda line: line._change_word(str.title),
    "delete-char": lambda line: line.replace(line.point, line._after(line.point), ""),
    "downcase-word": lambda line: line._change_word(str.lower),
    "end-of-history": lambda line: line.recall(len(line._history.lines)),
    "end-of-line": lambda line: line._go(len(line.text)),
    "forward-char": lambda line: line._go(line._after(line.point)),
    "forward-word": lambda line: line._go(line._word_end()),
    "history-search-backward": lambda line: line._search_by_prefix(-1),
    "history-search-forward": lambda line: line._search_by_prefix(1),
    "next-history": lambda line: line.recall(line.index + 1),
    "previous-history": lambda line: line.recall(line.index - 1),
    "revert-line": Line._revert,
    "tab-insert": lambda line: line.type("\t"),
    "transpose-chars": Line._transpose,
    "undo": Line._undo,
    "upcase-word": lambda line: line._change_word(str.upper),
    "yank": lambda line: line.insert(line._killed),
    "yank-last-arg": Line._yank_last_argument,
}
