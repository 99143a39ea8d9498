"""The cases of docs/differences.md that have to do with drawing."""

import pytest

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
    "chgat on half a wide character": """
        stdscr.addstr("日"); stdscr.chgat(0, 0, 1, BOLD); stdscr.inch(0, 1) & BOLD -> BOLD
    """,
    "an inserted combining mark": r"""
        stdscr.addstr("abc"); stdscr.insstr(0, 1, "e\u0301"); stdscr.inch(0, 2) -> ord("b")
        stdscr.refresh()
        ? screen == ["ae\u0301bc"]
    """,
    "a combining mark under immedok": r"""
        stdscr.immedok(True); stdscr.addstr("e\u0301")
        ? screen == ["e\u0301"]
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
