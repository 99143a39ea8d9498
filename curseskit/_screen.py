"""Screen: one terminal's curses."""

from __future__ import annotations

from typing import Final

from ._constants import KEY_MOUSE, OK, REPORT_MOUSE_POSITION
from ._error import error
from ._input import arguments, capabilities
from ._input.keycodes import key_codes, key_name, printable
from ._input.mouse import EVERY_EVENT, MouseEvent, MouseQueue, reporting
from ._input.reading import MOST_PUSHED, ReadingScreen
from ._terminfo import Terminfo, load, strip_padding
from ._tty import LineModes, Tty

_MAX_PAD_CELLS: Final = 50_000_000


class Screen(ReadingScreen):
    """Has the functions of Python's `curses` module as methods, and shares no state with any other Screen.

    A session comes with one. One made directly has nobody at its terminal, which suits tests of drawing code.
    """

    #: Whether a Session decodes the input. It then takes mouse reports in any form, and not only the entry's.
    _gives_events = False
    _saved_line_modes: LineModes | None = None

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
        super().__init__(rows, cols, _terminfo or load(term), _tty or Tty(), _max_pad_cells)

    def _run_on_the_loop(self) -> None:
        """For a Session, which decodes the input itself and must never wait."""
        self._gives_events = True
        self._keyboard.may_wait = False

    # Input modes

    def cbreak(self, flag: bool = True, /) -> None:
        """Give keys to the app as they are typed. Ctrl-C interrupts."""
        if not arguments.flag(flag):
            return self.nocbreak()
        self._cooked, self._half_delay = False, 0
        self._change_line_modes(canonical=False, map_cr=False, signals=True)

    def nocbreak(self) -> None:
        """Give keys to the app a line at a time."""
        self._cooked, self._half_delay = not self._raw, 0
        self._change_line_modes(canonical=True, map_cr=True)

    def raw(self, flag: bool = True, /) -> None:
        """As cbreak, but Ctrl-C, Ctrl-Z and Ctrl-S are keys like any other."""
        self._raw = arguments.flag(flag)
        self._cooked, self._half_delay = not self._raw, 0
        self._change_line_modes(canonical=not self._raw, signals=not self._raw)

    def noraw(self) -> None:
        self.raw(False)

    def halfdelay(self, tenths: int, /) -> None:
        """As cbreak, but reading gives up after so many tenths of a second."""
        tenths = arguments.integer(tenths)
        if not 0 <= tenths <= 255:
            raise OverflowError("tenths must be from 1 to 255")
        if tenths == 0:
            raise error("halfdelay() returned ERR")
        self.cbreak()
        self._half_delay = tenths * 100

    def echo(self, flag: bool = True, /) -> None:
        """Draw each key in the window that reads it."""
        self._echo = arguments.flag(flag)

    def noecho(self) -> None:
        self._echo = False

    def nl(self, flag: bool = True, /) -> None:
        """Read Enter as 10, and not as 13."""
        self._nl = arguments.flag(flag)

    def nonl(self) -> None:
        self._nl = False

    def meta(self, flag: bool, /) -> None:
        """Whether getch keeps the eighth bit of a byte."""
        self._meta = arguments.flag(flag)

    def qiflush(self, flag: bool = True, /) -> None:
        """Whether Ctrl-C discards what was typed before it."""
        self._change_line_modes(flush_on_signal=arguments.flag(flag))

    def noqiflush(self) -> None:
        self.qiflush(False)

    def intrflush(self, flag: bool, /) -> None:
        self.qiflush(flag)

    def typeahead(self, fd: int, /) -> None:
        """Has no effect: a frame is never cut short by waiting input."""
        arguments.integer(fd)

    def get_escdelay(self) -> int:
        return self._keyboard.escape_delay

    def set_escdelay(self, ms: int, /) -> None:
        """Set how long ESC waits for the rest of a sequence before it is a key."""
        self._keyboard.escape_delay = arguments.positive(ms, "ms")

    # Saving and restoring them

    def def_prog_mode(self) -> None:
        self._program_line_modes = self._line_modes

    def def_shell_mode(self) -> None:
        self._shell_line_modes = self._line_modes

    def reset_prog_mode(self) -> None:
        self._apply_line_modes(self._program_line_modes)

    def reset_shell_mode(self) -> None:
        self._apply_line_modes(self._shell_line_modes)

    def savetty(self) -> None:
        self._saved_line_modes = self._line_modes

    def resetty(self) -> None:
        self._apply_line_modes(self._saved_line_modes or self._line_modes)

    def endwin(self) -> None:
        """Leave full-screen mode until the next update."""
        super().endwin()
        self.reset_shell_mode()

    def doupdate(self) -> None:
        """Publish all that is staged, as one frame."""
        self._check_size()
        if self._line_modes is not self._program_line_modes and self.isendwin():
            self.reset_prog_mode()
        super().doupdate()

    # The queue of keys

    def ungetch(self, ch: int | str | bytes, /) -> None:
        """Make `ch` the next key that is read."""
        self._push([arguments.chtype(ch)], "ungetch")

    def unget_wch(self, ch: int | str, /) -> None:
        """Make `ch` the next character that get_wch gives."""
        code = arguments.code_point(ch)
        try:
            encoded = chr(code).encode()
        except ValueError:
            raise error("unget_wch() returned ERR") from None
        self._push(list(encoded), "unget_wch")

    def _push(self, keys: list[int], caller: str) -> None:
        pushed = self._keyboard.pushed
        if len(pushed) + len(keys) > MOST_PUSHED:
            raise error(f"{caller}() returned ERR")
        pushed += reversed(keys)

    def flushinp(self) -> None:
        """Discard all that was typed and not yet read."""
        self._keyboard.typed.clear()
        self._keyboard.pushed.clear()
        self._tty.discard_input()

    # The mouse

    def mousemask(self, newmask: int, /) -> tuple[int, int]:
        """Choose which mouse events are reported. Returns those that can be, and the mask before."""
        mask = arguments.bit_mask(newmask) & EVERY_EVENT
        tracking, sgr = reporting(self._terminfo)
        if mask and self._keyboard.mouse is None:
            self._keyboard.mouse = MouseQueue(sgr)
        mouse = self._keyboard.mouse
        if not tracking or mouse is None:
            return 0, 0
        before = mouse.mask
        mouse.set_mask(mask)
        if self._gives_events:
            tracking, sgr = 1003 if mask & REPORT_MOUSE_POSITION else 1000, True
        self._set_modes(mouse=tracking if mask else 0, mouse_sgr=sgr and mask != 0)
        return mask, before

    def mouseinterval(self, interval: int, /) -> None:
        """Set the longest time, in milliseconds, between a press and a release that make a click."""
        if (interval := arguments.integer(interval)) >= 0:
            self._keyboard.click_interval = interval

    def getmouse(self) -> tuple[int, int, int, int, int]:
        """After KEY_MOUSE, the event as (id, x, y, z, bstate)."""
        event = self._keyboard.mouse.take() if self._keyboard.mouse else None
        if event is None:
            raise error("getmouse() returned ERR")
        return event.device, event.x, event.y, event.z, event.state

    def ungetmouse(self, id: int, x: int, y: int, z: int, bstate: int, /) -> None:
        """Make KEY_MOUSE the next key that is read, with this event."""
        x, y, z = map(arguments.integer, (x, y, z))
        event = MouseEvent(x, y, arguments.bit_mask(bstate), arguments.short(id), z)
        if self._keyboard.mouse is None:
            raise error("ungetmouse() returned ERR: call mousemask() first")
        self._keyboard.mouse.put(event)
        self._push([KEY_MOUSE], "ungetmouse")

    # Names of keys

    def keyname(self, key: int, /) -> bytes:
        if (key := arguments.integer(key)) < 0:
            raise ValueError("invalid key number")
        return key_name(key, self._keyboard.codes, self._meta)

    def unctrl(self, ch: int | str | bytes, /) -> bytes:
        return printable(arguments.chtype(ch) & 0xFF)

    def has_key(self, key: int, /) -> bool:
        """Whether the terminal has that key. As in ncurses, none is known until a keypad has been turned on."""
        key = arguments.integer(key)
        return self._keyboard.codes is not None and key in key_codes(self._terminfo).codes.values()

    def erasechar(self) -> bytes:
        return bytes([self._tty.pty_modes["VERASE"]])

    def killchar(self) -> bytes:
        return bytes([self._tty.pty_modes["VKILL"]])

    # The terminal's description

    def termname(self) -> bytes:
        return self._terminfo.name.encode()

    def longname(self) -> bytes:
        return self._terminfo.longname.encode()

    def baudrate(self) -> int:
        return self._tty.pty_modes["OSPEED"]

    def termattrs(self) -> int:
        """The attributes that the terminal can show."""
        return capabilities.video_attributes(self._terminfo)

    def has_ic(self) -> bool:
        has = capabilities.has_any
        return has(self._terminfo, "ich", "ich1", "smir") and has(self._terminfo, "dch", "dch1")

    def has_il(self) -> bool:
        has = capabilities.has_any
        return has(self._terminfo, "il", "il1") and has(self._terminfo, "dl", "dl1")

    def tigetflag(self, capname: str, /) -> int:
        return capabilities.flag(self._terminfo, capname)

    def tigetnum(self, capname: str, /) -> int:
        return capabilities.number(self._terminfo, capname, (self.LINES, self.COLS))

    def tigetstr(self, capname: str, /) -> bytes | None:
        return capabilities.string(self._terminfo, capname)

    def tparm(self, string: bytes, /, *parameters: int) -> bytes:
        return capabilities.expand(string, parameters)

    def putp(self, string: bytes, /) -> None:
        """Send escape codes of the app's own, in order with frames."""
        self._tty.write(strip_padding(arguments.c_bytes(string)))

    # Pauses

    def napms(self, ms: int, /) -> int:
        if (ms := arguments.integer(ms)) > 0:
            self._tty.sleep(ms / 1000)
        return OK

    def delay_output(self, ms: int, /) -> None:
        self.napms(ms)
