"""Input, as real ncurses has it. FUZZ_ROUNDS=20 makes a longer run."""

import os
from random import Random

import pytest

import curseskit._draw.window
from curseskit._terminfo import FLAG_NAMES, NUMBER_NAMES, STRING_NAMES, load
from tests.core.input import programs
from tests.core.input.oracle import agree, differences
from tests.core.input.programs import START, TERMS

ROUNDS = 5 * int(os.environ.get("FUZZ_ROUNDS", 1))
KEYS = "[w.getch() for _ in range(6)]"


def lines(text):
    return [line.strip() for line in text.strip().splitlines()]


def test_the_oracle_notices_a_difference():
    (found,) = differences([(["1", "type(curses.tparm).__name__"], "xterm")])
    assert "but ncurses -> 'builtin_function_or_method'" in found


@pytest.mark.parametrize("kind", [programs.modes, programs.keys, programs.lines, programs.mouse])
def test_random_programs(kind):
    agree(*[(kind(Random(f"{term} {seed}"), term), term) for term in TERMS for seed in range(ROUNDS)])


@pytest.mark.parametrize("term", [*TERMS, "vt220", "rxvt-unicode", "screen.xterm-256color"])
def test_every_key_and_capability_of_a_terminal(term):
    agree((programs.whole_entry(term), term))


def test_capabilities_before_there_is_a_screen():
    names = [*FLAG_NAMES[:8], *NUMBER_NAMES[:4], *STRING_NAMES[:12], "Ms", "nonsense", ""]
    asks = [f"[curses.{ask}(name) for name in {names}]" for ask in ("tigetflag", "tigetnum", "tigetstr")]
    asks += ["curses.tparm(curses.tigetstr('cup'), 3, 4)", "curses.killchar()"]
    agree(
        ([*asks, "curses.setupterm()", *asks], "xterm-256color"),
        (["curses.setupterm('vt100')", *asks, "curses.setupterm('linux')", *asks, "curses.initscr()", *asks], "xterm"),
        (["curses.setupterm('nonsense')", "curses.setupterm('')", "curses.setupterm(term=None, fd=1)", *asks], "linux"),
    )


def test_tparm():
    strings = load("xterm-256color").strings
    steps = [
        f"curses.tparm({strings[name]!r}, *{numbers})"
        for name in ("cup", "csr", "setaf", "setab", "sgr", "initc", "rep", "hpa")
        for numbers in ((), (0,), (9, 1), (200, 1000, 500, 0), (-1, -1), (1,) * 9, (1,) * 10, ("1",), (2**31,))
    ]
    agree((["curses.setupterm()", *steps], "xterm-256color"))


ARGUMENTS = ["", "0", "1", "-1", "256", "2**31", "2**32", "2**64", "True", "None", "1.0", "'a'", "'é'", "''", "'ab'"]
ARGUMENTS += ["b'a'", "b'\\xe9'", "b'ab'", "'a\\0'", "b'a\\0'", "[]", "1, 1", "1, 1, 1", "1, 1, 1, 1", "flag=1"]
FUNCTIONS = """
    baudrate cbreak def_prog_mode def_shell_mode echo erasechar flushinp get_escdelay getmouse halfdelay has_ic
    has_il has_key intrflush keyname killchar longname meta mouseinterval mousemask nl nocbreak noecho nonl
    noqiflush noraw putp qiflush raw reset_prog_mode reset_shell_mode savetty set_escdelay setupterm termattrs
    termname tigetflag tigetnum tigetstr tparm typeahead unctrl unget_wch ungetch ungetmouse update_lines_cols
    use_env
""".split()


def test_argument_forms_of_functions():
    steps = [f"curses.{name}({arguments})" for name in FUNCTIONS for arguments in ARGUMENTS]
    agree(([*START, *steps, "curses.napms(0)", "curses.napms('1')", "curses.delay_output(0)"], "xterm-256color"))


def test_argument_forms_of_methods():
    forms = [*ARGUMENTS, "99, 99", "99, 99, 1", "1, 1, -1", "'a', 1"]
    if not curseskit._draw.window.__file__.endswith(".py"):
        forms.remove("flag=1")  # a listed difference: see test_only_the_compiled_build_takes_keywords
    names = "getch getkey get_wch getstr keypad notimeout nodelay timeout".split()
    agree(([*START, *[f"w.{name}({arguments})" for name in names for arguments in forms]], "xterm-256color"))


def test_what_needs_initscr():
    calls = """
        baudrate() beep() cbreak() color_pair(1) color_content(1) curs_set(0) doupdate() echo() endwin()
        erasechar() flushinp() get_escdelay() get_tabsize() getmouse() has_colors() has_key(259)
        init_pair(1,2,3) init_pair(1,-1,-1) isendwin() keyname(65) killchar() longname() mousemask(1)
        newwin(1,1) resizeterm(5,5) start_color() unctrl(1) ungetch(1) LINES COLS COLORS ACS_HLINE
        update_lines_cols() LINES
    """.split()
    steps = [f"curses.{call}" for call in calls]
    agree((steps, "xterm"), (["curses.setupterm()", *steps], "xterm"), (["w = curses.initscr()", *steps[:-3]], "xterm"))


STORIES = {
    "a resize is a key, and LINES waits to be asked": """
        resize(10, 40); send(b'a')
        sorted([w.getch(), w.getch()]), w.getmaxyx(), curses.LINES
        curses.update_lines_cols(), curses.LINES, curses.COLS, curses.tigetnum('lines')
        resize(5, 20)
        w.getkey(), w.getmaxyx(), w.getch()
        resize(6, 21)
        w.get_wch(), w.getmaxyx()
    """,
    "resizes merge": f"""
        resize(10, 40); resize(11, 41)
        {KEYS}, w.getmaxyx()
    """,
    "a resize to the same size": f"""
        resize(8, 30)
        {KEYS}
    """,
    "an update notices a resize": f"""
        w.refresh(); resize(10, 40); w.getmaxyx()
        curses.doupdate(), w.getmaxyx()
        {KEYS}
    """,
    "a resize ends getstr": f"""
        resize(10, 40)
        w.getstr(), w.getmaxyx()
        {KEYS}
    """,
    "a resize while curses is away": f"""
        w.refresh(); curses.endwin(); resize(10, 40)
        w.refresh(), w.getmaxyx(), curses.isendwin()
        set({KEYS})
    """,
    "resizeterm is a key and resize_term is not": f"""
        curses.resize_term(5, 9), curses.LINES, {KEYS}
        curses.resizeterm(6, 9), curses.LINES, {KEYS}
        curses.resizeterm(6, 9), {KEYS}
    """,
    "ungetch is a stack, ahead of what was typed": f"""
        send(b'z'); curses.ungetch('a'); curses.ungetch(b'b'); curses.ungetch(curses.KEY_UP); curses.ungetch(13)
        {KEYS}
        for n in range(1000): curses.ungetch(n % 90 + 32)
        n, [w.getch() for _ in range(n)]
    """,
    "ungetmouse": """
        curses.ungetmouse(0, 1, 2, 3, curses.BUTTON1_PRESSED)
        w.getch()
        curses.getmouse()
        curses.mousemask(curses.BUTTON1_PRESSED), curses.mousemask(curses.BUTTON1_CLICKED)
        curses.ungetmouse(5, 1, 2, 3, curses.BUTTON1_CLICKED); curses.ungetmouse(6, 4, 5, 6, curses.BUTTON1_CLICKED)
        w.getch(), curses.getmouse(), w.getch(), curses.getmouse()
        curses.getmouse()
        curses.mousemask(0), curses.mousemask(0)
    """,
    "has_key and keyname follow the keypad": """
        curses.has_key(curses.KEY_UP), curses.keyname(560)
        w.keypad(True), curses.has_key(curses.KEY_UP), curses.keyname(560)
        w.keypad(False), curses.has_key(curses.KEY_UP), curses.keyname(560)
        curses.meta(False), [curses.keyname(key) for key in range(120, 260)]
    """,
    "a sequence that goes wrong is spelt out": f"""
        w.keypad(True); curses.noecho(); send(b'\\x1b[1;x\\x1b\\x1bOA\\x1b[A\\x1bO')
        {KEYS}, {KEYS}, {KEYS}
    """,
    "getstr has a longest line": """
        curses.noecho(); send(b'x' * 1100 + b'\\r' + b'y' * 1100 + b'\\r' + b'a\\0b\\r')
        len(w.getstr()), len(w.getstr(2000)), w.getstr()
    """,
    "getstr after text that filled a row": """
        w.scrollok(True); w.addstr(7, 0, 'older text'); send(b'abc\\r')
        w.getstr(6, 27), rows(w)
    """,
    "wrapper": """
        curses.endwin(); shell = driver()
        curses.wrapper(lambda w, a, func: (driver(), a, func, curses.COLORS), 1, func=2), driver() == shell
        curses.wrapper(lambda w: 1 / 0)
        curses.isendwin(), driver()
    """,
}


@pytest.mark.parametrize("story", STORIES)
def test_stories(story):
    agree(*[([*START, *lines(STORIES[story])], term) for term in ("xterm-256color", "vt100", "linux")])


@pytest.mark.parametrize(
    "setting",
    [
        "environ['LINES'] = '5'",
        "environ.update(LINES='700', COLUMNS='0x10', ESCDELAY=' 010')",
        "environ.update(LINES='x', COLUMNS='-4', ESCDELAY='soon')",
        "environ['ESCDELAY'] = '25'",
        "environ['ESCDELAY'] = '0'",
        "curses.set_escdelay(30)",
        "curses.set_escdelay(30); environ['ESCDELAY'] = '25'",
        "curses.set_tabsize(3)",
        "environ['TABSIZE'] = '3'",
        "environ['TERM'] = 'vt100'",
        "curses.use_env(False)",
        "curses.filter()",
    ],
)
def test_settings_made_before_initscr(setting):
    facts = "w.getmaxyx(), curses.LINES, curses.COLS, curses.get_escdelay(), curses.get_tabsize(), curses.termname()"
    agree(([setting, "w = curses.initscr(); w.nodelay(True)", facts, "resize(10, 40)", KEYS, facts], "xterm"))
