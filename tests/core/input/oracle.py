"""Runs the same steps on real ncurses and on our curses, each on a pty of its own.

A step is a line of Python. Its outcome is its value, or the type of what it raised. Besides `curses` it may use:

    send(data)          type at the terminal, and wait until the bytes are there to be read
    driver()            the settings of the terminal driver
    rows(window)        a window's text and cursor
    resize(rows, cols)  change the terminal's size
    module(name)        import another module of curses
    environ             the environment

Everything is typed before it is read, so no outcome depends on timing. As a script, this file is the ncurses side.
"""

import fcntl
import json
import os
import select
import signal
import struct
import subprocess
import sys
import termios
import threading
import time
from importlib import import_module

SIZE = (8, 30)
_PATIENCE = 30


class Terminal:
    def __init__(self):
        self.master, self.slave = os.openpty()
        self.set_size(*SIZE)

    def set_size(self, rows, cols):
        self.size = rows, cols
        termios.tcsetwinsize(self.slave, self.size)

    def unread(self):
        return struct.unpack("i", fcntl.ioctl(self.slave, termios.FIONREAD, b"\0" * 4))[0]

    def send(self, data):
        wanted = self.unread() + len(data)
        os.write(self.master, data)
        if self.driver()["canonical"]:
            select.select([self.slave], [], [], 0)  # makes the driver take in what it was sent
            return
        deadline = time.monotonic() + _PATIENCE
        while self.unread() < wanted:
            assert time.monotonic() < deadline, "the driver swallowed a key"
            os.sched_yield()

    def driver(self):
        flags, _, _, local, *_ = termios.tcgetattr(self.slave)
        return {
            "canonical": bool(local & termios.ICANON),
            "signals": bool(local & termios.ISIG),
            "echo": bool(local & termios.ECHO),
            "map_cr": bool(flags & termios.ICRNL),
            "flush_on_signal": not local & termios.NOFLSH,
        }

    def close(self):
        os.close(self.master)
        os.close(self.slave)


def rows(window):
    cursor = window.getyx()
    copy = window.derwin(0, 0)  # reading moves a cursor
    return [copy.instr(y, 0).decode(errors="replace").rstrip() for y in range(copy.getmaxyx()[0])], cursor


def outcomes(steps, module, terminal, resize, environ):
    curses = module("curses")
    names = {"curses": curses, "send": terminal.send, "driver": terminal.driver, "rows": rows}
    names |= {"module": module, "resize": resize, "environ": environ}
    for step in steps:
        try:
            try:
                code = compile(step, "<step>", "eval")
            except SyntaxError:
                code = compile(step, "<step>", "exec")
            value = eval(code, names)
            yield "window" if isinstance(value, curses.window) else repr(value)
        except Exception as problem:
            yield f"raises {type(problem).__name__}"


def on_ours(steps, term):
    from curseskit._stdlib import CursesModules
    from tests.core.input.ttys import PtyTty

    terminal = Terminal()
    try:
        tty, environ = PtyTty(terminal), {"TERM": term}
        modules = CursesModules(tty, lambda: terminal.size, environ, 1_000_000)
        return list(outcomes(steps, modules.module, terminal, tty.resize, environ))
    finally:
        terminal.close()


def require_ncurses():
    from tests.support import missing

    try:
        import curses.panel
    except ImportError:
        missing("Python's curses")
    if curses.ncurses_version[:2] != (6, 4):  # other releases differ in details of the mouse and of getstr
        missing("ncurses 6.4")


def on_ncurses(programs):
    """The outcomes of each (steps, term)."""
    require_ncurses()
    environ = {name: value for name, value in os.environ.items() if name not in ("LINES", "COLUMNS", "ESCDELAY")}
    done = subprocess.run(
        [sys.executable, "-I", "-S", __file__],
        input=json.dumps(programs),
        env=environ | {"LC_ALL": "C.UTF-8"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def differences(programs):
    """For each program on which the two disagree, the steps up to the first that does, as text."""
    found = []
    for (steps, term), expected in zip(programs, on_ncurses(programs), strict=True):
        actual = on_ours(steps, term)
        for count, (ours, theirs) in enumerate(zip(actual, [*expected, "no outcome"], strict=False), start=1):
            if ours != theirs:
                history = "\n".join(f"  {step}  -> {value}" for step, value in zip(steps[:count], actual, strict=False))
                found.append(f"TERM={term}\n{history}\n  but ncurses -> {theirs}")
                break
    return found


def agree(*programs):
    found = differences(programs)
    assert not found, f"{len(found)} of {len(programs)} programs differ. The shortest:\n{min(found, key=len)}"


def _child(steps, term, report):
    def discard_output():
        while os.read(terminal.master, 65536):
            pass

    def resize(rows, cols):
        terminal.set_size(rows, cols)
        signal.raise_signal(signal.SIGWINCH)

    terminal = Terminal()
    os.dup2(terminal.slave, 0)
    os.dup2(terminal.slave, 1)
    os.environ["TERM"] = term
    threading.Thread(target=discard_output, daemon=True).start()
    signal.alarm(int(os.environ.get("ORACLE_PATIENCE", _PATIENCE)))
    for outcome in outcomes(steps, import_module, terminal, resize, os.environ):
        os.write(report, json.dumps(outcome).encode() + b"\n")


def _main():
    import curses  # noqa: F401  (loaded once, for every child)

    results = []
    for steps, term in json.load(sys.stdin):
        reader, writer = os.pipe()
        if (pid := os.fork()) == 0:  # ncurses can be started only once in a process
            try:
                _child(steps, term, writer)
            finally:
                os._exit(0)
        os.close(writer)
        with open(reader) as lines:
            results.append([json.loads(line) for line in lines])
        os.waitpid(pid, 0)
    json.dump(results, sys.stdout)


if __name__ == "__main__":
    _main()
