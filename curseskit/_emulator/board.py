"""bittty's Board, cut down to the operations that are cheap and bounded, and corrected where it is not xterm.

This module and `cells` are the only ones that know bittty. They use its private parts, so its version is pinned, and
each correction has a test.
"""

# mypy: disable-error-code="import-untyped"

from __future__ import annotations

import base64
import dataclasses
import re
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from itertools import repeat
from typing import Any, Final

import bittty
from bittty.devices.modes import MODE_SPECS
from bittty.operations import Operation
from bittty.parser.csi import parse_csi_operation
from bittty.style import Style as Pen
from bittty.style import style_to_ansi

from .._attributes import LINE_DRAWING
from .._draw.characters import width as width_of
from .links import LinkTable
from .modes import ALTERNATE_SCREEN, ModeTracker, Writing, link_of
from .page import Cell, Page, Row, put, reach

#: The most code points in one cell, and in a title.
MAX_CLUSTER: Final = 8
MAX_TITLE: Final = 256
_MAX_TITLES: Final = 10
_MAX_TABS: Final = 32
_MAX_REMEMBERED_SEQUENCES: Final = 1024

# Left out: printers, macros, key definitions, resizing, and whatever visits every cell in Python.
_OPERATIONS: Final = frozenset(
    """
    PRINT C0_BS C0_CR C0_CRLF C0_FF C0_HT C0_LF C0_SI C0_SO C0_VT IND NEL RI HTS TBC SAVE RESTORE RIS DECSTR
    CUP HVP CUU CUD CUF CUB CHA HPA HPR VPA VPR CNL CPL ED EL SU SD DECSTBM DECSLRM SGR XTPUSHSGR XTPOPSGR
    SCS_G0 SCS_G1 SCS_G2 SCS_G3 SS2 SS3 LS2 LS3 CPR DECXCPR DSR DA1 DA2 DECRQSS XTGETTCAP
    OSC_SET_PALETTE OSC_RESET_PALETTE LINUX_PALETTE_SET LINUX_PALETTE_RESET OSC_FOREGROUND OSC_BACKGROUND OSC_CURSOR
    OSC_RESET_FOREGROUND OSC_RESET_BACKGROUND OSC_RESET_CURSOR
    """.split()
)
# Insert, newline, origin, autowrap, reverse wrap, side margins, the saved cursor, and synchronized output.
_MODES: Final = {(False, 4), (False, 20)} | {(True, n) for n in (6, 7, 45, 69, 1048, 2026, *ALTERNATE_SCREEN)}
_REVERSE_VIDEO: Final = 5
_BLINKING_CURSOR: Final = 12
# The OSCs of the foreground, the background, the cursor, and the two colours of selected text.
_DYNAMIC_COLORS: Final = {
    "OSC_FOREGROUND": 10, "OSC_BACKGROUND": 11, "OSC_CURSOR": 12,
    "OSC_HIGHLIGHT_BACKGROUND": 17, "OSC_HIGHLIGHT_FOREGROUND": 19,
}  # fmt: skip

_MODEL: Final = dataclasses.replace(
    bittty.XTERM,
    da1_response="\x1b[?62;22c",  # a VT220 with colour, so that nobody tries what was left out
    unsupported_modes=frozenset(spec.key for spec in MODE_SPECS) - _MODES,
    mode_capabilities=bittty.BITTTY.mode_capabilities,
    fixed_modes=frozenset(),
    options=frozenset(),
    charsets=frozenset("AB0"),
)
_BLACK, _WHITE = (0, 0, 0), (255, 255, 255)
_LIGHT_MODEL: Final = dataclasses.replace(
    _MODEL, palette=dataclasses.replace(_MODEL.palette, foreground=_BLACK, background=_WHITE, cursor=_BLACK)
)
_PLAIN: Final = Pen()
_LEADING_ZEROS: Final = re.compile(r"(?<=[\[;:])0+(?=[0-9])")

Handler = Callable[[Any], object]


@lru_cache(maxsize=4096)
def _sgr_without_zeros(raw: str) -> Any:
    return parse_csi_operation(_LEADING_ZEROS.sub("", raw))


@lru_cache(maxsize=256)
def _eraser(background: Any) -> Any:
    return _PLAIN if background is None or background.mode == "default" else Pen(bg=background)


class Board:
    """The cells, cursor and modes of the emulated terminal."""

    def __init__(
        self,
        rows: int,
        cols: int,
        tracker: ModeTracker,
        answer: Callable[[str], None],
        scrollback: deque[str],
        forward: Callable[[str], None] | None,
        light: bool,
    ) -> None:
        #: The text that was last copied, unless writes to the clipboard are forwarded.
        self.clipboard: str | None = None
        self.bells = 0
        self.flashes = 0
        self.title: str | None = None
        #: How many lines have left the top of the main screen.
        self.scrolled = 0
        #: How often the whole main screen has been erased.
        self.cleared = 0
        self._titles: deque[str | None] = deque(maxlen=_MAX_TITLES)
        self._saved_modes: dict[int, bool] = {}
        self._tracker = tracker
        self._answer = answer
        self._forward = forward
        self._scrollback = scrollback
        self._links = LinkTable(self._links_in_use)

        board: Any = bittty.Board(width=1, height=1, model=_LIGHT_MODEL if light else _MODEL)
        self._board = board
        self._screen = board.blitter
        self._cursor = board.cursor
        self._cursor.restore = partial(self._keeping_link, self._cursor.restore)
        self._screen.scroll = self._scroll
        self._screen.clear_screen = self._erase_display
        self._screen.pages, self._screen.alt_page = [Page(1, 1, _PLAIN)], Page(1, 1, _PLAIN)
        self.resize(rows, cols)
        board.host.write = lambda text, flush=False: answer(text)
        board.print_text = self._print
        board.charset.cache["0"] = {**LINE_DRAWING, "_": " "}
        stock = board.registry
        board.registry = {name: stock[name] for name in _OPERATIONS} | self._handlers(stock)
        if forward:
            board.registry |= self._forwarding_handlers(stock, forward)
        board.parser = bittty.Parser(board)

    def feed(self, text: str) -> None:
        """Interpret text and sequences that have passed a Sieve."""
        parser = self._board.parser
        parser.feed(text)
        if len(parser._csi_memo) > _MAX_REMEMBERED_SEQUENCES:
            parser._csi_memo.clear()

    @property
    def page(self) -> Page:
        return self._screen.current_page  # type: ignore[no-any-return]

    @property
    def cursor(self) -> tuple[int, int]:
        return self._cursor.y, self._cursor.display_x

    @property
    def alternate(self) -> bool:
        return bool(self._screen.in_alt_screen)

    @property
    def synchronized(self) -> bool:
        return bool(self._board.modes.synchronized_output)

    @property
    def has_margins(self) -> bool:
        screen, modes = self._screen, self._board.modes
        whole = (screen.scroll_top, screen.scroll_bottom) == (0, screen.height - 1)
        return bool(not whole or modes.left_right_margin_mode)

    @property
    def writing(self) -> Writing:
        modes = self._board.modes
        return Writing(modes.auto_wrap, modes.insert_mode, self._board.style.current.hyperlink or "")

    @property
    def pen(self) -> str:
        """The sequence that selects the current attributes and colours, starting from none."""
        return str(self._board.style.current_ansi_code)

    @property
    def resuming(self) -> str:
        """The sequences after which a terminal that shows this screen as a frame goes on as the emulator would."""
        screen, cursor, modes = self._screen, self._cursor, self._board.modes
        out, saved = "", cursor.saved[self.alternate]
        if cursor.tab_stops != set(range(8, screen.width, 8)):
            out += "\x1b[3g" + "".join(f"\x1b[{x + 1}G\x1bH" for x in sorted(cursor.tab_stops))
        if saved != type(saved)():  # Some terminals have one place for this and for the main screen's cursor.
            out += f"\x1b[{saved.y + 1};{saved.x + 1}H{style_to_ansi(saved.style)}\x1b7\x1b[m"
        if (screen.scroll_top, screen.scroll_bottom) != (0, screen.height - 1):
            out += f"\x1b[{screen.scroll_top + 1};{screen.scroll_bottom + 1}r"
        if modes.left_right_margin_mode:
            out += f"\x1b[?69h\x1b[{screen.left_margin + 1};{screen.right_margin + 1}s"
        (y, x), last = self.cursor, ""
        if cursor.wrap_pending:  # Only writing the last cell again leaves the cursor beyond it.
            row = self.page.grid[y]
            x -= x < len(row) and not row[x][1]
            pen, chars = row[min(x, len(row) - 1)]
            last = Writing(link=pen.hyperlink or "").around(f"{style_to_ansi(pen)}{chars}\x1b[m")
        if modes.origin_mode:
            out, y, x = out + "\x1b[?6h", max(0, y - screen.scroll_top), max(0, x - screen.left_margin)
        return f"{out}\x1b[{y + 1};{x + 1}H{last}{self.pen}{self.writing.start}"

    @property
    def colors(self) -> tuple[tuple[int, int], ...]:
        palette = self._board.palette
        if palette.colors == palette._default_colors:
            return ()
        pairs = enumerate(zip(palette.colors, palette._default_colors, strict=True))
        return tuple((n, int.from_bytes(bytes(c & 0xFF for c in now))) for n, (now, usual) in pairs if now != usual)

    def move(self, y: int, x: int) -> None:
        self._cursor.set_position(x, y)

    def push_down(self, lines: int) -> None:
        """Move the main screen's text and cursors down, below so many blank lines."""
        cursor, last = self._cursor, self._screen.height - 1
        self._screen.primary_page.scroll(0, last + 1, -lines, _PLAIN)
        cursor.y = min(cursor.y + lines, last)
        cursor.saved[False] = dataclasses.replace(cursor.saved[False], y=min(cursor.saved[False].y + lines, last))

    def resize(self, rows: int, cols: int) -> None:
        """Resize as xterm does: lines are cut and not wrapped again, and the main screen's cursor keeps its line."""
        screen, cursor = self._screen, self._cursor
        old_cols = screen.width
        saved = cursor.saved[False]
        excess = (saved.y if self.alternate else cursor.y) - (rows - 1)
        if excess > 0:
            self._keep(screen.primary_page.grid[:excess])
            screen.primary_page.scroll(0, screen.height, excess, _PLAIN)
        cursor.cancel_pending_wrap()
        screen.resize(cols, rows)
        cursor.tab_stops.update(range(-(-old_cols // 8) * 8, cols, 8))

    def _handlers(self, stock: dict[str, Handler]) -> dict[str, Handler]:
        screen, cursor = self._screen, self._cursor
        follow = self._tracker.follow
        apply_sgr = stock["SGR"]

        def followed(name: str) -> Handler:
            def handle(operation: Any) -> None:
                follow(operation.raw)
                stock[name](operation)

            return handle

        handlers: dict[str, Handler] = {
            "SGR": lambda op: apply_sgr(_sgr_without_zeros(op.raw)),  # it reads 04 and 07 as nothing
            "C0_BEL": self._ring,
            "CUU": lambda op: self._move_rows(-op.args[0]),
            "CUD": lambda op: self._move_rows(op.args[0]),
            "CHT": lambda op: cursor.forward_tab(min(op.args[0], _MAX_TABS)),
            "CBT": lambda op: cursor.backward_tab(min(op.args[0], _MAX_TABS)),
            "REP": lambda op: self._print((screen.last_printed_char or "") * min(op.args[0], screen.width)),
            "ECH": lambda op: self._erase_characters(op.args[0]),
            "ICH": lambda op: self._shift_characters(op.args[0]),
            "DCH": lambda op: self._shift_characters(-op.args[0]),
            "IL": lambda op: self._shift_lines(-op.args[0]),
            "DL": lambda op: self._shift_lines(op.args[0]),
            "DECRQM": lambda op: self._report_mode(*op.args),
            "XTSAVE": lambda op: self._save_modes(op.args[0]),
            "XTRESTORE": lambda op: self._restore_modes(op.args[0]),
            "XTWINOPS": lambda op: self._window_operation((*op.args[0], 0, 0)),
            "OSC_HYPERLINK": lambda op: self._board.style.set_hyperlink(self._links.admit(link_of(op.raw))),
            "OSC_CLIPBOARD": lambda op: self._copy(op.args[1]),
            "DECRQSS": lambda op: self._report_shape(op.raw) if op.args[0] == " q" else stock["DECRQSS"](op),
            "XTMODKEYS": lambda op: self._set_key_modifiers(op.args[0]),
            "XTVERSION": lambda op: self._answer("\x1bP>|curseskit\x1b\\"),
        }
        for names, handler in (
            ("ED DECSED", lambda op: self._erase_display(op.args[0])),
            ("EL DECSEL", lambda op: self._erase_line(op.args[0])),
            ("DECSET DECRST", lambda op: self._set_modes(op.args[0], op.args[1])),
            ("SET_ICON_AND_WINDOW_TITLE SET_WINDOW_TITLE", self._set_title),
            ("DECKPAM DECKPNM DECSCUSR CSI", lambda op: follow(op.raw)),
        ):
            handlers |= dict.fromkeys(names.split(), handler)
        return handlers | {name: followed(name) for name in ("SM", "RM", "RIS", "DECSTR")}

    # What only the user's terminal knows or can do.

    def _forwarding_handlers(self, stock: dict[str, Handler], forward: Callable[[str], None]) -> dict[str, Handler]:
        def ask_color(name: object, operation: Any) -> None:
            forward(f"\x1b]{name};?" + ("\a" if operation.raw.endswith("\a") else "\x1b\\"))

        def dynamic_colors(first: int, operation: Any) -> None:
            for number, value in enumerate(operation.args[0].split(";"), first):  # Each value is for the next OSC.
                if value == "?" and number in _DYNAMIC_COLORS.values():
                    ask_color(number, operation)

        def palette(operation: Any) -> None:
            device, fields = self._board.palette, operation.args[0].split(";")
            for index, value in zip(fields[::2], fields[1::2], strict=False):
                number = int(index) if index.isascii() and index.isdecimal() else 256
                if value == "?" and number < 256 and device.colors[number] == device._default_colors[number]:
                    ask_color(f"4;{number}", operation)
                else:
                    stock["OSC_SET_PALETTE"](Operation(operation.name, (f"{index};{value}",)))

        def other_sequence(operation: Any) -> None:
            if operation.raw == "\x1b[?996n":  # whether the theme is dark or light
                forward(operation.raw)
            else:
                self._tracker.follow(operation.raw)

        handlers: dict[str, Handler] = {name: partial(dynamic_colors, n) for name, n in _DYNAMIC_COLORS.items()}
        return handlers | {
            "OSC_SET_PALETTE": palette,
            "OSC_CLIPBOARD": lambda op: forward(op.raw),
            "CSI": other_sequence,
        }

    def _report_shape(self, query: str) -> None:
        shape = self._tracker.modes.cursor_shape
        if self._forward and not shape:
            self._forward(query)
        else:
            self._answer(f"\x1bP1$r{shape or 2} q\x1b\\")

    def _keeping_link(self, restore_cursor: Callable[[], None]) -> None:
        """A link ends only with its own sequence. bittty would save and restore it with the cursor."""
        link = self._board.style.current.hyperlink
        restore_cursor()
        self._board.style.set_hyperlink(link or "")

    def _links_in_use(self) -> set[str]:
        pages = self._screen.videos
        return {pen.hyperlink for page in pages for row in page.grid for pen, _ in row if pen.hyperlink}

    # Text. bittty gives a combining mark a cell of its own, or else measures whole graphemes; curses does neither.

    def _print(self, text: str) -> None:
        text, pen = self._board.charset.translate(text), self._board.style.current
        if text.isascii():
            self._put(list(zip(repeat(pen), text)))
            return
        cells: list[Cell] = []
        for char in text:
            width = width_of(char)
            if width == 2:
                cells += (pen, char), (pen, "")
            elif width:
                cells.append((pen, char))
            else:
                self._put(cells)
                cells = []
                self._combine(char)
        self._put(cells)

    def _put(self, cells: list[Cell]) -> None:
        if not cells:
            return
        board, screen, cursor = self._board, self._screen, self._cursor
        screen.last_printed_char = cells[-1][1] or cells[-2][1]
        start, count = 0, len(cells)
        while start < count:
            bounds = cursor.prepare_for_text_write()
            if board.modes.left_right_margin_mode:
                bounds = cursor.write_bounds()  # it gives those from before the wrap
            left, right = bounds
            end = min(count, start + right - cursor.x)
            if end < count and not cells[end][1]:  # a double-width character does not fit
                end -= 1
                if end == start:
                    if board.modes.auto_wrap and right - left > 1:
                        cursor.x = right
                        cursor.mark_pending_wrap(bounds)
                    else:
                        start += 2
                    continue
            if board.modes.insert_mode:
                self._shift_characters(end - start)
            put(screen.current_page.grid[cursor.y], cursor.x, cells[start:end])
            cursor.advance_after_text_write(end - start, bounds)
            start = end

    def _combine(self, mark: str) -> None:
        """Add a mark to the character before the cursor."""
        row, x = self.page.grid[self._cursor.y], min(self._cursor.x, self._screen.width) - 1
        if x >= 0:
            reach(row, x + 1)
            x -= not row[x][1]
            pen, chars = row[x]
            if len(chars) < MAX_CLUSTER:
                row[x] = (pen, chars + mark)

    # Erasing. What is erased takes the background colour and no other attribute.

    def _eraser(self) -> Any:
        return _eraser(self._board.style.current.bg)

    def _erase_characters(self, count: int) -> None:
        self._cursor.cancel_pending_wrap()
        y, x = self.cursor
        self.page.erase(y, x, min(x + count, self._screen.width), self._eraser())

    def _erase_line(self, part: int) -> None:
        if part <= 2:
            self._cursor.cancel_pending_wrap()
            y, x = self.cursor
            self.page.erase(y, 0 if part else x, x + 1 if part == 1 else self._screen.width, self._eraser())

    def _erase_display(self, part: int) -> None:
        if part <= 2:
            self._erase_line(part)
            y = self._cursor.y
            self.page.erase_rows(0 if part else y + 1, y if part == 1 else self._screen.height, self._eraser())
            self.cleared += not self.alternate and (part == 2 or (part == 0 and self.cursor == (0, 0)))
        elif part == 3:
            self._scrollback.clear()

    def _shift_characters(self, count: int) -> None:
        """Insert blanks at the cursor, or delete characters there if `count` is negative."""
        self._cursor.cancel_pending_wrap()
        y, x = self.cursor
        end = self._screen.right_margin + 1
        if self._screen.left_margin <= x < end:
            self.page.shift(y, x, end, count, self._eraser())

    def _shift_lines(self, count: int) -> None:
        """Delete lines at the cursor, or insert blank ones there if `count` is negative."""
        screen, cursor = self._screen, self._cursor
        cursor.cancel_pending_wrap()
        in_rows = screen.scroll_top <= cursor.y <= screen.scroll_bottom
        if count and in_rows and screen.left_margin <= cursor.x <= screen.right_margin:
            cursor.x = screen.left_margin
            self._scroll_from(cursor.y, count)

    # Moving.

    def _move_rows(self, count: int) -> None:
        """Move the cursor up or down. The scrolling region stops it, in origin mode or not."""
        screen, y = self._screen, self._cursor.y
        top = screen.scroll_top if y >= screen.scroll_top else 0
        bottom = screen.scroll_bottom if y <= screen.scroll_bottom else screen.height - 1
        self._cursor.set_position(None, max(top, min(y + count, bottom)))

    def _scroll(self, lines: int) -> None:
        screen = self._screen
        if lines > 0 and not (screen.in_alt_screen or screen.scroll_top or self._board.modes.left_right_margin_mode):
            self._keep(self.page.grid[: min(lines, screen.scroll_bottom + 1)])
        self._scroll_from(screen.scroll_top, lines)

    def _scroll_from(self, top: int, lines: int) -> None:
        screen = self._screen
        end, left, right = screen.scroll_bottom + 1, screen.left_margin, screen.right_margin + 1
        if right - left == screen.width:
            self.page.scroll(top, end, lines, self._eraser())
        else:
            self.page.scroll_columns(top, end, left, right, lines, self._eraser())

    def _keep(self, rows: list[Row]) -> None:
        self.scrolled += len(rows)
        if self._scrollback.maxlen:
            self._scrollback.extend("".join([char for _, char in row]).rstrip(" ") for row in rows)

    # Modes.

    def _set_modes(self, numbers: tuple[int | None, ...], on: bool) -> None:
        for number in dict.fromkeys(numbers):
            if number is None:
                continue
            self._tracker.set_private(number, on)
            self.flashes += number == _REVERSE_VIDEO and on
            if number == 1047 and self.alternate and not on:
                self._erase_display(2)
            if (True, number) in _MODES:
                self._board.modes.set_mode(number, on, private=True)
            if number == 1049 and on:
                self._erase_display(2)
            elif number == 6:
                self._cursor.move_to(0, 0)

    def _set_key_modifiers(self, arguments: tuple[int | None, ...]) -> None:
        """Follow modifyOtherKeys, but not for a hosted program, which could then be sent kitty's form of keys."""
        if not self._forward and arguments[:1] == (4,):
            self._tracker.set_modified_keys(arguments[1:] == (2,))

    def _status(self, number: int, private: bool) -> int:
        """The state of a mode as DECRQM reports it: 0 for unknown, 1 for set and 2 for reset."""
        on = self._tracker.is_set(number) if private else None
        return int(self._board.modes.mode_status(private, number)) if on is None else 2 - on

    def _report_mode(self, number: int, private: bool) -> None:
        status = self._status(number, private)
        if self._forward and private and number == _BLINKING_CURSOR and status != 1:
            self._forward(f"\x1b[?{number}$p")
        else:
            self._answer(f"\x1b[{'?' * private}{number};{status}$y")

    def _save_modes(self, numbers: tuple[int | None, ...]) -> None:
        for number in numbers:
            if number and (status := self._status(number, True)):
                self._saved_modes[number] = status == 1

    def _restore_modes(self, numbers: tuple[int | None, ...]) -> None:
        for number in dict.fromkeys(numbers):
            if number in self._saved_modes:
                self._set_modes((number,), self._saved_modes[number])

    # The window.

    def _ring(self, _operation: Any) -> None:
        self.bells += 1

    def _copy(self, encoded: str) -> None:
        with suppress(ValueError):
            self.clipboard = base64.b64decode(encoded + "==").decode(errors="replace")  # Some programs do not pad.

    def _set_title(self, operation: Any) -> None:
        self.title = operation.args[0][:MAX_TITLE]

    def _window_operation(self, arguments: tuple[int | None, ...]) -> None:
        """Report a size, and never change one. Titles are not reported: they would come back as if typed."""
        operation, subject = arguments[:2]
        if operation in (18, 19):
            self._answer(f"\x1b[{operation - 10};{self._screen.height};{self._screen.width}t")
        elif operation in (14, 16) and self._forward:
            self._forward(f"\x1b[{operation}t")
        elif operation in (14, 16):
            self._answer(f"\x1b[{operation - 10};0;0t")
        elif operation == 22 and subject != 1:
            self._titles.append(self.title)
        elif operation == 23 and subject != 1 and self._titles:
            self.title = self._titles.pop()
