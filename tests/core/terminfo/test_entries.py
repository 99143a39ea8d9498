"""Entries as real ncurses reads them, and what becomes of a TERM that is unknown or hostile."""

import os
import subprocess

import pytest

from curseskit._terminfo import FLAG_NAMES, NUMBER_NAMES, STRING_NAMES, database, find, load, tparm
from curseskit._terminfo.builtin import built_in
from curseskit._terminfo.database import installed, search_path
from tests.core.terminfo.oracle import BUILT_IN, ask_ncurses
from tests.support import missing, require

SOURCE = r"""
made-up|a made-up terminal,
    am, bce, XT, Tc, colors#0x1000000, pairs#0x10000, it#8, U8#1,
    clear=\E[H\E[J$<50>, cup=\E[%i%p1%d;%p2%dH, bel=^G, kbs=\177, smacs=\233\200x,
    Sync=\E[?2026%?%p1%{1}%-%tl%eh%;, Ss=\E[%p1%d q, BE=,
made-down|the same with less,
    bel@, it@, bce@, Sync@, Tc@, U8@, colors#8, pairs#64, use=made-up,
"""


def assert_read_as_ncurses_does(entries, **environ):
    questions, ours = [], []
    for entry in entries:
        # ncurses fills in the size, and has no names for what is left of termcap.
        numbers = {*NUMBER_NAMES, *entry.numbers} - {"lines", "cols"}
        wanted = {("tigetflag", name): int(name in entry.flags) for name in {*FLAG_NAMES, *entry.flags}}
        wanted |= {("tigetnum", name): entry.numbers.get(name, -1) for name in numbers}
        wanted |= {("tigetstr", name): entry.strings.get(name) for name in {*STRING_NAMES, *entry.strings}}
        questions.append((entry.name, list(wanted)))
        ours.append(wanted)
    for (term, calls), wanted, answers in zip(questions, ours, ask_ncurses(questions, **environ), strict=True):
        assert dict(zip(calls, answers, strict=True)) == wanted, term


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("terminfo")
    (path / "source").write_text(SOURCE)
    subprocess.run([require("tic"), "-x", "-o", path, path / "source"], check=True, capture_output=True)
    return path


def test_installed_entries_read_as_in_ncurses():
    names = [*BUILT_IN, "vt52", "wy60", "hp2621", "konsole-direct", "kitty", "vte-256color", "cons25"]
    assert_read_as_ncurses_does([installed(name) or missing(f"ncurses-term's {name}") for name in names])


def test_extended_wide_and_cancelled_capabilities(folder):
    up, down = (installed(name, [str(folder)]) for name in ("made-up", "made-down"))
    assert (up.longname, up.numbers["colors"], up.strings["Ss"]) == ("a made-up terminal", 1 << 24, b"\x1b[%p1%d q")
    assert {"Sync", "bel"}.isdisjoint(down.strings) and "bce" not in down.flags
    assert (up.cancelled, down.cancelled) == (set(), {"Sync"})
    assert_read_as_ncurses_does([up, down], TERMINFO=str(folder))


@pytest.mark.parametrize("term", BUILT_IN)
def test_a_built_in_entry_agrees_with_the_installed_one(term):
    ours, theirs = built_in(term), installed(term) or missing(f"ncurses-term's {term}")
    # Releases of the database add and reword the others.
    names = "cup cuu cud cuf cub el ed csr il dl ech dch ri bold rev smul setaf setab smkx kcuu1 kf1 kf5 knp".split()
    assert {name: ours.strings.get(name) for name in names} == {name: theirs.strings.get(name) for name in names}
    assert ours.numbers.get("colors") == theirs.numbers.get("colors")
    assert ours.flags & {"am", "bce", "xenl", "msgr"} == theirs.flags & {"am", "bce", "xenl", "msgr"}


def test_without_a_database_the_built_in_entries_serve(monkeypatch):
    monkeypatch.setattr(database, "installed", lambda term: None)
    monkeypatch.setattr(database, "_in_use", {})
    monkeypatch.setattr(database, "_find", database._find.__wrapped__)
    assert load("tmux-256color") is built_in("tmux-256color")
    assert load("vte-256color") is built_in("xterm-256color")


@pytest.mark.parametrize(
    ("term", "chosen"),
    [
        ("never-heard-of-it", "xterm"),
        ("newterm-256color", "xterm-256color"),
        ("newterm-truecolor", "xterm-direct"),
        ("screen.newterm", "screen"),
        ("tmux-new-256color", "tmux-256color"),
        ("VT100-new", "vt100"),
    ],
)
def test_an_unknown_name_gets_the_nearest_family(term, chosen):
    assert find(term) is None
    assert load(term).name == chosen


@pytest.mark.parametrize(
    "term",
    [None, "", ".", "..", "../x/xterm", "x/../xterm", "/etc/passwd", "vt100\n", "vt100\0", "\x1b[2J", "é", "x" * 5000,
     "+editing", "-rf", "vt100 ", "a\\b", "\udc80"],
    ids=lambda term: ascii(term)[:20],
)  # fmt: skip
def test_a_hostile_name_opens_no_file(term, monkeypatch):
    opened = []
    monkeypatch.setattr(database, "_read", opened.append)
    assert load(term) is built_in("xterm")
    assert opened == []


def test_many_names_neither_pile_up_nor_replace_an_entry_in_use():
    entry = load("vt220")
    for number in range(300):
        load(f"unknown-{number}")
    assert database._find.cache_info().currsize <= 128
    assert load("vt220") is entry


@pytest.mark.parametrize("make", [os.mkfifo, os.mkdir, lambda path: path.write_bytes(b"\x1a\x01" + b"\xff" * 40000)])
def test_what_is_not_an_entry_is_passed_over(make, folder, tmp_path):
    (tmp_path / "m").mkdir()
    make(tmp_path / "m" / "made-up")
    assert installed("made-up", [str(tmp_path)]) is None
    assert installed("made-up", [str(tmp_path), str(folder)]).longname == "a made-up terminal"


def test_folders_named_in_hex(folder, tmp_path):
    (tmp_path / "6d").mkdir()
    (tmp_path / "6d" / "made-up").write_bytes(next(folder.glob("*/made-up")).read_bytes())
    assert installed("made-up", [str(tmp_path)]).longname == "a made-up terminal"


def test_the_order_of_the_search():
    path = search_path({"TERMINFO": "/one", "HOME": "/home/u", "TERMINFO_DIRS": "/two::/three"})
    assert path[:4] == ("/one", "/home/u/.terminfo", "/two", "/etc/terminfo")
    assert path[-1] == "/three"


def test_no_app_can_change_a_shared_entry():
    with pytest.raises(TypeError):
        load("xterm").strings["clear"] = b""


@pytest.mark.parametrize("term", ["xterm-kitty", "xterm-ghostty", "wezterm", "foot-extra"])
def test_recent_terminals_get_their_colours_and_synchronized_output_with_no_entry(term, monkeypatch):
    monkeypatch.setattr(database, "find", lambda term: None)
    entry = load(term)
    assert (entry.name, entry.numbers["colors"], "Tc" in entry.flags) == ("xterm-256color", 256, True)
    assert [tparm(entry.strings["Sync"], step) for step in (1, 2)] == [b"\x1b[?2026h", b"\x1b[?2026l"]
