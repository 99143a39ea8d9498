"""The same programs on real ncurses and on the renderer. `python -m tests.core.render.versus [TERM]` prints a table."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from statistics import geometric_mean
from types import SimpleNamespace
from unittest.mock import patch

import curseskit
from curseskit._tty import Tty
from tests.bench import workloads
from tests.core.render import programs
from tests.core.render.pictures import Wire

WORKLOADS = {name: draw for name, draw in workloads.WORKLOADS.items() if name not in workloads.TIMEOUTS}
EVERYTHING = WORKLOADS | programs.PROGRAMS
MARK = b"\xff"

# Marks the end of each frame in the output.
ON_NCURSES = """
import curses, os, sys
from tests.bench.workloads import WORKLOADS, prepare
from tests.core.render.programs import PROGRAMS

def main(screen):
    prepare(screen)
    draw = (WORKLOADS | PROGRAMS)[sys.argv[1]](screen)
    for frame in range(int(sys.argv[2]) + 1):
        draw(frame, ord("a") + frame % 16)
        os.write(1, b"\\xff")

curses.wrapper(main)
"""


def on_ncurses(name, size, count, term="xterm-256color"):
    """The bytes of the first frame and of `count` more, from a pty."""
    master, slave = os.openpty()
    environ = os.environ | {"TERM": term, "LINES": str(size[0]), "COLUMNS": str(size[1]), "LC_ALL": "C.UTF-8"}
    command = [sys.executable, "-c", ON_NCURSES, name, str(count)]
    chunks = []
    with subprocess.Popen(command, stdin=slave, stdout=slave, env=environ, cwd=Path(__file__).parents[3]) as child:
        os.close(slave)
        with suppress(OSError):  # how Linux ends a pty
            while chunk := os.read(master, 65536):
                chunks.append(chunk)
    os.close(master)
    assert child.returncode == 0
    return b"".join(chunks).split(MARK)[:-1]


def frames_of(name, size, count, term="xterm-256color"):
    """The same frames, as curseskit makes them."""
    tty = Tty()
    screen = curseskit.Screen(*size, term, _tty=tty)
    screen.start_color()
    names = ("newwin", "newpad", "doupdate", "curs_set", "init_pair", "color_pair", "use_default_colors", "COLORS")
    curses = SimpleNamespace(A_BOLD=curseskit.A_BOLD, A_REVERSE=curseskit.A_REVERSE)
    vars(curses).update({name: getattr(screen, name) for name in names})
    frames = []
    with patch.object(workloads, "curses", curses), patch.object(programs, "curses", curses):
        workloads.prepare(screen.stdscr)
        draw = EVERYTHING[name](screen.stdscr)
        for frame in range(count + 1):
            draw(frame, ord("a") + frame % 16)
            frames.append(tty.shown())
    return frames


def rendered(frames, term="xterm-256color"):
    """The bytes of each frame, and the processor time for one after the first."""
    wire = Wire(term)
    output = [wire.show(frames[0])]
    start = time.process_time()
    output += map(wire.show, frames[1:])
    return output, (time.process_time() - start) / (len(frames) - 1)


def table(term="xterm-256color", count=200):
    print(f"{'':16}{'size':>7}{'ncurses':>9}{'ours':>9}{'ratio':>7}{'µs':>7}")
    for size in ((24, 80), (50, 200)):
        ratios = {}
        for name in EVERYTHING:
            theirs = sum(map(len, on_ncurses(name, size, count, term)[1:])) / count
            output, seconds = rendered(frames_of(name, size, count, term), term)
            ours = sum(map(len, output[1:])) / count
            ratios[name] = ours / theirs
            print(
                f"{name:16}{f'{size[1]}x{size[0]}':>7}{theirs:9.0f}{ours:9.0f}{ratios[name]:7.3f}{seconds * 1e6:7.0f}"
            )
        print(
            f"geometric mean of the benchmark's workloads: {geometric_mean([ratios[name] for name in WORKLOADS]):.2f}"
        )


if __name__ == "__main__":
    table(*sys.argv[1:2])
