"""Fewer bytes than real ncurses, for the same picture."""

from statistics import geometric_mean

import pytest

from curseskit._emulator import Emulator
from tests.core.render.pictures import grid_of
from tests.core.render.programs import PROGRAMS
from tests.core.render.versus import WORKLOADS, frames_of, on_ncurses, rendered


def ratio(name, size):
    count = {"plasma": 2, "game": 10}.get(name, 25)
    theirs, (ours, _) = on_ncurses(name, size, count), rendered(frames_of(name, size, count))
    screens = [Emulator(*size), Emulator(*size)]
    for screen, output in zip(screens, (theirs, ours), strict=True):
        screen.feed(b"".join(output))
    assert grid_of(screens[0].frame()) == grid_of(screens[1].frame()), name
    return sum(map(len, ours[1:])) / sum(map(len, theirs[1:]))


@pytest.mark.parametrize("size", [(24, 80), (50, 200)])
def test_the_workloads(size):
    ratios = {name: ratio(name, size) for name in WORKLOADS}
    assert max(ratios.values()) <= 1, ratios
    assert geometric_mean(ratios.values()) <= 0.75, ratios


@pytest.mark.parametrize("name", PROGRAMS)
def test_other_kinds_of_program(name):
    assert ratio(name, (24, 80)) <= 0.9
