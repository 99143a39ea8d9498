"""Seeded random curses programs. They steer clear of the cases in docs/differences.md, which have their own tests."""

import random
import re

from tests.core.draw.oracle import SIZE, first_difference, start

VIDEO = ("BOLD", "UNDERLINE", "REVERSE", "DIM", "STANDOUT", "BLINK", "ITALIC")
MOST_WINDOWS = 6


def overhangs(canvas):
    return not canvas.is_pad and canvas.begin_x + canvas.cols > canvas.stage.newscr.cols


def reads_out_of_bounds(canvas):
    """ncurses does, when it stages a span that starts to the right of the screen."""
    cols, starts = canvas.stage.newscr.cols, [0, *canvas.first]
    ancestor, shift = canvas, 0
    while ancestor.parent:
        ancestor, shift = ancestor.parent, shift + ancestor.parent_x
        starts += [first - shift for first in ancestor.first]
    if overhangs(canvas) and (canvas.immediate or canvas.parent):
        return True
    return not canvas.is_pad and canvas.begin_x + max(starts) >= cols


def is_wide_in_the_corner(newscr):
    """On some terminals ncurses fills the last cell by inserting, which breaks a wide character there."""
    return "\0" in newscr.text[-1][-2:]


class Writer:
    """Runs each line on our curses as it is written, to know which windows there are."""

    def __init__(self, seed, term):
        self.random = random.Random(seed)
        self.wide = seed % 3 == 0
        self.term = term
        self.ours = start(term)
        self.lines = []
        self.count = 0
        kinds = [self.text] * 6 + [self.refreshing] * 4 + [self.new_window] * 2 + [self.touching, self.editing] * 2
        extras = [self.lining, self.styling, self.flags, self.placing, self.copying, self.panels, self.colors]
        extras += [self.reading, self.inserting, self.resizing]
        # Each program has a few favourites, so that those calls meet each other often.
        self.kinds = kinds + extras + self.random.sample(extras, 3) * 3

    def write(self, length):
        if self.chance(0.8):
            self.add("curses.start_color()")
            if self.chance(0.6):
                self.add("curses.use_default_colors()")
            for pair in (1, 2, 3):
                self.add(f"curses.init_pair({pair}, 7, 4)")
                self.add(self.new_pair(pair))
        self.add("stdscr.refresh()")
        while len(self.lines) < length:
            self.name, self.window = self.pick(*self.ours.windows().items())
            if line := self.pick(*self.kinds)():
                self.window = None  # or `del` would not free it
                self.add(f"{self.name}{line}" if line[0] == "." else line)
        self.add("curses.doupdate()")
        return self.lines

    def add(self, line):
        self.ours.run(line)
        canvases = [window._canvas for window in self.ours.windows().values()]
        if any(map(reads_out_of_bounds, canvases)) or is_wide_in_the_corner(canvases[0].stage.newscr):
            self.ours = start(self.term)
            for earlier in self.lines:
                self.ours.run(earlier)
        else:
            self.lines.append(line)

    # Arguments

    def pick(self, *choices):
        return self.random.choice(choices)

    def chance(self, share):
        return self.random.random() < share

    def below(self, limit):
        """Mostly in range, often at its ends, and sometimes outside."""
        if self.chance(0.06):
            return self.pick(-1, limit, limit + 1, -3)
        return self.pick(0, limit - 1) if self.chance(0.25) else self.random.randrange(max(limit, 1))

    def place(self):
        rows, cols = self.window.getmaxyx()
        return f"{self.below(rows)}, {self.below(cols)}"

    def maybe_place(self):
        return f"{self.place()}, " if self.chance(0.6) else ""

    def color(self):
        return self.pick(-1, 0, 1, 2, 3, 4, 5, 6, 7, 7, 12, 200)

    def new_pair(self, pair):
        fg, bg = self.color(), self.color()
        return f"curses.init_pair({pair}, {fg}, {1 if fg == bg <= 0 else bg})"

    def attr(self):
        parts = self.random.sample(VIDEO, self.pick(0, 0, 1, 1, 2))
        if self.chance(0.5) and (self.ours.curses.COLORS or self.term != "linux"):
            parts.append(f"{self.pick(1, 2, 3, 4)} << 8")
        return " | ".join(parts) or "0"

    def maybe_attr(self):
        return f", {self.attr()}" if self.chance(0.4) else ""

    def character(self):
        # Under immedok one could pass through the screen's corner and be gone before `add` looks.
        if self.wide and not self.window._canvas.immediate and self.chance(0.35):
            return self.pick("日", "本", "😀", "é", "─", "ж", "✓")
        return self.pick(*"\n\n\t\r\b\x1b\x01\x7f") if self.chance(0.1) else self.pick(*"abcdefgXYZ.#    ")

    def string(self, whole=True):
        characters = [self.character() for _ in range(self.pick(0, 1, 2, 3, 5, 8, 20))]
        if self.wide and not self.window._canvas.immediate and self.chance(0.2):
            characters.insert(
                self.random.randrange(len(characters) + 1), self.pick("e\u0301", "日\u0308", "o\u0323\u0302")
            )
        text = "".join(characters)
        return repr(text.encode() if self.chance(0.15) and (whole or text.isascii()) else text)

    def chtype(self):
        if self.chance(0.2):
            return f"ord({self.pick(*'qxlan')!r}) | ALTCHARSET"
        char = self.pick(*"abc.#  ")
        return self.pick(repr(char), repr(char.encode()), f"ord({char!r}) | {self.attr()}")

    def other_window(self):
        return self.pick(*self.ours.windows())

    # Calls

    def text(self):
        start, end = self.maybe_place(), self.maybe_attr()
        return self.pick(
            *[f".addstr({start}{self.string()}{end})"] * 4,
            f".addnstr({start}{self.string(whole=False)}, {self.below(6)}{end})",
            f".addch({start}{self.character()!r}{end})",
            f".addch({start}{self.chtype()}{end})",
            "" if overhangs(self.window._canvas) else f".echochar({self.chtype()}{end})",
            f".move({self.place()})",
        )

    def inserting(self):
        start, end = self.maybe_place(), self.maybe_attr()
        text = re.sub("[\u0300-\u036f]", "", self.string(whole=False))
        if not text.isascii():  # ncurses can run past the line's end, and a backspace would bring that into view
            text = text.replace("\\x08", "")
        return self.pick(
            f".insstr({start}{text}{end})",
            f".insnstr({start}{text}, {self.below(6)}{end})",
            f".insch({start}{self.chtype()}{end})",
            f".insch({start}{self.pick(1, 8, 9, 10, 13, 27)}{end})",
            f".delch({start[:-2]})",
        )

    def editing(self):
        rows = self.window.getmaxyx()[0]
        return self.pick(
            *(".erase()", ".clear()", ".clrtoeol()", ".clrtoeol()", ".clrtobot()", ".insertln()", ".deleteln()"),
            *(f".insdelln({self.below(5) - 2})", ".scroll()", f".scroll({self.pick(-20, -2, -1, 0, 1, 2, 20)})"),
            *(f".setscrreg({self.below(rows)}, {self.below(rows)})", ".scrollok(True)", ".scrollok(True)"),
        )

    def lining(self):
        char, length = self.pick(0, self.chtype(), self.chtype()), self.pick(1, 2, 5, 99)
        line = f"({self.maybe_place()}{char}, {length}{self.maybe_attr()})"
        parts = [self.pick("0", self.chtype()) for _ in range(8)]
        border = f".border({', '.join(parts[: self.below(9)])})"
        return self.pick(f".hline{line}", f".vline{line}", ".box()", f".box({parts[0]}, {parts[1]})", border)

    def styling(self):
        background = f"({self.pick(0, 32, 32, self.chtype())}{self.maybe_attr()})"
        if self.wide:
            background = background.replace(" | ALTCHARSET", "")
        count = self.pick("", f"{self.below(6)}, ")
        return self.pick(
            *(f".attron({self.attr()})", f".attroff({self.attr()})", f".attrset({self.attr()})"),
            *(
                self.pick(".standout()", ".standend()"),
                f".bkgd{background}",
                f".bkgd{background}",
                f".bkgdset{background}",
            ),
            f".chgat({self.maybe_place()}{count}{self.attr()})",
        )

    def colors(self):
        return self.pick(
            self.new_pair(self.pick(1, 2, 3)),
            f"curses.pair_content({self.below(6)})",
            f"curses.color_content({self.color()})",
            f"curses.color_pair({self.pick(0, 1, 255, 256, 300)})",
            f"curses.curs_set({self.below(3)})",
        )

    def flags(self):
        name = self.pick("scrollok", "leaveok", "clearok", "syncok", "syncok", "immedok", "idlok", "idcok")
        return f".{name}({self.chance(0.7)})"

    def touching(self):
        rows = self.window.getmaxyx()[0]
        lines = f"{self.below(rows)}, {self.below(4)}"
        return self.pick(
            *(".touchwin()", ".untouchwin()", ".untouchwin()", f".touchline({lines})", ".is_wintouched()"),
            *(f".touchline({lines}, {self.pick(0, 0, 1)})", f".is_linetouched({self.below(rows + 1)})"),
            *(".syncup()", ".syncdown()", ".cursyncup()"),
            self.pick(".redrawwin()", f".redrawln({lines})")
            if self.window.getbegyx()[1] < self.ours.curses.COLS
            else "",
        )

    def refreshing(self):
        rows, cols = self.ours.curses.LINES, self.ours.curses.COLS
        view = ""
        if self.window._is_pad:
            top, left = self.below(rows), self.below(cols)
            view = f"{self.place()}, {top}, {left}, {top + self.below(rows - top)}, {left + self.below(cols - left)}"
        return self.pick(
            *[f".refresh({view})", f".noutrefresh({view})", "curses.doupdate()"] * 4,
            f"curses.setsyx({self.pick('-1, -1', self.place())})",
            f"curses.ungetch(65), {self.name}.getch()",
        )

    def new_window(self):
        if len(self.ours.windows()) >= MOST_WINDOWS:
            canvases = self.window._canvas.stage.canvases
            is_parent = any(canvas.parent is self.window._canvas for canvas in canvases)
            return None if is_parent or self.name == "stdscr" else f"del {self.name}"
        rows, cols = self.window.getmaxyx()
        y, x = self.below(rows), self.below(cols)
        size = self.pick("", *[f"{self.below(rows - y + 1)}, {self.below(cols - x + 1)}, "] * 3)
        top, left = (0, 0) if self.window._is_pad else self.window.getbegyx()
        self.count += 1
        return f"w{self.count} = " + self.pick(
            *[f"curses.newwin({self.below(7)}, {self.below(12)}, {self.below(SIZE[0])}, {self.below(SIZE[1])})"] * 3,
            f"curses.newpad({self.below(14)}, {self.pick(SIZE[1], self.below(24))})",
            f"{self.name}.derwin({size}{y}, {x})",
            f"{self.name}.{self.pick('subwin', 'subpad')}({size}{top + y}, {left + x})",
        )

    def placing(self):
        if self.name == "stdscr":
            return None
        return self.pick(f".mvwin({self.below(5)}, {self.below(10)})", f".mvderwin({self.below(3)}, {self.below(5)})")

    def resizing(self):
        if self.name == "stdscr" and self.chance(0.5):
            self.add(f"curses.resizeterm({self.pick(5, 8, 10)}, {self.pick(11, 16, 20)})")
            self.add("curses.flushinp()")
            return "curses.doupdate()"
        return None if self.name == "stdscr" else f".resize({self.below(9)}, {self.below(18)})"

    def copying(self):
        name, target = self.pick(*self.ours.windows().items())
        if self.wide and target._canvas.text is self.window._canvas.text:
            return None
        rows, cols = map(min, self.window.getmaxyx(), target.getmaxyx())
        height, width = self.random.randrange(rows), self.random.randrange(cols)
        y, x = (
            self.random.randrange(size - used)
            for size, used in zip(self.window.getmaxyx(), (height, width), strict=True)
        )
        top, left = self.below(target.getmaxyx()[0] - height), self.below(target.getmaxyx()[1] - width)
        area = self.pick("", f", {y}, {x}, {top}, {left}, {top + height}, {left + width}")
        return f".{self.pick('overlay', 'overwrite')}({name}{area})"

    def reading(self):
        return self.pick(
            f".inch({self.maybe_place()[:-2]})",
            f".instr({self.maybe_place()}{self.below(9)})",
            f".enclose({self.below(SIZE[0])}, {self.below(SIZE[1])})",
        )

    def panels(self):
        panels = [name for name in self.ours.names if name[0] == "p" and name[1:].isdigit()]
        if self.window._is_pad or self.name == "stdscr":
            return "panel.update_panels()"
        if len(panels) < 2 or self.chance(0.15):
            self.count += 1
            return f"p{self.count} = panel.new_panel({self.name})"
        name = self.pick(*panels)
        calls = ("top()", "bottom()", "hide()", "show()", "hidden()", "above()", "below()", "window()")
        calls += (f"move({self.below(5)}, {self.below(10)})", f"replace({self.name})")
        others = ("panel.top_panel()", "panel.bottom_panel()", f"del {name}", *["panel.update_panels()"] * 4)
        return self.pick(*[f"{name}.{call}" for call in calls], *others)


def program(seed, term, length=70):
    return Writer(seed, term).write(length)


def compare(ncurses, lines, term):
    """Run a program on both, less any line that crashes ncurses or leaves half a character in one of its windows."""
    while True:
        theirs = ncurses.run(lines, term)
        bad = next((n for n, (_, notes) in enumerate(theirs) if notes["garbled"]), len(theirs))
        if bad == len(lines):
            return lines, first_difference(lines, theirs, term)
        writer = Writer(0, term)
        for line in lines[:bad] + lines[bad + 1 :]:
            writer.add(line)
        lines = writer.lines
