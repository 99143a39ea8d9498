"""The list of sessions that watchers see."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import asdict
from typing import Final

from wcwidth import wcswidth

from .._sessions.session_info import SessionInfo
from .._telemetry.log import printable

INCOMPLETE: Final = "Part of the server did not answer, so sessions may be missing."
HEADINGS: Final = ("ID", "USER", "APP", "SIZE", "AGE", "IDLE", "STATE")


def columns(session: SessionInfo) -> list[str]:
    cells = [
        session.id,
        printable(session.user, 32),
        session.app,
        f"{session.cols}x{session.rows}",
        _duration(session.age),
        _duration(session.idle),
        session.state,
    ]
    return [printable(cell) for cell in cells]  # Any of them may come from another process.


def as_text(sessions: Iterable[SessionInfo]) -> str:
    table = [list(HEADINGS), *map(columns, sessions)]
    widths = [max(map(wcswidth, column)) for column in zip(*table, strict=True)]
    lines = (
        "  ".join(cell + " " * (width - wcswidth(cell)) for cell, width in zip(row, widths, strict=True))
        for row in table
    )
    return "".join(f"{line.rstrip()}\n" for line in lines)


def as_json(sessions: Iterable[SessionInfo]) -> str:
    entries = [asdict(each) | {"age": round(each.age, 1), "idle": round(each.idle, 1)} for each in sessions]
    return json.dumps(entries) + "\n"


def _duration(seconds: float) -> str:
    minutes, seconds = divmod(int(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    if days:
        return f"{days}d{hours:02}h"
    if hours:
        return f"{hours}h{minutes:02}m"
    return f"{minutes}m{seconds:02}s" if minutes else f"{seconds}s"
