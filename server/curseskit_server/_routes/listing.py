"""The list of sessions that watchers see, and the form of such lists."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any, Final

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
        duration(session.age),
        duration(session.idle),
        session.state,
    ]
    return [printable(cell) for cell in cells]  # Any of them may come from another process.


def as_text(sessions: Iterable[SessionInfo]) -> str:
    return table([HEADINGS, *map(columns, sessions)])


def table(rows: Sequence[Sequence[str]]) -> str:
    """Lines in which the cells of each column begin under each other."""
    widths = [max(map(wcswidth, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(cell + " " * (width - wcswidth(cell)) for cell, width in zip(row, widths, strict=True))
        for row in rows
    )
    return "".join(f"{line.rstrip()}\n" for line in lines)


def as_json(sessions: Iterable[SessionInfo]) -> str:
    return json.dumps([json_fields(session) for session in sessions]) + "\n"


def json_fields(session: SessionInfo) -> dict[str, Any]:
    fields = asdict(session) | {"age": round(session.age, 1), "idle": round(session.idle, 1)}
    del fields["identity"]  # An account's name is for admins, and not for every watcher.
    return fields


def size(count: int) -> str:
    """A number of bytes, in the spelling that the options take."""
    for unit, letter in ((1 << 30, "G"), (1 << 20, "M"), (1 << 10, "K")):
        if count >= unit:
            return f"{count / unit:.1f}{letter}"
    return str(count)


def duration(seconds: float) -> str:
    minutes, seconds = divmod(int(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    if days:
        return f"{days}d{hours:02}h"
    if hours:
        return f"{hours}h{minutes:02}m"
    return f"{minutes}m{seconds:02}s" if minutes else f"{seconds}s"
