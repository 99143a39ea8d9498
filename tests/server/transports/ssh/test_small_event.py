"""The event that stands in for asyncssh's own when a connection or a channel closes."""

import asyncio

from curseskit_server._transports.ssh.internals.connection import SmallEvent


async def test_it_wakes_those_who_wait_before_it_is_set_and_holds_up_none_after():
    event = SmallEvent()
    waiting = asyncio.gather(event.wait(), event.wait())
    await asyncio.sleep(0)
    assert not event.is_set() and not waiting.done()
    event.set()
    await waiting
    await event.wait()
    assert event.is_set()
