"""The cases of docs/differences.md that have to do with drawing."""

import pytest

import curseskit._draw.window
from curseskit import KEY_RESIZE, Screen, error
from curseskit._tty import Tty
from tests.core.draw import scripts

# Real ncurses is run on these too, to show that each still is a difference.
DIFFERENCES = {
    "a wide character cut by a pad rectangle's right edge": """
        stdscr.addstr("abcdef"); stdscr.refresh(); p = curses.newpad(1, 6); p.addstr("x日"); p.refresh(0, 0, 0, 0, 0, 1)
        ? screen == ["x cdef"]
    """,
    "a wide character cut by a subwindow's right edge": """
        w = curses.newwin(1, 8); w.addstr("x日"); w.untouchwin(); stdscr.addstr("abcdef"); stdscr.refresh()
        v = w.derwin(1, 2, 0, 0); v.refresh()
        ? screen == ["x cdef"]
    """,
    "a wide character cut by the screen's edge": """
        stdscr.addstr(1, 0, "abc"); stdscr.refresh(); w = curses.newwin(1, 6, 0, 8); w.addstr("x日"); w.refresh()
        ? screen == ["        x", "abc"]
    """,
    "a wide character half covered by a pad": """
        stdscr.addstr("日本x"); stdscr.refresh(); p = curses.newpad(1, 2); p.bkgd("#"); p.refresh(0, 0, 0, 1, 0, 2)
        p.clearok(True); p.refresh(0, 0, 0, 1, 0, 2)
        ? screen == [" ## x"]
    """,
    "half a wide character overwritten": """
        stdscr.addstr("日本x"); stdscr.addstr(0, 1, "ab"); stdscr.instr(0, 0, 5) -> b" ab x"
        stdscr.clearok(True); stdscr.refresh()
        ? screen == [" ab x"]
    """,
    "half a wide character deleted": """
        stdscr.addstr("日本x"); stdscr.delch(0, 1); stdscr.refresh()
        ? screen == [" 本x"]
    """,
    "half a wide character pushed off the line": """
        stdscr.addstr(0, 8, "日"); stdscr.insch(0, 0, "a"); stdscr.instr(0, 8) -> b"  "
    """,
    "redrawing half a wide character": """
        stdscr.addstr("a日b"); stdscr.refresh(); w = curses.newwin(1, 4, 0, 2); w.redrawwin(); curses.doupdate()
        ? screen == ["a日b"]
    """,
    "chgat on half a wide character": """
        stdscr.addstr("日"); stdscr.chgat(0, 0, 1, BOLD); stdscr.inch(0, 1) & BOLD -> BOLD
    """,
    "an inserted combining mark": r"""
        stdscr.addstr("abc"); stdscr.insstr(0, 1, "e\u0301"); stdscr.inch(0, 2) -> ord("b")
        stdscr.refresh()
        ? screen == ["ae\u0301bc"]
    """,
    "a marked letter under A_ALTCHARSET": r"""
        stdscr.addstr("o\u0301", ALTCHARSET); stdscr.refresh()
        ? screen == ["o\u0301"]
    """,
    "copying half a wide character": """
        w = curses.newwin(1, 4); w.addstr("日x"); w.overwrite(stdscr, 0, 1, 0, 0, 0, 1); stdscr.inch(0, 0) -> ord(" ")
    """,
    "a pair that is first defined after it was shown": """
        curses.start_color(); stdscr.addstr("a", curses.color_pair(1)); stdscr.refresh()
        curses.init_pair(1, 2, 3); stdscr.refresh()
        ? (cells[0][0].fg, cells[0][0].bg) == (2, 3)
    """,
    "start_color after a refresh": """
        stdscr.addstr("a"); stdscr.refresh(); curses.start_color(); stdscr.refresh()
        ? (cells[0][0].fg, cells[0][0].bg) == (7, 0)
    """,
    "an unassigned code point": r"""
        stdscr.addstr("\u0378"); stdscr.refresh()
        ? screen == ["\u0378"]
    """,
    "an unfinished UTF-8 character before a control character": r"""
        stdscr.addstr(b"\xe6"); stdscr.addstr(1, 0, b"\tx"); stdscr.getyx() -> (1, 9)
    """,
    "idlok and idcok": r"""
        stdscr.idlok(False); stdscr.idcok(False); stdscr.addstr("abcdefghi"); stdscr.refresh()
        stdscr.delch(0, 0); stdscr.refresh()
        ? screen == ["bcdefghi"] and b"bcd" not in sent
    """,
    "a subwindow that cannot grow with the screen": """
        w = curses.newwin(5, 3); v = w.derwin(4, 3, 0, 0); curses.resize_term(7, 12)
        stdscr.getmaxyx(), v.getmaxyx() -> ((7, 12), (4, 3))
    """,
    "a place beyond 32767": """
        curses.newwin(1, 1, 40000, 0) -> error
    """,
    "putwin's format": """
        file = BytesIO(); stdscr.putwin(file); file.getvalue()[:9] -> b"curseskit"
    """,
}

# On these ncurses reads or writes outside its buffers, or does what no test can rely on.
UNSAFE = {
    "a cursor off the screen": """
        w = curses.newwin(9, 20, 1, 1); w.move(8, 19); w.refresh()
        ? cursor == (3, 9)
    """,
    "redrawing a window to the right of the screen": """
        stdscr.refresh(); w = curses.newwin(2, 2, 0, 12); w.redrawwin(); curses.doupdate()
        ? not sent
    """,
    "staging a span to the right of the screen": """
        stdscr.bkgd("."); stdscr.refresh(); w = curses.newwin(1, 9, 0, 8); w.untouchwin()
        w.addch(0, 5, "x"); w.refresh()
        ? screen == [".........."] * 4
    """,
    "wrapping on the last line, below the scrolling region": """
        stdscr.setscrreg(0, 1); stdscr.addstr(3, 8, "abcd"); stdscr.refresh()
        ? screen == ["", "", "", "cd      ab"]
    """,
    "copying from one past the source": """
        w = curses.newwin(1, 2); w.bkgd("#"); stdscr.bkgd("."); w.overwrite(stdscr, 0, 0, 0, 0, 1, 2); stdscr.refresh()
        ? screen[:2] == ["##........", ".........."]
    """,
    "inserting a wide character in the last column": """
        stdscr.hline("x", 10); stdscr.insstr(0, 9, "日"); stdscr.instr(0, 8) -> b"x "
    """,
    "resizing beyond 32767": """
        stdscr.resize(1, 40000) -> error
    """,
}


@pytest.mark.parametrize("name", DIFFERENCES | UNSAFE)
def test_ours(name):
    assert scripts.on_ours((DIFFERENCES | UNSAFE)[name]) == []


@pytest.mark.parametrize("name", DIFFERENCES)
def test_ncurses_differs(ncurses, name):
    assert scripts.on_ncurses(ncurses, DIFFERENCES[name])


def test_a_pair_without_colours_does_not_cost_the_underline(ncurses):
    script = """
        stdscr.addch("a", UNDERLINE | 1 << 8); stdscr.refresh()
        ? cells[0][0].attrs == UNDERLINE
    """
    assert scripts.on_ours(script, "linux") == []
    assert scripts.on_ncurses(ncurses, script, "linux")


def test_a_wide_character_beside_the_last_cell_survives(ncurses):
    script = """
        stdscr.addstr(3, 7, "日x") -> error
        stdscr.refresh()
        ? screen[3:] == ["       日x"]
    """
    assert scripts.on_ours(script, "tmux-256color") == []
    assert scripts.on_ncurses(ncurses, script, "tmux-256color")


def test_only_the_compiled_build_takes_keywords():
    window = Screen().stdscr
    if curseskit._draw.window.__file__.endswith(".py"):
        with pytest.raises(TypeError):
            window.move(y=1, x=2)
    else:
        window.move(y=1, x=2)
        assert window.getyx() == (1, 2)


def test_a_panels_error_is_a_curses_error():
    screen = Screen()
    with pytest.raises(error):
        screen.new_panel(screen.newwin(1, 1)).userptr()


class BusyTty(Tty):
    """Has keys waiting, if `typed` is set, and one resize to report."""

    typed = b""
    size = None

    def read(self, timeout):
        return self.typed

    def resized(self):
        size, self.size = self.size, None
        return size


def test_waiting_input_does_not_cut_an_update_short():
    tty = BusyTty()
    tty.typed = b"k"
    screen = Screen(4, 10, _tty=tty)
    screen.typeahead(0)
    screen.stdscr.addstr(3, 0, "all")
    screen.stdscr.refresh()
    assert tty.shown().line(3).rstrip() == "all"


def test_a_resize_during_endwin_is_one_key():
    tty = BusyTty()
    screen = Screen(4, 10, _tty=tty)
    screen.stdscr.nodelay(True)
    screen.endwin()
    tty.size = (5, 12)
    screen.doupdate()
    assert [screen.stdscr.getch(), screen.stdscr.getch()] == [KEY_RESIZE, -1]


def test_resetty_without_savetty_does_nothing():
    screen = Screen()
    screen.raw()
    modes = screen._modes.current
    screen.resetty()
    assert screen._modes.current == modes
