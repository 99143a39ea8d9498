"""Formats an app's crash for its author, with advice on common mistakes."""

from __future__ import annotations

import re
import traceback
from types import TracebackType

import curseskit

from .._own_code import is_ours

_WRITING_FAILED = re.compile(r"(mv)?w?(add|ins|move|echo)\w*\(\) returned ERR")


class ProgramError(Exception):
    """Stands in the server for an exception that a Python app did not catch in a process of its own."""

    def __init__(self, summary: str, traceback: str) -> None:
        super().__init__(summary)
        self.traceback = traceback


def app_traceback(error: BaseException) -> str:
    """The traceback of a crash, from the app's first frame on. A crash that never reached the app is given whole."""
    explain(error)
    start = error.__traceback__
    while start and is_ours(start.tb_frame.f_code.co_filename):
        start = start.tb_next
    return formatted(error, start).rstrip()


def formatted(error: BaseException, start: TracebackType | None = None) -> str:
    """The traceback of an error, without the hint that newer Pythons add to a failed import.

    They import the module or its package to find that hint, which would run an app's code in the server, or fail.
    """
    if isinstance(error, ProgramError):
        return error.traceback
    names = [(each, each.name) for each in _with_causes(error) if isinstance(each, ImportError)]
    try:
        for each, _ in names:
            each.name = None
        return "".join(traceback.format_exception(type(error), error, start or error.__traceback__))
    finally:
        for each, name in names:
            each.name = name


def _with_causes(error: BaseException) -> list[BaseException]:
    found: dict[int, BaseException] = {}
    left: list[BaseException | None] = [error]
    while left:
        if (each := left.pop()) is not None and id(each) not in found:
            found[id(each)] = each
            left += each.__cause__, each.__context__, *(each.exceptions if isinstance(each, BaseExceptionGroup) else ())
    return list(found.values())


def explain(error: BaseException, *, in_a_coroutine_app: bool = False) -> None:
    """Add a note to a crash that comes of a common mistake which its own message does not name."""
    advice = _advice(error) or (_advice_on_real_curses(error) if in_a_coroutine_app else None)
    if advice and advice not in getattr(error, "__notes__", ()):
        error.add_note(advice)
    for each in error.exceptions if isinstance(error, BaseExceptionGroup) else ():
        explain(each, in_a_coroutine_app=in_a_coroutine_app)


def _advice(error: BaseException) -> str | None:
    if isinstance(error, curseskit.error) and _WRITING_FAILED.fullmatch(str(error)):
        return (
            "curses fails a call that starts outside its window, or writes to or past the window's last cell. "
            "Check the position against getmaxyx(), or catch the error."
        )
    if not isinstance(error, AttributeError) or not error.name:
        return None
    owner, name = error.obj, error.name
    if isinstance(owner, curseskit.Window) and hasattr(curseskit.Session, name):
        return "A plain `def` is given stdscr. To be given a Session, write `async def`."
    if isinstance(owner, curseskit.Session) and hasattr(curseskit.Window, name):
        return f"An `async def` is given a Session: use session.stdscr.{name}."
    if (isinstance(owner, curseskit.Session) or owner is curseskit) and hasattr(curseskit.Screen, name):
        return f"Each user has a screen of their own: use session.screen.{name}."
    return None


def _advice_on_real_curses(error: BaseException) -> str | None:
    last = traceback.extract_tb(error.__traceback__, limit=-1)
    about_curses = type(error).__module__ == "_curses" or isinstance(error, AttributeError | ValueError)
    if about_curses and last and re.search(r"\bcurses\.\w", last[0].line or ""):
        return (
            "In a coroutine app, `import curses` is the server's own terminal. "
            "Its functions are on session.screen, and its constants are in curseskit."
        )
    return None
