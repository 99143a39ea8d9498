"""Whatever frames are skipped, the bytes take a terminal to exactly the last one. Three terminals judge that."""

import dataclasses
import random
import subprocess

import pytest

from curseskit._emulator import Emulator
from curseskit._frame import Frame
from curseskit._render import fit, follow
from curseskit._terminfo import find, load
from curseskit._terminfo.builtin import built_in
from tests.core.render.pictures import Scribbler, Wire, grid_of, looks
from tests.core.render.strict import StrictTerminal
from tests.core.terminfo.oracle import BUILT_IN
from tests.support import missing, require, until

SIZES = [(12, 40), (9, 23), (12, 40), (3, 7), (1, 9), (4, 1), (2, 2)]


def without(term, *names, adding=()):
    entry = built_in(term)
    strings = {name: value for name, value in entry.strings.items() if name not in names}
    return dataclasses.replace(entry, flags=entry.flags - set(names) | set(adding), strings=strings)


def can_fill_the_corner(entry):
    """Real terminals that are not ECMA-48 mean other things by xenl."""
    flags, strings = entry.flags, entry.strings
    return "am" not in flags or ("xenl" in flags and strings["cup"].startswith(b"\x1b[")) or "rmam" in strings


def check_strictly(entry, seed, count=25, direct=False):
    rows, cols = SIZES[seed % len(SIZES)]
    wire, terminal = Wire(entry, direct_color=direct), StrictTerminal(entry, rows, cols, direct=direct)
    inserts = cols > 3 and "in" not in entry.flags and {"ich", "smir"} & set(entry.strings)
    for number, frame in enumerate(Scribbler(seed, entry, rows, cols, direct, links="XT" in entry.flags).frames(count)):
        terminal.feed(data := wire.show(frame))
        shown, wanted = [[looks(*cell) for cell in row] for row in terminal.cells], grid_of(frame)
        if not (can_fill_the_corner(entry) or inserts):
            corner = -2 if wanted[-1][-1][0] == "" else -1
            del shown[-1][corner:], wanted[-1][corner:]
        assert shown == wanted, (seed, number, data)
        assert frame.cursor is None or (terminal.y, terminal.x, terminal.waiting) == (*frame.cursor, False)
        assert (terminal.top, terminal.bottom, terminal.link, terminal.inserting) == (0, rows - 1, "", False)
    terminal.feed(wire.restore().removeprefix(b"\x1b[r").removesuffix(entry.strings.get("rmcup", b"")))


@pytest.mark.parametrize("term", [name for name in BUILT_IN if name != "dumb"])
def test_built_in_terminals_get_only_what_they_promise(term):
    for seed in random.Random(term).sample(range(1000), 3):
        check_strictly(built_in(term), seed)


@pytest.mark.parametrize(
    "term", ["vt52", "pcansi", "ansi.sys", "sun", "wy60", "adm3a", "hp2621", "vt220-8bit", "cygwin"]
)
def test_old_terminals_get_only_what_they_promise(term):
    entry = find(term) or missing("ncurses-term")
    for seed in range(4):
        check_strictly(entry, seed)


@pytest.mark.parametrize(
    "lacking",
    [
        "bce",
        "msgr",
        "xenl",
        "xenl rmam",
        "xenl rmam ich",
        "xenl rmam ich smir",
        "am xenl",
        "csr",
        "il il1 indn rin",
        "csr dl dl1 ri rin",
        "ech",
        "el el1 ed ech",
        "hpa vpa cuf cub cuu cud",
        "cr cuf cuf1 cub1 cud1 hpa",
        "AX op",
        "dch ich",
    ],
)
def test_each_missing_capability_has_a_fallback(lacking):
    entry = without("xterm-256color", *lacking.split())
    for seed in range(4):
        check_strictly(entry, seed)


def test_a_terminal_that_scrolls_old_lines_back_in():
    for seed in range(3):
        check_strictly(without("xterm", adding=["da", "db"]), seed)


def test_direct_colour_on_the_word_of_colorterm():
    for seed in range(3):
        check_strictly(load("xterm-256color"), seed, direct=True)


@pytest.mark.parametrize(
    "term", ["xterm-256color", "xterm-direct", "tmux-256color", "screen", "linux", "vt100", "ansi"]
)
def test_the_emulator_ends_on_the_last_frame(term):
    for seed, (rows, cols) in enumerate(SIZES[:4], start=100):
        wire, emulator = Wire(term), Emulator(rows, cols)
        for frame in Scribbler(seed, wire.entry, rows, cols).frames(25):
            emulator.feed(data := wire.show(frame))
            assert grid_of(emulator.frame()) == grid_of(frame), (seed, data)
            assert frame.cursor in (None, emulator.frame().cursor)


@pytest.mark.parametrize("size", [(5, 11), (12, 17), (15, 50), (6, 45)])
def test_a_viewer_of_another_size_that_follows_the_cursor(size):
    wire, emulator, origin = Wire(), Emulator(*size), (0, 0)
    for frame in Scribbler(3, wire.entry, 12, 40).frames(40):
        origin = follow(frame, size, origin)
        view = fit(frame, size, origin)
        emulator.feed(wire.show(view))
        assert grid_of(emulator.frame()) == grid_of(view)
        if frame.cursor:
            assert emulator.frame().cursor == (frame.cursor[0] - origin[0], frame.cursor[1] - origin[1])


def test_the_strict_terminal_refuses_what_is_not_promised():
    for sequence in (
        b"a\x1b[5b",
        b"\x1b[3X",
        b"\x1b[31m",
        b"\x1b[2S",
        b"\x1b[5G",
        b"\x1b[L",
        b"\x1b[?1049h",
        b"\x1b[27m",
        b"\x1b[2H",
        b"\x0eq",
        b"a\n",
        b"0123456789\r",
    ):
        with pytest.raises(AssertionError):
            StrictTerminal(load("vt100"), 5, 10).feed(sequence)


@pytest.fixture
def tmux(tmp_path):
    command = [require("tmux"), "-u", "-f", "/dev/null", "-S", "socket"]

    def run(*args):
        return subprocess.run([*command, *args], cwd=tmp_path, check=True, capture_output=True, timeout=30).stdout

    run("new-session", "-d", "cat")
    yield run
    run("kill-server")


@pytest.mark.parametrize("term", ["tmux-256color", "xterm-256color", "screen", "vt100"])
async def test_tmux_ends_on_the_last_frame(term, tmux, tmp_path, monkeypatch):
    rows, cols = 12, 40
    for seed in range(6):
        wire = Wire(term)
        frames = list(Scribbler(seed, wire.entry, rows, cols).frames(5 + 3 * seed))
        last: Frame = frames[-1]
        (tmp_path / "bytes").write_bytes(b"".join(map(wire.show, frames)) + b"\x1b]2;done\a")
        pane = f"s{seed}"
        tmux("new-session", "-d", "-s", pane, "-x", str(cols), "-y", str(rows), "stty raw -echo; cat bytes -")
        await until(lambda pane=pane: tmux("display", "-p", "-t", pane, "#{pane_title}") == b"done\n")

        # tmux spells out what it shows, and the emulator only reads that back into cells.
        reader = Emulator(rows, cols)
        reader.feed(b"\x1b)0" + b"\r\n".join(tmux("capture-pane", "-p", "-e", "-N", "-t", pane).split(b"\n")[:rows]))
        for shown, wanted in zip(grid_of(reader.frame()), grid_of(last), strict=True):
            # It leaves out the cells that end a row and were only ever erased.
            written = len("".join(char or "_" for char, _ in wanted).rstrip(" "))
            assert shown[:written] == wanted[:written], seed
            assert {char for char, _ in shown[written:]} <= {" "}, seed
        if last.cursor:
            assert tmux("display", "-p", "-t", pane, "#{cursor_y} #{cursor_x}") == b"%d %d\n" % last.cursor
