"""The workloads as a coroutine app: the same drawing code, given the session's screen in place of `curses`."""

from functools import cache
from types import FunctionType

import workloads

import curseskit


class Curses:
    """As much of the curses module as the workloads use."""

    A_BOLD = curseskit.A_BOLD
    A_REVERSE = curseskit.A_REVERSE

    def __init__(self, screen):
        self.screen = screen
        # These are called for each frame, and going through __getattr__ would cost more than an app pays.
        self.color_pair, self.doupdate = screen.color_pair, screen.doupdate

    def __getattr__(self, name):
        return getattr(self.screen, name)


@cache
def functions():
    return {name: value for name, value in vars(workloads).items() if isinstance(value, FunctionType)}


def bound_to(screen):
    names = {"curses": Curses(screen), "WORDS": workloads.WORDS, "math": workloads.math}
    names |= {"TIMEOUTS": workloads.TIMEOUTS, "time": workloads.time}
    names.update({name: FunctionType(function.__code__, names) for name, function in functions().items()})
    return names


async def main(session):
    names = bound_to(session.screen)
    names["prepare"](session.stdscr)
    workload = session.command.split()[-1]
    draw, frame = names[workload](session.stdscr), 0
    draw(frame, -1)
    while True:
        event = await session.read(workloads.TIMEOUTS.get(workload))
        if event is None or (isinstance(event, curseskit.Key) and event.text):
            frame += 1
            draw(frame, ord(event.text) if event else -1)
