"""A crash as the app's author wants to read it."""

from __future__ import annotations

import traceback

_HOSTING = tuple(f"curseskit_server.{part}" for part in ("_hosts", "_live", "_process"))


def app_traceback(error: BaseException) -> str:
    """From the app's own first frame on. A crash that never reached the app is given whole."""
    start = error.__traceback__
    while start and str(start.tb_frame.f_globals.get("__name__")).startswith(_HOSTING):
        start = start.tb_next
    return "".join(traceback.format_exception(type(error), error, start or error.__traceback__)).rstrip()
