"""`assume_default_colors`, beside ncurses. Python's own curses has it since 3.14."""

import sys

import pytest

from curseskit import Screen, error
from curseskit._tty import Tty
from tests.core.draw.oracle import first_difference, report


@pytest.mark.skipif(sys.version_info < (3, 14), reason="the oracle lacks the function")
@pytest.mark.parametrize("term", ["xterm-256color", "linux", "vt100"])
@pytest.mark.parametrize("colors", ["-1, -1", "2, 4", "-7, -2", "'a', 0"])
def test_plain_text_and_pairs_are_as_on_ncurses(ncurses_on_any_python, colors, term):
    lines = [
        f"curses.assume_default_colors({colors})",
        "curses.start_color()",
        f"curses.assume_default_colors({colors})",
        "curses.pair_content(0)",
        "curses.init_pair(1, -1, 5)",
        "curses.init_pair(2, 6, -1)",
        "curses.pair_content(1), curses.pair_content(2)",
        "for pair in range(3): stdscr.addstr('ab ', curses.color_pair(pair))",
        "stdscr.refresh()",
        "curses.use_default_colors()",
        "stdscr.clear(); stdscr.addstr('c'); stdscr.refresh()",
    ]
    difference = first_difference(lines, ncurses_on_any_python.run(lines, term), term)
    assert difference is None, report(lines, difference)


def test_one_assumed_colour_applies_to_plain_text_and_one_out_of_range_is_an_error():
    screen = Screen(1, 4, "xterm-256color", _tty=(tty := Tty()))
    screen.start_color()
    screen.assume_default_colors(3, -1)
    screen.init_pair(1, -1, 5)
    screen.stdscr.addstr("a")
    screen.stdscr.addstr("b", screen.color_pair(1))
    screen.stdscr.refresh()
    assert [(style.fg, style.bg) for _, style in (tty.shown().cell(0, 0), tty.shown().cell(0, 1))] == [(3, -1), (3, 5)]
    with pytest.raises(error):
        screen.assume_default_colors(0, 999)
