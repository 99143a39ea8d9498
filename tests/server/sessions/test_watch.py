import json

import pytest

from curseskit_clients import Identity
from curseskit_server import AuthorizedKeys, NoAuth
from tests.server.sessions.looking import cells, drawn, drop_and_linger, is_restored, metrics, refusal, sessions
from tests.support import until

WATCHER = Identity()


@pytest.fixture
def watched(ssh_terminal, tmp_path):
    (tmp_path / "watchers").write_text(WATCHER.public_key)

    async def start(app, **options):
        owner = await ssh_terminal(app, watchers=tmp_path / "watchers", **options)
        await owner.expect("count 0")
        return owner

    return start


def watch(owner, command="watch", **options):
    return owner.another(key=WATCHER, user="watcher", command=command, **options)


async def test_a_watcher_sees_the_same_and_none_of_its_keys_reach_the_app(watched, any_counter):
    owner = await watched(any_counter)
    watcher = await watch(owner)
    await watcher.expect("count 0")
    await watcher.type("abc\n")
    await watcher.press("down")
    await owner.type("x")
    assert cells(await watcher.expect(drawn("key x."))) == cells(await owner.expect(drawn("key x.")))
    await watcher.type("q")
    assert await watcher.wait() == 0
    assert is_restored(watcher)
    await owner.type("y")
    await owner.expect("count 2 at 80x24.\nkey y.")


async def test_each_watcher_gets_the_colours_that_its_terminal_has(watched, any_counter):
    owner = await watched(any_counter)
    colours = {}
    for term in ("xterm-256color", "xterm", "vt100"):
        colours[term] = (await (await watch(owner, term=term)).expect("orange"))[2, 0].fg
    assert colours["xterm-256color"] == 208
    assert colours["xterm"] in (1, 3)
    assert colours["vt100"] is None


async def test_a_smaller_terminal_follows_the_cursor_and_a_larger_shows_the_top_left(watched, any_counter):
    owner = await watched(any_counter)
    small, large = await watch(owner, rows=5, cols=30), await watch(owner, rows=40, cols=120)
    await small.expect("count 0 at 80x24.")
    await owner.type("e")
    assert "count" not in await small.expect("corner")
    shown = await large.expect("corner")
    assert shown.text == (await owner.expect("corner")).text
    await small.resize(24, 80)
    await small.expect(lambda screen: screen.text == shown.text)


async def test_a_stalled_watcher_holds_nobody_up_and_then_gets_the_current_screen(watched, any_counter):
    owner = await watched(any_counter, rows=60, cols=200)
    watcher = await watch(owner)
    await watcher.expect("count 0")
    watcher.pause_reading()
    await owner.type("n")
    await until(lambda: sessions(owner)[0].watchers[0].channel.behind, timeout=60)
    for count in range(2, 12):
        await owner.type("x")
        await owner.expect(f"count {count} ")
    watcher.resume_reading()
    await watcher.expect("count 11 ")
    assert not any("count 5 " in frame.screen for frame in watcher.frames)


async def test_with_several_sessions_a_watcher_chooses(watched, counter):
    ada = await watched(counter, user="ada")
    grace = await ada.another(user="grace", rows=30, cols=100)
    await grace.expect("count 0")
    watcher = await watch(ada)
    menu = await watcher.expect("grace")
    assert all(text in menu for text in ("USER", "APP", "SIZE", "AGE", "IDLE", "ada", "100x30", "counter"))
    await watcher.press("down", "enter")
    await watcher.expect("count 0 at 100x30.")


async def test_sessions_lists_as_text_and_json_and_an_id_goes_straight_there(watched, counter):
    ada = await watched(counter, user="ada", linger=60)
    await (await ada.another(user="grace", rows=30, cols=100)).expect("count 0")
    await drop_and_linger(ada)
    as_json, as_text = await watch(ada, "sessions --json", term=None), await watch(ada, "sessions", term=None)
    assert (await as_json.wait(), await as_text.wait()) == (0, 0)
    entries = json.loads(as_json.received)
    assert [(each["user"], each["cols"], each["state"]) for each in entries] == [
        ("ada", 80, "lingering"),
        ("grace", 100, "attached"),
    ]
    assert [line.split()[:4] for line in as_text.received.decode().splitlines()] == [
        ["ID", "USER", "APP", "SIZE"],
        [entries[0]["id"], "ada", "counter", "80x24"],
        [entries[1]["id"], "grace", "counter", "100x30"],
    ]
    await (await watch(ada, f"watch {entries[1]['id']}")).expect("count 0 at 100x30.")
    assert "no session 'nope'" in await refusal(await watch(ada, "watch nope"))


@pytest.mark.parametrize("command", ["watch", "sessions", "sessions --json"])
@pytest.mark.parametrize("login", [{}, {"auth": NoAuth(), "key": None}], ids=["with a key", "with none"])
async def test_anyone_else_is_refused(watched, counter, command, login):
    owner = await watched(counter, **login)
    assert "not allowed to watch" in await refusal(await owner.another(user="watcher", command=command))


async def test_a_watchers_key_alone_does_not_open_the_app(watched, counter, tmp_path):
    user = Identity()
    (tmp_path / "users").write_text(user.public_key)
    owner = await watched(counter, auth=AuthorizedKeys(tmp_path / "users"), key=user)
    await (await watch(owner)).expect("count 0")
    assert "may only watch" in await refusal(await watch(owner, None))


async def test_watchers_are_told_when_the_session_ends(watched, counter):
    owner = await watched(counter)
    assert "may be watched" in owner.banner
    watcher = await watch(owner)
    await watcher.expect("count 0")
    await owner.type("q")
    assert await watcher.wait() == 0
    assert "has ended" in watcher.screen
    assert is_restored(watcher)
    assert metrics(owner).total().watchers == 0
