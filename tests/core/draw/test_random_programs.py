"""Seeded random programs do the same on our curses as on real ncurses. CURSESKIT_SEEDS=0:5000 runs more of them."""

import os

import pytest

from tests.core.draw.oracle import TERMS, first_difference, report
from tests.core.draw.programs import compare, program

SEEDS = range(*map(int, os.environ.get("CURSESKIT_SEEDS", "0:60").split(":")))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_program(ncurses, seed):
    term = TERMS[seed % len(TERMS)]
    written = program(seed, term)
    lines, difference = compare(ncurses, written, term)
    assert difference is None, report(lines, difference)
    assert len(lines) > len(written) / 2


@pytest.mark.parametrize(
    ("theirs", "ours", "key"),
    [
        ("stdscr.move(8, 0)", "stdscr.move(0, 0)", "result"),
        ("stdscr.touchline(1, 1)", "stdscr.touchline(2, 1)", "stdscr touched"),
        ("stdscr.addch('a', BOLD)", "stdscr.addch('a')", "stdscr line 7"),
        ("stdscr.move(1, 1)", "stdscr.move(1, 2)", "stdscr cursor"),
        ("curses.init_pair(1, 2, 3)", "curses.init_pair(1, 2, 4)", "terminal line 7"),
    ],
)
def test_the_comparison_notices(ncurses, theirs, ours, key):
    before = [
        "curses.start_color()",
        "curses.init_pair(1, 1, 1)",
        "stdscr.addch(7, 0, 'x', 1 << 8)",
        "stdscr.refresh()",
    ]
    after = ["curses.doupdate()"]
    _, details = first_difference([*before, ours, *after], ncurses.run([*before, theirs, *after]))
    assert key in details
