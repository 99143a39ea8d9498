"""Several servers on the test's event loop, joined by any of the back ends."""

import asyncio
import socket
from contextlib import AsyncExitStack
from unittest import mock

from curseskit import Gap, Key, Message, Presence
from curseskit_clients import connect
from curseskit_server import Guests, serve
from curseskit_server._cluster import valkey_bus
from curseskit_server._config.settings import Settings
from curseskit_server._workers.hub import HubBus
from curseskit_server._workers.link import WorkerLink
from tests.support import until

SECRET = bytes(range(32))


def parsed(url):
    return Settings(cluster=url).cluster


class LinkedBus(HubBus):
    """A worker's bus whose link ends with it, as it does when the worker exits."""

    async def close(self):
        self._link.send_and_wait("unsubscribe", "", timeout=1)
        self._link.close()


def worker_of(hub):
    ours, theirs = map(WorkerLink, socket.socketpair())
    ours.on_closed.append(ours.close)
    hub.add(ours)
    ours.open()
    theirs.open()
    return LinkedBus(theirs)


class Cable:
    """Wraps a bus so that a test can cut it, and see what was sent and what failed to arrive."""

    def __init__(self, bus):
        self.bus, self.is_cut, self.sent, self.dropped = bus, False, [], []

    def __getattr__(self, name):
        return getattr(self.bus, name)

    async def open(self, on_packet, on_gap):
        def arrived(channel, packet):
            self.dropped.append(packet) if self.is_cut else on_packet(channel, packet)

        self._on_gap = on_gap
        await self.bus.open(arrived, on_gap)

    def publish(self, channel, packet):
        if not self.is_cut:
            self.sent.append(packet)
            self.bus.publish(channel, packet)

    def cut(self):
        self.is_cut = True

    def mend(self):
        self.is_cut = False
        self._on_gap()


class Site:
    """`new_bus` is given a server's Metrics. Without it, the option `cluster` decides."""

    def __init__(self, stack, folder, new_bus=None):
        self._stack, self._folder, self._new_bus = stack, folder, new_bus
        self._stacks = {}

    async def start(self, app, **options):
        options = {"port": 0, "auth": Guests(), "host_key": self._folder / "host_key"} | options
        stack = await self._stack.enter_async_context(AsyncExitStack())
        if self._new_bus:
            with mock.patch.object(valkey_bus, "ValkeyBus", lambda _, metrics, secret: Cable(self._new_bus(metrics))):
                server = await stack.enter_async_context(serve(app, cluster="valkey://127.0.0.1", **options))
        else:
            server = await stack.enter_async_context(serve(app, **options))
        self._stacks[server] = stack
        return server

    async def pair(self, app, **options):
        servers = await self.start(app, **options), await self.start(app, **options)
        await until(lambda: all(node(server).peers for server in servers))
        return servers

    async def stop(self, server):
        await self._stacks[server].aclose()

    async def connect(self, server, **options):
        terminal = connect("127.0.0.1", server.port, host_fingerprint=server.fingerprint, **{"key": None} | options)
        return await self._stack.enter_async_context(terminal)


def node(server):
    return server._parts.node


def cable(server):
    return node(server).bus


def streams(server):
    return server._parts.lobby._app_routes._sessions._streams._streams


def metrics(server):
    return server._parts.metrics


class Room:
    """An app that joins "room" and keeps what each user's session reads. A user who presses "s" stops reading."""

    def __init__(self):
        self.topics, self.events, self.first_saw = {}, {}, {}
        self.go_on = asyncio.Event()

    async def main(self, session):
        async with session.join("room") as topic:
            events = self.events[session.user] = []
            self.topics[session.user] = topic
            self.first_saw[session.user] = self.names(session.user)
            session.stdscr.addstr("joined")
            session.stdscr.refresh()
            async for event in session:
                events.append(event)
                if event == Key("s"):
                    await self.go_on.wait()

    async def join(self, site, server, user, **options):
        terminal = await site.connect(server, user=user, **options)
        await terminal.expect("joined")
        return terminal

    def names(self, user):
        return sorted(member.user for member in self.topics[user].members)

    def messages(self, user):
        return [event for event in self.events[user] if isinstance(event, Message)]

    def heard(self, user):
        return [message.data for message in self.messages(user)]

    def gaps(self, user):
        return self.events[user].count(Gap("room"))

    def changes(self, user):
        """Each change of presence that a user was told of, as "+name" or "-name"."""
        events = [event for event in self.events[user] if isinstance(event, Presence)]
        signed = [pair for event in events for pair in (("+", event.joined), ("-", event.left))]
        return [sign + member.user for sign, members in signed for member in members]
