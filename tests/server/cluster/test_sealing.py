"""Valkey carries only what it cannot read or forge."""

import json
import logging

from curseskit_clients import Identity
from curseskit_server._cluster import valkey_bus
from curseskit_server._cluster.valkey_bus import ValkeyBus
from curseskit_server._telemetry.metrics import Metrics
from tests.server.cluster.sites import SECRET, parsed
from tests.server.cluster.test_buses import opened, reaches
from tests.server.cluster.test_relay import COUNTER, KEY, counted, drop_and_linger
from tests.support import until


def bus_on(valkey):
    return ValkeyBus(parsed(valkey.url), Metrics(), secret=SECRET)


def warnings(caplog):
    return [record.msg.name for record in caplog.records if record.levelno >= logging.WARNING]


async def test_a_subscriber_sees_no_key_screen_message_user_or_topic(plain_site, room, valkey):
    async with valkey.overheard() as heard:
        home, away = await plain_site.pair(COUNTER, linger=60, cluster=valkey.url)
        await drop_and_linger(await counted(plain_site, home), away)
        terminal = await plain_site.connect(away, key=KEY)
        await terminal.expect("count 2")
        await terminal.send(b"hunter2")
        await terminal.expect("count 9")
        key = Identity()
        await room.join(plain_site, await plain_site.start(room.main, cluster=valkey.url), "annabel", key=key)
        await home.publish("room", "gossip")
        await until(lambda: room.heard("annabel"))
        await valkey.command("PUBLISH", "end", "")
        await until(lambda: (b"end", b"") in heard)
    everything = b"".join(channel + packet for channel, packet in heard)
    assert len(heard) > 20
    for text in ("hunter2", "count", "gossip", "annabel", "room", "lingering", key.fingerprint, KEY.fingerprint):
        assert text.encode() not in everything


async def test_a_packet_that_is_replayed_changed_or_moved_is_dropped(stack, valkey, caplog):
    async with valkey.overheard() as overheard:
        (one, _), (_, heard) = await opened(stack, bus_on(valkey)), await opened(stack, bus_on(valkey), "a", "all")
        await reaches(one, "a", heard)
        one.publish("a", bytes(100))
        await until(lambda: heard and len(overheard[-1][1]) > 100)
    _, heard_by_newcomer = await opened(stack, bus_on(valkey), "a", "all")
    channel, packet = overheard[-1]
    newer = packet[:27] + b"\xff" + packet[28:]
    for each in [*overheard, (channel, newer), (channel, packet[:-1]), (b"curseskit:0:all", packet), (channel, b"")]:
        await valkey.command("PUBLISH", *each)
    one.publish("a", b"new")
    await until(lambda: heard[-1] == ("a", b"new") and heard_by_newcomer)
    assert (heard, heard_by_newcomer) == ([("a", bytes(100)), ("a", b"new")], [("a", b"new")])
    assert set(warnings(caplog)) == {"cluster_packet_unreadable"}


async def test_a_process_that_starts_takes_no_packet_of_one_that_has_ended(stack, valkey):
    async with valkey.overheard() as overheard:
        (gone, _), (stays, heard) = await opened(stack, bus_on(valkey)), await opened(stack, bus_on(valkey), "a")
        await reaches(gone, "a", heard)
        await gone.close()
    _, heard_by_newcomer = await opened(stack, bus_on(valkey), "a")
    await reaches(stays, "a", heard_by_newcomer)
    for each in overheard:
        await valkey.command("PUBLISH", *each)
    stays.publish("a", b"new")
    await until(lambda: heard_by_newcomer)
    assert heard_by_newcomer == [("a", b"new")]


async def test_the_first_packet_of_a_process_that_starts_arrives(stack, valkey):
    (other, _), (_, heard) = await opened(stack, bus_on(valkey)), await opened(stack, bus_on(valkey), "a")
    await reaches(other, "a", heard)
    newcomer, _ = await opened(stack, bus_on(valkey))
    newcomer.publish("a", b"first")
    assert await until(lambda: heard) == [("a", b"first")]


async def test_replicas_with_different_host_keys_stay_apart_and_say_so(
    plain_site, room, valkey, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(valkey_bus, "GREETING_TIME", 0.05)
    one = await plain_site.start(room.main, cluster=valkey.url)
    two = await plain_site.start(room.main, cluster=valkey.url, host_key=tmp_path / "another")
    await room.join(plain_site, one, "ann"), await room.join(plain_site, two, "bob")
    await until(lambda: warnings(caplog) == ["cluster_packet_unreadable"] * 2)
    assert "another host key" in caplog.text
    assert (room.names("ann"), room.names("bob")) == (["ann"], ["bob"])


async def test_a_replica_that_does_not_seal_is_logged_and_members_are_told_what_they_may_miss(
    plain_site, room, valkey, monkeypatch, caplog
):
    monkeypatch.setattr(valkey_bus, "UNREADABLE_INTERVAL", 0.05)
    await room.join(plain_site, await plain_site.start(room.main, cluster=valkey.url), "ann")
    # These are the packets of the release before sealing.
    for channel, kind, data in (("all", "beat", None), ("topic:room", "message", ["room", None, 1])):
        packet = b"12345678" + json.dumps(["0123456789abcdef", 0, kind, data]).encode() + b"\n1"
        await valkey.command("PUBLISH", f"curseskit:0:{channel}", packet)
    await until(lambda: room.gaps("ann"))
    assert (room.heard("ann"), warnings(caplog)) == ([], ["cluster_packet_unreadable"])
    assert "older release" in caplog.text
