"""The list of sessions that watchers see."""

from __future__ import annotations

import json
from collections.abc import Iterable
from time import monotonic
from typing import Final

from wcwidth import wcswidth

from .._telemetry.log import printable
from .running_app import RunningApp

HEADINGS: Final = ("ID", "USER", "APP", "SIZE", "AGE", "IDLE", "STATE")


def columns(session: RunningApp) -> list[str]:
    rows, cols = session.session_io.size
    return [
        session.id,
        printable(session.request.user, 32),
        session.app,
        f"{cols}x{rows}",
        _duration(monotonic() - session.started),
        _duration(monotonic() - session.last_input),
        _state(session),
    ]


def as_text(sessions: Iterable[RunningApp]) -> str:
    table = [list(HEADINGS), *map(columns, sessions)]
    widths = [max(map(wcswidth, column)) for column in zip(*table, strict=True)]
    lines = (
        "  ".join(cell + " " * (width - wcswidth(cell)) for cell, width in zip(row, widths, strict=True))
        for row in table
    )
    return "".join(f"{line.rstrip()}\n" for line in lines)


def as_json(sessions: Iterable[RunningApp]) -> str:
    now = monotonic()
    entries = [
        {
            "id": session.id,
            "user": session.request.user,
            "fingerprint": session.request.fingerprint,
            "app": session.app,
            "rows": session.session_io.size[0],
            "cols": session.session_io.size[1],
            "age": round(now - session.started, 1),
            "idle": round(now - session.last_input, 1),
            "state": _state(session),
            "watchers": len(session.watchers),
        }
        for session in sessions
    ]
    return json.dumps(entries) + "\n"


def _state(session: RunningApp) -> str:
    return "attached" if session.owner else "lingering"


def _duration(seconds: float) -> str:
    minutes, seconds = divmod(int(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    if days:
        return f"{days}d{hours:02}h"
    if hours:
        return f"{hours}h{minutes:02}m"
    return f"{minutes}m{seconds:02}s" if minutes else f"{seconds}s"
