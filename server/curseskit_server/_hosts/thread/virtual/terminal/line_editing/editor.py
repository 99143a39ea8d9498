"""Reading one line from a session's terminal, with the keys and the looks of GNU readline."""

from __future__ import annotations

import codecs
import select
import termios
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from tty import CC, IFLAG, LFLAG
from typing import Final

from ...base.current import this_session_thread
from ...base.interface import ProcessView
from ...base.session_thread import SessionThread
from ...concurrency.locks import Lock
from ..device import VirtualTerminal
from ..terminal_file import read_input
from .completion import Completion, common_start, in_columns
from .history import History
from .keymap import Keymap, Macro
from .line import COMMANDS, Impossible, Line
from .view import LineView, width

#: The user's keys for the driver's own editing keep their meaning.
_DRIVERS_COMMANDS: Final = {
    termios.VERASE: "backward-delete-char",
    termios.VKILL: "unix-line-discard",
    termios.VWERASE: "unix-word-rubout",
}
#: During a search, Escape is a key of its own if nothing follows it for this many seconds.
_ESCAPE_DELAY: Final = 0.5
_LONGEST_SEARCH: Final = 1024
_SEARCH_STEPS: Final = {"reverse-search-history": -1, "forward-search-history": 1}


class Editor:
    """A session's line editor, with its history, key bindings and completion."""

    def __init__(self, process: ProcessView) -> None:
        self._terminal = process.part(VirtualTerminal)
        self.history = History()
        self.keymap = Keymap()
        self.completion = Completion()
        self.line = Line(self.history)
        self.startup_hook: Callable[[], object] | None = None
        self.pre_input_hook: Callable[[], object] | None = None
        self._view = LineView(self._write, lambda: process.session_io.size)
        self._decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        #: Characters to take before any more are read.
        self._ahead = ""
        self._turn = Lock()
        #: The thread that is reading a line, if any is, and its prompt.
        self._reader: SessionThread | None = None
        self._prompt: str | None = None
        self._echo = True
        self._end_of_file = ""
        self._last_search = ""
        #: Whether the last completion had matches and still changed nothing, so that the next one lists them.
        self._ambiguous = False
        self._menu: list[str] = []

    def read_line(self, prompt: str) -> str:
        if self._reader is this_session_thread():
            raise RuntimeError("can't re-enter readline")
        with self._turn:
            try:
                self._reader, self._prompt = this_session_thread(), prompt
                with self._key_by_key():
                    self._edit(prompt)
            finally:
                self._reader = self._prompt = None
            self.history.remember(self.line.text)
            return self.line.text

    def redisplay(self) -> None:
        if self._prompt is not None:
            self._view.show(self._prompt, self.line.text * self._echo, self.line.point)

    # The terminal.

    @contextmanager
    def _key_by_key(self) -> Iterator[None]:
        before, settings = termios.tcgetattr(0), termios.tcgetattr(0)
        keys = settings[CC]
        self._echo = bool(settings[LFLAG] & termios.ECHO)
        self._end_of_file = keys[termios.VEOF].decode("latin-1")
        for index, command in _DRIVERS_COMMANDS.items():
            if b"\0" < keys[index] <= b"\x7f":
                self.keymap.bindings[keys[index].decode()] = command
        settings[IFLAG] &= ~(termios.ICRNL | termios.INLCR)
        settings[LFLAG] = settings[LFLAG] & ~(termios.ICANON | termios.ECHO | termios.IEXTEN) | termios.ISIG
        keys[termios.VMIN], keys[termios.VTIME] = 1, 0
        try:
            termios.tcsetattr(0, termios.TCSANOW, settings)
            yield
        finally:
            with suppress(termios.error):  # the user may have gone
                termios.tcsetattr(0, termios.TCSANOW, before)

    def _write(self, text: str) -> None:
        self._terminal.write(text.encode(errors="surrogateescape"))

    def _has_input(self, timeout: float | None = 0) -> bool:
        return bool(self._ahead or this_session_thread().poll({self._terminal.fileno(0): select.POLLIN}, timeout))

    def _read_char(self) -> str:
        """Read a byte at a time, so that what is typed after the line is left for whoever reads next."""
        while not self._ahead:
            byte = read_input(self._terminal, 1)
            if byte is None:
                self._has_input(None)  # the app has made the terminal non-blocking
            elif not byte:
                raise EOFError
            else:
                self._ahead = self._decoder.decode(byte)
        char, self._ahead = self._ahead[0], self._ahead[1:]
        return char

    def _read_key(self, key: str = "") -> tuple[str, str]:
        """A whole key, of which `key` has been read already, and the command that it is bound to."""
        key = key or self._read_char()
        while self.keymap.is_unfinished(key):
            key += self._read_char()
        return key, self.keymap.bindings.get(key, "self-insert" if len(key) == 1 and key >= " " else "")

    # Commands.

    def _edit(self, prompt: str) -> None:
        self.line.reset()
        self._view.begin(prompt)
        _call_hook(self.startup_hook)
        self.redisplay()
        _call_hook(self.pre_input_hook)
        self._run_until_accepted()
        self.redisplay()
        if self._echo:
            self._view.finish()

    def _run_until_accepted(self) -> None:
        line, macro_left = self.line, 0
        while True:
            key, command = self._read_key()
            if key == self._end_of_file and not line.text:
                self.redisplay()
                raise EOFError
            if command == "accept-line":
                return
            macro_left -= len(key)
            if isinstance(command, Macro) and macro_left < 0:
                self._ahead, macro_left = command + self._ahead, len(command)
                continue
            if isinstance(command, Macro):  # inside another, where it could go on for ever
                command = "self-insert"
            try:
                self._run(command, key)
            except Impossible:
                self._ring()
            line.last_command = command
            if not self._has_input():
                self.redisplay()

    def _run(self, command: str, key: str) -> None:
        if command == "self-insert":
            self.line.type(key[-1])
        elif command in COMMANDS:
            COMMANDS[command](self.line)
        elif command in _SEARCH_STEPS:
            self._search(_SEARCH_STEPS[command])
        elif command == "quoted-insert":
            self.line.type(self._read_char())
        elif command == "clear-screen":
            self._write("\x1b[H\x1b[2J")
            self._view.begin(self._prompt or "")
        elif command in ("complete", "possible-completions"):
            self._complete(command)
        elif command in ("menu-complete", "menu-complete-backward"):
            self._complete_in_turn(1 if command == "menu-complete" else -1)
        else:
            raise Impossible

    def _ring(self) -> None:
        if self.keymap.variables.get("bell-style") not in ("none", "off"):
            self._write("\a")

    def _search(self, step: int) -> None:
        """Search the history as the user types. The key that ends the search then does what it always does."""
        line, entries = self.line, self.line.entries()
        start = found = line.index, line.point
        wanted, failed = "", False
        while True:
            title = f"({'failed ' * failed}{'reverse-' * (step < 0)}i-search)`{wanted}': "
            self._view.show(title * self._echo, entries[found[0]] * self._echo, found[1])
            key = self._read_char()
            if key == "\n" or (key == "\x1b" and not self._has_input(_ESCAPE_DELAY)):
                break
            key, command = self._read_key(key)
            again = command in _SEARCH_STEPS and bool(wanted) and _SEARCH_STEPS[command] == step
            if command in _SEARCH_STEPS:
                step, wanted = _SEARCH_STEPS[command], wanted or self._last_search
            elif command == "self-insert":
                wanted = (wanted + key)[:_LONGEST_SEARCH]
            elif command == "backward-delete-char":
                wanted = wanted[:-1]
            elif command == "abort":
                return
            else:
                self._ahead = key + self._ahead
                break
            match = _find(entries, wanted, found[0], found[1] + step * again, step) if wanted else found
            found, failed = match or found, not match
            if failed:
                self._ring()
        self._last_search = wanted
        if found != start:
            line.recall(found[0])
            line.point = found[1]

    def _complete(self, command: str) -> None:
        line, completion, keymap = self.line, self.completion, self.keymap
        only_list = command != "complete" or (line.last_command == "complete" and self._ambiguous)
        always_list = keymap.is_on("show-all-if-ambiguous")
        self.redisplay()  # the completer may print
        matches = completion.matches(line.text, line.point, "?" if only_list else "!" if always_list else "\t")
        self._ambiguous = False
        if not matches:
            raise Impossible
        word = line.text[completion.begin : completion.end]
        common = common_start(matches, keymap.is_on("completion-ignore-case")) or word
        self._ambiguous = only_list or common == word
        if not only_list:
            line.replace(completion.begin, completion.end, common)
        if only_list or (always_list and len(matches) > 1):
            self._list(common, matches)
        elif len(matches) > 1:
            raise Impossible

    def _complete_in_turn(self, step: int) -> None:
        """Put each match in the line in turn, and after the last one what they have in common."""
        line, completion = self.line, self.completion
        if not line.last_command.startswith("menu-complete") or len(self._menu) < 2:
            self._menu = completion.matches(line.text, line.point, "%")
            if not self._menu:
                raise Impossible
            if len(self._menu) > 1:
                common = common_start(self._menu, self.keymap.is_on("completion-ignore-case"))
                if self.keymap.is_on("show-all-if-ambiguous"):
                    self.redisplay()
                    self._list(common, self._menu)
                self._menu.insert(0, common)
        self._menu = self._menu[step:] + self._menu[:step]
        line.replace(completion.begin, line.point, self._menu[0])

    def _list(self, common: str, matches: list[str]) -> None:
        self._view.move_to_last_row()
        if (hook := self.completion.display_hook) and len(matches) > 1:
            _call_hook(lambda: hook(common, matches, max(map(width, matches))))
            return
        self._write("\n")
        setting = self.keymap.variables.get("completion-query-items", "100")
        if setting.isdecimal() and 0 < int(setting) <= len(matches):
            # Readline does not wait for an answer when it is Python that calls it.
            self._write(f"Display all {len(matches)} possibilities? (y or n)\n")
        self._write("".join(f"{row}\n" for row in in_columns(matches, self._view.size()[1])))
        self._view.begin(self._prompt or "")


def _call_hook(hook: Callable[[], object] | None) -> None:
    if hook:
        with suppress(Exception):  # as readline does
            hook()


def _find(entries: list[str], wanted: str, index: int, point: int, step: int) -> tuple[int, int] | None:
    """The entry and the place of the nearest match from a given place on. Copies of that entry are passed over."""
    first = entries[index]
    at = first.find(wanted, point) if step > 0 else first.rfind(wanted, 0, point + len(wanted))
    if at >= 0:
        return index, at
    for other in range(index + step, len(entries) if step > 0 else -1, step):
        if wanted in (entry := entries[other]) and entry != first:
            return other, entry.find(wanted) if step > 0 else entry.rfind(wanted)
    return None
