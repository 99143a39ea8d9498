"""A terminal that is nothing but its terminfo entry: it fails on whatever the entry does not promise.

It knows those of the entry's own strings that ncurses uses in UTF-8, and of ECMA-48 only that attributes may share a
sequence. Where terminals differ it does the awkward thing, or fails.
"""

import re
from functools import cache
from itertools import product

from wcwidth import wcwidth

from curseskit._attributes import (
    A_BLINK,
    A_BOLD,
    A_DIM,
    A_INVIS,
    A_ITALIC,
    A_REVERSE,
    A_UNDERLINE,
    STRIKE,
)
from curseskit._frame import PLAIN, RGB, Style
from curseskit._terminfo import strip_padding, tparm

STARTS = {
    "bold": A_BOLD, "dim": A_DIM, "sitm": A_ITALIC, "smul": A_UNDERLINE, "blink": A_BLINK, "rev": A_REVERSE,
    "invis": A_INVIS, "smxx": STRIKE, "smso": A_REVERSE,
}  # fmt: skip
ONCE = {
    "cuu1": "cuu", "cud1": "cud", "cuf1": "cuf", "cub1": "cub", "il1": "il", "dl1": "dl", "dch1": "dch", "ich1": "ich",
    "ind": "ind", "ri": "ri",
}  # fmt: skip
COUNTED = "cuu cud cuf cub il dl dch ich ech indn rin hpa vpa".split()
PLAIN_ONES = "clear home cr el el1 ed sgr0 op smir rmir smam rmam smcup rmcup".split()
IGNORED = "rmacs civis cnorm cvvis smkx rmkx bel flash".split()
ECMA_RESET = re.compile(rb"\x1b\[0?(;10)?m")
SGR = re.compile(rb"\x1b\[([0-9;:]*)m")
DIRECT_COLOR = re.compile(rb"([34])8[:;]2[:;]+(\d+).(\d+).(\d+)")
LINK = re.compile(rb"\x1b]8;;([!-~]*)\x1b\\")


@cache
def vocabulary(entry, rows, cols):
    """What each sequence does. Where one string has two names, the later wins."""
    strings = {name: strip_padding(string) for name, string in entry.strings.items()}
    table = {}

    def add(name, action, *args):
        if sequence := tparm(strings[name], *args) if args and name in strings else strings.get(name):
            table[sequence] = (action, *args)

    for name in IGNORED:
        add(name, "ignore")
    if "sgr" in strings and not ECMA_RESET.search(strings.get("sgr0", b"")):
        names = "smso smul rev blink dim bold invis".split()
        for chosen in reversed(list(product(*[(0, 1) if name in strings else (0,) for name in names]))):
            attrs = sum({STARTS[name] for name, on in zip(names, chosen, strict=True) if on})
            table[tparm(strings["sgr"], *chosen)] = ("set_all", attrs)
    for name, bit in reversed(STARTS.items()):
        if strings.get(name):
            table[strings[name]] = ("start", bit)
    for color in range(min(entry.numbers.get("colors", 0), 256)):
        for name in ("setf", "setb") * (color < 8 and "setaf" not in strings) + ("setaf", "setab"):
            add(name, name, color)
    for name in COUNTED:
        for n in range(name not in ("hpa", "vpa"), max(rows, cols) + 1):
            add(name, name, n)
    for y in range(rows):
        for x in range(cols):
            add("cup", "cup", y, x)
        for bottom in range(y, rows):
            add("csr", "csr", y, bottom)
    for name, action in ONCE.items():
        if strings.get(name, b" ") != b" ":
            table[strings[name]] = (action, 1)
    table |= {b"\r": ("cr",), b"\n": ("line_feed",)}  # as in any stream of text
    for name in PLAIN_ONES:
        if name != "op" or strings.get(name) != strings.get("sgr0"):
            add(name, name)
    if "AX" in entry.flags or strings.get("op") == b"\x1b[39;49m":
        table |= {b"\x1b[39m": ("setaf", -1), b"\x1b[49m": ("setab", -1)}
    lengths = {}
    for sequence in filter(None, table):
        lengths.setdefault(sequence[0], set()).add(len(sequence))
    return table, {first: sorted(found, reverse=True) for first, found in lengths.items()}


class StrictTerminal:
    def __init__(self, entry, rows, cols, *, direct=False, width=wcwidth):
        self.entry, self.rows, self.cols, self.width = entry, rows, cols, width
        self.direct = direct or "RGB" in entry.flags
        self.table, self.lengths = vocabulary(entry, rows, cols)
        self.cells = [[("?", PLAIN)] * cols for _ in range(rows)]
        self.y = self.x = self.top = 0
        self.bottom = rows - 1
        self.pen = PLAIN
        self.wraps = "am" in entry.flags
        self.waiting = self.inserting = self.column_in_doubt = False
        self.link = ""

    def feed(self, data):
        at = 0
        while at < len(data):
            pieces = (data[at : at + n] for n in self.lengths.get(data[at], ()))
            known = next((len(piece) for piece in pieces if piece in self.table), 0)
            if self.column_in_doubt:
                next_action = self.table.get(data[at : at + known], ("",))[0]
                assert next_action in ("line_feed", "hpa"), "the user's side may turn LF into CR LF"
                self.column_in_doubt = False
            if (match := SGR.match(data, at)) and len(match[0]) >= known and self.sgr(match[1]):
                at = match.end()
            elif known:
                action, *args = self.table[data[at : at + known]]
                getattr(self, action)(*args)
                at += known
            elif match := LINK.match(data, at):
                self.link, at = match[1].decode(), match.end()
            else:
                char = data[at : at + 4].decode("utf-8", "surrogateescape")[0]
                assert char >= " " and not "\x7f" <= char <= "\x9f", f"not promised: {data[at : at + 12]}"
                self.put(char)
                at += len(char.encode())
        assert not self.column_in_doubt

    def sgr(self, parameters):
        if self.direct and (match := DIRECT_COLOR.fullmatch(parameters)):
            color = RGB | int(match[2]) << 16 | int(match[3]) << 8 | int(match[4])
            steps = [("setaf" if match[1] == b"3" else "setab", color)]
        else:
            steps = []
            for parameter in (parameters or b"0").split(b";"):
                if parameter == b"0" and ECMA_RESET.search(self.entry.strings.get("sgr0", b"")):
                    steps.append(("sgr0",))
                else:
                    steps.append(self.table.get(b"\x1b[%sm" % parameter) if len(parameter) == 1 else None)
        if not all(steps):
            return False
        for action, *args in steps:
            getattr(self, action)(*args)
        return True

    # The pen

    def ignore(self):
        pass

    smcup = rmcup = ignore

    def sgr0(self):
        self.pen = PLAIN

    def set_all(self, attrs):
        self.pen = Style(attrs)

    def start(self, bit):
        self.pen = self.pen._replace(attrs=self.pen.attrs | bit)

    def setaf(self, color):
        self.pen = self.pen._replace(fg=color)

    def setab(self, color):
        self.pen = self.pen._replace(bg=color)

    def setf(self, color):
        self.setaf(int(f"{color:03b}"[::-1], 2))

    def setb(self, color):
        self.setab(int(f"{color:03b}"[::-1], 2))

    def op(self):
        self.pen = Style(self.pen.attrs)

    def smir(self):
        self.inserting = True

    def rmir(self):
        self.inserting = False

    def smam(self):
        self.wraps = True

    def rmam(self):
        self.wraps = False

    # The cursor

    def cup(self, y, x):
        assert 0 <= y < self.rows and 0 <= x < self.cols, "moved off the screen"
        assert "msgr" in self.entry.flags or not self.pen.attrs, "moved with attributes on"
        self.y, self.x, self.waiting = y, x, False

    def step(self, down, right):
        assert not self.waiting, "a relative move from the right margin"
        self.cup(self.y + down, self.x + right)

    def home(self):
        self.cup(0, 0)

    def cr(self):
        self.hpa(0)

    def hpa(self, x):
        self.step(0, x - self.x)

    def vpa(self, y):
        self.step(y - self.y, 0)

    def cuu(self, n):
        self.step(-n, 0)

    def cud(self, n):
        self.step(n, 0)

    def cuf(self, n):
        self.step(0, n)

    def cub(self, n):
        self.step(0, -n)

    # Cells

    def blanks(self, count):
        assert not self.link, "made blanks inside a link"
        return [(" ", Style(bg=self.pen.bg) if "bce" in self.entry.flags else PLAIN)] * count

    def splice(self, start, end, cells):
        """Replace cells of the cursor's row. What is left of a wide character is rubbish."""
        row = self.cells[self.y]
        for edge in (start, end):
            if 0 < edge < len(row) and row[edge][0] == "":
                row[edge - 1] = row[edge] = ("?", PLAIN)
        row[start:end] = cells

    def put(self, char):
        width = self.width(char)
        if not width:
            row = self.cells[self.y]
            x = self.x if self.waiting else self.x - 1
            x -= row[x][0] == ""
            row[x] = (row[x][0] + char, row[x][1])
            return
        assert not self.waiting and self.x + width <= self.cols, "wrote past the right margin"
        if self.inserting:
            self.splice(self.cols - width, self.cols, [])
            self.splice(self.x, self.x, [("?", PLAIN)] * width)
        style = self.pen._replace(link=self.link)
        self.splice(self.x, self.x + width, [(char, style), ("", style)][:width])
        self.x += width
        if self.x == self.cols:
            self.x, self.waiting = self.cols - 1, True
            waits = "xenl" in self.entry.flags and "rmam" not in self.entry.strings
            assert self.y < self.rows - 1 or not self.wraps or waits, "the corner scrolled"

    def erase(self, start, end):
        assert not self.waiting, "erased from the right margin"
        assert not self.pen.attrs & (A_REVERSE | A_UNDERLINE | STRIKE), "erased with attributes that may show"
        assert "bce" in self.entry.flags or self.pen.bg == -1, "erased with a colour that may show"
        self.splice(start, end, self.blanks(end - start))

    def el(self):
        self.erase(self.x, self.cols)

    def el1(self):
        self.erase(0, self.x + 1)

    def ech(self, n):
        self.erase(self.x, min(self.x + n, self.cols))

    def ed(self):
        self.el()
        self.cells[self.y + 1 :] = [self.blanks(self.cols) for _ in range(self.y + 1, self.rows)]

    def clear(self):
        self.y, self.x, self.waiting = 0, 0, False
        self.ed()

    def ich(self, n):
        self.splice(self.cols - n, self.cols, [])
        self.splice(self.x, self.x, [("?", style) for _, style in self.blanks(n)])

    def dch(self, n):
        self.splice(self.x, self.x + n, [])
        self.cells[self.y] += self.blanks(n)

    # Lines

    def csr(self, top, bottom):
        self.top, self.bottom = top, bottom
        self.y, self.x, self.waiting = self.rows // 2, self.cols // 2, True  # anywhere

    def roll(self, top, n):
        rows = self.cells[top : self.bottom + 1]
        retained = self.entry.flags & {"da", "db"}
        new = [[("?", PLAIN)] * self.cols if retained else self.blanks(self.cols) for _ in range(abs(n))]
        assert abs(n) <= len(rows)
        self.cells[top : self.bottom + 1] = rows[n:] + new if n > 0 else new + rows[:n]

    def il(self, n):
        assert self.x == 0
        self.roll(self.y, -n)

    def dl(self, n):
        assert self.x == 0
        self.roll(self.y, n)

    def indn(self, n):
        assert self.y == self.bottom
        self.roll(self.top, n)

    def rin(self, n):
        assert self.y == self.top
        self.roll(self.top, -n)

    def line_feed(self):
        self.column_in_doubt = self.x != 0
        self.ind(1)

    def ind(self, n):
        self.indn(n) if self.y == self.bottom else self.cud(n)

    def ri(self, n):
        self.rin(n) if self.y == self.top else self.cuu(n)
