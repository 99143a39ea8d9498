"""Whatever an app or its user can make grow has a bound, and is given back."""

from functools import partial
from itertools import islice, product

import pytest

from curseskit import Screen, error
from curseskit._draw.tables import MOST_CLUSTERS, MOST_STYLES, SWEEP_AFTER
from curseskit._frame import Style

MARKS = [chr(code) for code in range(0x300, 0x340)]


def clusters(count):
    return ["a" + "".join(marks) for marks in islice(product(MARKS, repeat=3), count)]


def shown(screen):
    screen.stdscr.refresh()
    return screen._tty.shown()


def test_pads_share_one_limit_and_dropping_one_makes_room():
    screen = Screen(4, 10, _max_pad_cells=1000)
    pad = screen.newpad(60, 10)
    for grow in (partial(screen.newpad, 41, 10), pad.dupwin, partial(pad.resize, 101, 10)):
        with pytest.raises(error, match="max-pad-cells"):
            grow()
    assert pad.getmaxyx() == (60, 10)
    part = pad.subpad(1, 1)
    del pad, grow
    with pytest.raises(error):
        screen.newpad(41, 10)
    del part
    assert screen.newpad(100, 10).getmaxyx() == (100, 10)


def test_windows_have_a_limit_too_but_never_less_than_some_screenfuls():
    screen = Screen(4, 10, _max_pad_cells=1)
    windows = [screen.newwin(0, 0) for _ in range(63)]
    with pytest.raises(error, match="windows would have"):
        screen.newwin(1, 1)
    windows.pop()
    assert screen.newwin(1, 1).getmaxyx() == (1, 1)


def test_the_terminal_can_always_be_resized():
    screen = Screen(1, 1, _max_pad_cells=1)
    screen.resizeterm(100, 300)
    assert screen.stdscr.getmaxyx() == (100, 300)


def test_dropped_windows_are_forgotten():
    screen = Screen()
    before = len(screen._stage.canvases)
    for _ in range(100):
        screen.newwin(2, 2).derwin(1, 1)
        screen.new_panel(screen.newwin(2, 2))
    assert len(screen._stage.canvases) == before


def test_clusters_that_scrolled_away_are_reused_and_those_in_use_are_kept():
    screen = Screen(2, 10)
    pad = screen.newpad(1, 2)
    pad.addstr("z\u0301")
    screen.stdscr.bkgdset(1)
    for text in clusters(5 * SWEEP_AFTER):
        screen.stdscr.addstr(0, 0, text)
        frame = shown(screen)
        assert frame.cell(0, 0)[0] == text
    assert len(frame.clusters) < 2 * SWEEP_AFTER
    assert frame.redraw_count > 0
    assert pad.instr(0, 0) == "z\u0301 ".encode()
    screen.stdscr.erase()
    assert screen.stdscr.inch(0, 0) == 1


def test_beyond_the_most_clusters_marks_are_dropped_until_there_is_room_again():
    screen = Screen(1, 10)
    pad = screen.newpad(400, 100)
    pad.addstr("".join(clusters(MOST_CLUSTERS + SWEEP_AFTER)))
    screen.stdscr.addstr(0, 0, "z\u0301")
    frame = shown(screen)
    assert (frame.cell(0, 0)[0], len(frame.clusters)) == ("z", MOST_CLUSTERS)
    del pad
    for text in clusters(2 * SWEEP_AFTER):
        screen.stdscr.addstr(0, 0, "y" + text[1:])
        frame = shown(screen)
    assert frame.cell(0, 0)[0] == "y" + text[1:]


def test_styles_are_reused():
    screen = Screen(1, 10)
    for number in range(3 * SWEEP_AFTER):
        screen.stdscr.addstr(0, 0, "a", number << 16 & ~(1 << 22))
        frame = shown(screen)
        assert frame.cell(0, 0)[1] == Style(number << 16 & ~(1 << 22))
    assert len(frame.palette) < 2 * SWEEP_AFTER


def test_beyond_the_most_styles_a_cell_keeps_its_colour():
    screen = Screen(1, 10)
    for number in range(MOST_STYLES + 10):
        screen.stdscr.addstr(0, 0, "a", number << 8)
    assert screen.stdscr.inch(0, 0) == ord("a") | 9 << 8
    assert len(shown(screen).palette) == MOST_STYLES


def test_a_blank_pad_holds_one_row():
    canvas = Screen().newpad(5000, 80)._canvas
    assert len({id(row) for row in canvas.text + canvas.styles}) == 2
