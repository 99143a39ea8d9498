"""Runs a program, which is a list of Python lines, and notes all that can be seen after each line.

As a script it does so on real ncurses: each program read from stdin gets a process and a pty.
"""

import ast
import ctypes
import fcntl
import io
import locale
import os
import pickle
import re
import struct
import sys
import termios
import threading

#: Ends each line's output on the pty, and carries its notes.
MARK = re.compile(rb"\x1b_([0-9a-f]*)\x1b\\")
_END = b"\x1b_end\x1b\\"
#: Wipes the terminal behind curses' back.
_DAMAGE = b"\x1b[2J"
ATTRIBUTES = {
    "STANDOUT": 1 << 16,
    "UNDERLINE": 1 << 17,
    "REVERSE": 1 << 18,
    "BLINK": 1 << 19,
    "DIM": 1 << 20,
    "BOLD": 1 << 21,
    "ALTCHARSET": 1 << 22,
    "ITALIC": 1 << 31,
}


class Runner:
    def __init__(self, curses, panel, stdscr, send):
        self.curses = curses
        self.names = {"curses": curses, "panel": panel, "stdscr": stdscr, "BytesIO": io.BytesIO, **ATTRIBUTES}
        self.names["damage"] = lambda: send(_DAMAGE) and None
        self.scratch = curses.newpad(40, 60)

    def windows(self):
        return {name: value for name, value in self.names.items() if isinstance(value, type(self.scratch))}

    def run(self, line):
        """The line's value, or the name of the exception that it raised."""
        try:
            if isinstance(ast.parse(line).body[0], ast.Expr):
                return self._plain(eval(line, self.names))
            exec(line, self.names)
        except Exception as problem:
            return raises(next(kind.__name__ for kind in type(problem).__mro__ if kind.__name__ != "PanelError"))

    def _plain(self, value):
        if isinstance(value, int | str | bytes | tuple | list | None):
            return value
        return next((name for name, held in self.names.items() if held is value), "an object")

    def observe(self, line, everything=False):
        notes = {"result": self.run(line), "getsyx": self.curses.getsyx()}
        for name, window in self.windows().items():
            rows = window.getmaxyx()[0]
            notes[f"{name} cursor"] = window.getyx()
            notes[f"{name} place"] = window.getbegyx(), window.getmaxyx(), window.getparyx()
            notes[f"{name} touched"] = "".join("x" if window.is_linetouched(y) else "." for y in range(rows))
            if everything or re.search(rf"\b{name}\b", line):
                notes[f"{name} background"] = window.getbkgd()
                for y, cells in enumerate(self.cells(window)):
                    notes[f"{name} line {y}"] = cells
        return notes

    def cells(self, window):
        """Read from a copy, since reading moves the cursor."""
        rows, cols = map(min, window.getmaxyx(), self.scratch.getmaxyx())
        scratch = self.scratch
        scratch.erase()
        window.overwrite(scratch, 0, 0, 0, 0, rows - 1, cols - 1)
        return [(scratch.instr(y, 0).rstrip(), [scratch.inch(y, x) for x in range(cols)]) for y in range(rows)]


def raises(name):
    return f"raises {name}"


class _Line(ctypes.Structure):
    _fields_ = (("cells", ctypes.POINTER(ctypes.c_uint32)), ("span", ctypes.c_short * 3))


class _Window(ctypes.Structure):
    """The start of ncurses' WINDOW, as curses.h declares it."""

    _fields_ = (
        ("cursor", ctypes.c_short * 2),
        ("last_y", ctypes.c_short),
        ("last_x", ctypes.c_short),
        ("others", ctypes.c_byte * 32),
        ("lines", ctypes.POINTER(_Line)),
    )


def _addresses(windows):
    import _curses

    newscr = ctypes.c_void_p.in_dll(ctypes.CDLL(_curses.__file__), "newscr").value
    return [newscr] + [ctypes.c_void_p.from_address(id(window) + object.__basicsize__).value for window in windows]


def _is_garbled(address):
    """Whether a window holds half a double-width character. Python's curses has no way to ask."""
    window = _Window.from_address(address)
    for y in range(window.last_y + 1):
        words = window.lines[y].cells[: 7 * (window.last_x + 1)]  # attributes, five characters and a pair
        # The wide characters that programs use are all above U+3000. Their halves are numbered 1 and 2.
        cells = enumerate(zip(words[::7], words[1::7], strict=True))
        halves = [(x, attrs & 0xFF, (char, attrs >> 8)) for x, (attrs, char) in cells if char > 0x3000 or attrs & 0xFF]
        if [(x + 1, half + 1, char) for x, half, char in halves[::2] if half == 1] != halves[1::2] or len(halves) % 2:
            return True
    return False


def _on_the_pty(lines, term):
    import curses.panel

    os.environ["TERM"] = term
    runner = Runner(curses, curses.panel, curses.initscr(), lambda data: os.write(1, data))
    for number, line in enumerate(lines, 1):
        notes = runner.observe(line, everything=number == len(lines))
        if any(window.getyx()[0] >= window.getmaxyx()[0] for window in runner.windows().values()):
            return  # the next call would write outside the window
        half_resized = "resizeterm" in line and notes["result"] is not None
        notes["garbled"] = half_resized or any(
            _is_garbled(address) for address in _addresses(runner.windows().values())
        )
        sys.stdout.buffer.write(b"\x1b_" + pickle.dumps(notes).hex().encode() + b"\x1b\\")
        sys.stdout.buffer.flush()


def _run_on_ncurses(lines, term, size):
    master, slave = os.openpty()
    fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("4H", *size, 0, 0))
    child = os.fork()
    if child == 0:
        try:
            os.login_tty(slave)
            _on_the_pty(lines, term)
        finally:
            os._exit(0)

    def finish():
        os.waitpid(child, 0)
        os.write(slave, _END)

    # Closing the pty instead could lose the last of the output.
    finisher = threading.Thread(target=finish)
    finisher.start()
    output = b""
    while not output.endswith(_END):
        output += os.read(master, 1 << 16)
    finisher.join()
    os.close(master)
    os.close(slave)
    parts = MARK.split(output)
    return [
        (sent, pickle.loads(bytes.fromhex(notes.decode())))
        for sent, notes in zip(parts[::2], parts[1::2], strict=False)
    ]


if __name__ == "__main__":
    locale.setlocale(locale.LC_ALL, "")
    while sys.stdin.buffer.peek(1):
        pickle.dump(_run_on_ncurses(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.buffer.flush()
