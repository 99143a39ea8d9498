"""`admin top`: the sessions with what each costs, as a live screen, as a table and as JSON."""

from __future__ import annotations

import json
from collections.abc import Awaitable, Callable, Mapping, Sequence
from time import monotonic
from typing import Final

from curseskit import A_BOLD, A_DIM, A_REVERSE, Key, Session
from curseskit._internal import SessionIO
from curseskit.text import clip

from .._hosts.coroutine.bare_session import bare_session
from .._remote.usage import Usage
from .._telemetry.log import printable
from . import listing

#: Seconds between two measurements.
REFRESH: Final = 2.0
_HEADINGS: Final = ("ID", "USER", "APP", "CPU%", "CPU", "MEMORY", "IDLE", "ADDRESS", "IDENTITY")
_UNKNOWN: Final = "?"
_NOTE: Final = f"{_UNKNOWN} is unknown, since the app runs inside the server."
_HINTS: Final = "c by CPU   m by memory   a by age   arrows scroll   q quit"
_SCROLLS: Final = {"up": (-1, 0), "k": (-1, 0), "down": (1, 0), "j": (1, 0), "left": (0, -20), "right": (0, 20)}


def as_json(usages: Sequence[Usage]) -> str:
    entries = [
        listing.json_fields(session)
        | {"identity": session.identity, "address": address, "cpu_seconds": cpu and round(cpu, 2), "memory": memory}
        for session, address, cpu, memory in usages
    ]
    return json.dumps(entries) + "\n"


def as_text(usages: Sequence[Usage]) -> str:
    """One measurement, which cannot give a rate of use."""
    rows = [_HEADINGS, *(_columns(usage, None) for usage in usages)]
    at = _HEADINGS.index("CPU%")
    table = listing.table([[*row[:at], *row[at + 1 :]] for row in rows])
    return table + (f"{_NOTE}\n" if any(usage.memory is None for usage in usages) else "")


def _columns(usage: Usage, share: float | None) -> list[str]:
    session = usage.session
    return [
        printable(session.id),
        printable(session.user, 16),
        printable(session.app, 16),
        _UNKNOWN if share is None else f"{share:.0%}",
        _UNKNOWN if usage.cpu_seconds is None else f"{usage.cpu_seconds:.1f}s",
        _UNKNOWN if usage.memory is None else listing.size(usage.memory),
        listing.duration(session.idle),
        printable(usage.address),
        printable(session.identity or "-", 100),
    ]


async def show_live(session_io: SessionIO, measure: Callable[[], Awaitable[list[Usage]]]) -> None:
    """Keep the table up to date until the admin quits."""
    with bare_session(session_io) as session:
        await _Top(session).run(measure)


class _Top:
    """The live screen: the last measurement, its order, and how far it is scrolled."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._usages: list[Usage] = []
        #: Each session's share of one core since the measurement before, by its id.
        self._shares: Mapping[str, float] = {}
        self._order = "c"
        self._top = self._left = 0

    async def run(self, measure: Callable[[], Awaitable[list[Usage]]]) -> None:
        measured_at = monotonic()
        while True:
            before = {usage.session.id: usage.cpu_seconds for usage in self._usages}
            self._usages = await measure()
            seconds, measured_at = monotonic() - measured_at, monotonic()
            self._shares = {
                session.id: max(0.0, cpu - earlier) / seconds
                for session, _, cpu, _ in self._usages
                if cpu is not None and (earlier := before.get(session.id)) is not None
            }
            self._draw()
            while event := await self._session.read(max(0.0, measured_at + REFRESH - monotonic())):
                if isinstance(event, Key) and event.name in ("q", "escape", "ctrl+c"):
                    return
                if isinstance(event, Key):
                    self._press(event.name)
                self._draw()

    def _press(self, key: str) -> None:
        page = self._session.stdscr.getmaxyx()[0] - 3
        down, right = (_SCROLLS | {"pageup": (-page, 0), "pagedown": (page, 0)}).get(key, (0, 0))
        self._top, self._left = self._top + down, max(0, min(self._left + right, 160))
        if key in ("c", "m", "a"):
            self._order, self._top = key, 0

    def _weight(self, usage: Usage) -> tuple[float, ...]:
        if self._order == "c":
            return self._shares.get(usage.session.id, 0), usage.cpu_seconds or 0
        return (usage.memory or 0,) if self._order == "m" else (usage.session.age,)

    def _draw(self) -> None:
        window, usages = self._session.stdscr, self._usages
        rows, cols = window.getmaxyx()
        page = max(1, rows - 3)
        self._top = max(0, min(self._top, len(usages) - page))
        shown = sorted(usages, key=self._weight, reverse=True)[self._top : self._top + page]
        table = [_HEADINGS, *(_columns(usage, self._shares.get(usage.session.id)) for usage in shown)]
        heading, *entries = (line[self._left :] for line in listing.table(table).splitlines())
        count = f"{len(usages)} session{'' if len(usages) == 1 else 's'}."
        title = f"{count} {_NOTE}" if any(usage.memory is None for usage in usages) else count
        lines = [(title, A_BOLD), (heading.ljust(cols), A_REVERSE), *((entry, 0) for entry in entries)]
        lines += [("", 0)] * (rows - 1 - len(lines)) + [(_HINTS, A_DIM)]
        window.erase()
        for y, (text, style) in enumerate(lines[:rows]):
            window.insstr(y, 0, clip(text, cols), style)
        window.noutrefresh()
