"""The limits on sessions, when these end slowly, linger, move to another address, resize or are watched."""

import asyncio
import itertools

import pytest

from curseskit_server import Guests
from curseskit_server._sessions import attachment, refusal, registry
from tests.server.sessions.looking import listed, sessions
from tests.server.transports.ssh.rig import line, new_key, open_session, proxy_line
from tests.support import until

HOME, OFFICE = "192.0.2.1", "192.0.2.2"


async def app(session):
    session.stdscr.addstr("up")
    session.stdscr.noutrefresh()
    await session.read()


async def admitted(connection, command=None):
    output = await open_session(connection, command)
    await until(lambda: b"up" in output.data or output.channel.is_closing())
    assert b"up" in output.data, output.data
    return output


async def refused(connection, command=None):
    output = await open_session(connection, command)
    assert await output.status() == 1
    return output.data.decode()


async def close(output):
    output.channel.close()
    await output.channel.wait_closed()


@pytest.mark.parametrize(("limit", "words"), [("max_sessions", "full"), ("max_sessions_per_ip", "your address")])
async def test_apps_cannot_be_started_faster_than_they_end(start, monkeypatch, limit, words):
    monkeypatch.setattr("curseskit_server._remote.room.SPARE_ENDING", 2)
    monkeypatch.setattr("curseskit_server._hosts.coroutine.calling._TIME_TO_TIDY", (60,))
    tidied = asyncio.Event()

    async def slow_to_end(session):
        try:
            await app(session)
        finally:
            await tidied.wait()

    rig = await start(slow_to_end, **{limit: 1})
    connection = await rig.connect()
    for _ in range(3):
        await close(await admitted(connection))
    assert words in await refused(connection)
    tidied.set()
    await until(lambda: not sessions(rig))
    await admitted(connection)


@pytest.mark.parametrize("command", [None, "attach"])
async def test_a_session_does_not_move_to_an_address_that_is_full(start, command):
    rig = await start(app, auth=Guests(), linger=60, proxy_from="127.0.0.1", max_sessions_per_ip=1)
    key = new_key()
    home, office = [await rig.connect(key, header=proxy_line(address)) for address in (HOME, OFFICE)]
    await close(await admitted(home))
    (mine,) = sessions(rig)
    colleague = await admitted(await rig.connect(header=proxy_line(OFFICE)))
    assert "your address" in await refused(office, command)
    await close(colleague)
    await admitted(office, command)
    assert mine.owner.request.address == OFFICE


async def test_only_a_lingering_session_that_is_in_the_way_gives_way(start):
    apps = dict.fromkeys(["one", "two", "three"], app)
    rig = await start(apps, auth=Guests(), linger=60, proxy_from="127.0.0.1", max_sessions=2, max_sessions_per_ip=1)
    key = new_key()
    home, office = [await rig.connect(key, header=proxy_line(address)) for address in (HOME, OFFICE)]
    await close(await admitted(home, "one"))
    await close(await admitted(office, "two"))
    await admitted(office, "three")
    assert [session.app for session in await listed(rig)] == ["one", "three"]


@pytest.fixture
async def watched(start, tmp_path):
    """A server, and a watcher's connection to it."""

    async def watched(**options):
        key = new_key()
        (tmp_path / "watchers").write_text(line(key))
        rig = await start(app, auth=Guests(), watchers=tmp_path / "watchers", linger=60, **options)
        return rig, await rig.connect(key)

    return watched


async def test_a_session_is_not_ended_to_make_room_for_watching_it(watched):
    rig, watcher = await watched(max_sessions=1)
    await close(await admitted(watcher))
    assert "full" in await refused(watcher, "watch")
    assert [session.state for session in await listed(rig)] == ["lingering"]


async def test_watching_is_not_being_idle(watched):
    rig, watcher = await watched()
    await admitted(await rig.connect())
    await admitted(watcher, "watch")
    (session,) = sessions(rig)
    (terminal,) = session.watchers
    terminal.last_input -= 48 * 3600
    rig.server._parts.registry._check_time(terminal)
    assert not terminal.gone


async def test_draining_does_not_wait_for_watchers(watched):
    rig, watcher = await watched(drain_timeout=3600)
    choosing = await open_session(watcher, "watch")
    await close(await admitted(await rig.connect(new_key())))
    watching = await admitted(watcher, "watch")
    await asyncio.wait_for(rig.stop(), 15)
    for output in (choosing, watching):
        assert await output.status() == 1
        assert b"shutting down" in output.data


async def test_keys_between_slow_resizes_do_not_keep_them_from_being_merged(start, monkeypatch):
    async def reader(session):
        session.stdscr.addstr("up")
        session.stdscr.noutrefresh()
        async for event in session:
            keys.append(getattr(event, "name", ""))

    keys, readings = [], itertools.count()
    monkeypatch.setattr(attachment, "thread_time", lambda: next(readings) * 0.05)
    rig = await start(reader)
    channel = (await admitted(await rig.connect())).channel
    for cols in range(101, 201):
        channel.change_terminal_size(cols, 30)
        channel.write(b"k")
    await until(lambda: keys.count("k") == 100 and sessions(rig)[0].session_io.size == (30, 200))
    assert next(readings) / 2 < 50


async def test_two_sessions_never_share_an_id(start, monkeypatch):
    rig = await start(app)
    connection = await rig.connect()
    drawn = iter(["aa", "aa", "bb"])
    monkeypatch.setattr(registry.secrets, "token_hex", lambda size: next(drawn))
    for _ in range(2):
        await admitted(connection)
    assert [session.id for session in await listed(rig)] == ["aa", "bb"]


async def test_refused_channels_are_all_counted_but_do_not_flood_the_log(start, monkeypatch, caplog):
    monkeypatch.setattr(refusal, "monotonic", lambda: 0)
    rig = await start(app)
    connection = await rig.connect()
    for _ in range(30):
        await refused(connection, "sessions")
    assert (rig.refusals, caplog.text.count("refused reason=")) == ({"not_a_watcher": 30}, refusal.MAX_LOGGED)
