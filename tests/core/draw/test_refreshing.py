"""Staging, updating, redrawing and the cursor."""

import pytest

from tests.core.draw.oracle import TERMS


def test_staging_sends_nothing_and_doupdate_sends_the_difference(check):
    check(r"""
        w = curses.newwin(1, 5); w.addstr("abc"); w.noutrefresh()
        ? not sent and touched["w"] == "."
        curses.doupdate()
        ? screen == ["abc"] and b"\x1b[2J" in sent
        curses.doupdate()
        ? not sent
        w.addstr("d"); w.noutrefresh(); curses.doupdate()
        ? sent == b"d"
        w.noutrefresh(0) -> TypeError
        w.refresh(0, 0, 0, 0, 1, 1) -> TypeError
    """)


def test_a_window_on_top_survives_outside_the_span_only(check):
    check("""
        stdscr.refresh(); top = curses.newwin(2, 4, 0, 3); top.bkgd("#"); top.refresh()
        stdscr.addch(0, 0, "a"); stdscr.addch(1, 0, "b"); stdscr.addch(1, 5, "c"); stdscr.refresh()
        ? screen == ["a  ####", "b    c#"]
    """)


def test_staging_syncs_down_and_drops_no_relatives_spans(check):
    check("""
        stdscr.refresh(); w = stdscr.derwin(2, 3, 0, 0); w.untouchwin(); v = w.derwin(1, 1)
        stdscr.addstr("abcdef"); w.refresh()
        ? screen == ["abc"] and touched == dict(stdscr="x...", w="..", v="x")
    """)


def test_what_overhangs_is_clipped_and_lines_below_stay_touched(check):
    check("""
        w = curses.newwin(4, 4, 2, 8); w.bkgd("#"); w.refresh()
        ? screen == ["", "", "        ##", "        ##"] and touched["w"] == "..xx"
    """)


def test_clearok_of_any_staged_window_clears_once(check):
    check(r"""
        stdscr.addstr("abc"); stdscr.refresh(); w = curses.newwin(1, 1, 2, 2); w.clearok(True); curses.doupdate()
        ? not sent
        w.noutrefresh(); stdscr.noutrefresh(); curses.doupdate()
        ? b"\x1b[2J" in sent and screen == ["abc"]
        w.refresh()
        ? b"\x1b[2J" not in sent
    """)


def test_the_first_update_after_endwin_repaints(check):
    check(r"""
        stdscr.addstr("abc"); stdscr.refresh(); curses.isendwin() -> False
        curses.endwin(); curses.isendwin() -> True
        ? screen == []
        curses.doupdate()
        ? screen == ["abc"] and b"\x1b[2J" in sent
        curses.isendwin() -> False
    """)


def test_refresh_also_sends_what_others_staged(check):
    check("""
        w = curses.newwin(1, 3); v = curses.newwin(1, 3, 1, 0); w.addch("w"); w.noutrefresh(); v.addch("v"); v.refresh()
        ? screen == ["w", "v"]
    """)


DAMAGED = """
    stdscr.bkgd("."); stdscr.refresh(); damage(); w = curses.newwin(2, 3, 1, 6); w.untouchwin()
"""


@pytest.mark.parametrize(
    ("call", "touched"),
    [("redrawln(1, 1)", ".x"), ("redrawln(-5, 1)", "x."), ("redrawln(0, 99)", "xx"), ("redrawwin()", "xx")],
)
def test_redrawing_resends_the_cells_under_a_window_that_was_never_staged(check, call, touched):
    lines = ["", *["      ..." * (mark == "x") for mark in touched.rstrip(".")]]
    check(f"""{DAMAGED}
        w.{call}
        ? touched["w"] == {touched!r} and not sent
        w.untouchwin(); curses.doupdate()
        ? screen == {lines}
        curses.doupdate()
        ? not sent
    """)


def test_touching_does_not_mend_a_damaged_terminal_but_clearok_does(check):
    check(f"""{DAMAGED}
        w.redrawln(0, 0); stdscr.touchwin(); stdscr.refresh()
        ? screen == []
        stdscr.clearok(True); stdscr.refresh()
        ? screen == [".........."] * 4
    """)


def test_redrawing_errors(check):
    check("""
        w = curses.newwin(3, 3, 3, 0); w.untouchwin()
        w.redrawln(3, 0) -> error
        w.redrawln(0, -1) -> error
        ? touched["w"] == "..."
        w.redrawln(1, 1) -> error
        ? touched["w"] == ".x."
        w.redrawwin()
        below = curses.newwin(1, 1, 4, 0); below.redrawwin() -> error
    """)


def test_the_window_staged_last_decides_the_cursor(check):
    check("""
        w = curses.newwin(2, 5, 1, 1); w.move(1, 2); w.refresh()
        ? cursor == (2, 3)
        stdscr.untouchwin(); stdscr.clearok(False); stdscr.leaveok(True); stdscr.addstr("ab"); stdscr.move(3, 3)
        stdscr.refresh()
        ? cursor == (0, 2)
        curses.getsyx() -> (-1, -1)
        w.refresh()
        ? cursor == (2, 3)
        stdscr.noutrefresh(); curses.setsyx(1, 7); curses.getsyx() -> (1, 7)
        curses.doupdate()
        ? cursor == (1, 7)
        curses.setsyx(-1, -1); curses.getsyx() -> (-1, -1)
    """)


@pytest.mark.parametrize(
    ("call", "refreshes"),
    [("w.touchwin()", True), ("w.move(0, 0)", True), ("w.inch(0, 0)", True), ("w.attron(BOLD)", False)],
)
def test_getch_refreshes_a_window_that_was_touched_or_moved(check, call, refreshes):
    check(f"""
        w = curses.newwin(1, 3); w.refresh(); v = curses.newwin(1, 3, 1, 0); v.addch("v"); v.noutrefresh()
        {call}; curses.ungetch(65); w.getch() -> 65
        ? screen == {["", "v"] if refreshes else []}
    """)


def test_getch_on_a_stdscr_that_was_never_refreshed_wipes_other_windows(check):
    check("""
        w = curses.newwin(1, 3); w.addch("w"); w.refresh()
        ? screen == ["w"]
        stdscr.nodelay(True); stdscr.getch() -> -1
        ? screen == []
    """)


def test_immedok_and_echochar_refresh(check):
    check("""
        stdscr.echochar("a")
        ? screen == ["a"]
        stdscr.immedok(True); stdscr.addstr("b")
        ? screen == ["ab"]
        stdscr.immedok(False); stdscr.move(3, 9); stdscr.echochar("c") -> error
        ? screen == ["ab"]
    """)


@pytest.mark.parametrize("term", TERMS)
def test_the_last_cell_is_stored_and_shown_though_writing_it_fails(check, term):
    check(
        """
        stdscr.addstr("top"); stdscr.refresh(); stdscr.addch(3, 9, "z") -> error
        ? touched["stdscr"] == "...x"
        stdscr.getyx(), stdscr.inch() -> ((3, 9), ord("z"))
        stdscr.refresh()
        ? screen == ["top", "", "", "         z"]
        stdscr.insch("y"); stdscr.refresh()
        ? screen == ["top", "", "", "         y"]
        """,
        term,
    )


def test_a_terminal_that_would_scroll_leaves_the_last_cell_out(check):
    check(
        """
        stdscr.addstr(3, 8, "yz") -> error
        stdscr.refresh()
        ? b"y" in sent and b"z" not in sent
        """,
        "pcansi",
    )


def test_a_wide_character_in_the_last_column_starts_the_next_line(check):
    check("""
        stdscr.hline("x", 10); stdscr.addstr(0, 9, "日"); stdscr.hline(3, 0, "x", 10)
        stdscr.addstr(3, 9, "日") -> error
        stdscr.refresh()
        ? screen == ["xxxxxxxxx", "日", "", "xxxxxxxxx"]
    """)


def test_a_span_over_half_a_wide_character_leaves_a_plain_blank(check):
    check("""
        stdscr.addstr("日本語", REVERSE); stdscr.refresh(); w = curses.newwin(1, 4, 0, 1); w.bkgd("#"); w.refresh()
        ? screen == [" ####"] and cells[0][0].attrs == cells[0][5].attrs == 0
    """)


def test_a_wide_character_cut_by_a_subwindows_left_edge_is_shown_whole(check):
    check("""
        stdscr.refresh(); stdscr.addstr("a日b"); stdscr.untouchwin(); w = stdscr.derwin(1, 3, 0, 2); w.refresh()
        ? screen == [" 日b"]
    """)


def test_inserted_wide_characters_push_the_line_along(check):
    check("""
        stdscr.addstr("abcdefgh"); stdscr.insstr(0, 1, "日本x"); stdscr.refresh()
        ? screen == ["a日本xbcde"]
    """)
