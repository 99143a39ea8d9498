"""Topics and presence as apps see them, in one server and across two on every kind of bus."""

import asyncio

import pytest

from curseskit import Gap, Key, Member, Message, Presence
from curseskit._topics.events import MAX_QUEUED, MAX_QUEUED_BYTES, MAX_TOPICS, TopicQueue
from curseskit._topics.values import MAX_MESSAGE
from curseskit_clients import Identity
from curseskit_server._cluster import node as node_module
from tests.clients.project import ROOT, write_examples
from tests.server.cluster.sites import cable, node
from tests.support import until


async def test_members_of_two_servers_see_and_hear_each_other(site, room):
    one, two = await site.pair(room.main)
    key = Identity()
    await room.join(site, one, "ann", key=key)
    bob = await room.join(site, two, "bob")
    assert room.first_saw == {"ann": ["ann"], "bob": ["ann", "bob"]}
    await until(lambda: room.changes("ann") == ["+ann", "+bob"])
    assert room.topics["ann"].members == room.topics["bob"].members

    values = [{"text": "世界\ud800", "list": [1.5, None, True]}, "x" * (MAX_MESSAGE - 2), *range(100)]
    for value in values:
        await room.topics["ann"].publish(value)
    await until(lambda: room.heard("ann") == room.heard("bob") == values)
    await two.publish("room", "from the server")
    await until(lambda: room.heard("ann")[-1] == "from the server")
    ann_id = (await two.sessions())[0].id
    assert room.messages("bob")[0] == Message("room", values[0], Member(ann_id, "ann", key.fingerprint), missed=0)
    assert room.messages("ann")[-1].sender is None

    await bob.drop()
    await until(lambda: room.changes("ann") == ["+ann", "+bob", "-bob"])
    assert (room.names("ann"), room.changes("bob")) == (["ann"], ["+bob"])
    await two.publish("room", "with no member here")
    await until(lambda: room.heard("ann")[-1] == "with no member here")


async def test_the_members_of_a_server_that_stops_leave_at_once(site, room):
    one, two = await site.pair(room.main)
    await room.join(site, one, "ann"), await room.join(site, two, "bob")
    await site.stop(two)
    await until(lambda: room.names("ann") == ["ann"] and not node(one).peers, timeout=5)


async def test_a_gap_is_made_up_for_and_reported(site, room):
    one, two = await site.pair(room.main)
    await room.join(site, one, "ann")
    await room.topics["ann"].publish("before anybody else joined")
    bob = await room.join(site, two, "bob")
    cable(two).cut()
    await room.join(site, two, "cat")
    await room.topics["ann"].publish("lost")
    await room.topics["ann"].publish("lost")
    await room.topics["bob"].publish("local")
    await bob.drop()
    await until(lambda: room.names("cat") == ["ann", "cat"])
    await until(lambda: sum(b"lost" in packet for packet in cable(two).dropped) == 2)
    cable(two).mend()
    await until(lambda: room.names("ann") == ["ann", "cat"])
    await room.topics["ann"].publish("after")
    await until(lambda: "after" in room.heard("cat"))
    assert [(each.data, each.missed) for each in room.messages("cat")] == [("local", 0), ("after", 2)]


async def test_members_on_both_sides_of_a_gap_are_told_though_no_message_follows(site, room):
    one, two = await site.pair(room.main)
    await room.join(site, one, "ann"), await room.join(site, two, "bob")
    cable(two).cut()
    await room.topics["bob"].publish("lost")
    assert (room.gaps("ann"), room.gaps("bob")) == (0, 0)
    cable(two).mend()
    await until(lambda: room.gaps("ann") and room.gaps("bob"))
    assert room.heard("ann") == []


def test_a_gap_outlasts_a_full_queue_and_is_a_presence_to_programs_that_do_not_know_it():
    queue, ann = TopicQueue("room", lambda: None), Member("1", "ann", None)
    queue.put_presence([ann], [])
    for number in range(MAX_QUEUED + 2):
        queue.put_message("0", None, 0)
        if number == 0:
            queue.put_gap()
    joining, gap, message = queue.take(), queue.take(), queue.take()
    assert (joining, gap, message.missed) == (Presence("room", (ann,)), Gap("room"), 2)
    assert isinstance(gap, Presence) and gap.joined == gap.left == ()


async def test_a_silent_server_loses_its_members_until_it_is_heard_again(site, room, shorten_leases):
    one, two = await site.pair(room.main)
    await room.join(site, one, "ann"), await room.join(site, two, "bob")
    await until(lambda: room.names("ann") == ["ann", "bob"])
    cable(two).cut()
    shorten_leases(one)
    await until(lambda: room.changes("ann")[-1] == "-bob")
    await until(lambda: room.gaps("ann"))
    assert [session.user for session in await one.sessions()] == ["ann"]
    shorten_leases(two)
    cable(two).mend()
    await until(lambda: room.names("ann") == room.names("bob") == ["ann", "bob"])


async def test_a_server_that_does_not_answer_delays_only_the_first_to_join(memory_site, room, monkeypatch):
    one, two = await memory_site.pair(room.main)
    cable(two).cut()
    monkeypatch.setattr(node_module, "ANSWER_TIME", 0.05)
    await room.join(memory_site, one, "ann")
    monkeypatch.setattr(node_module, "ANSWER_TIME", 3600)
    async with asyncio.timeout(5):
        assert len(await one.sessions()) == 1


async def test_a_message_crosses_the_bus_once_however_many_members_there_are(memory_site, room):
    servers = await memory_site.pair(room.main)
    for number in range(6):
        await room.join(memory_site, servers[number % 2], f"user{number}")
    await room.topics["user0"].publish("needle")
    await until(lambda: all(room.heard(user) == ["needle"] for user in room.events))
    assert sum(b"needle" in packet for server in servers for packet in cable(server).sent) == 1


@pytest.mark.parametrize(("size", "kept"), [(1, MAX_QUEUED), (60_000, MAX_QUEUED_BYTES // 60_006)])
async def test_a_slow_member_delays_nobody_and_is_told_what_it_missed(plain_site, room, size, kept):
    server = await plain_site.start(room.main)
    slow = await room.join(plain_site, server, "slow")
    await slow.type("s")
    await until(lambda: Key("s") in room.events["slow"])
    await room.join(plain_site, server, "fast")
    passing = await room.join(plain_site, server, "passing")
    await server.publish("room", "first")
    await passing.drop()
    await until(lambda: "-passing" in room.changes("fast"))
    values = [f"{number:04}" + "x" * size for number in range(kept + 50)]
    for value in values:
        await server.publish("room", value)
    await until(lambda: room.heard("fast") == ["first", *values])
    await slow.type("k")
    room.go_on.set()
    await until(lambda: values[-1] in room.heard("slow"))
    assert room.heard("slow") == values[-kept:]
    assert [message.missed for message in room.messages("slow")] == [51] + [0] * (kept - 1)
    assert room.changes("slow") == ["+slow", "+fast"]


def nested(depth):
    return [nested(depth - 1)] if depth else 0


def circular():
    value = []
    value += [value, value]
    return value


async def test_what_is_not_json_or_is_too_large_raises_at_the_sender(plain_site, room):
    server = await plain_site.start(room.main)
    await room.join(plain_site, server, "ann")
    for value, error, words in [
        ({"when": {1, 2}}, TypeError, "it has a set"),
        (b"bytes", TypeError, "it has a bytes"),
        ({7: "card"}, TypeError, "the key 7"),
        ([float("nan")], ValueError, "has no nan"),
        ("x" * MAX_MESSAGE, ValueError, "65536 bytes"),
        ("世" * (MAX_MESSAGE // 2), ValueError, "65536 bytes"),
        (nested(65), ValueError, "nested"),
        (circular(), ValueError, "contain itself"),
    ]:
        with pytest.raises(error, match=words):
            await room.topics["ann"].publish(value)
    for name, error in [("", ValueError), ("a\nb", ValueError), ("x" * 201, ValueError), (7, TypeError)]:
        with pytest.raises(error, match="topic's name"):
            await server.publish(name, 1)
    await room.topics["ann"].publish((nested(63),))
    await until(lambda: room.heard("ann") == [nested(64)])


async def test_each_member_has_a_copy_of_its_own(plain_site, room):
    server = await plain_site.start(room.main)
    await room.join(plain_site, server, "ann"), await room.join(plain_site, server, "bob")
    await server.publish("room", [1])
    await until(lambda: room.heard("ann") and room.heard("bob"))
    room.heard("ann")[0].append(2)
    assert room.heard("bob") == [[1]]


async def test_several_topics_in_one_session(ssh_terminal, stack):
    async def app(session):
        me = Member(session.id, session.user, session.fingerprint)
        async with session.join("a") as a:
            async with session.join("b") as b:
                for topic in (b, a, b):
                    await topic.publish(topic.name)
                assert [await session.read() for _ in range(5)] == [
                    Presence("a", joined=(me,)),
                    Presence("b", joined=(me,)),
                    *(Message(name, name, me) for name in "bab"),
                ]
                await b.publish("never read")
                with pytest.raises(RuntimeError, match="already"):
                    await stack.enter_async_context(session.join("a"))
            assert (await session.read(0), b.members, a.members) == (None, (), (me,))
            with pytest.raises(RuntimeError, match="has left"):
                await b.publish(1)
            with pytest.raises(ValueError, match="printable"):
                await stack.enter_async_context(session.join("\x1b"))
            # Nothing leaves these but the end of the session.
            for number in range(MAX_TOPICS - 1):
                await stack.enter_async_context(session.join(str(number)))
            with pytest.raises(RuntimeError, match="at most"):
                await stack.enter_async_context(session.join("one more"))
        return 7

    terminal = await ssh_terminal(app)
    assert await terminal.wait() == 7
    assert terminal.server._parts.topics._topics == {}


async def test_the_server_reads_a_topic_without_being_listed(memory_site, room):
    one, two = await memory_site.pair(room.main)
    await room.join(memory_site, one, "ann")
    async with two.join("room") as topic, two.join("room") as again:
        (ann,) = topic.members
        assert await topic.read(0) is None
        await room.topics["ann"].publish("hello")
        assert await anext(topic) == await again.read() == Message("room", "hello", ann)
        await topic.publish("welcome")
        await until(lambda: Message("room", "welcome", None) in room.events["ann"])
        assert (room.names("ann"), room.changes("ann")) == (["ann"], ["+ann"])
        assert (await topic.read(1)).data == "welcome"
        waiting = asyncio.ensure_future(anext(topic, "the end"))
    assert await waiting == "the end"


async def test_a_topic_that_is_read_by_itself_leaves_the_sessions_events(ssh_terminal):
    async def app(session):
        async with session.join("a") as topic:
            assert isinstance(await topic.read(), Presence)
            await topic.publish(1)
            assert (await session.read(0), (await anext(topic)).data) == (None, 1)
        return 7

    assert await (await ssh_terminal(app)).wait() == 7


async def test_the_example_in_the_docs(ssh_terminal, tmp_path):
    write_examples(tmp_path, ROOT / "docs/topics.md")
    ann = await ssh_terminal(f"{tmp_path / 'tally.py'}:main", user="ann")
    bob = await ann.another(user="bob")
    await bob.press("space")
    await ann.expect("2 here. 'bob' scored 1.")
