"""Limits that count all workers. The supervisor keeps the counts, so no lock is shared and a dead worker holds none."""

from __future__ import annotations

import asyncio
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Final

from .._errors import Refusal
from .._network.admission import Admission, Applicant
from .link import WorkerLink

#: Seconds that a newcomer waits for the supervisor's count of sessions, before its worker goes by its own alone.
COUNT_TIMEOUT: Final = 3.0


# In a worker.


class RemoteAdmission:
    """The Admission that leaves each decision to the supervisor."""

    def __init__(self, link: WorkerLink) -> None:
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

    A new session is reported before the others' count is asked for. So of two that arrive at once at different
    workers, one sees the other, and no limit is passed.
    """

    def __init__(self, link: WorkerLink, site: str) -> None:
        self.site = site
        self._link = link

    def changed(self, group: str, by: int) -> None:
        self._link.send("holders_changed", group, by)

    async def holders(self, groups: Sequence[str]) -> dict[str, int]:
        answer = self._link.ask("holders", groups)
        await asyncio.wait([answer], timeout=COUNT_TIMEOUT)
        return dict.fromkeys(groups, 0) if answer.cancel() else dict(zip(groups, answer.result(), strict=True))


# In the supervisor.


@dataclass(eq=False, slots=True)
class _RemoteApplicant:
    """Stands for a worker's connection in the supervisor's Admission."""

    link: WorkerLink
    number: int
    address: str

    def admit(self) -> None:
        self.link.send("admit", self.number)

    def refuse(self, refusal: Refusal) -> None:
        self.link.send("refuse", self.number, *refusal)


class Ledger:
    """What all workers hold: their handshakes and connection rates, and their sessions in each group of a limit."""

    def __init__(self, admission: Admission) -> None:
        self.admission = admission
        self.shares: set[Share] = set()

    def holders(self, group: str) -> int:
        return sum(share.holders[group] for share in self.shares)


class Share:
    """One worker's part of the Ledger, until its link closes. It answers RemoteAdmission and RemoteSessions."""

    def __init__(self, ledger: Ledger, link: WorkerLink) -> None:
        self.holders: Counter[str] = Counter()
        self._applicants: dict[int, _RemoteApplicant] = {}
        self._ledger = ledger
        self._link = link
        ledger.shares.add(self)
        link.on_closed.append(self._free_all)
        link.handlers |= {
            "count_handshake": lambda number, address: ledger.admission.count(self._applicant(number, address)),
            "apply": lambda number, address: ledger.admission.apply(self._applicant(number, address)),
            "discard_handshake": lambda number: ledger.admission.discard(self._applicants.pop(number)),
            "holders_changed": self._change,
            "holders": self._count_others,
        }

    def _free_all(self) -> None:
        self._ledger.shares.discard(self)
        while self._applicants:
            self._ledger.admission.discard(self._applicants.popitem()[1])

    def _applicant(self, number: int, address: str) -> _RemoteApplicant:
        applicant = self._applicants.setdefault(number, _RemoteApplicant(self._link, number, address))
        applicant.address = address
        return applicant

    def _change(self, group: str, by: int) -> None:
        self.holders[group] += by
        if not self.holders[group]:
            del self.holders[group]

    def _count_others(self, answer: Callable[[list[int]], None], groups: list[str]) -> None:
        answer([self._ledger.holders(group) - self.holders[group] for group in groups])
