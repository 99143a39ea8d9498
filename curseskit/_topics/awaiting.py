"""Topics for a script that runs on asyncio."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from typing import Final

from . import client
from .client import Subscription
from .events import Member, Message, Presence, Topic

#: Seconds between attempts to write while the server takes no more, as when a sandbox publishes faster than it may.
_RETRY_TIME: Final = 0.02


@asynccontextmanager
async def join(name: str) -> AsyncIterator[Topic]:
    """Be a member of a topic for as long as an `async with` block lasts, which is given the `Topic`.

    This is for a script of any isolation. Under plain `python`, the script is the topic's only member. Raises
    PermissionError if a sandbox may not join the topic.
    """
    with closing(Subscription(client.own_client(), name)) as subscription:
        membership = _ScriptMembership(subscription)
        topic = Topic(name, membership)
        try:
            subscription.client.ask("join", subscription)
            await membership.wait_for_answer()
            yield topic
        finally:
            topic._membership, membership.has_left = None, True
            try:
                with suppress(ConnectionError):
                    subscription.leave()
                    await membership.wait_for_answer()  # All that was published has then been taken.
            finally:
                membership.wake()


class _ScriptMembership:
    """The Membership of a script, which waits on its own event loop."""

    def __init__(self, subscription: Subscription) -> None:
        self.has_left = False
        self._subscription = subscription
        self._loop = asyncio.get_running_loop()
        #: What every task that is waiting waits for, since a descriptor can have only one reader.
        self._readable: asyncio.Event | None = None

    @property
    def members(self) -> tuple[Member, ...]:
        return self._subscription.members

    async def publish(self, data: object) -> None:
        await self._send(self._subscription.publishing(data))
        await asyncio.sleep(0)  # A loop that only publishes must let the other tasks run.

    async def read(self, timeout: float | None) -> Message | Presence | None:
        await asyncio.sleep(0)
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while not self.has_left:
                    if event := self._subscription.next_event():
                        return event
                    await self._wait()
        return None

    async def wait_for_answer(self) -> None:
        await self._send()
        while not self._subscription.is_answered():
            await self._wait()

    def wake(self) -> None:
        readable, self._readable = self._readable, None
        if readable:
            self._loop.remove_reader(self._subscription.fileno())
            readable.set()

    async def _wait(self) -> None:
        if not self._readable:
            self._readable = asyncio.Event()
            self._loop.add_reader(self._subscription.fileno(), self.wake)
        await self._readable.wait()

    async def _send(self, request: bytes = b"") -> None:
        while not self._subscription.client.send(request):
            request = b""
            await asyncio.sleep(_RETRY_TIME)
