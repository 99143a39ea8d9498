"""Decides which of a program's sequences a terminal may be sent, and follows what they set there.

A sequence that is not listed here is dropped. Among those are reading the clipboard or the title, printing, moving or
resizing the window, and showing a file of the user's machine.
"""

from __future__ import annotations

import re
from enum import Enum, auto
from typing import Final, NamedTuple

from ..._attributes import LINE_DRAWING
from ..._emulator.modes import ALTERNATE_SCREEN, MOUSE_MODES, ModeTracker, link_of, link_sequence
from ..._emulator.sequences import IMAGE_START, Sieve
from ..._frame import Modes
from ..settings import DRAWING, USUAL, Setting, TerminalSettings
from .stream import TOKEN

#: The most characters that one REP stands for, and the deepest stack of titles or of keyboard flags.
MAX_REPEAT: Final = 1024
MAX_DEPTH: Final = 10


class PieceKind(Enum):
    """Where a piece of output goes. Frames can stand in for the first kind alone."""

    DRAWING = auto()  # to the terminal and the emulator
    SWITCH = auto()  # to both
    ASIDE = auto()  # to the terminal
    QUERY = auto()  # to whichever of them answers


class Piece(NamedTuple):
    """Whole characters and sequences of one kind, and the settings and modes after them."""

    kind: PieceKind
    text: str
    settings: TerminalSettings
    modes: Modes


# Terminals ignore these, but for ENQ, which some answer with text.
_IGNORED: Final = bytes([*range(0x07), *range(0x10, 0x18), 0x19, *range(0x1C, 0x20), 0x7F])
_ASCII: Final = "\x1b(B"
#: The start of a sequence that needs a closer look. Most only draw, and the regular expression passes over them.
_NOTABLE: Final = re.compile(r"\x1b(?!\[[0-9;:]*[@A-DGHKLMPSTXZdfm]|\[[012]?J|[78DM]|\(B)")
_ANY_CONTROL: Final = re.compile(r"[\x1b\x0e\x0f]")
_LINES: Final = str.maketrans({**LINE_DRAWING, "_": " "})
_CONTROL_SEQUENCE: Final = re.compile(r"\x1b\[([<=>?]?)([0-9;]*)(.*)")
_COMMAND: Final = re.compile(r"\x1b\]([0-9]+);?([^\a\x1b]*)")
IMAGE: Final = re.compile(rf"\x1b{IMAGE_START}")
#: kitty's images that are read from a file or from shared memory, and iTerm2's downloads.
_NOT_INLINE: Final = re.compile(r"\x1b(?:_G(?:[^;]*,)?t=[^d]|\]1337;File=(?!(?:[^:]*;)?inline=1))")

#: The sequences that set nothing which has to be put back.
_KINDS: Final = {
    PieceKind.DRAWING: r"\[[0-9;:]*[@A-DGHKLMPSTXZdfm]|\[\??[012]?[JK]|[78DMNOno]|[*+].|\[\?[08]c|\[#[{}]",
    PieceKind.SWITCH: r"\[3J|\]R|\]P[0-9a-fA-F]{7}",
    # Lines of double size, rectangles and columns; the icon's name, the folder, notifications, sized text, prompts.
    PieceKind.ASIDE: r"#.|\[[0-9;]*(?:\$[rtvxz{]|\*x|'[}~]| [@A]|\"q)|\](?:1|7|9|66|99|133|633|777);.*",
    PieceKind.QUERY: r"\[[=>]?0?c|\[\??[0-9]+(?:n|\$p)|\[>0?q|\[\?u|\[\?[0-9]+m|\[\?[0-9]+;[14](?:;0)*S"
    r"|\[1[45689](?:;2)?t|P.*|\]52;.*",
}
_KIND: Final = re.compile("\x1b(?:" + "|".join(f"(?P<{kind.name}>{forms})" for kind, forms in _KINDS.items()) + ")")
#: Other names for moves, which mosh and others do not know.
_MOVES: Final = {"`": "\x1b[{}G", "a": "\x1b[{}C", "e": "\x1b[{}B", "E": "\r\x1b[{}B", "F": "\r\x1b[{}A"}

_USUALLY_SET: Final = frozenset({7, 8, 25, 1070})
#: The DEC private modes that a program may change.
_MODES: Final = {
    **dict.fromkeys((1, 6, 7, 12, 25, 45, 66, 69, 1004, 1006, 1048, 2004, 2026, *MOUSE_MODES), PieceKind.DRAWING),
    **dict.fromkeys((5, 1016, *ALTERNATE_SCREEN), PieceKind.SWITCH),
    **dict.fromkeys((8, 67, 80, 1007, 1036, 1039, 1070, 2027, 2031, 2048, 7727, 8452), PieceKind.ASIDE),
}
_KEYS: Final = ("keys of the main screen", "keys of the alternate screen")
#: Ending margins moves the cursor, so on the main screen it is saved. Leaving the alternate one brings it back.
_NO_MARGINS: Final = ("\x1b7\x1b[r\x1b8", "\x1b[r")
_SOFT_RESET: Final = ("?1", "?6", "?7", "?25", "?66", "?69", "keypad", "margins", "4")


class OutputFilter:
    """Turns a stream of output into Pieces. What they hold together does not depend on how the stream was split."""

    def __init__(self) -> None:
        self.tracker: Final = ModeTracker()
        self.settings = USUAL
        self._sieve = Sieve()
        self._pieces: list[Piece] = []
        self._drawing: list[str] = []
        #: The output just before the present sequence, for REP.
        self._before = ""
        # Line drawing is sent as Unicode, since PuTTY and mosh have no other. These say whether G0 and G1 hold it, and
        # which of them is in use.
        self._charsets = self._saved_charsets = (False, False, False)
        self._saved_modes: dict[int, bool] = {}
        self._titles: list[Setting | None] = []
        self._key_flags: tuple[list[int], list[int]] = ([], [])

    @property
    def alternate(self) -> bool:
        return "alternate screen" in self.settings.made

    def feed(self, data: bytes) -> list[Piece]:
        text, at = self._sieve.feed(data.translate(None, _IGNORED)), 0
        shifts = "\x0e" in text or "\x0f" in text
        while at < len(text):
            closely = shifts or any(self._charsets) or any(self._saved_charsets)
            found = (_ANY_CONTROL if closely else _NOTABLE).search(text, at)
            end = found.start() if found else len(text)
            if end > at:
                self._take_run(text[at:end])
            if not found:
                break
            token = TOKEN.match(text, end)
            assert token
            self._take_sequence(token[0])
            at, self._before = token.end(), ""
        self._end_drawing()
        pieces, self._pieces = self._pieces, []
        return pieces

    def _take_run(self, run: str) -> None:
        self._before = run = run.translate(_LINES) if self._charsets[self._charsets[2]] else run
        self._drawing.append(run.replace(_ASCII, ""))

    def _add(self, kind: PieceKind, text: str, name: str = "", setting: Setting | None = None) -> None:
        """Pass on a sequence, which makes the setting of that name, or with None puts it back."""
        if kind is not PieceKind.DRAWING:
            self._end_drawing()
        if name:
            self.settings = self.settings.changed(name, setting)
        if kind is PieceKind.DRAWING:
            self._drawing.append(text)
        else:
            self._pieces.append(Piece(kind, text, self.settings, self.tracker.modes))

    def _end_drawing(self) -> None:
        if self._drawing:
            self._pieces.append(Piece(PieceKind.DRAWING, "".join(self._drawing), self.settings, self.tracker.modes))
            self._drawing = []

    def _take_sequence(self, token: str) -> None:
        if token.startswith("\x1b[?") and token[-1] in "hl" and token[3:-1].isdecimal():  # Most are of this kind.
            self._set_mode(int(token[3:-1]), token[-1] == "h")
        elif IMAGE.match(token):
            if not _NOT_INLINE.match(token):
                self._add(PieceKind.ASIDE, token)
        elif listed := _KIND.fullmatch(token):
            self._take_listed(PieceKind[listed.lastgroup or ""], token)
        elif control := _CONTROL_SEQUENCE.fullmatch(token):
            numbers = [int(number or "0") for number in control[2].split(";")]
            self._take_control(token, control[1] + control[3], numbers)
        elif command := _COMMAND.match(token):
            self._take_command(token, int(command[1]), command[2])
        else:
            self._take_escape(token)

    def _take_listed(self, kind: PieceKind, token: str) -> None:
        if token == "\x1b7":
            self._saved_charsets = self._charsets
        elif token == "\x1b8":
            self._charsets = self._saved_charsets
        elif token.startswith("\x1b]9;4;"):
            self._add(kind, token, "progress", None if token[6] == "0" else Setting(token, "\x1b]9;4;0\a"))
            return
        if kind is PieceKind.DRAWING:
            self.tracker.follow(token)
        # The Linux console's palette sequences have no terminator, so they would hang other terminals.
        if token[1] not in "NOno*+" and not token.startswith(("\x1b]R", "\x1b]P")):
            self._add(kind, token)

    def _take_escape(self, token: str) -> None:
        g0, g1, shifted = self._charsets
        if len(token) == 1:
            self._charsets = g0, g1, token == "\x0e"
        elif token[1] in "()":
            self._charsets = (token[2] == "0", g1, shifted) if token[1] == "(" else (g0, token[2] == "0", shifted)
        elif token[1] in "=>":
            self.tracker.follow(token)
            self._add(PieceKind.DRAWING, token, "keypad", Setting(token, "\x1b>") if token == "\x1b=" else None)
        elif token[1] == "E":
            self._add(PieceKind.DRAWING, "\r\n")
        elif token[1] == "H":
            self._set_tabs(token)
        elif token[1] == "c":
            self._reset(token, (*DRAWING, "alternate screen", *_KEYS))

    def _take_control(self, token: str, name: str, numbers: list[int]) -> None:
        first, margins = numbers[0], "?69" in self.settings.made
        if name in ("?h", "?l", "?s", "?r"):
            for number in dict.fromkeys(numbers):
                if name in ("?h", "?l"):
                    self._set_mode(number, name == "?h")
                elif name == "?s" and number in _MODES:
                    self._saved_modes[number] = self._is_set(number)
                elif name == "?r" and number in self._saved_modes:
                    self._set_mode(number, self._saved_modes[number])
        elif name in ("h", "l"):
            self.tracker.follow(token)
            for number in {4, 20, 34}.intersection(numbers):
                on, off = f"\x1b[{number}{name}", f"\x1b[{number}{'h' if number == 34 else 'l'}"
                self._add(PieceKind.DRAWING, on, str(number), None if on == off else Setting(on, off))
        elif name == "r":
            off = _NO_MARGINS[self.alternate]
            self._add(PieceKind.DRAWING, token, "margins", Setting(token, off) if any(numbers) else None)
        elif name == "s" and margins:
            self._add(PieceKind.DRAWING, token)
        elif name in ("s", "u"):
            self._take_listed(PieceKind.DRAWING, "\x1b7" if name == "s" else "\x1b8")
        elif name == "b":
            self._add(PieceKind.DRAWING, self._last_character() * min(first or 1, MAX_REPEAT))
        elif name == "I":
            self._add(PieceKind.DRAWING, "\t" * min(first or 1, MAX_REPEAT // 8))
        elif name in _MOVES:
            self._add(PieceKind.DRAWING, _MOVES[name].format(min(first or 1, 9999)))
        elif name == "g":
            self._set_tabs(token)
        elif name == " q":
            self.tracker.follow(token)
            self._add(PieceKind.DRAWING, token, "shape", Setting(token, "\x1b[0 q") if first else None)
        elif name == "!p":
            self._reset(token, _SOFT_RESET)
        elif name == "t" and first in (22, 23) and numbers[1:2] != [1]:
            self._stack_title(token, push=first == 22)
        elif name in (">u", "<u", "=u"):
            self._set_key_flags(token, name[0], [*numbers, 0])
        elif name == ">m" and first in (1, 2, 4):
            setting = Setting(token, f"\x1b[>{first}m") if any(numbers[1:]) else None
            self._add(PieceKind.ASIDE, token, f"modifiers {first}", setting)

    def _take_command(self, token: str, number: int, body: str) -> None:
        if number in (0, 2):
            if not self._titles:
                self._stack_title("\x1b[22;0t", push=True)
            self._add(PieceKind.SWITCH, token, "title", Setting(token, f"\x1b]{number};\a"))
        elif number == 8:
            self._add(PieceKind.DRAWING, token, "link", Setting(token, link_sequence("")) if link_of(token) else None)
        elif number == 22:
            self._add(PieceKind.ASIDE, token, "pointer", Setting(token, "\x1b]22;default\a"))
        elif number in (4, 10, 11, 12, 17, 19):
            self._set_colors(number, body.split(";"), "\a" if token[-1] == "\a" else "\x1b\\")
        elif number in (104, 110, 111, 112, 117, 119):
            start = f"color {number - 100};"
            names = [start + (f"{index};" if index else "") for index in body.split(";")]
            self._end_drawing()
            self.settings = self.settings.without(
                [name for name in self.settings.made if name.startswith(tuple(names))]
            )
            self._add(PieceKind.SWITCH, token)

    def _is_set(self, number: int) -> bool:
        if number in ALTERNATE_SCREEN:
            return self.alternate
        if number in MOUSE_MODES:
            return self.tracker.modes.mouse == number
        return (f"?{number}" in self.settings.made) != (number in _USUALLY_SET)

    def _set_mode(self, number: int, on: bool) -> None:
        kind = _MODES.get(number)
        if kind is None:
            return
        name, token, other = f"?{number}", f"\x1b[?{number}{'lh'[on]}", f"\x1b[?{number}{'hl'[on]}"
        if number in MOUSE_MODES:
            name, other = "mouse", "\x1b[?1003l\x1b[?1002l\x1b[?1000l\x1b[?9l"
        elif number in ALTERNATE_SCREEN:
            name = "alternate screen"
            if not on and self._key_flags[True]:  # Some terminals have one stack for both screens.
                self._set_key_flags("", "<", [MAX_DEPTH])
        elif number == 1048:
            name = ""
        if kind is not PieceKind.DRAWING:
            self._end_drawing()
        if name == "alternate screen" and (margins := self.settings.made.get("margins")):
            self.settings = self.settings.changed("margins", margins._replace(off=_NO_MARGINS[on]))
        self.tracker.set_private(number, on)
        self._add(kind, token, name, None if on == (number in _USUALLY_SET) else Setting(token, other))

    def _set_tabs(self, token: str) -> None:
        every_eighth = "\x1b[3g\r" + "\x1b[8C\x1bH" * 64
        self._add(PieceKind.DRAWING, token, "tabs", Setting("", f"\x1b7{every_eighth}\x1b8"))

    def _reset(self, token: str, ended: tuple[str, ...]) -> None:
        """Pass on a reset. Terminals differ in what else it ends, so all else is still put back later."""
        self._end_drawing()
        if token == "\x1bc":  # Not every terminal leaves the alternate screen.
            self._key_flags = [], []
            if screen := self.settings.made.get("alternate screen"):
                self._add(PieceKind.SWITCH, screen.off, "alternate screen")
            # A terminal that attaches later must not be given what the reset has ended.
            self.settings = TerminalSettings({name: Setting("", off) for name, (_, off) in self.settings.made.items()})
        self.tracker.follow(token)
        self.settings = self.settings.without(ended)
        self._charsets = self._saved_charsets = (False, False, False)
        self._add(PieceKind.SWITCH, token)

    def _last_character(self) -> str:
        start = self._before.rfind("\x1b")
        sequence = TOKEN.match(self._before, start) if start >= 0 else None
        last = self._before[sequence.end() if sequence else 0 :][-1:]
        return last if last >= " " else ""

    def _stack_title(self, token: str, push: bool) -> None:
        if len(self._titles) == (MAX_DEPTH if push else 0):
            return
        self._end_drawing()
        if push:
            self._titles.append(self.settings.made.get("title"))
        else:
            self.settings = self.settings.changed("title", self._titles.pop())
        depth = len(self._titles)
        self._add(
            PieceKind.SWITCH, token, "titles", Setting("\x1b[22;0t" * depth, "\x1b[23;0t" * depth) if depth else None
        )

    def _set_key_flags(self, token: str, action: str, numbers: list[int]) -> None:
        """Follow kitty's keyboard protocol. The user's own entries of its stack are left alone."""
        stack, flags = self._key_flags[self.alternate], numbers[0] & 31
        if action == "<":
            count = min(numbers[0] or 1, len(stack))
            del stack[len(stack) - count :]
            token = (token if count == (numbers[0] or 1) else f"\x1b[<{count}u") if count else ""
        elif action == ">" and len(stack) < MAX_DEPTH:
            stack.append(flags)
        else:
            if not stack:
                stack.append(0)
                token = "\x1b[>0u" + token
            stack[-1] = {2: stack[-1] | flags, 3: stack[-1] & ~flags}.get(numbers[1], flags)
            token = f"\x1b[={flags}u" if action == ">" else token
        setting = Setting("".join([f"\x1b[>{each}u" for each in stack]), f"\x1b[<{len(stack)}u") if stack else None
        self._add(PieceKind.ASIDE, token, _KEYS[self.alternate], setting)

    def _set_colors(self, number: int, fields: list[str], end: str) -> None:
        """Pass on each colour of an OSC by itself, since one sequence can both ask and set."""
        if number == 4:
            pairs = zip(fields[::2], fields[1::2], strict=False)
            colors = [(f"4;{int(n)}", value) for n, value in pairs if n.isascii() and n.isdecimal() and int(n) < 256]
        else:
            colors = [(str(n), value) for n, value in enumerate(fields, number) if n in (10, 11, 12, 17, 19)]
        for name, value in colors:
            token, reset = f"\x1b]{name};{value}{end}", f"\x1b]1{'0' * (number == 4)}{name}\a"
            if value == "?":
                self._add(PieceKind.QUERY, token)
            else:
                self._add(
                    PieceKind.SWITCH, token, f"color {name};", Setting(token[:64] if len(token) <= 64 else "", reset)
                )
