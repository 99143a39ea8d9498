"""Compares a program's effects on real ncurses and on ours."""

import os
import pickle
import subprocess
import sys

from curseskit import A_ALTCHARSET, A_REVERSE, A_UNDERLINE, Screen
from curseskit._emulator import Emulator
from curseskit._render import Curscr, renderer_for
from curseskit._terminfo import load
from curseskit._terminfo.database import installed
from curseskit._tty import Tty
from tests.core.draw import runner
from tests.support import missing

TERMS = ("xterm-256color", "vt100", "linux", "screen-256color", "tmux-256color")
SIZE = (8, 16)


class Ncurses:
    """A process that runs programs on Python's own curses."""

    def __init__(self):
        environment = {name: os.environ[name] for name in ("PATH", "LD_LIBRARY_PATH") if name in os.environ}
        self._process = subprocess.Popen(
            [sys.executable, "-I", runner.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**environment, "LC_ALL": "C.UTF-8"},
        )

    def run(self, lines, term=TERMS[0], size=SIZE):
        """For each line, the bytes that it sent and the notes. It is cut short if ncurses crashed."""
        if not installed(term):
            missing(f"ncurses-term's {term}")
        pickle.dump((lines, term, size), self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def close(self):
        self._process.communicate()


class Wire(Tty):
    """Renders every frame at once."""

    def __init__(self, term):
        super().__init__()
        self.sent = b""
        self._renderer, self._curscr = renderer_for(load(term)), Curscr()

    def show(self, frame):
        super().show(frame)
        data, self._curscr = self._renderer.render(self._curscr, frame)
        self.sent += data

    def write(self, data):
        self.sent += data

    def leave(self):
        self.sent += self._renderer.restore(self._curscr)
        self._curscr = Curscr()

    def take(self):
        sent, self.sent = self.sent, b""
        return sent


def start(term=TERMS[0], size=SIZE, tty=None):
    screen = Screen(*size, term, _tty=tty)
    return runner.Runner(screen, screen, screen.stdscr, screen._tty.write)


def run_ours(lines, term=TERMS[0], size=SIZE):
    wire = Wire(term)
    ours = start(term, size, wire)
    for number, line in enumerate(lines, 1):
        notes = ours.observe(line, everything=number == len(lines))
        yield wire.take(), notes


def _look(char, style):
    attrs = style.attrs & ~A_ALTCHARSET
    if char == " " and not attrs & (A_REVERSE | A_UNDERLINE):
        return char, style.bg  # nothing else about a blank can be seen
    return char, attrs, style.fg, style.bg


def picture(emulator):
    frame = emulator.frame()
    rows, cols = frame.size
    return {f"terminal line {y}": [_look(*frame.cell(y, x)) for x in range(cols)] for y in range(rows)}


def follow_terminal(lines, steps, size):
    """Add to the notes what the terminal shows, after each line."""
    emulator = Emulator(*size)
    shown = picture(emulator)
    for line, (sent, notes) in zip(lines, steps, strict=False):
        emulator.feed(sent)
        if "resizeterm" in line and notes["result"] is None:
            emulator.resize(*notes["stdscr place"][1])
            shown = {}  # until the repaint
        elif sent or line == "curses.doupdate()":
            shown = picture(emulator)
        (y, x), (rows, cols) = notes["getsyx"], notes["stdscr place"][1]
        cursor = emulator.frame().cursor if line == "curses.doupdate()" and 0 <= y < rows and x < cols else None
        yield {**notes, **shown, "garbled": None, "terminal cursor": cursor}


def first_difference(lines, theirs, term=TERMS[0], size=SIZE):
    """The number of the first line after which the two differ and what differs, or None."""
    ours = follow_terminal(lines, run_ours(lines, term, size), size)
    for number, (expected, actual) in enumerate(zip(follow_terminal(lines, theirs, size), ours, strict=False)):
        if expected != actual:
            keys = [key for key in expected | actual if expected.get(key) != actual.get(key)]
            return number, {key: (expected.get(key), actual.get(key)) for key in keys}
    return None if len(theirs) == len(lines) else (len(theirs), {"crash": ("ncurses crashed", None)})


def report(lines, difference):
    number, details = difference
    parts = [f"{key}\n  ncurses: {theirs}\n  ours:    {ours}" for key, (theirs, ours) in list(details.items())[:3]]
    return "\n".join([*lines[: number + 1], *parts])
