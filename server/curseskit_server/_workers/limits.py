"""Limits that count all workers. The supervisor keeps the counts, so no lock is shared and a dead worker holds none."""

from __future__ import annotations

import asyncio
import os
import socket
import struct
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Final

from .._errors import Refusal
from .._network.admission import Admission, Applicant
from .._sessions.quota import EVERYBODY
from .control import ControlLink

#: Seconds that a worker waits for the supervisor's count of sessions, before it goes by its own alone.
COUNT_TIMEOUT: Final = 1.0

#: The other workers' sessions: all of them, and those from one address.
_COUNTS: Final = struct.Struct("QQ")


# In a worker.


class RemoteAdmission:
    """The Admission that leaves each decision to the supervisor."""

    def __init__(self, link: ControlLink) -> None:
        self._link = link
        self._next_number = count()
        self._numbers: dict[Applicant, int] = {}
        self._applicants: dict[int, Applicant] = {}
        link.handlers |= {"admit": self._admit, "refuse": self._refuse}

    def count(self, applicant: Applicant) -> None:
        self._link.send("count_handshake", self._number(applicant), applicant.address)

    def apply(self, applicant: Applicant) -> None:
        self._link.send("apply", self._number(applicant), applicant.address)

    def discard(self, applicant: Applicant) -> None:
        if (number := self._numbers.pop(applicant, None)) is not None:
            del self._applicants[number]
            self._link.send("discard_handshake", number)

    def _number(self, applicant: Applicant) -> int:
        number = self._numbers.setdefault(applicant, next(self._next_number))
        self._applicants[number] = applicant
        return number

    def _admit(self, number: int) -> None:
        if applicant := self._applicants.get(number):
            applicant.admit()

    def _refuse(self, number: int, reason: str, message: str) -> None:
        if applicant := self._applicants.get(number):
            applicant.refuse(Refusal(reason, message))


class RemoteSessions:
    """The OtherWorkers of a worker's Quota.

    A new session is reported in the same message that asks for the others' count. So of two that arrive at once at
    different workers, exactly one sees the other, and a limit is neither passed nor left short.
    """

    def __init__(self, link: ControlLink, counts: socket.socket) -> None:
        self.site = f"{socket.gethostname()} {os.getppid()}"
        self._link = link
        self._counts = counts
        self._unreported: Counter[str] = Counter()
        self._overdue = False

    def changed(self, group: str, by: int) -> None:
        if not self._unreported:
            asyncio.get_running_loop().call_soon(self._report)
        self._unreported[group] += by

    async def holders(self, groups: Sequence[str]) -> dict[str, int]:
        return {group: self._holders(group)[1] for group in groups}

    def _holders(self, group: str) -> tuple[int, int]:
        # This blocks the loop for one round trip, which is far less than the login before it took.
        if self._overdue and self._read(0) is None:
            return 0, 0
        self._report(asking_about=group)
        answer = self._read(COUNT_TIMEOUT)
        self._overdue = answer is None
        return answer or (0, 0)

    def _report(self, asking_about: str | None = None) -> None:
        if self._unreported or asking_about:
            self._link.send("sessions", self._unreported, asking_about)
            self._unreported.clear()

    def _read(self, timeout: float) -> tuple[int, int] | None:
        self._counts.settimeout(timeout)
        try:
            return _COUNTS.unpack(self._counts.recv(_COUNTS.size))
        except (OSError, struct.error):
            return None


# In the supervisor.


@dataclass(eq=False, slots=True)
class _RemoteApplicant:
    """Stands for a worker's connection in the supervisor's Admission."""

    link: ControlLink
    number: int
    address: str

    def admit(self) -> None:
        self.link.send("admit", self.number)

    def refuse(self, refusal: Refusal) -> None:
        self.link.send("refuse", self.number, *refusal)


class Ledger:
    """What all workers hold: their handshakes and connection rates, and their sessions by address."""

    def __init__(self, admission: Admission) -> None:
        self.admission = admission
        self.shares: set[Share] = set()

    @property
    def sessions(self) -> int:
        return sum(share.total for share in self.shares)


class Share:
    """One worker's part of the Ledger. It answers that worker's RemoteAdmission and RemoteSessions."""

    def __init__(self, ledger: Ledger, link: ControlLink, counts: socket.socket) -> None:
        self.total = 0
        self._by_group: Counter[str] = Counter()
        self._applicants: dict[int, _RemoteApplicant] = {}
        self._ledger = ledger
        self._link = link
        self._counts = counts
        ledger.shares.add(self)
        link.handlers |= {
            "count_handshake": lambda number, address: ledger.admission.count(self._applicant(number, address)),
            "apply": lambda number, address: ledger.admission.apply(self._applicant(number, address)),
            "discard_handshake": lambda number: ledger.admission.discard(self._applicants.pop(number)),
            "sessions": self._sessions_changed,
        }

    def close(self) -> None:
        """Free all that the worker held."""
        self._ledger.shares.discard(self)
        while self._applicants:
            self._ledger.admission.discard(self._applicants.popitem()[1])

    def _applicant(self, number: int, address: str) -> _RemoteApplicant:
        applicant = self._applicants.setdefault(number, _RemoteApplicant(self._link, number, address))
        applicant.address = address
        return applicant

    def _sessions_changed(self, changes: dict[str, int], asking_about: str | None) -> None:
        for group, change in changes.items():
            self.total += change * (group == EVERYBODY)
            self._by_group[group] += change
            if not self._by_group[group]:
                del self._by_group[group]
        if asking_about:
            others = self._ledger.shares - {self}
            answer = sum(each.total for each in others), sum(each._by_group[asking_about] for each in others)
            with suppress(OSError):  # The worker has died.
                self._counts.send(_COUNTS.pack(*answer))
