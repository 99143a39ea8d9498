"""Calls of windows, screens and panels."""

import io
from typing import assert_type

from curseskit import A_BOLD, ACS_HLINE, ALL_MOUSE_EVENTS, KEY_UP, Panel, Screen, Window


def right(screen: Screen, window: Window) -> None:
    window.addstr("hello")
    window.addstr(b"hello", A_BOLD)
    window.addstr(0, 0, "hello")
    window.addstr(0, 0, "hello", screen.color_pair(1) | A_BOLD)
    window.addnstr("hello", 3)
    window.addnstr(0, 0, "hello", 3, A_BOLD)
    window.addch(ACS_HLINE)
    window.addch(0, 0, "x", A_BOLD)
    window.insch(0, 0, b"x")
    window.insstr("hello", A_BOLD)
    window.insnstr(0, 0, "hello", 3)
    window.delch()
    window.delch(0, 0)
    window.hline("-", 5)
    window.vline(0, 0, "|", 5, A_BOLD)
    window.border()
    window.border("|", "|", 0, 0, "+")
    window.box()
    window.box(0, "-")
    window.chgat(A_BOLD)
    window.chgat(0, 0, 5, A_BOLD)
    window.bkgd(" ", A_BOLD)
    window.move(*window.getyx())
    window.keypad(True)
    window.keypad(1)
    window.scroll()
    window.scroll(-2)
    window.touchline(0, 2, False)
    window.overlay(screen.stdscr)
    window.overwrite(screen.stdscr, 0, 0, 0, 0, 1, 1)
    window.refresh()
    window.noutrefresh(0, 0, 0, 0, 5, 5)
    window.putwin(io.BytesIO())
    window.encoding = "latin-1"
    assert_type(window.encoding, str)
    assert_type(window.inch(0, 0), int)
    assert_type(window.instr(5), bytes)
    assert_type(window.getch(), int)
    assert_type(window.getkey(0, 0), str)
    assert_type(window.get_wch(), int | str)
    assert_type(window.getstr(0, 0, 5), bytes)
    assert_type(window.derwin(1, 1), Window)
    assert_type(window.subwin(2, 2, 1, 1), Window)
    assert_type(screen.newwin(2, 2), Window)
    assert_type(screen.newwin(2, 2, 1, 1), Window)
    assert_type(screen.newpad(99, 99), Window)
    assert_type(screen.getwin(io.BytesIO()), Window)
    assert_type(screen.new_panel(window).above(), Panel | None)
    screen.init_pair(1, 2, -1)
    screen.mousemask(ALL_MOUSE_EVENTS)
    screen.ungetch(KEY_UP)
    screen.cbreak()
    Screen(24, 80, term="vt100")


def wrong(screen: Screen, window: Window, panel: Panel) -> None:
    window.addstr("hello", 0, 0)  # wrong: call-overload
    window.addstr(0, "hello")  # wrong: call-overload
    window.addstr(42)  # wrong: call-overload
    window.addstr(1.5, 0, "hello")  # wrong: call-overload
    window.addstr("hello", "bold")  # wrong: call-overload
    window.addstr()  # wrong: call-overload
    window.addnstr(0, 0, "hello")  # wrong: call-overload
    window.addch(None)  # wrong: call-overload
    window.delch(0)  # wrong: call-overload
    window.hline("-")  # wrong: call-overload
    window.box("|")  # wrong: call-overload
    window.border(None)  # wrong: call-overload
    window.chgat()  # wrong: call-overload
    window.getch(0)  # wrong: call-overload
    window.derwin(1, 1, 1)  # wrong: call-overload
    window.overlay(panel)  # wrong: call-overload
    window.refresh(0, 0)  # wrong: call-overload
    window.move("a", "b")  # wrong: arg-type
    window.move(3 / 2, 0)  # wrong: arg-type
    window.move(y=0, x=0)  # wrong: call-arg
    window.attron("bold")  # wrong: arg-type
    window.timeout(0.5)  # wrong: arg-type
    window.keypad("on")  # wrong: arg-type
    window.putwin(io.StringIO())  # wrong: arg-type
    window.encoding = None  # wrong: assignment
    window.addstring("hello")  # wrong: attr-defined
    screen.newwin("x")  # wrong: call-overload
    screen.newwin(2, 2, 1)  # wrong: call-overload
    screen.newpad(99)  # wrong: call-arg
    screen.init_pair(1, "red", "black")  # wrong: arg-type
    screen.color_pair("red")  # wrong: arg-type
    screen.new_panel(screen)  # wrong: arg-type
    screen.LINES = 5  # wrong: misc
    panel.move("a", 0)  # wrong: arg-type
    panel.replace(panel)  # wrong: arg-type
