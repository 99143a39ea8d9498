"""The methods of a window that change or read its cells."""

from __future__ import annotations

from typing import Any, Final, SupportsIndex, overload

from .._attributes import A_CHARTEXT, A_STANDOUT
from . import erasing, inserting, painting, quick, reading, writing
from .arguments import ABSENT, CHTYPE_MASK, TextArguments, attributes, chtype, failed, integer, integers, string
from .canvas import LARGEST, Canvas
from .quick import COMMON_CELLS, add_cell, add_run

_LONGEST_READ: Final = 1023


class TextMethods:
    """The half of `Window` that deals with cells. It is a base class so that calling it costs nothing extra."""

    __slots__ = ("_canvas", "_encoding", "_lock")

    def __init__(self, canvas: Canvas, encoding: str) -> None:
        self._canvas = canvas
        self._lock = canvas.stage.lock
        self._encoding = encoding

    def _move_first(self, call: TextArguments, function: str) -> None:
        if call.moves and not self._canvas.move(call.y, call.x):
            raise failed(function)

    # Adding

    @overload
    def addch(self, ch: int | str | bytes, attr: int = 0, /) -> None: ...
    @overload
    def addch(self, y: int, x: int, ch: int | str | bytes, attr: int = 0, /) -> None: ...
    def addch(self, *args: Any) -> None:
        """addch([y, x,] ch[, attr]): write one character at the cursor or at (y, x), and advance the cursor.

        `attr` is added to the window's attributes. Writing the bottom right cell of a window that does not scroll
        raises `error`, after the cell has been written.
        """
        count = len(args)
        if count == 3 or count == 4:
            if quick.add_character(self._canvas, args[0], args[1], args[2], args[3] if count == 4 else 0):
                return
        elif 0 < count < 3 and quick.add_character(self._canvas, ABSENT, ABSENT, args[0], args[1] if count == 2 else 0):
            return
        call = TextArguments("addch", args, 1)
        with self._lock:
            if not self._add_character(call, isinstance(call.text, str)):
                raise failed("add_wch" if isinstance(call.text, str) else "addch")
            self._canvas.changed()

    def _add_character(self, call: TextArguments, wide: bool) -> bool:
        canvas, char = self._canvas, call.text
        if wide and len(char) != 1:
            raise TypeError(f"expected a str of length 1, not {char!r}")
        ch = call.attr if wide else chtype(char, self._encoding) | call.attr
        if call.moves and not canvas.move(call.y, call.x):
            return False
        if wide:
            return writing.add_character(canvas, chr(ord(char)), ch & ~A_CHARTEXT)
        return writing.add_byte(canvas, ch & A_CHARTEXT, ch & ~A_CHARTEXT)

    @overload
    def addstr(self, text: str | bytes, attr: int = ..., /) -> None: ...
    @overload
    def addstr(self, y: int, x: int, text: str | bytes, attr: int = ..., /) -> None: ...
    def addstr(self, first: Any = ABSENT, second: Any = ABSENT, text: Any = ABSENT, attr: Any = ABSENT, /) -> None:
        """addstr([y, x,] text[, attr]): write text at the cursor or at (y, x), wrapping at the window's edge.

        `attr` replaces the window's attributes for this call. Raises `error` if (y, x) is outside the window, or if the
        text reaches the bottom right cell of a window that does not scroll. What fitted stays written.
        """
        # Fixed parameters are quicker than *args. The first two are (y, x) if there is a third, and else (text, attr).
        if text is ABSENT:
            if add_run(self._canvas, ABSENT, ABSENT, first, second, 0):
                return
            args: tuple[Any, ...] = (first, second) if second is not ABSENT else () if first is ABSENT else (first,)
        else:
            if (
                type(text) is str
                and len(text) == 1
                and text in COMMON_CELLS
                and type(first) is type(second) is type(attr) is int
            ):
                if add_cell(self._canvas, first, second, text, attr, True):
                    return
            elif add_run(self._canvas, first, second, text, attr, 0):
                return
            args = (first, second, text) if attr is ABSENT else (first, second, text, attr)
        self._add_string(TextArguments("addstr", args, 1), "addstr", "addwstr")

    @overload
    def addnstr(self, text: str | bytes, n: int, attr: int = ..., /) -> None: ...
    @overload
    def addnstr(self, y: int, x: int, text: str | bytes, n: int, attr: int = ..., /) -> None: ...
    def addnstr(self, *args: Any) -> None:
        """addnstr([y, x,] text, n[, attr]): write text as `addstr` does, but at most `n` characters of it."""
        if 4 <= len(args) <= 5 and type(args[2]) is str and type(args[3]) is int and "\0" not in args[2]:
            text, attr = args[2][: args[3]], args[4] if len(args) == 5 else ABSENT
            if 0 < args[3] <= LARGEST and add_run(self._canvas, args[0], args[1], text, attr, 0):
                return
        self._add_string(TextArguments("addnstr", args, 2), "addnstr", "addnwstr")

    def _add_string(self, call: TextArguments, narrow_name: str, wide_name: str) -> None:
        canvas, text = self._canvas, string(call.text)
        if call.count >= 0:
            text = text[: call.count]
        with self._lock:
            attrs = canvas.attrs
            try:
                if call.has_attr:
                    canvas.set_attrs(call.attr)
                self._move_first(call, wide_name if isinstance(text, str) else narrow_name)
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

    def echochar(self, ch: int | str | bytes, attr: SupportsIndex = 0, /) -> None:
        """Write one character at the cursor, and refresh the window.

        A pad is refreshed where it was last shown, and raises no `error` if the character does not fit.
        """
        canvas = self._canvas
        wide = canvas.stage.echoes_wide and isinstance(ch, str) and not ch.isascii()
        with self._lock:
            done = self._add_character(TextArguments("echochar", (ch, attr), 1), wide)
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

    @overload
    def insch(self, ch: int | str | bytes, attr: int = 0, /) -> None: ...
    @overload
    def insch(self, y: int, x: int, ch: int | str | bytes, attr: int = 0, /) -> None: ...
    def insch(self, *args: Any) -> None:
        """insch([y, x,] ch[, attr]): insert one character, and push the rest of the line to the right."""
        call, canvas = TextArguments("insch", args, 1), self._canvas
        ch = chtype(call.text, self._encoding) | call.attr
        with self._lock:
            self._move_first(call, "insch")
            y, x = canvas.y, canvas.x
            try:
                inserting.insert_byte(canvas, ch & A_CHARTEXT, ch & ~A_CHARTEXT)
            finally:
                canvas.y, canvas.x = y, x
            canvas.changed()

    @overload
    def insstr(self, text: str | bytes, attr: int = ..., /) -> None: ...
    @overload
    def insstr(self, y: int, x: int, text: str | bytes, attr: int = ..., /) -> None: ...
    def insstr(self, *args: Any) -> None:
        """insstr([y, x,] text[, attr]): insert text before the cursor. What is pushed off the line is lost."""
        self._insert_string(TextArguments("insstr", args, 1), "insstr", "ins_wstr")

    @overload
    def insnstr(self, text: str | bytes, n: int, attr: int = ..., /) -> None: ...
    @overload
    def insnstr(self, y: int, x: int, text: str | bytes, n: int, attr: int = ..., /) -> None: ...
    def insnstr(self, *args: Any) -> None:
        """insnstr([y, x,] text, n[, attr]): insert text as `insstr` does, but at most `n` characters if n > 0."""
        self._insert_string(TextArguments("insnstr", args, 2), "insnstr", "insn_wstr")

    def _insert_string(self, call: TextArguments, narrow_name: str, wide_name: str) -> None:
        canvas, text = self._canvas, string(call.text)
        if call.count > 0:
            text = text[: call.count]
        with self._lock:
            attrs = canvas.attrs
            if call.has_attr:
                canvas.set_attrs(attrs)
            self._move_first(call, wide_name if isinstance(text, str) else narrow_name)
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

    @overload
    def delch(self) -> None: ...
    @overload
    def delch(self, y: int, x: int, /) -> None: ...
    def delch(self, *args: Any) -> None:
        """delch([y, x]): delete the cell at the cursor or at (y, x), and pull the rest of the line to the left."""
        place = integers("delch", args, 0, 2)
        with self._lock:
            if place and not self._canvas.move(place[0], place[1]):
                raise failed("mvwdelch")
            erasing.delete_cell(self._canvas)

    def insdelln(self, nlines: SupportsIndex, /) -> None:
        """Insert blank lines above the cursor's line. A negative `nlines` deletes lines from the cursor's down."""
        count, canvas = integer(nlines), self._canvas
        with self._lock:
            erasing.scroll_lines(canvas, -count, canvas.y, canvas.rows)

    def insertln(self) -> None:
        """Insert a blank line above the cursor's line. The window's last line is lost."""
        self.insdelln(1)

    def deleteln(self) -> None:
        """Delete the cursor's line, and pull up the lines below it."""
        self.insdelln(-1)

    # Erasing and scrolling

    def erase(self) -> None:
        """Fill the window with its background, and move the cursor to the top left corner."""
        with self._lock:
            erasing.erase(self._canvas)

    def clear(self) -> None:
        """Erase the window, and have its next refresh repaint the whole terminal. `erase` sends less."""
        with self._lock:
            erasing.erase(self._canvas)
            self._canvas.clears = True

    def clrtoeol(self) -> None:
        """Erase from the cursor to the end of its line."""
        with self._lock:
            erasing.clear_to_line_end(self._canvas)

    def clrtobot(self) -> None:
        """Erase from the cursor to the end of its line, and all the lines below."""
        with self._lock:
            erasing.clear_to_bottom(self._canvas)

    @overload
    def scroll(self, /) -> None: ...
    @overload
    def scroll(self, lines: int, /) -> None: ...
    def scroll(self, lines: Any = ABSENT, /) -> None:
        """scroll([lines]): move the scrolling region's text up by one line or by `lines`, or down if negative.

        Raises `error` unless `scrollok` is on.
        """
        count = 1 if lines is ABSENT else integer(lines)
        with self._lock:
            if not self._canvas.scrolls:
                raise failed("scroll" if lines is ABSENT else "wscrl")
            erasing.scroll_region(self._canvas, count)

    def scrollok(self, flag: bool | SupportsIndex, /) -> None:
        """Set whether the window scrolls when text goes past the last line of its scrolling region."""
        self._canvas.scrolls = integer(flag) != 0

    def setscrreg(self, top: SupportsIndex, bottom: SupportsIndex, /) -> None:
        """Limit scrolling to the lines from `top` to `bottom`, both included."""
        first, last, canvas = integer(top), integer(bottom), self._canvas
        with self._lock:
            if not 0 <= first < last < canvas.rows:
                raise failed("wsetscrreg")
            canvas.region_top, canvas.region_bottom = first, last

    # Lines

    @overload
    def border(self) -> None: ...
    @overload
    def border(
        self,
        left: int | str | bytes,
        right: int | str | bytes = 0,
        top: int | str | bytes = 0,
        bottom: int | str | bytes = 0,
        top_left: int | str | bytes = 0,
        top_right: int | str | bytes = 0,
        bottom_left: int | str | bytes = 0,
        bottom_right: int | str | bytes = 0,
        /,
    ) -> None: ...
    def border(self, *args: Any) -> None:
        """Draw a frame in the window's outermost cells. A part that is 0 or left out is drawn as a plain line."""
        if len(args) > 8:
            raise TypeError(f"border expected at most 8 arguments, got {len(args)}")
        parts = [chtype(part, self._encoding) for part in args] + [0] * (8 - len(args))
        with self._lock:
            painting.border(self._canvas, parts)

    @overload
    def box(self) -> None: ...
    @overload
    def box(self, vertical: int | str | bytes, horizontal: int | str | bytes, /) -> None: ...
    def box(self, *args: Any) -> None:
        """box([vertical, horizontal]): draw a frame in the window's outermost cells, with the usual corners."""
        if len(args) not in (0, 2):
            raise TypeError("box requires 0 or 2 arguments")
        self.border(*[part for part in args for _ in range(2)])

    @overload
    def hline(self, ch: int | str | bytes, n: int, attr: int = 0, /) -> None: ...
    @overload
    def hline(self, y: int, x: int, ch: int | str | bytes, n: int, attr: int = 0, /) -> None: ...
    def hline(self, *args: Any) -> None:
        """hline([y, x,] ch, n[, attr]): draw up to `n` cells of `ch`, going right from the cursor or (y, x)."""
        call = TextArguments("hline", args, 2)
        ch = chtype(call.text, self._encoding) | call.attr
        with self._lock:
            self._move_first(call, "wmove")
            painting.horizontal_line(self._canvas, ch, call.count)

    @overload
    def vline(self, ch: int | str | bytes, n: int, attr: int = 0, /) -> None: ...
    @overload
    def vline(self, y: int, x: int, ch: int | str | bytes, n: int, attr: int = 0, /) -> None: ...
    def vline(self, *args: Any) -> None:
        """vline([y, x,] ch, n[, attr]): draw up to `n` cells of `ch`, going down from the cursor or (y, x)."""
        call = TextArguments("vline", args, 2)
        ch = chtype(call.text, self._encoding) | call.attr
        with self._lock:
            self._move_first(call, "wmove")
            painting.vertical_line(self._canvas, ch, call.count)

    # Attributes and the background

    def attron(self, attr: SupportsIndex, /) -> None:
        """Add attributes, such as `A_BOLD`, to those that the window gives to later text."""
        with self._lock:
            self._canvas.turn_on(attributes(attr))

    def attroff(self, attr: SupportsIndex, /) -> None:
        """Take attributes away from those that the window gives to later text."""
        with self._lock:
            self._canvas.turn_off(attributes(attr))

    def attrset(self, attr: SupportsIndex, /) -> None:
        """Replace all the attributes that the window gives to later text."""
        with self._lock:
            self._canvas.set_attrs(attributes(attr))

    def standout(self) -> None:
        """Make `A_STANDOUT` the window's only attribute."""
        self.attrset(A_STANDOUT)

    def standend(self) -> None:
        """Turn all the window's attributes off."""
        self.attrset(0)

    @overload
    def chgat(self, attr: int, /) -> None: ...
    @overload
    def chgat(self, n: int, attr: int, /) -> None: ...
    @overload
    def chgat(self, y: int, x: int, attr: int, /) -> None: ...
    @overload
    def chgat(self, y: int, x: int, n: int, attr: int, /) -> None: ...
    def chgat(self, *args: Any) -> None:
        """chgat([y, x,] [n,] attr): replace the attributes of `n` cells, or of the rest of the line."""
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

    def bkgd(self, ch: int | str | bytes, attr: SupportsIndex = 0, /) -> None:
        """Set the background's character and attributes, and apply them to every cell of the window."""
        background = attributes(attr) | chtype(ch, self._encoding)
        with self._lock:
            painting.apply_background(self._canvas, background)

    def bkgdset(self, ch: int | str | bytes, attr: SupportsIndex = 0, /) -> None:
        """Set the background's character and attributes for what is drawn or erased from now on."""
        background = attributes(attr) | chtype(ch, self._encoding)
        with self._lock:
            painting.set_background(self._canvas, background)

    def getbkgd(self) -> int:
        """Return the background's character and attributes, ORed together."""
        return self._canvas.reported_background

    # Reading back

    @overload
    def inch(self) -> int: ...
    @overload
    def inch(self, y: int, x: int, /) -> int: ...
    def inch(self, *args: Any) -> int:
        """inch([y, x]): return the character at the cursor or at (y, x), ORed with its attributes.

        For a place outside the window, all 32 bits are set.
        """
        place, canvas = integers("inch", args, 0, 2), self._canvas
        with self._lock:
            canvas.stage.catch_up(canvas)
            if place and not canvas.move(place[0], place[1]):
                return CHTYPE_MASK
            return reading.cell_at_cursor(canvas)

    @overload
    def instr(self, n: int = ..., /) -> bytes: ...
    @overload
    def instr(self, y: int, x: int, n: int = ..., /) -> bytes: ...
    def instr(self, *args: Any) -> bytes:
        """instr([y, x,] [n]): return the rest of the line from the cursor or (y, x), as up to `n` bytes of UTF-8."""
        numbers, canvas = integers("instr", args, 0, 1, 2, 3), self._canvas
        limit = numbers[-1] if len(numbers) % 2 else _LONGEST_READ
        if limit < 0:
            raise ValueError("'n' must be nonnegative")
        with self._lock:
            canvas.stage.catch_up(canvas)
            if len(numbers) > 1 and not canvas.move(numbers[0], numbers[1]):
                return b""
            return reading.bytes_from_cursor(canvas, min(limit, _LONGEST_READ))
