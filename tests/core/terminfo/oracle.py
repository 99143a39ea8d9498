"""Asks real ncurses, in a process of its own since it sets up one terminal for good."""

import io
import os
import pickle
import subprocess
import sys

from curseskit._terminfo import builtin

BUILT_IN = [name for name in builtin._sections() if not name.startswith("+")]

ASK = """
import curses, os, pickle, sys

for term, calls in pickle.load(sys.stdin.buffer):
    if not os.fork():
        curses.setupterm(term, 2)
        sys.stdout.buffer.write(pickle.dumps([getattr(curses, name)(*args) for name, *args in calls]))
        sys.stdout.flush()
        os._exit(0)
    assert os.wait()[1] == 0, term
"""


def ask_ncurses(questions, **environ):
    """For each (TERM, calls) the result of each call, which is a function's name and its arguments."""
    environ = {name: value for name, value in os.environ.items() if name not in ("LINES", "COLUMNS")} | environ
    done = subprocess.run([sys.executable, "-c", ASK], input=pickle.dumps(questions), capture_output=True, env=environ)
    assert done.returncode == 0, done.stderr.decode()
    answers = io.BytesIO(done.stdout)
    return [pickle.load(answers) for _ in questions]
