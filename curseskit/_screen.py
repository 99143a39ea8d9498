"""Screen: the functions of `curses` and `curses.panel`, for one terminal.

Its methods convert their arguments and call on its parts: the Stage for output, and the InputModes and the KeyReader
for input.
"""

from __future__ import annotations

from typing import IO, Any, Final, overload

from ._attributes import A_BOLD, A_COLOR, A_DIM, A_ITALIC, A_REVERSE, A_UNDERLINE
from ._constants import KEY_MOUSE, OK, REPORT_MOUSE_POSITION
from ._draw import Window, coloring, dump, geometry, styling
from ._draw.arguments import failed, screen_size
from ._draw.canvas import LARGEST
from ._draw.stack import PanelStack
from ._draw.stage import Stage
from ._draw.window import made, open_window, own_window
from ._error import error
from ._input import arguments, capabilities
from ._input.keycodes import key_codes, key_name, printable
from ._input.modes import InputModes
from ._input.mouse import EVERY_EVENT, MouseEvent, MouseQueue, has_unlisted_sgr, reporting
from ._input.reading import KeyReader
from ._panel import Panel
from ._signatures import merge_overloads
from ._terminfo import Terminfo, load, strip_padding
from ._tty import Tty

_MAX_PAD_CELLS: Final = 50_000_000
_CURSOR_CAPABILITIES: Final = ("civis", "cnorm", "cvvis")


class Screen:
    """One terminal's curses. It has the functions of `curses` and `curses.panel` as methods.

    Each `Session` comes with one, and no two share any state. `Screen(rows, cols, term)` makes one that has nobody at
    its terminal, which suits tests of drawing code. `term` is a terminal's name, as in the variable TERM.
    """

    def __init__(
        self,
        rows: int = 24,
        cols: int = 80,
        term: str = "xterm-256color",
        *,
        _terminfo: Terminfo | None = None,
        _tty: Tty | None = None,
        _max_pad_cells: int = _MAX_PAD_CELLS,
    ) -> None:
        self._terminfo = _terminfo or load(term)
        if not (0 < rows <= LARGEST and 0 < cols <= LARGEST):
            raise ValueError(f"a screen has 1 to {LARGEST} rows and columns, not {rows} by {cols}")
        self._tty = _tty or Tty()
        self._stage = Stage(rows, cols, self._terminfo, self._tty, _max_pad_cells)
        self._modes = InputModes(self._tty)
        self._reader = KeyReader(self._stage, self._modes)
        self._keyboard = self._reader.keyboard
        self._stack: PanelStack | None = None
        self._newscr: Window | None = None
        self._curscr: Window | None = None
        #: What curs_set was last asked for, even if the terminal could not do it.
        self._visibility = -1
        #: The window that covers the screen.
        self.stdscr = open_window(self, self._stage, (rows, cols))
        if type(self) is Screen:
            # Apps call color_pair for each cell that they draw, so it goes straight to the part that can be compiled.
            self.color_pair = self._stage.colors.color_pair  # type: ignore[method-assign]

    # Windows

    @property
    def newscr(self) -> Window:
        """The window that holds all that has been staged, which is what the next update shows."""
        with self._stage.lock:
            if self._newscr is None:
                self._newscr = Window(self, self._stage.newscr)
            return self._newscr

    @property
    def curscr(self) -> Window:
        """The window that holds what the user's terminal was last sent. Its `refresh` repaints the whole terminal."""
        with self._stage.lock:
            if self._curscr is None:
                self._curscr = Window(self, self._stage.make_curscr())
            return self._curscr

    @overload
    def newwin(self, nlines: int, ncols: int, /) -> Window: ...
    @overload
    def newwin(self, nlines: int, ncols: int, y: int, x: int, /) -> Window: ...
    def newwin(self, *args: Any) -> Window:
        """newwin(nlines, ncols[, y, x]): return a new window, with its corner at (y, x) on the screen.

        A size of 0 reaches the screen's edge.
        """
        return open_window(self, self._stage, args)

    def newpad(self, nlines: int, ncols: int, /) -> Window:
        """Return a new pad: a window of any size, whose `refresh` says which part of it to show, and where."""
        rows, cols = arguments.integer(nlines), arguments.integer(ncols)
        with self._stage.lock:
            return Window(self, made(geometry.new_root(self._stage, rows, cols, True)))

    def getwin(self, file: IO[bytes], /) -> Window:
        """Return a new window, read from a binary file that `Window.putwin` wrote."""
        data = file.read()
        if not isinstance(data, bytes):
            raise TypeError(f"f.read() returned {type(data).__name__} instead of bytes")
        with self._stage.lock:
            canvas, (keypad, notimeout, delay) = dump.load(self._stage, data)
            window = Window(self, canvas)
        window._keypad, window._notimeout, window._delay = keypad != 0, notimeout != 0, delay
        return window

    def get_tabsize(self) -> int:
        """Return how many columns apart the tab stops are."""
        return self._stage.tab_size

    def set_tabsize(self, size: int, /) -> None:
        """Set how many columns apart the tab stops are, for text that is drawn from now on."""
        self._stage.tab_size = arguments.positive(size, "size")

    # Panels

    def new_panel(self, win: Window, /) -> Panel:
        """Return a panel that shows `win` on top of all other panels, for as long as you keep a reference to it."""
        with self._stage.lock:
            window = own_window(self, win)
            if self._stack is None:
                self._stack = PanelStack(self.stdscr)
            return Panel(self._stack, window)

    def _panels(self) -> list[Panel]:
        return [] if self._stack is None else self._stack.panels()

    def top_panel(self) -> Panel | None:
        """Return the panel on top of the stack, or None if no panel is visible."""
        panels = self._panels()
        return panels[-1] if panels else None

    def bottom_panel(self) -> Panel | None:
        """Return the panel at the bottom of the stack, or None if no panel is visible."""
        panels = self._panels()
        return panels[0] if panels else None

    def update_panels(self) -> None:
        """Stage `stdscr` and then the panels, from the bottom up. It does nothing until a panel has been made."""
        if self._stack is not None:
            self._stack.update()

    # Updating the terminal

    def doupdate(self) -> None:
        """Send all that has been staged to the terminal, as one frame."""
        self._reader.check_size()
        stage = self._stage
        if stage.ended and self._modes.current is not self._modes.program:
            self.reset_prog_mode()
        with stage.lock:
            stage.update()

    def endwin(self) -> None:
        """Leave full-screen mode and restore the shell's terminal settings, until the next update."""
        with self._stage.lock:
            self._stage.ended = True
            self._tty.leave()
        self.reset_shell_mode()

    def isendwin(self) -> bool:
        """Return whether `endwin` was called, with no update since."""
        return self._stage.ended

    def getsyx(self) -> tuple[int, int]:
        """Return the row and column where the next update leaves the cursor, or (-1, -1) for anywhere."""
        newscr = self._stage.newscr
        return (-1, -1) if newscr.leaves_cursor else self._stage.stray_cursor or (newscr.y, newscr.x)

    def setsyx(self, y: int, x: int, /) -> None:
        """Set the row and column where the next update leaves the cursor. (-1, -1) means anywhere."""
        y, x, stage = arguments.integer(y), arguments.integer(x), self._stage
        with stage.lock:
            stage.newscr.leaves_cursor = y == -1 and x == -1
            if stage.newscr.move(y, x):
                stage.stray_cursor = None
            stage.restage()

    def curs_set(self, visibility: int, /) -> int:
        """Make the cursor hidden (0), normal (1) or very visible (2), and return which it was before.

        Raises `error` if the terminal cannot do that.
        """
        wanted, before = arguments.integer(visibility), self._visibility
        if not 0 <= wanted <= 2:
            raise failed("curs_set")
        if wanted != before:
            self._visibility = wanted
            if _CURSOR_CAPABILITIES[wanted] not in self._terminfo.strings:
                raise failed("curs_set")
            self._stage.set_modes(cursor=wanted)
        return 1 if before < 0 else before

    def beep(self) -> None:
        """Ring the terminal's bell, or flash if it has no bell."""
        if not self._stage.alert(flash=False):
            raise failed("beep")

    def flash(self) -> None:
        """Flash the terminal's screen, or ring its bell if it cannot flash."""
        if not self._stage.alert(flash=True):
            raise failed("flash")

    # The size

    @property
    def LINES(self) -> int:
        """How many rows the screen has."""
        return self._stage.newscr.rows

    @property
    def COLS(self) -> int:
        """How many columns the screen has."""
        return self._stage.newscr.cols

    def is_term_resized(self, nlines: int, ncols: int, /) -> bool:
        """Return whether `resize_term` with this size would change the screen's size."""
        rows, cols = arguments.integer(nlines), arguments.integer(ncols)
        return rows > 0 and cols > 0 and (rows != self.LINES or cols != self.COLS)

    def resize_term(self, nlines: int, ncols: int, /) -> None:
        """Change the screen's size. Windows that spanned it still do, and no window stays larger than it."""
        geometry.resize_screen(self._stage, screen_size(nlines), screen_size(ncols), "resize_term")

    def resizeterm(self, nlines: int, ncols: int, /) -> None:
        """Change the screen's size as `resize_term` does, and make `KEY_RESIZE` the next key that is read."""
        geometry.resize_screen(self._stage, screen_size(nlines), screen_size(ncols), "resizeterm")
        self._reader.push_resize()

    # Colours

    @property
    def COLORS(self) -> int:
        """How many colours the terminal has. It is 0 until `start_color`."""
        return self._stage.colors.count

    @property
    def COLOR_PAIRS(self) -> int:
        """How many colour pairs the terminal has. It is 0 until `start_color`."""
        return self._stage.colors.pair_count

    def has_colors(self) -> bool:
        """Return whether the terminal can show colours."""
        return self._stage.colors.available()

    def can_change_color(self) -> bool:
        """Return whether the terminal lets `init_color` redefine its colours."""
        return "ccc" in self._terminfo.flags

    def start_color(self) -> None:
        """Turn colours on. Until `use_default_colors`, plain text is white on black."""
        coloring.start(self._stage)

    def use_default_colors(self) -> None:
        """Let the colour -1 stand for the terminal's own foreground or background, and show plain text in those."""
        coloring.assume_defaults(self._stage, -1, -1, "use_default_colors")

    def assume_default_colors(self, fg: int, bg: int, /) -> None:
        """Let the colour -1 stand for `fg` or `bg`, and show plain text in those. Here -1 is the terminal's own."""
        coloring.assume_defaults(self._stage, fg, bg, "assume_default_colors")

    def init_pair(self, pair_number: int, fg: int, bg: int, /) -> None:
        """Give a colour pair its foreground and background. Cells already drawn in it change at the next update."""
        coloring.init_pair(self._stage, pair_number, fg, bg)

    def pair_content(self, pair_number: int, /) -> tuple[int, int]:
        """Return the foreground and background of a colour pair."""
        return coloring.pair_content(self._stage.colors, pair_number)

    def init_color(self, color_number: int, r: int, g: int, b: int, /) -> None:
        """Redefine a colour by its red, green and blue, each from 0 to 1000."""
        coloring.init_color(self._stage, color_number, r, g, b)

    def color_content(self, color_number: int, /) -> tuple[int, int, int]:
        """Return the red, green and blue of a colour, each from 0 to 1000."""
        return coloring.color_content(self._stage.colors, color_number)

    def color_pair(self, pair_number: int, /) -> int:
        """Return the attribute that draws in a colour pair. It has room for the pairs up to 255."""
        return self._stage.colors.color_pair(pair_number)

    def pair_number(self, attr: int, /) -> int:
        """Return the number of the colour pair in a set of attributes."""
        attrs = arguments.integer(attr)
        self._stage.colors.require_started()
        return (attrs & A_COLOR) >> 8

    def style(
        self,
        *,
        fg: str | tuple[int, int, int] | int | None = None,
        bg: str | tuple[int, int, int] | int | None = None,
        bold: bool = False,
        dim: bool = False,
        italic: bool = False,
        underline: bool = False,
        reverse: bool = False,
        link: str | None = None,
    ) -> int:
        """Return an attribute for `addstr` and its kin, with any colours and a link. It needs no colour pair.

        A colour is "#rrggbb", (red, green, blue) from 0 to 255, a number such as `COLOR_RED` up to 255, or -1 for the
        terminal's own. One that is left out is the window's. Each terminal shows the nearest colours that it has, and
        plain text if it has no links. Raises ValueError for a colour in any other form.
        """
        looks = ((A_BOLD, bold), (A_DIM, dim), (A_ITALIC, italic), (A_UNDERLINE, underline), (A_REVERSE, reverse))
        return styling.make(sum([bit for bit, on in looks if on]), fg, bg, link)

    # Input modes

    def cbreak(self, flag: bool = True, /) -> None:
        """Give keys to the app as they are typed, except that Ctrl-C interrupts. A false `flag` means `nocbreak`."""
        self._modes.set_cbreak(arguments.flag(flag))

    def nocbreak(self) -> None:
        """Give keys to the app a line at a time, after Enter."""
        self._modes.set_cbreak(False)

    def raw(self, flag: bool = True, /) -> None:
        """Give all keys to the app as they are typed, even Ctrl-C, Ctrl-Z and Ctrl-S. A false `flag` is `noraw`."""
        self._modes.set_raw(arguments.flag(flag))

    def noraw(self) -> None:
        """Leave raw mode: keys come a line at a time, and Ctrl-C interrupts."""
        self.raw(False)

    def halfdelay(self, tenths: int, /) -> None:
        """Enter `cbreak` mode, and make each read give up after 1 to 255 tenths of a second."""
        tenths = arguments.integer(tenths)
        if not 0 <= tenths <= 255:
            raise OverflowError("tenths must be from 1 to 255")
        if tenths == 0:
            raise failed("halfdelay")
        self.cbreak()
        self._modes.half_delay = tenths * 100

    def echo(self, flag: bool = True, /) -> None:
        """Set whether each key is drawn in the window that reads it."""
        self._modes.echo = arguments.flag(flag)

    def noecho(self) -> None:
        """Stop drawing each key in the window that reads it."""
        self._modes.echo = False

    def nl(self, flag: bool = True, /) -> None:
        """Set whether Enter is read as a newline (10), and not as a carriage return (13)."""
        self._modes.nl = arguments.flag(flag)

    def nonl(self) -> None:
        """Read Enter as a carriage return (13)."""
        self._modes.nl = False

    def meta(self, flag: bool, /) -> None:
        """Set whether `getch` keeps the eighth bit of each byte."""
        self._modes.meta = arguments.flag(flag)

    def qiflush(self, flag: bool = True, /) -> None:
        """Set whether an interrupt, such as Ctrl-C, discards what was typed before it."""
        self._modes.change(flush_on_signal=arguments.flag(flag))

    def noqiflush(self) -> None:
        """Keep what was typed before an interrupt, such as Ctrl-C."""
        self.qiflush(False)

    def intrflush(self, flag: bool, /) -> None:
        """Set whether an interrupt discards what was typed before it, as `qiflush` does."""
        self.qiflush(flag)

    def typeahead(self, fd: int, /) -> None:
        """Do nothing: a frame is never cut short by waiting input."""
        arguments.integer(fd)

    def get_escdelay(self) -> int:
        """Return how many milliseconds ESC waits for the rest of a sequence before it counts as a key."""
        return self._keyboard.escape_delay

    def set_escdelay(self, ms: int, /) -> None:
        """Set how many milliseconds ESC waits for the rest of a sequence before it counts as a key."""
        self._keyboard.escape_delay = arguments.positive(ms, "ms")

    # Saving and restoring the terminal driver's settings

    def def_prog_mode(self) -> None:
        """Keep the terminal driver's present settings as the app's, for `reset_prog_mode`."""
        self._modes.program = self._modes.current

    def def_shell_mode(self) -> None:
        """Keep the terminal driver's present settings as the shell's, for `reset_shell_mode` and `endwin`."""
        self._modes.shell = self._modes.current

    def reset_prog_mode(self) -> None:
        """Put the app's settings of the terminal driver back in force."""
        self._modes.apply(self._modes.program)

    def reset_shell_mode(self) -> None:
        """Put the shell's settings of the terminal driver back in force."""
        self._modes.apply(self._modes.shell)

    def savetty(self) -> None:
        """Keep the terminal driver's present settings, for `resetty`."""
        self._modes.saved = self._modes.current

    def resetty(self) -> None:
        """Put the settings that `savetty` kept back in force. Without `savetty` it does nothing."""
        self._modes.apply(self._modes.saved or self._modes.current)

    # The queue of keys

    def ungetch(self, ch: int | str | bytes, /) -> None:
        """Make `ch`, which is one byte or a code such as `KEY_UP`, the next key that is read."""
        self._reader.push([arguments.chtype(ch)], "ungetch")

    def unget_wch(self, ch: int | str, /) -> None:
        """Make `ch` the next character that `get_wch` returns."""
        code = arguments.code_point(ch)
        try:
            encoded = chr(code).encode()
        except ValueError:
            raise failed("unget_wch") from None
        self._reader.push(list(encoded), "unget_wch")

    def flushinp(self) -> None:
        """Discard all that was typed and not yet read."""
        self._keyboard.typed.clear()
        self._keyboard.pushed.clear()
        self._tty.discard_input()

    # The mouse

    def mousemask(self, newmask: int, /) -> tuple[int, int]:
        """Choose which mouse events are reported, by constants such as `BUTTON1_CLICKED` or `ALL_MOUSE_EVENTS`.

        Returns the part of `newmask` that can be reported, and the mask before. Both are 0 if the terminal has no
        mouse.
        """
        mask = arguments.bit_mask(newmask) & EVERY_EVENT
        tracking, sgr = reporting(self._terminfo)
        if mask and self._keyboard.mouse is None:
            self._keyboard.mouse = MouseQueue(sgr)
        mouse = self._keyboard.mouse
        if not tracking or mouse is None:
            return 0, 0
        before = mouse.mask
        mouse.set_mask(mask)
        # A Session decodes reports in any form, whatever the terminal's description says.
        if self._keyboard.on_the_loop:
            tracking, sgr = 1003 if mask & REPORT_MOUSE_POSITION else 1000, True
        sgr |= has_unlisted_sgr(self._terminfo)
        self._stage.set_modes(mouse=tracking if mask else 0, mouse_sgr=sgr and mask != 0)
        return mask, before

    def mouseinterval(self, interval: int, /) -> None:
        """Set the longest time, in milliseconds, between a press and a release that make a click."""
        if (interval := arguments.integer(interval)) >= 0:
            self._keyboard.click_interval = interval

    def getmouse(self) -> tuple[int, int, int, int, int]:
        """Return the event that a `KEY_MOUSE` announced, as (id, x, y, z, bstate). Raises `error` if none did."""
        event = self._keyboard.mouse.take() if self._keyboard.mouse else None
        if event is None:
            raise failed("getmouse")
        return event.device, event.x, event.y, event.z, event.state

    def ungetmouse(self, id: int, x: int, y: int, z: int, bstate: int, /) -> None:
        """Make `KEY_MOUSE` the next key that is read, and this the event that `getmouse` then returns."""
        x, y, z = map(arguments.integer, (x, y, z))
        event = MouseEvent(x, y, arguments.bit_mask(bstate), arguments.short(id), z)
        if self._keyboard.mouse is None:
            raise error("ungetmouse() returned ERR: call mousemask() first")
        self._keyboard.mouse.put(event)
        self._reader.push([KEY_MOUSE], "ungetmouse")

    # Names of keys

    def keyname(self, key: int, /) -> bytes:
        """Return the name of a code that `getch` gave, such as b"a", b"^C" or b"KEY_UP"."""
        if (key := arguments.integer(key)) < 0:
            raise ValueError("invalid key number")
        return key_name(key, self._keyboard.codes, self._modes.meta)

    def unctrl(self, ch: int | str | bytes, /) -> bytes:
        """Return a byte in printable form, such as b"^C" for 3."""
        return printable(arguments.chtype(ch) & 0xFF)

    def has_key(self, key: int, /) -> bool:
        """Return whether the terminal has the key with this code. None is known until a `keypad` is turned on."""
        key = arguments.integer(key)
        return self._keyboard.codes is not None and key in key_codes(self._terminfo).codes.values()

    def erasechar(self) -> bytes:
        """Return the byte that erases one character of a line that the user is typing."""
        return bytes([self._tty.pty_modes["VERASE"]])

    def killchar(self) -> bytes:
        """Return the byte that erases all of a line that the user is typing."""
        return bytes([self._tty.pty_modes["VKILL"]])

    # The terminal's description

    def termname(self) -> bytes:
        """Return the terminal's name, such as b"xterm-256color"."""
        return self._terminfo.name.encode()

    def longname(self) -> bytes:
        """Return the line of text with which terminfo describes the terminal."""
        return self._terminfo.longname.encode()

    def baudrate(self) -> int:
        """Return the speed that the user's terminal reports, in bits per second."""
        return self._tty.pty_modes["OSPEED"]

    def termattrs(self) -> int:
        """Return the attributes that the terminal can show, ORed together."""
        return capabilities.video_attributes(self._terminfo)

    def has_ic(self) -> bool:
        """Return whether the terminal can insert and delete characters."""
        has = capabilities.has_any
        return has(self._terminfo, "ich", "ich1", "smir") and has(self._terminfo, "dch", "dch1")

    def has_il(self) -> bool:
        """Return whether the terminal can insert and delete lines."""
        has = capabilities.has_any
        return has(self._terminfo, "il", "il1") and has(self._terminfo, "dl", "dl1")

    def tigetflag(self, capname: str, /) -> int:
        """Return 1 if the terminal has this terminfo flag, 0 if it has not, and -1 if the name is not a flag's."""
        return capabilities.flag(self._terminfo, capname)

    def tigetnum(self, capname: str, /) -> int:
        """Return a terminfo number. It is -1 if the terminal lacks it, and -2 if the name is not a number's."""
        return capabilities.number(self._terminfo, capname, (self.LINES, self.COLS))

    def tigetstr(self, capname: str, /) -> bytes | None:
        """Return a terminfo string, or None if the terminal has none of that name."""
        return capabilities.string(self._terminfo, capname)

    def tparm(self, string: bytes, /, *parameters: int) -> bytes:
        """Return a terminfo string with up to nine numbers filled in, such as the row and column of `cup`."""
        return capabilities.expand(string, parameters)

    def putp(self, string: bytes, /) -> None:
        """Send escape codes of the app's own to the terminal, in order with frames."""
        self._tty.write(strip_padding(arguments.c_bytes(string)))

    # Pauses

    def napms(self, ms: int, /) -> int:
        """Pause for `ms` milliseconds. In a coroutine app that raises `error`: await `asyncio.sleep` instead."""
        if (ms := arguments.integer(ms)) > 0:
            self._tty.sleep(ms / 1000)
        return OK

    def delay_output(self, ms: int, /) -> None:
        """Pause for `ms` milliseconds, as `napms` does."""
        self.napms(ms)


merge_overloads(Screen)
