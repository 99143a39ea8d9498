"""Frames for tests: from a picture, and from seeded random edits of the kinds that programs make."""

import random

from wcwidth import wcwidth

from curseskit._attributes import (
    A_ALTCHARSET,
    A_BLINK,
    A_BOLD,
    A_DIM,
    A_ITALIC,
    A_REVERSE,
    A_STANDOUT,
    A_UNDERLINE,
    STRIKE,
)
from curseskit._frame import FIRST_CLUSTER, PLAIN, RGB, WIDE_TAIL, Frame, Redraw, Style
from curseskit._render import Curscr, renderer_for
from curseskit._terminfo import load, tparm

SEEN_ON_A_BLANK = A_REVERSE | A_UNDERLINE | STRIKE


def cells_of(text, style=PLAIN):
    cells = []
    for char in text:
        if wcwidth(char) == 0:
            at = -2 if cells[-1][0] == WIDE_TAIL else -1
            cells[at] = (cells[at][0] + char, style)
        else:
            cells += [(char, style), (WIDE_TAIL, style)][: abs(wcwidth(char))]
    return cells


def frame_of(grid, palette=None, clusters=None, **fields):
    """`palette` and `clusters` are lists, which grow as needed."""
    palette = [PLAIN] if palette is None else palette
    clusters = [] if clusters is None else clusters

    def number(table, value):
        if value not in table:
            table.append(value)
        return table.index(value)

    text = ["".join(c if len(c) == 1 else chr(FIRST_CLUSTER + number(clusters, c)) for c, _ in row) for row in grid]
    styles = ["".join(chr(number(palette, style)) for _, style in row) for row in grid]
    return Frame(tuple(text), tuple(styles), tuple(palette), tuple(clusters), **fields)


def picture(*lines, cols=20, **fields):
    """Each line is text, or a list of texts and (text, style) pairs."""
    grid = []
    for line in lines:
        parts = [
            (part, PLAIN) if isinstance(part, str) else part for part in ([line] if isinstance(line, str) else line)
        ]
        row = [cell for text, style in parts for cell in cells_of(text, style)]
        assert len(row) <= cols
        grid.append(row + cells_of(" " * (cols - len(row))))
    return frame_of(grid, **fields)


class Wire:
    """One viewer's renderer and curscr."""

    def __init__(self, term="xterm-256color", **options):
        self.entry = load(term) if isinstance(term, str) else term
        self.renderer = renderer_for(self.entry, **options)
        self.curscr = Curscr()

    def show(self, frame):
        data, self.curscr = self.renderer.render(self.curscr, frame)
        return data

    def stream(self, text):
        data, self.curscr = self.renderer.stream(self.curscr, text)
        return data

    def restore(self):
        return self.renderer.restore(self.curscr)


def step(before, after, term="xterm-256color", **options):
    """The bytes from one frame to the next."""
    wire = Wire(term, **options)
    wire.show(before)
    return wire.show(after)


def looks(char, style):
    """A cell as far as it can be seen."""
    attrs = style.attrs & ~A_STANDOUT | (A_REVERSE if style.attrs & A_STANDOUT else 0)
    if char == " " and not attrs & SEEN_ON_A_BLANK:
        return " ", Style(bg=style.bg, link=style.link)
    return char, style._replace(attrs=attrs)


def grid_of(frame):
    rows, cols = frame.size
    return [[looks(*frame.cell(y, x)) for x in range(cols)] for y in range(rows)]


def standout_is_reverse(entry):
    sgr = entry.strings.get("sgr")
    return entry.strings.get("smso") == entry.strings["rev"] and (not sgr or tparm(sgr, 1) == tparm(sgr, 0, 0, 1))


def styles_for(entry, direct=False):
    """The attributes and colours that a terminal can show just as they are."""
    names = {
        "bold": A_BOLD, "dim": A_DIM, "sitm": A_ITALIC, "smul": A_UNDERLINE, "blink": A_BLINK, "rev": A_REVERSE,
        "smxx": STRIKE,
    }  # fmt: skip
    strings = [entry.strings.get(name) for name in (*names, "invis")]
    attrs = [bit for name, bit in names.items() if name in entry.strings and strings.count(entry.strings[name]) == 1]
    if "sgr0" not in entry.strings or entry.numbers.get("xmc", 0) > 0:
        attrs = []
    count = entry.numbers.get("colors", 0) if "setaf" in entry.strings or "setf" in entry.strings else 0
    colors = [
        color for color in (0, 1, 4, 7, 9, 15, 16, 123, 255) if color < count <= 256 and (color < 16 or count > 88)
    ]
    if count > 256 or direct:
        colors += [1, 6, RGB, RGB | 5, RGB | 0x123456, RGB | 0xFF8000]
    return attrs + [A_STANDOUT] * (A_REVERSE in attrs and standout_is_reverse(entry)), colors


class Scribbler:
    """Makes a series of frames, each a few random edits after the last."""

    WORDS = (
        "a",
        "to",
        "the",
        "word",
        "curses",
        "       ",
        "=========",
        "é",
        "naïve",
        "漢",
        "字幅",
        "e\u0301",
        "😀",
        "→",
    )

    def __init__(self, seed, entry, rows, cols, direct=False, links=False):
        self.random = random.Random(seed)
        self.rows, self.cols = rows, cols
        self.attrs, self.colors = styles_for(entry, direct)
        self.links = ["", "", "", "https://example.org/a", "file:///b;c"] if links else [""]
        self.exclusive = entry.numbers.get("ncv", 0) > 0
        self.words = self.WORDS[: self.random.choice([7, 11, 14])]
        self.styles = [PLAIN, PLAIN, *(self.new_style() for _ in range(4))]
        self.background = self.random.choice([PLAIN, self.new_style()])
        self.grid = [self.line() for _ in range(rows)]
        self.palette, self.clusters = [PLAIN], []
        self.clears, self.redraws = 0, []

    def new_style(self):
        pick = self.random.choice
        attrs = sum({pick(self.attrs) for _ in range(pick([0, 0, 1, 2]) if self.attrs else 0)})
        colors = [-1] if attrs and self.exclusive else [-1, *self.colors]
        return Style(attrs, pick([-1, pick(colors)]), pick([-1, pick(colors)]), pick(self.links))

    def phrase(self, most):
        cells, pick = [], self.random.choice
        length = self.random.randint(1, most)
        while len(cells) < length:
            style = pick(self.styles)
            if self.random.random() < 0.1:
                letters = pick(["x", "lqqqqqqqqk", "tqu", "a~", "+,b", "LQk"])
                cells += cells_of(letters, style._replace(attrs=style.attrs | A_ALTCHARSET))
            else:
                cells += cells_of(pick(self.words) + pick(["", " ", str(self.random.randrange(100))]), style)
        return cells

    def blanks(self, count):
        return [(" ", self.background)] * count

    def line(self):
        return self.mended(self.phrase(self.cols) if self.random.random() < 0.85 else [])

    def mended(self, row):
        """At full width, with blanks for halves of wide characters."""
        row = (row + self.blanks(self.cols))[: self.cols]
        for x, (char, style) in enumerate(row):
            if char == WIDE_TAIL:
                whole = x and wcwidth(row[x - 1][0][0]) == 2
                row[x] = (WIDE_TAIL, row[x - 1][1]) if whole else (" ", style)
            elif wcwidth(char[0]) == 2 and (x + 1 == self.cols or row[x + 1][0] != WIDE_TAIL):
                row[x] = (" ", style)
        return row

    def edit(self):
        rng, grid = self.random, self.grid
        y, x = rng.randrange(self.rows), rng.randrange(self.cols)
        bottom, end = (rng.choice([size, rng.randint(at + 1, size)]) for at, size in ((y, self.rows), (x, self.cols)))
        row = grid[y]
        match rng.choice(
            "write write insert delete erase up down up down swap below corner recolor renumber mend".split()
        ):
            case "write":
                cells = self.phrase(8)
                row[x : x + len(cells)] = cells
            case "insert":
                row[x:end] = (self.phrase(2) + row[x:end])[: end - x]
            case "delete":
                row[x:end] = (row[x:end] + self.blanks(count := rng.randint(1, 4)))[count:]
            case "erase":
                x = rng.choice([0, x])
                row[x:end] = self.blanks(end - x)
            case "up" | "down" as way:
                top = rng.choice([0, y])
                new = [self.line() for _ in range(rng.randint(1, 3))]
                rows = grid[top:bottom]
                grid[top:bottom] = (rows + new)[len(new) :] if way == "up" else (new + rows)[: len(rows)]
                return
            case "swap":
                grid[y], grid[bottom - 1] = grid[bottom - 1], grid[y]
                return
            case "below":
                grid[y:] = [self.blanks(self.cols) if rng.random() < 0.9 else self.line() for _ in grid[y:]]
                return
            case "corner":
                y, cells = self.rows - 1, self.phrase(3)[-self.cols :]
                row = grid[y][: -len(cells)] + cells
            case "recolor":  # as init_pair does, with the rows as they were
                old, new = rng.choice(self.palette), self.new_style()
                if new not in self.palette and not old.attrs & A_ALTCHARSET:
                    self.palette[self.palette.index(old)] = new
                    grid[:] = [[(char, new if style == old else style) for char, style in row] for row in grid]
                return
            case "renumber":
                rng.shuffle(self.palette)
                self.clusters[:] = ["o\u0308"] * rng.randrange(2)
            case "mend" if rng.random() < 0.3:
                self.clears += 1
            case "mend":
                self.redraws.append(Redraw(y, x, bottom - 1, end - 1))
        grid[y] = self.mended(row)

    def frame(self):
        for _ in range(self.random.choice([1, 1, 2, 5])):
            self.edit()
        cursor = self.random.choice([None, (self.random.randrange(self.rows), self.random.randrange(self.cols))])
        return frame_of(
            self.grid,
            self.palette,
            self.clusters,
            cursor=cursor,
            clears=self.clears,
            redraw_count=len(self.redraws),
            redraws=tuple(self.redraws[-2:]),
        )

    def frames(self, count):
        """That many frames, with others skipped between them."""
        for _ in range(count):
            while self.random.random() < 0.25:
                self.frame()
            yield self.frame()
