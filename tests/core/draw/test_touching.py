"""Spans, and the routines that read, set and merge them."""

import pytest

# `w` is full of dots, and the screen of #. So after w.refresh(), all that is not # was in a span.
COVERED = """
    w = curses.newwin(4, 10); w.bkgd("."); w.scrollok(True); w.setscrreg(1, 2); w.move(1, 3); w.refresh()
    stdscr.bkgd("#"); stdscr.refresh()
"""
NONE, ALL = "#" * 10, "." * 10


@pytest.mark.parametrize(
    ("call", "lines"),
    [
        ('w.addch(".")', [NONE, "###.######", NONE, NONE]),
        ('w.addstr("...")', [NONE, "###...####", NONE, NONE]),
        ('w.hline(".", 2)', [NONE, "###..#####", NONE, NONE]),
        ('w.vline(".", 2)', [NONE, "###.######", "###.######", NONE]),
        ('w.addch(1, 7, "b"); w.addch(1, 2, "a")', [NONE, "##a....b##", NONE, NONE]),
        ("w.chgat(1, 0)", [NONE, ALL, NONE, NONE]),
        *[
            (call, [NONE, "###.......", NONE, NONE])
            for call in ("w.clrtoeol()", r'w.addch("\n")', 'w.insch(".")', 'w.insstr("..")', "w.delch()")
        ],
        ("w.clrtobot()", [NONE, "###.......", ALL, ALL]),
        ("w.insertln()", [NONE, ALL, ALL, ALL]),
        ("w.deleteln()", [NONE, ALL, ALL, ALL]),
        ("w.scroll()", [NONE, ALL, ALL, NONE]),
        *[
            (call, [ALL] * 4)
            for call in ("w.erase()", "w.clear()", "w.mvwin(0, 0)", 'w.bkgd(".", BOLD)', "w.touchwin()")
        ],
        ("w.box()", ["┌────────┐", "│........│", "│........│", "└────────┘"]),
        ('v = curses.newwin(2, 2, 1, 1); v.addch("x"); v.overlay(w)', [NONE, ".x........", ALL, NONE]),
        ('v = curses.newwin(2, 2, 1, 1); v.addch("x"); v.overwrite(w)', [NONE, ".x .......", ".  .......", NONE]),
        ('v = curses.newwin(2, 2, 1, 1); v.overlay(w); v.bkgd("."); v.overwrite(w)', [NONE] * 4),
        *[
            (call, [NONE] * 4)
            for call in (
                *("w.move(0, 0)", r'w.addch("\r")', r'w.addch("\b")', "w.attrset(BOLD)", 'w.bkgdset("x")', "w.inch()"),
                *("w.clearok(True)", "w.leaveok(True)", 'w.addstr("")', "w.scroll(0)", "w.insdelln(0)", 'w.bkgd(".")'),
                "v = w.derwin(1, 1, 0, 0); v.untouchwin(); v.mvderwin(1, 1); v.refresh()",
            )
        ],
    ],
)
def test_what_each_call_touches(check, call, lines):
    check(f"""{COVERED}
        {call}; w.refresh()
        ? screen == {lines}
    """)


def test_new_windows_start_touched_and_leave_their_parents_alone(check):
    check("""
        w = curses.newwin(2, 2); p = curses.newpad(2, 2)
        ? touched == dict(stdscr="xxxx", w="xx", p="xx")
        w.untouchwin(); p.untouchwin(); v = w.derwin(1, 1); q = p.subpad(1, 1)
        ? touched == dict(stdscr="xxxx", w="..", p="..", v="x", q="x")
    """)


def test_only_a_window_of_the_screens_size_starts_with_clearok(check):
    check(r"""
        small = curses.newwin(4, 9); small.refresh(); stdscr.refresh()
        ? b"\x1b[2J" in sent
        full = curses.newwin(0, 0); full.refresh()
        ? b"\x1b[2J" in sent
        small = curses.newwin(4, 9); small.refresh()
        ? not sent
        small.clear(); small.refresh()
        ? b"\x1b[2J" in sent
    """)


def test_a_subwindow_shares_cells_but_not_spans_cursor_or_flags(check):
    check("""
        stdscr.scrollok(True); stdscr.refresh(); w = stdscr.derwin(2, 4, 1, 1); w.untouchwin(); w.addstr("ab")
        ? touched == dict(stdscr="....", w="x.")
        stdscr.getyx() -> (0, 0)
        stdscr.instr(1, 0, 4) -> b" ab "
        w.scroll() -> error
    """)


def test_touchline(check):
    check("""
        stdscr.refresh(); stdscr.touchline(1, 0)
        ? touched["stdscr"] == "...."
        stdscr.touchline(1, 99)
        ? touched["stdscr"] == ".xxx"
        stdscr.touchline(2, 1, 0); stdscr.touchline(0, 1, 7)
        ? touched["stdscr"] == "xx.x"
        stdscr.touchline(4, 0) -> error
        stdscr.touchline(-1, 2) -> error
        stdscr.touchline(0, -1) -> error
        stdscr.touchline(4, 0, 0) -> error
        stdscr.touchline(0, -1, 0) -> error
        ? touched["stdscr"] == "xx.x"
    """)


def test_touching_sends_nothing_that_is_already_shown(check):
    check("""
        stdscr.addstr("abc"); stdscr.refresh(); stdscr.touchwin(); stdscr.refresh()
        ? not sent
    """)


def test_untouched_changes_wait_for_a_span_to_cover_them(check):
    check("""
        stdscr.refresh(); stdscr.addstr(0, 2, "abc"); stdscr.untouchwin(); stdscr.refresh()
        ? screen == []
        stdscr.addch(0, 0, "<"); stdscr.addch(0, 3, ">"); stdscr.refresh()
        ? screen == ["< a>"]
    """)


def test_asking_what_is_touched(check):
    check("""
        stdscr.is_linetouched(3) -> True
        stdscr.is_linetouched(4) -> False
        stdscr.is_linetouched(5) -> TypeError
        stdscr.is_linetouched(-1) -> TypeError
        stdscr.touchline(0, 3, 0); stdscr.is_wintouched() -> True
        stdscr.touchline(3, 1, 0); stdscr.is_wintouched() -> False
        stdscr.touchwin(); stdscr.noutrefresh(); stdscr.is_wintouched() -> False
    """)


FAMILY = """
    child = stdscr.derwin(3, 8, 1, 1); grandchild = child.derwin(2, 4, 1, 2)
    stdscr.refresh(); child.untouchwin(); grandchild.untouchwin()
"""


def test_syncup_merges_spans_into_every_ancestor(check):
    check(f"""{FAMILY}
        grandchild.addstr("abc"); grandchild.untouchwin(); grandchild.addch(0, 1, "B"); grandchild.syncup()
        ? touched == dict(stdscr="..x.", child=".x.", grandchild="x.")
        stdscr.refresh()
        ? screen == ["", "", "    B"]
    """)


@pytest.mark.parametrize(
    ("call", "synced"),
    [
        *[
            (f"grandchild.{call}", True)
            for call in (
                *('addch("a")', 'addstr("a")', 'addstr(1, 3, "a") -> error', 'insch("a")', 'insstr("a")', "insertln()"),
                *("delch()", "deleteln()", "erase()", "clrtoeol()", "clrtobot()", "hline(0, 1)", "vline(0, 1)"),
                *("box()", 'bkgd(".")'),
            )
        ],
        ('grandchild.addch(1, 3, "a") -> error', False),
        ("grandchild.chgat(BOLD)", False),
        ("grandchild.touchwin()", False),
        ('w = curses.newwin(0, 0); w.bkgd("."); w.overwrite(grandchild)', False),
        ('grandchild.syncok(False); grandchild.addch("a")', False),
    ],
)
def test_syncok(check, call, synced):
    check(f"""{FAMILY}
        grandchild.syncok(True); {call}
        ? "x" in touched["grandchild"]
        stdscr.is_wintouched() -> {synced}
    """)


def test_syncdown_merges_from_the_root_and_cuts_to_the_child(check):
    check(f"""{FAMILY}
        stdscr.addstr(2, 0, "012345678"); grandchild.syncdown()
        ? touched == dict(stdscr="..x.", child=".x.", grandchild="x.")
        grandchild.refresh()
        ? screen == ["", "", "   3456"]
    """)


@pytest.mark.parametrize(("x", "line"), [(0, "   aB"), (9, "    Bcd")])
def test_a_span_beside_the_child_copies_nothing_but_stretches_its_own(check, x, line):
    check(f"""{FAMILY}
        grandchild.addstr(0, 0, "abcd"); grandchild.untouchwin(); stdscr.addch(2, {x}, "!"); grandchild.syncdown()
        ? touched["grandchild"] == "x."
        grandchild.refresh()
        ? screen == []
        grandchild.addch(0, 1, "B"); grandchild.refresh()
        ? screen == ["", "", {line!r}]
    """)


def test_cursyncup(check):
    check(f"""{FAMILY}
        grandchild.move(1, 1); grandchild.cursyncup()
        child.getyx(), stdscr.getyx() -> ((2, 3), (3, 4))
    """)


def test_dropping_a_subwindow_touches_its_parent(check):
    check("""
        stdscr.refresh(); stdscr.derwin(1, 4, 1, 1).addstr("abc")
        ? touched["stdscr"] == "xxxx"
        stdscr.refresh()
        ? screen == ["", " abc"]
    """)
