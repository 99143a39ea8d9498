"""Wrong arguments, odd characters and limits: what random programs seldom reach is the same as on ncurses too."""

from pathlib import Path

import pytest

from tests.core.draw.oracle import TERMS, first_difference, report

CASES = Path(__file__).with_name("odd_calls.txt").read_text(encoding="utf-8").splitlines()[1:]


@pytest.mark.parametrize("case", CASES, ids=lambda case: ascii(case)[1:-1][:60])
def test_the_same_as_ncurses(ncurses, case):
    term, case = case[1:].split(" ", 1) if case[0] == "@" else (TERMS[0], case)
    lines = ["w = stdscr", *case.split("; "), "stdscr.refresh()"]
    difference = first_difference(lines, ncurses.run(lines, term), term)
    assert difference is None, report(lines, difference)
