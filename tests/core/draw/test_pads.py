"""Pads, subpads and the rectangles that show them."""

import pytest

PAD = """
    stdscr.bkgd("."); stdscr.refresh(); p = curses.newpad(3, 6); p.addstr("abcdefghijklmnopq"); p.move(0, 0)
"""
DOTS = "." * 10


def test_sizes(check):
    check("""
        curses.newpad(32767, 1).getmaxyx(), curses.newpad(1, 32767).getmaxyx() -> ((32767, 1), (1, 32767))
        curses.newpad(0, 1) -> error
        curses.newpad(1, 0) -> error
        curses.newpad(-1, 1) -> error
        curses.newpad(32768, 1) -> error
        curses.newpad(1, 32768) -> error
    """)


def test_a_pad_has_no_place_on_the_screen(check):
    check(f"""{PAD}
        p.mvwin(0, 0) -> error
        p.refresh(0, 0, 0, 0, 2, 5); p.scrollok(True); p.scroll()
        ? not sent
        curses.ungetch(65); p.getch() -> 65
        ? not sent
    """)


def test_subpads(check):
    check(f"""{PAD}
        q = p.subpad(1, 2); q.getmaxyx(), q.instr(0, 0) -> ((2, 4), b"ijkl")
        p.refresh(0, 0, 1, 1, 3, 6); q = p.subwin(1, 0, 1, 2); q.getmaxyx(), q.instr(0, 0) -> ((1, 4), b"ijkl")
        q.refresh() -> error
        p.derwin(1, 1).refresh() -> error
        p.subpad(-1, 1, 0, 0) -> error
        p.subpad(1, 1, 0, -1) -> error
        p.subpad(3, 1, 1, 0) -> error
        p.subpad(1, 7, 0, 0) -> error
        w = curses.newwin(2, 4, 1, 2); w.subpad(1, 1, 2, 3).getparyx() -> (1, 1)
    """)


@pytest.mark.parametrize(
    ("view", "lines"),
    [
        ("1, 2, 1, 1, 2, 3", [DOTS, ".ijk......", ".opq......", DOTS]),
        ("-1, -2, -3, -4, 0, 1", ["ab........", DOTS, DOTS, DOTS]),
        ("0, 0, 0, 0, 99, 99", ["abcdef....", "ghijkl....", "mnopq ....", DOTS]),
        ("2, 4, 3, 8, 99, 99", [DOTS, DOTS, DOTS, "........q"]),
    ],
)
def test_every_cell_of_the_rectangle_is_copied_touched_or_not(check, view, lines):
    check(f"""{PAD}
        p.untouchwin(); p.noutrefresh({view})
        ? not sent
        curses.doupdate()
        ? screen == {lines}
    """)


@pytest.mark.parametrize(
    "view",
    [
        "0, 0, 2, 0, 4, 0",
        "0, 0, 0, 5, 0, 10",
        "0, 0, 2, 0, 1, 0",
        "0, 0, 0, 2, 0, 1",
        "3, 0, 0, 0, 1, 1",
        "0, 6, 0, 0, 1, 1",
    ],
)
def test_a_bad_rectangle_changes_nothing(check, view):
    check(f"""{PAD}
        stdscr.addch("!"); stdscr.noutrefresh(); p.clearok(True); p.leaveok(True); p.noutrefresh({view}) -> error
        p.refresh({view}) -> error
        ? not sent and touched["p"] == "xxx"
        p.getbegyx(), curses.getsyx() -> ((0, 0), (0, 1))
        curses.doupdate()
        ? sent == b"!"
    """)


def test_six_arguments_are_needed_every_time(check):
    check(f"""{PAD}
        p.refresh(0, 0, 0, 0, 1, 1); p.refresh() -> error
        p.noutrefresh() -> error
        p.refresh(0, 0, 0, 0, 1) -> TypeError
        p.noutrefresh(0) -> TypeError
    """)


def test_the_lines_shown_lose_their_whole_spans_and_no_relatives(check):
    check(f"""{PAD}
        q = p.subpad(0, 0); p.noutrefresh(1, 0, 2, 3, 2, 3)
        ? touched["p"] == "x.x" and touched["q"] == "xxx"
        p.getbegyx() -> (2, 3)
        p.untouchwin(); q.addstr(0, 0, "Z"); p.refresh(0, 0, 0, 0, 0, 1)
        ? screen[0] == "Zb........"
    """)


def test_the_cursor_clearok_and_leaveok_are_handed_over(check):
    check(rf"""{PAD}
        p.move(1, 3); p.noutrefresh(1, 2, 2, 5, 3, 7); curses.getsyx() -> (2, 6)
        p.move(0, 0); p.noutrefresh(1, 2, 0, 0, 1, 2); curses.getsyx() -> (2, 6)
        p.leaveok(True); p.clearok(True); p.refresh(0, 0, 0, 0, 1, 1)
        ? b"\x1b[2J" in sent
        curses.getsyx() -> (-1, -1)
    """)


def test_echochar_uses_the_last_rectangle_and_hides_failures(check):
    check(f"""{PAD}
        p.echochar("A")
        ? not sent
        p.refresh(0, 0, 1, 1, 3, 6); p.echochar("B", BOLD)
        ? screen[1] == ".ABcdef..." and cells[1][2].attrs == BOLD
        p.move(2, 5); p.echochar("Z")
        ? screen[3] == ".mnopqZ..."
    """)


def test_immedok_refreshes_a_pad_once_it_has_been_staged(check):
    check(f"""{PAD}
        p.immedok(True); p.addch("A")
        ? not sent
        p.refresh(0, 0, 0, 0, 0, 2); p.addch("B")
        ? screen[0] == "ABc......."
    """)


def test_a_wide_character_cut_by_the_left_edge_is_a_blank_with_its_attributes(check):
    check("""
        p = curses.newpad(1, 6); p.addstr("日a", REVERSE); p.refresh(0, 1, 0, 1, 0, 4)
        ? screen == ["  a"] and [cell.attrs for cell in cells[0][:3]] == [0, REVERSE, REVERSE]
    """)
