from importlib.util import find_spec

import pytest

from tests.core.draw import scripts
from tests.core.draw.oracle import TERMS, Ncurses
from tests.support import missing


@pytest.fixture(scope="session")
def ncurses_on_any_python():
    if not (find_spec("_curses") and find_spec("_curses_panel")):
        missing("Python's curses")
    oracle = Ncurses()
    if oracle.run(["tuple(curses.ncurses_version)[:2]"])[0][1]["result"] != (6, 4):
        oracle.close()
        missing("ncurses 6.4")
    yield oracle
    oracle.close()


@pytest.fixture(scope="session")
def ncurses(ncurses_on_any_python):
    """The oracle for drawing. Cells are read with `inch`, which recent Pythons limit to one byte."""
    if ncurses_on_any_python.run(["stdscr.addstr('é')", "stdscr.inch(0, 0)"])[1][1]["result"] != ord("é"):
        missing("a Python whose inch gives any character")
    return ncurses_on_any_python


@pytest.fixture(params=["ours", "ncurses"])
def check(request):
    """Holds a script to what it states. A test that uses this runs twice, so the expected values are ncurses' too."""
    ncurses = request.getfixturevalue("ncurses") if request.param == "ncurses" else None

    def check(script, term=TERMS[0]):
        assert (scripts.on_ncurses(ncurses, script, term) if ncurses else scripts.on_ours(script, term)) == []

    return check
