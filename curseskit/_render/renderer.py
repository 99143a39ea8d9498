"""Takes a terminal from what it shows to the next frame, into full-screen mode and out of it."""

from __future__ import annotations

from functools import lru_cache
from typing import Final

from .._frame import SHELL_MODES, Frame, Modes, Redraw, Style, Text
from .._terminfo import Terminfo
from .capabilities import encode
from .cells import repaint, update
from .curscr import Curscr
from .glyphs import spell
from .links import END_LINK
from .motion import LOST
from .printing import Printer
from .rows import reclustered, restyled, with_unknown
from .switches import Switches
from .terminal_type import TerminalType
from .writer import Writer

#: What OpenSSH takes in one packet. A terminal may show the first part of a larger frame before it has the rest.
PACKET: Final = 16 * 1024


class Renderer:
    """Renders for all terminals of one type. It keeps only caches, so results depend on the arguments alone."""

    def __init__(self, terminfo: Terminfo, direct_color: bool = False, capable: bool = False) -> None:
        self._terminal: Final = TerminalType(terminfo, direct_color, capable)
        self.can: Final = self._terminal.can
        self._switches: Final = Switches(terminfo, self._terminal.can)
        self.printer: Final = Printer(terminfo, self._terminal)
        _, pause, rest = terminfo.strings.get("flash", b"").rpartition(b"$<")
        #: The last bytes of a frame with a flash, if the terminal wants a pause before them.
        self.flash_end: Final = rest.partition(b">")[2] if pause else b""

    def render(self, curscr: Curscr, frame: Frame) -> tuple[bytes, Curscr]:
        """Return the bytes that show a frame of the terminal's size, and the terminal's state after them."""
        old = curscr.frame
        if old is frame and curscr.known:
            return b"", curscr
        terminal, switches = self._terminal, self._switches
        out: list[str] = []
        palette, modes = frame.palette, curscr.modes
        y = x = LOST
        if terminal.can.full_screen:
            if old is None or old.alternate != frame.alternate:
                leaving, modes = self._leave(curscr)
                # Leaving the alternate screen brings back the pen with which it was entered.
                pen = terminal.pens.reset if old is None and not curscr.known else ""
                out.append(leaving + _end_link(curscr) + pen + self._enter(frame))
                old = None
            if frame.colors or (old is not None and old.colors):
                palette = self._redefine_colors(curscr, old, frame, out)
            writer = Writer(terminal, frame, palette, out, curscr.y, curscr.x)
            self._draw(writer, curscr, old, frame)
            y, x = writer.y, writer.x
            title = None if old is None else old.title
            if title != frame.title:
                out.append(switches.title(title, frame.title))
        else:
            out.append(_as_lines(old, frame))
        if modes is not frame.modes:
            out.append(switches.modes(modes, frame.modes))
        if frame.bells > curscr.bells:
            out.append(switches.bell)
        if frame.flashes > curscr.flashes:
            out.append(switches.flash)
        data = encode("".join(out))
        if len(data) > PACKET and switches.begin_update:
            data = encode(switches.begin_update) + data + encode(switches.end_update)
        return data, Curscr(frame, palette, y, x, frame.modes, frame.bells, frame.flashes)

    def stream(self, curscr: Curscr, text: Text) -> tuple[bytes, Curscr]:
        """Return the bytes that print text at the user's cursor, leaving full-screen mode first, and the new state."""
        leaving, modes = ("", curscr.modes) if curscr.frame is None else self._leave(curscr)
        before = leaving + self._switches.modes(modes, text.modes)
        plain = (curscr.known or curscr.frame is not None) and b"\x1b" not in text.data and b"\x0e" not in text.data
        data, printing = self.printer.translate(text.data, curscr.printing)
        after = Curscr(None, (), LOST, LOST, text.modes, curscr.bells, curscr.flashes, plain, printing)
        return encode(before) + data, after

    def restore(self, curscr: Curscr) -> bytes:
        """The bytes that put the terminal back as a shell expects it."""
        pen = self._terminal.pens.reset if curscr.frame is None and not curscr.known else ""
        leaving, modes = self._leave(curscr)
        return encode(_end_link(curscr) + pen + leaving + self._switches.modes(modes, SHELL_MODES))

    def switch(self, before: Modes, after: Modes) -> bytes:
        """The bytes that take the terminal from some modes to others."""
        return encode(self._switches.modes(before, after))

    def _enter(self, frame: Frame) -> str:
        if frame.alternate and self._switches.enter_alternate:
            return self._switches.enter_alternate
        # What the user has on the screen scrolls into their history, where clearing cannot reach it.
        # A frame of the main screen has the cursor's own line in it.
        lines = len(frame.text) if frame.alternate else len(frame.text) - 1
        return self._terminal.pens.reset + "\r" + "\n" * lines

    def _leave(self, curscr: Curscr) -> tuple[str, Modes]:
        """Return the sequences that leave the screen that the terminal is on, and the modes that it then has."""
        # In kitty's protocol each screen has a keyboard mode of its own, which can be undone only from that screen.
        modes = curscr.modes._replace(modified_keys=False) if curscr.modes.modified_keys else curscr.modes
        return self._switches.modes(curscr.modes, modes) + self._leave_picture(curscr), modes

    def _leave_picture(self, curscr: Curscr) -> str:
        frame, terminal, switches = curscr.frame, self._terminal, self._switches
        if frame is None or not terminal.can.full_screen:
            return ""
        out = switches.title(frame.title, None) + terminal.colors.redefine(frame.colors, ()) + terminal.can.no_region
        if frame.alternate or frame.cursor is None:
            # Below the picture, which stays if the terminal has no alternate screen or has it turned off.
            out += terminal.motion.to(len(frame.text) - 1, 0)
            if frame.alternate and switches.enter_alternate:
                out += switches.leave_alternate
            elif frame.text[-1].strip(" "):
                out += "\r\n"
        elif terminal.can.no_region:
            out += terminal.motion.to(*frame.cursor)
        return out

    def _redefine_colors(self, curscr: Curscr, old: Frame | None, frame: Frame, out: list[str]) -> tuple[Style, ...]:
        """Send the colours that the app has redefined, and return the palette to draw with."""
        colors = self._terminal.colors
        if old is None or old.colors != frame.colors:
            out.append(colors.redefine(() if old is None else old.colors, frame.colors))
        elif old.palette is frame.palette:
            return curscr.palette
        return colors.substitute(frame.palette, frame.colors)

    def _draw(self, writer: Writer, curscr: Curscr, old: Frame | None, frame: Frame) -> None:
        pens, rows, cols = self._terminal.pens, writer.rows, writer.cols
        resized = old is not None and (len(old.text) != rows or len(old.text[0]) != cols)
        if old is None or resized or not curscr.known or old.clears != frame.clears:
            # A repaint is how a user mends a garbled terminal, so it takes nothing for granted.
            writer.out.append(pens.reset)
            if writer.can.has_regions:
                writer.out.append(writer.can.region(0, rows - 1))
            repaint(writer, frame)
        else:
            text, styles = old.text, old.styles
            if old.clusters is not frame.clusters:
                text = reclustered(text, old.clusters, frame.clusters)
            if curscr.palette is not writer.palette:
                styles = restyled(styles, curscr.palette, writer.palette)
            if missed := frame.redraw_count - old.redraw_count:
                listed = 0 < missed <= len(frame.redraws)
                text = with_unknown(text, frame.redraws[-missed:] if listed else (Redraw(0, 0, rows, cols),))
                writer.y = writer.x = LOST  # whatever damaged the cells moved the cursor too
            update(writer, text, styles, frame)
        # If the connection drops between frames, the user's shell is left with a plain pen.
        writer.use(pens.plain)
        if frame.cursor is not None:
            y, x = frame.cursor
            if 0 <= y < rows and 0 <= x < cols:
                writer.move(y, x)


def _end_link(curscr: Curscr) -> str:
    return END_LINK if curscr.printing.in_link else ""


def _as_lines(old: Frame | None, frame: Frame) -> str:
    """Print the rows with new text as lines, for a terminal that cannot move its cursor."""
    shown = set() if old is None else {old.line(y) for y in range(len(old.text))}
    lines = [frame.line(y) for y in range(len(frame.text))]
    return "".join([spell(line.rstrip(" "), ()) + "\r\n" for line in lines if line not in shown and line.strip(" ")])


@lru_cache(maxsize=32)
def _shared(terminfo: Terminfo, direct_color: bool, capable: bool) -> Renderer:
    return Renderer(terminfo, direct_color, capable)


def renderer_for(terminfo: Terminfo, *, direct_color: bool = False, capable: bool = False) -> Renderer:
    """The shared renderer for a type of terminal. `direct_color` grants RGB colours, as COLORTERM does.

    `capable` grants those and every underline, for a terminal that is sent a program's own bytes as well.
    """
    return _shared(terminfo, direct_color, capable)
