"""The sessions of a load run. They count bytes and emulate nothing, so that one process can drive thousands."""

from __future__ import annotations

import asyncio
from array import array
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from time import perf_counter

from curseskit import Key
from curseskit._internal import Modes, encode, load
from curseskit_server._internal import asyncssh

from .._connection import ClientConnection, Target
from .._identity import Identity

#: Seconds to wait, after the typing, for the answers to the last keys.
_LAST_ANSWERS = 2.0
_MAX_REASONS = 20


@dataclass(frozen=True, kw_only=True)
class LoadPlan:
    """What a load run is to do."""

    target: Target
    user: str
    #: The keys to log in with, or None to try the agent and ~/.ssh.
    identities: Sequence[asyncssh.SSHKey] | None
    #: Whether each session makes a key of its own, in place of `identities`.
    throwaway_keys: bool
    password: str | None
    command: str | None
    term: str
    size: tuple[int, int]
    sessions: int
    at_once: int
    keys: Sequence[str]
    rate: float
    duration: float
    timeout: float


@dataclass
class LoadTally:
    """What a run has measured. Times are in seconds. Keys, frames and bytes are counted from when the typing starts."""

    connect_times: list[float] = field(default_factory=list)
    latencies: array[float] = field(default_factory=lambda: array("f"))
    failures: Counter[str] = field(default_factory=Counter)
    keys: int = 0
    frames: int = 0
    bytes: int = 0
    typing_since: float | None = None
    typing_until: float | None = None

    @property
    def seconds(self) -> float:
        return (self.typing_until or perf_counter()) - self.typing_since if self.typing_since else 0

    def fail(self, reason: str) -> None:
        known = reason in self.failures or len(self.failures) < _MAX_REASONS
        self.failures[reason if known else "other reasons"] += 1


def encode_keys(names: Sequence[str], term: str, *, keypad: bool) -> list[bytes]:
    return [encode(Key(name), Modes(app_cursor=keypad, app_keypad=keypad), load(term)) for name in names]


class _Typist(asyncssh.SSHClientSession[bytes]):
    """One session of a load run. It sends keys, and times the frames that answer them."""

    channel: asyncssh.SSHClientChannel[bytes]

    def __init__(self, plan: LoadPlan, tally: LoadTally) -> None:
        self.connection = ClientConnection(plan.target)
        self.unanswered: list[float] = []
        self.keypad = False
        self._plan, self._tally = plan, tally
        self._heard = asyncio.Event()
        self._live = False
        self._ending = "the server closed the session"
        self._said = b""

    async def connect(self) -> None:
        plan = self._plan
        keys = [Identity()._key] if plan.throwaway_keys else plan.identities
        start = perf_counter()
        try:
            async with asyncio.timeout(plan.timeout):
                await self.connection.log_in(plan.user, keys, plan.password)
                await self.connection.open_session(self, plan.term, plan.size, plan.command, {})
                await self._heard.wait()
        except TimeoutError:
            self._tally.fail(f"no first frame in {plan.timeout:g} s")
        except OSError as error:
            self._tally.fail(str(error))
        else:
            if not self.channel.is_closing():
                self._live = True
                self._tally.connect_times.append(perf_counter() - start)
                return
            self._tally.fail(self._reason())
        await self.connection.close(abruptly=True)

    def press(self, data: bytes) -> None:
        if self._live and not self.channel.is_closing():
            self._tally.keys += 1
            self.unanswered.append(perf_counter())
            self.channel.write(data)

    async def last_answer(self) -> None:
        if self._live and self.unanswered:
            self._heard.clear()
            await self._heard.wait()

    async def leave(self) -> None:
        self._live = False
        await self.connection.close()

    def _reason(self) -> str:
        said = self._said.decode(errors="replace").strip()
        return f"{self._ending}: {said!r}" if said and "\x1b" not in said else self._ending

    # What asyncssh calls.

    def connection_made(self, chan: asyncssh.SSHClientChannel[bytes]) -> None:
        self.channel = chan

    def data_received(self, data: bytes, datatype: int | None) -> None:
        self._said = data[:200]
        if datatype is not None:
            return
        tally = self._tally
        if tally.typing_since:
            tally.frames += 1
            tally.bytes += len(data)
        if self.unanswered:
            now = perf_counter()
            tally.latencies.extend([now - sent for sent in self.unanswered])
            self.unanswered.clear()
        if b"\x1b[?1" in data and (on := data.rfind(b"\x1b[?1h")) != (off := data.rfind(b"\x1b[?1l")):
            self.keypad = on > off
        self._heard.set()

    def exit_status_received(self, status: int) -> None:
        self._ending = f"the app ended with status {status}"

    def connection_lost(self, exc: Exception | None) -> None:
        if exc:
            self._ending = f"the connection was lost ({exc})"
        if self._live:
            self._live = False
            self._tally.fail(self._reason())
        self._heard.set()


async def run(plan: LoadPlan, tally: LoadTally) -> None:
    """Connect every session, then type. If this is cancelled, `tally` holds what was measured so far."""
    typists = [_Typist(plan, tally) for _ in range(plan.sessions)]
    waiting = iter(typists)

    async def connect_some() -> None:
        for typist in waiting:
            if not tally.connect_times and tally.failures.total() >= plan.at_once:
                tally.fail("not tried, because the first sessions all failed")
            else:
                await typist.connect()

    try:
        async with asyncio.TaskGroup() as group:
            for _ in range(plan.at_once):
                group.create_task(connect_some())
        if tally.connect_times:
            await _type(plan, typists, tally)
            with suppress(TimeoutError):
                async with asyncio.timeout(min(plan.timeout, _LAST_ANSWERS)):
                    for typist in typists:
                        await typist.last_answer()
    finally:
        await asyncio.gather(*(typist.leave() for typist in typists))


async def _type(plan: LoadPlan, typists: list[_Typist], tally: LoadTally) -> None:
    """Keys are spread evenly over the sessions, and go on schedule whether or not earlier ones were answered."""
    keys = [encode_keys(plan.keys, plan.term, keypad=keypad) for keypad in (False, True)]
    start = tally.typing_since = perf_counter()
    end = start + plan.duration
    per_second = plan.rate * len(typists)
    try:
        for number in range(round(per_second * plan.duration)):
            await asyncio.sleep(start + number / per_second - perf_counter())
            if perf_counter() > end or tally.failures.total() == len(typists):
                break
            turn, index = divmod(number, len(typists))
            typists[index].press(keys[typists[index].keypad][turn % len(plan.keys)])
        else:
            await asyncio.sleep(end - perf_counter())
    finally:
        tally.typing_until = perf_counter()
