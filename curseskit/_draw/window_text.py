"""The methods of a window that change or read its cells."""

from __future__ import annotations

from typing import Any, Final

from .._attributes import A_ATTRIBUTES, A_CHARTEXT, A_STANDOUT
from . import erasing, inserting, painting, quick, reading, writing
from .arguments import ABSENT, CHTYPE_MASK, Call, attributes, chtype, failed, integer, integers, string
from .canvas import LARGEST, Canvas
from .quick import COMMON_CELLS, add_cell, add_run

_LONGEST_READ: Final = 1023


class TextMethods:
    __slots__ = ("_canvas", "_encoding", "_lock")

    def __init__(self, canvas: Canvas, encoding: str) -> None:
        self._canvas = canvas
        self._lock = canvas.stage.lock
        self._encoding = encoding

    def _go(self, call: Call, function: str) -> None:
        if call.moves and not self._canvas.move(call.y, call.x):
            raise failed(function)

    # Adding

    def addch(self, *args: Any) -> None:
        """addch([y, x,] ch[, attr]): write a character at the cursor, and move on."""
        count = len(args)
        if count == 3 or count == 4:
            if quick.add_character(self._canvas, args[0], args[1], args[2], args[3] if count == 4 else 0):
                return
        elif 0 < count < 3 and quick.add_character(self._canvas, ABSENT, ABSENT, args[0], args[1] if count == 2 else 0):
            return
        call = Call("addch", args, 1)
        with self._lock:
            if not self._add_character(call, isinstance(call.first, str)):
                raise failed("add_wch" if isinstance(call.first, str) else "addch")
            self._canvas.changed()

    def _add_character(self, call: Call, wide: bool) -> bool:
        canvas, char = self._canvas, call.first
        if wide and len(char) != 1:
            raise TypeError(f"expected a str of length 1, not {char!r}")
        ch = call.attr if wide else chtype(char, self._encoding) | call.attr
        if call.moves and not canvas.move(call.y, call.x):
            return False
        if wide:
            return writing.add_character(canvas, chr(ord(char)), ch & A_ATTRIBUTES)
        return writing.add_byte(canvas, ch & A_CHARTEXT, ch & A_ATTRIBUTES)

    def addstr(self, a: Any = ABSENT, b: Any = ABSENT, c: Any = ABSENT, d: Any = ABSENT, /) -> None:
        """addstr([y, x,] text[, attr]): write text at the cursor, wrapping at the window's edge."""
        if c is ABSENT:
            if add_run(self._canvas, ABSENT, ABSENT, a, b, 0):
                return
            args: tuple[Any, ...] = (a, b) if b is not ABSENT else () if a is ABSENT else (a,)
        else:
            if type(c) is str and len(c) == 1 and c in COMMON_CELLS and type(a) is type(b) is type(d) is int:
                if add_cell(self._canvas, a, b, c, d, True):
                    return
            elif add_run(self._canvas, a, b, c, d, 0):
                return
            args = (a, b, c) if d is ABSENT else (a, b, c, d)
        self._add_string(Call("addstr", args, 1), "addstr", "addwstr")

    def addnstr(self, *args: Any) -> None:
        """addnstr([y, x,] text, n[, attr]): as addstr, with at most n characters."""
        if 4 <= len(args) <= 5 and type(args[2]) is str and type(args[3]) is int and "\0" not in args[2]:
            text, attr = args[2][: args[3]], args[4] if len(args) == 5 else ABSENT
            if 0 < args[3] <= LARGEST and add_run(self._canvas, args[0], args[1], text, attr, 0):
                return
        self._add_string(Call("addnstr", args, 2), "addnstr", "addnwstr")

    def _add_string(self, call: Call, narrow_name: str, wide_name: str) -> None:
        canvas, text = self._canvas, string(call.first)
        if call.second >= 0:
            text = text[: call.second]
        with self._lock:
            attrs = canvas.attrs
            try:
                if call.has_attr:
                    canvas.set_attrs(call.attr)
                self._go(call, wide_name if isinstance(text, str) else narrow_name)
                if isinstance(text, bytes):
                    done = writing.add_bytes(canvas, text)
                elif canvas.immediate:
                    done = writing.add_text_immediately(canvas, text)
                else:
                    done = writing.add_text(canvas, text)
                canvas.changed()
            finally:
                if call.has_attr:
                    canvas.set_attrs(attrs)
        if not done:
            raise failed(wide_name if isinstance(text, str) else narrow_name)

    def echochar(self, ch: Any, attr: Any = 0, /) -> None:
        """Add a character and refresh. A pad goes to where it was last shown, and reports no failure."""
        canvas = self._canvas
        wide = canvas.stage.echoes_wide and isinstance(ch, str) and not ch.isascii()
        with self._lock:
            done = self._add_character(Call("echochar", (ch, attr), 1), wide)
            if canvas.is_pad:
                if done:
                    canvas.changed()
                canvas.stage.refresh(canvas)
            elif done:
                canvas.stage.refresh(canvas)
                canvas.changed()
            else:
                raise failed("echochar")

    # Inserting and deleting

    def insch(self, *args: Any) -> None:
        """insch([y, x,] ch[, attr]): insert a character before the cursor."""
        call, canvas = Call("insch", args, 1), self._canvas
        ch = chtype(call.first, self._encoding) | call.attr
        with self._lock:
            self._go(call, "insch")
            y, x = canvas.y, canvas.x
            try:
                inserting.insert_byte(canvas, ch & A_CHARTEXT, ch & A_ATTRIBUTES)
            finally:
                canvas.y, canvas.x = y, x
            canvas.changed()

    def insstr(self, *args: Any) -> None:
        """insstr([y, x,] text[, attr]): insert text before the cursor. What is pushed off the line is lost."""
        self._insert_string(Call("insstr", args, 1), "insstr", "ins_wstr")

    def insnstr(self, *args: Any) -> None:
        """insnstr([y, x,] text, n[, attr]): as insstr, with at most n characters if n is positive."""
        self._insert_string(Call("insnstr", args, 2), "insnstr", "insn_wstr")

    def _insert_string(self, call: Call, narrow_name: str, wide_name: str) -> None:
        canvas, text = self._canvas, string(call.first)
        if call.second > 0:
            text = text[: call.second]
        with self._lock:
            attrs = canvas.attrs
            if call.has_attr:
                canvas.set_attrs(attrs)
            self._go(call, wide_name if isinstance(text, str) else narrow_name)
            y, x = canvas.y, canvas.x
            try:
                if call.has_attr:
                    canvas.set_attrs(call.attr)
                if isinstance(text, str):
                    inserting.insert_text(canvas, text)
                else:
                    inserting.insert_bytes(canvas, text)
            finally:
                canvas.y, canvas.x = y, x
                if call.has_attr:
                    canvas.set_attrs(attrs)
            canvas.changed()

    def delch(self, *args: Any) -> None:
        """delch([y, x]): delete the cell at the cursor."""
        place = integers("delch", args, 0, 2)
        with self._lock:
            if place and not self._canvas.move(place[0], place[1]):
                raise failed("mvwdelch")
            erasing.delete_cell(self._canvas)

    def insdelln(self, nlines: Any, /) -> None:
        """Insert lines above the cursor's, or with a negative number delete lines from it down."""
        count, canvas = integer(nlines), self._canvas
        with self._lock:
            erasing.scroll_lines(canvas, -count, canvas.y, canvas.rows)

    def insertln(self) -> None:
        self.insdelln(1)

    def deleteln(self) -> None:
        self.insdelln(-1)

    # Erasing and scrolling

    def erase(self) -> None:
        with self._lock:
            erasing.erase(self._canvas)

    def clear(self) -> None:
        """As erase, and the next refresh repaints the whole terminal."""
        with self._lock:
            erasing.erase(self._canvas)
            self._canvas.clears = True

    def clrtoeol(self) -> None:
        with self._lock:
            erasing.clear_to_line_end(self._canvas)

    def clrtobot(self) -> None:
        with self._lock:
            erasing.clear_to_bottom(self._canvas)

    def scroll(self, lines: Any = ABSENT, /) -> None:
        """Move the scrolling region up, by one line unless told. It needs scrollok."""
        count = 1 if lines is ABSENT else integer(lines)
        with self._lock:
            if not self._canvas.scrolls:
                raise failed("scroll" if lines is ABSENT else "wscrl")
            erasing.scroll_region(self._canvas, count)

    def scrollok(self, flag: Any, /) -> None:
        self._canvas.scrolls = integer(flag) != 0

    def setscrreg(self, top: Any, bottom: Any, /) -> None:
        first, last, canvas = integer(top), integer(bottom), self._canvas
        with self._lock:
            if not 0 <= first < last < canvas.rows:
                raise failed("wsetscrreg")
            canvas.region_top, canvas.region_bottom = first, last

    # Lines

    def border(self, *args: Any) -> None:
        """border([ls[, rs[, ts[, bs[, tl[, tr[, bl[, br]]]]]]]]): draw the edges. 0 is the usual line."""
        if len(args) > 8:
            raise TypeError(f"border expected at most 8 arguments, got {len(args)}")
        parts = [chtype(part, self._encoding) for part in args] + [0] * (8 - len(args))
        with self._lock:
            painting.border(self._canvas, parts)

    def box(self, *args: Any) -> None:
        """box([vertical, horizontal]): draw the edges, with the usual corners."""
        if len(args) not in (0, 2):
            raise TypeError("box requires 0 or 2 arguments")
        self.border(*[part for part in args for _ in range(2)])

    def hline(self, *args: Any) -> None:
        """hline([y, x,] ch, n[, attr]): draw a line to the right of the cursor."""
        call = Call("hline", args, 2)
        ch = chtype(call.first, self._encoding) | call.attr
        with self._lock:
            self._go(call, "wmove")
            painting.horizontal_line(self._canvas, ch, call.second)

    def vline(self, *args: Any) -> None:
        """vline([y, x,] ch, n[, attr]): draw a line down from the cursor."""
        call = Call("vline", args, 2)
        ch = chtype(call.first, self._encoding) | call.attr
        with self._lock:
            self._go(call, "wmove")
            painting.vertical_line(self._canvas, ch, call.second)

    # Attributes and the background

    def attron(self, attr: Any, /) -> None:
        with self._lock:
            self._canvas.turn_on(attributes(attr))

    def attroff(self, attr: Any, /) -> None:
        with self._lock:
            self._canvas.turn_off(attributes(attr))

    def attrset(self, attr: Any, /) -> None:
        with self._lock:
            self._canvas.set_attrs(attributes(attr))

    def standout(self) -> None:
        self.attrset(A_STANDOUT)

    def standend(self) -> None:
        self.attrset(0)

    def chgat(self, *args: Any) -> None:
        """chgat([y, x,] [n,] attr): give cells new attributes, to the end of the line unless n says."""
        if not 1 <= len(args) <= 4:
            raise TypeError("chgat requires 1 to 4 arguments")
        numbers, attrs, canvas = [integer(value) for value in args[:-1]], attributes(args[-1]), self._canvas
        with self._lock:
            y = numbers[0] if len(numbers) > 1 else canvas.y
            done = len(numbers) < 2 or canvas.move(y, numbers[1])
            if done:
                painting.change_attributes(canvas, numbers[-1] if len(numbers) % 2 else -1, attrs)
            canvas.set_touched(y, 1, True)
        if not done:
            raise failed("chgat")

    def bkgd(self, ch: Any, attr: Any = 0, /) -> None:
        """Set the background, and apply it to every cell."""
        background = attributes(attr) | chtype(ch, self._encoding)
        with self._lock:
            painting.apply_background(self._canvas, background)

    def bkgdset(self, ch: Any, attr: Any = 0, /) -> None:
        """Set the background for what is drawn from now on."""
        background = attributes(attr) | chtype(ch, self._encoding)
        with self._lock:
            painting.set_background(self._canvas, background)

    def getbkgd(self) -> int:
        return self._canvas.reported_background

    # Reading back

    def inch(self, *args: Any) -> int:
        """inch([y, x]): the character and attributes at the cursor. All 32 bits are set for a place outside."""
        place, canvas = integers("inch", args, 0, 2), self._canvas
        with self._lock:
            canvas.stage.catch_up(canvas)
            if place and not canvas.move(place[0], place[1]):
                return CHTYPE_MASK
            return reading.cell_at_cursor(canvas)

    def instr(self, *args: Any) -> bytes:
        """instr([y, x,] [n]): the text from the cursor to the end of the line, in at most n bytes of UTF-8."""
        numbers, canvas = integers("instr", args, 0, 1, 2, 3), self._canvas
        limit = numbers[-1] if len(numbers) % 2 else _LONGEST_READ
        if limit < 0:
            raise ValueError("'n' must be nonnegative")
        with self._lock:
            canvas.stage.catch_up(canvas)
            if len(numbers) > 1 and not canvas.move(numbers[0], numbers[1]):
                return b""
            return reading.bytes_from_cursor(canvas, min(limit, _LONGEST_READ))
