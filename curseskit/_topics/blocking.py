"""Topics for a script that has no event loop."""

from __future__ import annotations

import select
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from time import monotonic

from . import client
from .client import Subscription
from .events import Member, Message, Presence, has_left


@contextmanager
def join_blocking(name: str) -> Iterator[BlockingTopic]:
    """Be a member of a topic for as long as a `with` block lasts, which is given a `BlockingTopic`.

    This is for a script of any isolation. Under plain `python`, the script is the topic's only member. Raises
    PermissionError if a sandbox may not join the topic.
    """
    with closing(Subscription(client.own_client(), name)) as subscription:
        topic = BlockingTopic(subscription)
        try:
            subscription.client.ask("join", subscription)
            topic._wait_for_answer()
            yield topic
        finally:
            topic._has_left = True
            with suppress(ConnectionError):
                subscription.leave()
                topic._wait_for_answer()  # All that was published has then been taken, so the script may exit.


class BlockingTopic:
    """A membership of a topic, for as long as the block of `join_blocking` lasts. Any thread may use it.

    `for event in topic` gives each `Message` and `Presence`.
    """

    def __init__(self, subscription: Subscription) -> None:
        self._subscription = subscription
        self._has_left = False

    @property
    def name(self) -> str:
        """The name that was given to `join_blocking`."""
        return self._subscription.name

    @property
    def members(self) -> tuple[Member, ...]:
        """Who is a member now, in every process, this session included. It is empty once the topic has been left."""
        return () if self._has_left else self._subscription.members

    def publish(self, data: object) -> None:
        """Send a value to every member, this one included, as a `Message`. No member is waited for.

        Raises TypeError if the value is not JSON, ValueError if it is larger than 64 KiB as JSON, and RuntimeError if
        the topic has been left.
        """
        self._send(self._joined().publishing(data))

    def read(self, timeout: float | None = None) -> Message | Presence | None:
        """Wait for the topic's next event. Returns None once `timeout` seconds have passed."""
        end = None if timeout is None else monotonic() + timeout
        while not (event := self._joined().next_event()):
            if end is not None and monotonic() >= end:
                return None
            select.select([self], [], [], None if end is None else max(end - monotonic(), 0))
        return event

    def fileno(self) -> int:
        """A descriptor for `select`, which is readable whenever `read` may have an event."""
        return self._joined().fileno()

    def __iter__(self) -> Iterator[Message | Presence]:
        while not self._has_left and (event := self.read()):
            yield event

    def _joined(self) -> Subscription:
        if self._has_left:
            raise has_left(self.name)
        return self._subscription

    def _send(self, request: bytes = b"") -> None:
        sender = self._subscription.client
        while not sender.send(request):
            request = b""
            assert sender.connection
            select.select([], [sender.connection], [])

    def _wait_for_answer(self) -> None:
        self._send()
        while not self._subscription.is_answered():
            select.select([self._subscription], [], [])
