"""Reattaching, watching and listing when the session lives in another server, on every kind of bus."""

import asyncio
import json
import time
from types import SimpleNamespace

import pytest

from curseskit_clients import Identity
from curseskit_server import AuthorizedKeys
from curseskit_server._cluster import node
from curseskit_server._cluster.streams import WINDOW
from curseskit_server._remote import directory, relay
from tests.server.cluster.sites import cable, metrics, streams
from tests.server.sessions.conftest import KINDS
from tests.server.sessions.looking import cells, is_restored, refusal
from tests.server.sessions.test_menu import RETURNING
from tests.support import until

COUNTER = KINDS["coroutine"]
KEY = Identity()


@pytest.fixture
def watcher(tmp_path):
    key = Identity()
    (tmp_path / "watchers").write_text(key.public_key)
    return key


async def counted(site, server, **options):
    terminal = await site.connect(server, **{"key": KEY} | options)
    await terminal.type("ab")
    await terminal.expect("count 2")
    return terminal


async def drop_and_linger(terminal, seen_by):
    await terminal.drop()
    await until(lambda: seen_by._parts.directory._lingering)


async def relayed(site, app=COUNTER, **options):
    """Two servers, and a terminal on the second whose session lives in the first."""
    home, away = await site.pair(app, linger=60)
    await drop_and_linger(await counted(site, home, **options), away)
    terminal = await site.connect(away, key=KEY, **options)
    await terminal.expect("count 2")
    return home, away, terminal


def only_session(server):
    (session,) = server._parts.registry.sessions.values()
    return session


async def test_a_user_is_back_where_they_were_through_another_server(site):
    home, away = await site.pair(COUNTER, linger=60)
    first = await counted(site, home)
    before = first.screen
    await drop_and_linger(first, away)
    await (await site.connect(away, key=Identity())).expect("count 0")
    second = await site.connect(away, key=KEY)
    after = await second.expect("count 2")
    assert (cells(after), after.cursor, after.modes) == (cells(before), before.cursor, before.modes)
    assert (metrics(home).total().sessions, metrics(home).total().lingering, metrics(away).total().sessions) == (
        1,
        0,
        1,
    )

    await drop_and_linger(second, away)
    third = await site.connect(away, key=KEY, term="linux", rows=30, cols=100)
    await third.send(b"\x1b[[A")
    await third.expect("count 3 at 100x30.\nkey f1.")
    await third.resize(20, 60)
    await third.expect("at 60x20.")
    await third.type("q")
    assert await third.wait() == 3
    assert is_restored(third)
    await until(lambda: not streams(home) and not streams(away))


@pytest.mark.parametrize("kind", ["script", "exec"])
async def test_any_kind_of_app_is_relayed(memory_site, kind):
    _, _, terminal = await relayed(memory_site, KINDS[kind])
    await terminal.type("q")
    assert await terminal.wait() == 3


async def test_the_menu_leads_to_a_session_elsewhere_with_what_was_typed_ahead(memory_site):
    home, away = await memory_site.pair({"one": COUNTER, "two": COUNTER}, linger=60)
    await drop_and_linger(await counted(memory_site, home, command="one"), away)
    await (await memory_site.connect(away, key=KEY, command="two")).expect("count 0")
    terminal = await memory_site.connect(away, key=KEY)
    await terminal.expect("Choose an app")
    await terminal.send(b"1xy")
    await terminal.expect("count 4 at 80x24.\nkey y.")


async def test_terminals_that_attach_at_once_leave_exactly_one_owner(site):
    servers = [*await site.pair(COUNTER, linger=60), await site.start(COUNTER, linger=60)]
    first = await counted(site, servers[0])
    attaching = await asyncio.gather(*(site.connect(server, key=KEY, command="attach") for server in servers * 2))
    terminals = [first, *attaching]
    await until(lambda: sum(not terminal.closed for terminal in terminals) == 1)
    (owner,) = (terminal for terminal in terminals if not terminal.closed)
    await owner.type("c")
    await owner.expect("count 3")
    for terminal in terminals:
        assert terminal is owner or ("taken over" in terminal.screen and is_restored(terminal))
    assert sum(metrics(server).total().sessions for server in servers) == 1


async def test_of_two_that_come_back_at_once_one_gets_a_fresh_app(site):
    home, away = await site.pair(COUNTER, linger=60)
    await drop_and_linger(await counted(site, home), away)
    terminals = await asyncio.gather(*(site.connect(away, key=KEY) for _ in range(2)))
    screens = [await terminal.expect("count") for terminal in terminals]
    assert sorted(screen.lines[0][:7] for screen in screens) == ["count 0", "count 2"]
    assert (metrics(home).total().sessions, metrics(away).total().sessions) == (1, 1)


@pytest.mark.parametrize("skew", [0, 3600])
async def test_a_late_answer_keeps_the_oldest_session_first_though_a_clock_is_behind(memory_site, monkeypatch, skew):
    home, away = await memory_site.pair(COUNTER)
    await counted(memory_site, home, user="ann")
    await counted(memory_site, away, user="bob", key=None)
    lag, ask_peers = 60, away._parts.node.ask_peers  # The clocks jump by this while the answer is on its way.

    async def ask_slowly(*question):
        with monkeypatch.context() as patch:
            patch.setattr(directory, "time", clock(0, -skew))
            answers = await ask_peers(*question)
        monkeypatch.setattr(directory, "time", clock(lag, lag))
        return answers

    def clock(monotonic, wall):
        return SimpleNamespace(monotonic=lambda: time.monotonic() + monotonic, time=lambda: time.time() + wall)

    monkeypatch.setattr(away._parts.node, "ask_peers", ask_slowly)
    listed = await away.sessions()
    assert [(session.user, lag < session.age < 2 * lag) for session in listed] == [("ann", True), ("bob", True)]


async def test_listing_and_watching(site, watcher, tmp_path):
    home, away = await site.pair(COUNTER, watchers=tmp_path / "watchers")
    ann, _ = await counted(site, home, user="ann"), await counted(site, away, user="bob", key=None)
    listing = await site.connect(away, key=watcher, command="sessions --json", term=None)
    assert await listing.wait() == 0
    listed = json.loads(listing.received)
    assert [(each["user"], each["fingerprint"]) for each in listed] == [("ann", KEY.fingerprint), ("bob", None)]
    assert [session.id for session in await home.sessions()] == [each["id"] for each in listed]

    watching = await site.connect(away, key=watcher, command=f"watch {listed[0]['id']}")
    await watching.type("xyz")
    await ann.type("c")
    await watching.expect("count 3 at 80x24.\nkey c.")
    assert (metrics(home).total().watchers, metrics(home).total().sessions, metrics(away).total().sessions) == (1, 1, 1)
    await watching.type("q")
    assert await watching.wait() == 0
    assert is_restored(watching)
    assert "no session 'nope'" in await refusal(await site.connect(away, key=watcher, command="watch nope"))


@pytest.mark.slow
async def test_the_watchers_menu_follows_other_servers(memory_site, watcher, tmp_path):
    home, away = await memory_site.pair(COUNTER, watchers=tmp_path / "watchers")
    menu = await memory_site.connect(away, key=watcher, command="watch")
    await menu.expect("There are none now")
    ann = await counted(memory_site, home, user="ann")
    await menu.expect("ann")
    await menu.press("enter")
    await menu.expect("count 2")
    await ann.type("q")
    assert await menu.wait() == 0


async def test_a_server_that_told_its_users_of_no_watchers_has_none(memory_site, watcher, tmp_path):
    home = await memory_site.start(COUNTER)
    away = await memory_site.start(COUNTER, watchers=tmp_path / "watchers", linger=60)
    await counted(memory_site, home)
    assert "There is no session" in await refusal(await memory_site.connect(away, key=watcher, command="watch"))
    assert "no session to attach" in await refusal(await memory_site.connect(away, key=KEY, command="attach"))


@pytest.mark.slow
async def test_a_stalled_terminal_skips_frames_and_queues_none(site):
    home, _, terminal = await relayed(site, rows=200, cols=400)
    await terminal.type("n")
    await terminal.expect("key n.")
    terminal.pause_reading()
    outbox = only_session(home).owner.viewer.outbox
    # The count starts again whenever a frame is sent, so this is a run in which none was.
    await until(lambda: outbox.skipped > 9)
    assert len(outbox.items) == 1
    skipped = metrics(home).total().skipped
    await terminal.type("x")
    terminal.resume_reading()
    await terminal.expect(lambda screen: screen.text == "count 4 at 400x200.\nkey x.\norange")
    assert metrics(home).total().skipped > skipped + 5


async def test_input_that_the_app_does_not_read_waits_at_the_client(site):
    go_on, typed = asyncio.Event(), "".join(f"{number:07} " for number in range(40_000))

    async def app(session):
        session.stdscr.addstr("count 2")
        session.stdscr.refresh()
        await go_on.wait()
        async for event in session:
            if hasattr(event, "text") and len(event.text) > 1:
                return 7 if event.text == typed else 8

    home, away, terminal = await relayed(site, app)
    pasting = asyncio.create_task(terminal.paste(typed))
    (attachment,) = away._parts.registry._stays
    await until(lambda: attachment.destination.full and only_session(home).session_io.inbox.full)
    assert len(only_session(home).owner.channel._held) < 3 * WINDOW
    go_on.set()
    await pasting
    assert await terminal.wait() == 7


async def test_a_relay_outlasts_a_gap_and_loses_no_key(site):
    home, away, terminal = await relayed(site)
    (stream,) = streams(away).values()
    for count, server in ((4, home), (6, away)):
        cable(server).cut()
        sent = stream._sent
        await terminal.type("cd")
        await until(lambda sent=sent: stream._sent > sent)
        cable(server).mend()
        await terminal.expect(f"count {count} at 80x24.\nkey d.")


async def test_when_the_sessions_server_is_lost_the_terminal_is_put_back(site, shorten_leases):
    home, away, terminal = await relayed(site)
    cable(home).cut()
    shorten_leases(away)
    assert await terminal.wait() == 255
    assert is_restored(terminal)
    assert "cannot be reached" in terminal.screen
    cable(home).mend()
    await until(lambda: metrics(home).total().lingering == 1)


async def test_either_server_may_stop(site):
    home, away, terminal = await relayed(site)
    await site.stop(away)
    assert (await terminal.wait(), is_restored(terminal)) == (1, True)
    third = await site.start(COUNTER, linger=60)
    await until(lambda: third._parts.directory._lingering)
    terminal = await site.connect(third, key=KEY)
    await terminal.expect("count 2")
    await site.stop(home)
    assert (await terminal.wait(), is_restored(terminal)) == (1, True)
    assert "shutting down" in terminal.screen


async def test_a_newcomer_whose_session_is_out_of_reach_gets_a_fresh_one(memory_site, monkeypatch):
    home, away = await memory_site.pair(COUNTER, linger=60)
    await drop_and_linger(await counted(memory_site, home), away)
    cable(home).cut()
    monkeypatch.setattr(relay, "OPEN_TIME", 0.05)
    await counted(memory_site, away)
    assert metrics(away).total().sessions == 1
    cable(home).mend()
    assert [session.state for session in await away.sessions()] == ["lingering", "attached"]


async def test_quitting_a_relayed_app_returns_to_the_menu_of_the_server_with_the_connection(memory_site):
    home, away = await memory_site.pair(RETURNING, linger=60)
    first = await memory_site.connect(home, key=KEY, command="back")
    await first.expect("status?")
    await drop_and_linger(first, away)
    second = await memory_site.connect(away, key=KEY)
    await second.type("2")
    await second.expect("status?")
    assert only_session(home).owner
    await second.resize(2, 30)
    await second.type("0")
    await second.expect(lambda screen: screen.lines == ["    1  plain", "  > 2  back"])
    await second.type("1")
    await second.expect("status?")
    assert only_session(away).app == "plain"
    await until(lambda: (metrics(home).total().sessions, metrics(away).total().sessions) == (0, 1))


async def test_an_app_that_ends_as_it_is_reached_leaves_nothing_counted_against_the_address(memory_site, monkeypatch):
    home, away = await memory_site.pair(RETURNING, linger=60, max_sessions_per_ip=1)
    first = await memory_site.connect(home, key=KEY, command="back")
    await first.expect("status?")
    await drop_and_linger(first, away)
    session, held = only_session(home), []
    second = await memory_site.connect(away, key=KEY)
    await second.expect("Choose an app")
    with monkeypatch.context() as patch:
        patch.setattr(cable(home), "publish", lambda *packet: held.append(packet))
        await second.type("2")
        await until(lambda: session.owner)
        session.owner.received(b"0")
        await until(session.task.done)
    for packet in held:  # The acceptance and the exit arrive in one turn of the loop.
        cable(home).publish(*packet)
    await second.expect("> 2  back")
    await second.type("1")
    await second.expect("status?")


@pytest.mark.parametrize(
    ("command", "status"), [("attach", 1), ("watch {}", 1), ("admin kick {}", 1), ("admin wall hi", 0), ("sessions", 0)]
)
async def test_a_server_that_does_not_answer_is_not_taken_to_have_no_sessions(
    memory_site, tmp_path, monkeypatch, command, status
):
    for name in ("admins", "users"):
        (tmp_path / name).write_text(KEY.public_key)
    options = {"linger": 60, "admins": tmp_path / "admins", "auth": AuthorizedKeys(tmp_path / "users")}
    home, away = await memory_site.pair(COUNTER, **options)
    await counted(memory_site, home)
    cable(home).cut()
    monkeypatch.setattr(node, "ANSWER_TIME", 0.05)
    terminal = await memory_site.connect(away, key=KEY, command=command.format(only_session(home).id))
    assert await terminal.wait() == status
    assert b"Part of the server did not answer" in terminal.received
