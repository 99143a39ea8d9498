"""The modules that `import curses` gives a hosted program."""

import gc
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest

from curseskit._stdlib import CursesModules, names
from curseskit._stdlib.lazy import namespace
from tests.core.input.oracle import on_ncurses, on_ours
from tests.core.input.ttys import ScriptedTty

MODULES = ["curses", "_curses", "curses.panel", "_curses_panel", "curses.ascii", "curses.textpad"]
STAGES = {
    "imported": [],
    "started": ["w = curses.initscr()"],
    "in colour": ["w = curses.initscr()", "curses.start_color()"],
}
# Each public name, with its value if that is plain data, and otherwise with what sort of thing it is.
DESCRIBE = """def describe(thing):
    values = {name: getattr(thing, name) for name in dir(thing) if name[0] != '_'}
    return {
        name: value if isinstance(value, int | bytes | str | list) else tuple(value)[:2] if isinstance(value, tuple)
        else 'class' if isinstance(value, type) else 'function' if callable(value) else 'module'
        for name, value in values.items()
    }
"""


def new_modules(*script, term="xterm-256color"):
    return CursesModules(ScriptedTty(*script), lambda: (8, 30), {"TERM": term}, 1_000_000)


def both(steps, term="xterm-256color"):
    return eval(on_ours([DESCRIBE, *steps], term)[-1]), eval(on_ncurses([([DESCRIBE, *steps], term)])[0][-1])


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize("module", MODULES)
def test_names_and_constants_are_those_of_the_standard_library(module, stage):
    ours, theirs = both([f"m = module({module!r})", *STAGES[stage], "describe(m)"])
    assert theirs
    assert ours == theirs


@pytest.mark.parametrize("module", ["_curses", "curses.panel"])
def test_a_module_that_is_imported_late_has_the_same_names(module):
    ours, theirs = both([*STAGES["in colour"], f"describe(module({module!r}))"])
    assert ours == theirs


@pytest.mark.parametrize("term", ["vt100", "linux", "screen-256color", "tmux-256color"])
def test_constants_on_other_terminals(term):
    ours, theirs = both([*STAGES["in colour"], "describe(curses)"], term)
    assert ours == theirs


def test_windows_and_panels_have_every_method():
    steps = [*STAGES["started"], "describe(w), describe(module('curses.panel').new_panel(w))"]
    (window, panel), (their_window, their_panel) = both(steps)
    assert window == their_window | {"dupwin": "function", "syncdown": "function", "syncup": "function"}
    assert panel == their_panel


def test_sessions_share_nothing():
    one, other = new_modules().module("curses"), new_modules(term="vt100").module("curses")
    one.initscr()
    one.start_color()
    one.KEY_MINE = 1
    one.KEY_UP = 2
    assert not any(hasattr(other, name) for name in ("LINES", "COLORS", "ACS_HLINE", "KEY_MINE"))
    assert other.KEY_UP == 259
    other.initscr()
    one.ungetch("x")
    assert (one.tigetnum("colors"), other.tigetnum("colors")) == (256, -1)
    window = other.newwin(1, 1)
    window.nodelay(True)
    assert window.getch() == -1


def test_a_function_taken_before_initscr_works_after_it():
    curses = new_modules().module("curses")
    newwin = curses.newwin
    with pytest.raises(curses.error, match="initscr"):
        newwin(1, 2)
    curses.initscr()
    assert newwin(1, 2).getmaxyx() == (1, 2)


EARLY_FUNCTIONS = sorted(
    names.SCREEN_FUNCTIONS | {"resizeterm", "resize_term", "tigetflag", "tigetnum", "tigetstr", "tparm"}
)
if sys.version_info >= (3, 13):
    EARLY_FUNCTIONS.remove("napms")  # in 3.13.0 it returns a result with its exception set
EARLY_CALLS = f"""
found = []
for name in {EARLY_FUNCTIONS}:
    for count in range(6):
        for value in (1, -1, 999, 2**70, "a", None):
            try: getattr(curses, name)(*[value] * count)
            except Exception as problem: found.append(f"{{name}}{{(value,) * count}} {{type(problem).__name__}}")
"""


def test_before_initscr_each_function_raises_what_pythons_does():
    real = subprocess.check_output([sys.executable, "-c", f"import curses{EARLY_CALLS}print(*found, sep='|', end='')"])
    ours = {"curses": new_modules().module("curses")}
    exec(EARLY_CALLS, ours)
    assert set(ours["found"]) == set(real.decode().split("|"))


def test_names_can_be_patched_and_deleted():
    curses = new_modules().module("curses")
    with mock.patch.object(curses, "cbreak") as cbreak:
        curses.wrapper(lambda _: None)
    cbreak.assert_called_once_with()
    assert curses.cbreak() is None
    del curses.beep
    assert not hasattr(curses, "beep")


def test_a_module_holds_only_the_names_that_were_used():
    curses = new_modules().module("curses")
    curses.wrapper(lambda window: window.addch(curses.ACS_HLINE, curses.A_BOLD))
    assert len(namespace(curses)) < 30
    assert len(vars(curses)) > 300


def test_textpad_edits_with_the_curses_of_its_session():
    modules = new_modules(b"helo\x1bODl\x07")
    modules.module("curses").initscr()
    modules.module("curses").noecho()
    assert modules.module("curses.textpad").Textbox(modules.screen.newwin(1, 20), insert_mode=True).edit() == "hello "
    assert modules.module("curses.textpad").curses is modules.module("curses")


def test_the_modules_of_a_session_are_freed():
    modules = new_modules()
    modules.module("curses.textpad").curses.initscr()
    gone = weakref.ref(modules)
    del modules
    gc.collect()
    assert gone() is None


def test_threads_that_call_initscr_at_once_get_one_screen():
    def start(curses, together):
        together.wait()
        return curses.initscr(), curses.LINES

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            for _ in range(100):
                curses, together = new_modules().module("curses"), threading.Barrier(4)
                started = set(pool.map(start, [curses] * 4, [together] * 4))
                assert started == {(curses.initscr(), 8)}
    finally:
        sys.setswitchinterval(interval)
