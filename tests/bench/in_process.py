"""Measures that need no peer. They run in a process of their own, so that either build can be measured.

python in_process.py NAME ROUNDS prints {row's label: figure} as JSON.
"""

import asyncio
import json
import sys
from pathlib import Path
from statistics import median
from time import perf_counter

from curseskit import Screen
from curseskit._render import Curscr, renderer_for
from curseskit._terminfo import load
from curseskit_clients import launch

HERE = Path(__file__).parent


def updater(size, pad_size=None):
    """A function that changes one cell of a full screen, and takes that change all the way to bytes."""
    rows, cols = size
    screen = Screen(rows, cols)
    window = screen.newpad(*pad_size) if pad_size else screen.stdscr
    where = (0, 0, 0, 0, rows - 1, cols - 1) if pad_size else ()
    height, width = window.getmaxyx()
    for y in range(height):
        window.addstr(y, 0, (f"row {y} " * width)[: width - 1])
    renderer, curscr = renderer_for(load("xterm-256color")), Curscr()

    def update(count):
        nonlocal curscr
        window.addch(count % 20, count % 71, 65 + count % 23)
        window.refresh(*where)
        _, curscr = renderer.render(curscr, screen._tty.shown())

    return update


def one_cell(rounds):
    updaters = {
        "screen": updater((24, 80)),
        "larger screen": updater((76, 253)),
        "pad": updater((24, 80), (500, 80)),
        "larger pad": updater((24, 80), (5000, 80)),
    }
    times = {name: [] for name in updaters}
    for turn in range(rounds):
        for name, update in updaters.items():
            start = perf_counter()
            for count in range(100 * turn, 100 * turn + 100):
                update(count)
            times[name].append((perf_counter() - start) * 1e4)
    micros = {name: median(each) for name, each in times.items()}
    return {
        "80x24 screen, µs": micros["screen"],
        "253x76 screen, times that": micros["larger screen"] / micros["screen"],
        "500-line pad, µs": micros["pad"],
        "5,000-line pad, times that": micros["larger pad"] / micros["pad"],
    }


async def timed_test(*app, **options):
    start = perf_counter()
    async with launch(*app, **options) as terminal:
        await terminal.type("a")
        await terminal.expect("frame 000001")
    return 1000 * (perf_counter() - start)


async def test_client(rounds):
    script = [await timed_test(HERE / "workloads.py", "typing") for _ in range(rounds)]
    coroutine = [await timed_test("coroutine_app:main", command="typing") for _ in range(rounds)]
    return {"a script": median(script), "a coroutine app": median(coroutine), "the first in a process": script[0]}


if __name__ == "__main__":
    name, rounds = sys.argv[1], int(sys.argv[2])
    print(json.dumps(one_cell(rounds) if name == "one_cell" else asyncio.run(test_client(rounds))))
