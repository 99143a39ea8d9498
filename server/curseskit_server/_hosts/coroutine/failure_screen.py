"""What a terminal shows under `--reload` in place of an app that has failed."""

from __future__ import annotations

from types import FrameType
from typing import Final

import curseskit
from curseskit import Key
from curseskit._internal import SessionIO
from curseskit.text import clip, wrap

from ..._errors import SetupError
from ..._own_code import is_ours
from ..._telemetry.log import printable
from ..._telemetry.tracebacks import app_traceback
from .bare_session import bare_session

_HINT: Final = " Save a file or press r to restart. Arrows scroll, and q leaves."
_MACHINERY: Final = ("importlib", "contextlib")


def describe(problem: BaseException) -> str:
    """A crash's traceback from the app's first frame on. For a failure at start, that of its cause."""
    if isinstance(problem, SetupError):
        if problem.__cause__ is None or isinstance(problem.__cause__, SetupError):
            return str(problem)
        problem = problem.__cause__
        while (start := problem.__traceback__) and _is_machinery(start.tb_frame):
            problem.__traceback__ = start.tb_next
    return app_traceback(problem)


def _is_machinery(frame: FrameType) -> bool:
    return is_ours(frame.f_code.co_filename) or str(frame.f_globals.get("__name__")).startswith(_MACHINERY)


async def show_failure(session_io: SessionIO, text: str) -> int | None:
    """Show the end of `text` until the user answers. Returns an exit status to leave, or None to restart."""
    with bare_session(session_io) as session:
        window, scrolled = session.stdscr, 0
        while True:
            rows, cols = window.getmaxyx()
            lines = [part for line in text.splitlines() for part in wrap(printable(line, 1000), cols)]
            above = max(0, len(lines) - (rows - 1))
            scrolled = max(0, min(scrolled, above))
            window.erase()
            for y, line in enumerate(lines[above - scrolled :][: rows - 1]):
                window.insstr(y, 0, line)
            window.insstr(rows - 1, 0, clip(_HINT.ljust(cols), cols), curseskit.A_REVERSE)
            window.noutrefresh()
            event = await session.read()
            key = event.name if isinstance(event, Key) else ""
            if key in ("q", "ctrl+c", "r"):
                return None if key == "r" else 1
            scrolled += {"up": 1, "down": -1}.get(key, 0)
