import json
import os

import pytest

from curseskit_clients import Identity
from tests.server.sessions.looking import cells, is_restored, refusal
from tests.support import until

WATCHER = Identity()
#: As the first release wrote it.
HEADER = {
    "version": 2,
    "width": 40,
    "height": 5,
    "timestamp": 1798107300,
    "title": "ada: clock",
    "env": {"TERM": "xterm-256color"},
}
#: A word every hundred seconds, so that no test sees the clock bring the next.
WORDS = [[100 * n, "o", f"{word} "] for n, word in enumerate("zero one two three four five".split())]


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr("curseskit_server._screens.player.LONGEST_SILENCE", 1000)


@pytest.fixture
def casts(tmp_path):
    (tmp_path / "casts").mkdir()
    return tmp_path / "casts"


@pytest.fixture
def store(casts):
    def write(events, name="20261224T101500Z-9f3a61c2.cast", **header):
        lines = (each if isinstance(each, bytes) else json.dumps(each).encode() + b"\n" for each in events)
        (casts / name).write_bytes(json.dumps(HEADER | header).encode() + b"\n" + b"".join(lines))
        return casts / name

    return write


@pytest.fixture
def connect(ssh_terminal, counter, casts, tmp_path):
    (tmp_path / "watchers").write_text(WATCHER.public_key)
    apps = {"counter": counter, "other": counter}

    def start(command="replay 9f3a61c2", key=WATCHER, **options):
        return ssh_terminal(apps, key=key, command=command, watchers=tmp_path / "watchers", record=casts, **options)

    return start


def showing(text, bar=""):
    return lambda screen: screen.lines[0] == text and bar in screen.lines[-1]


async def test_a_session_is_followed_as_it_is_recorded_and_then_played_as_its_user_saw_it(connect, casts):
    user = await connect("counter", Identity(), user="grace")
    await user.expect("count 0")
    await until(lambda: any(path.stat().st_size for path in casts.glob("*.cast")))
    watcher = await connect("replay", rows=25)
    assert "grace  counter  live" in await watcher.expect("Choose a recording")
    await watcher.press("enter")
    await watcher.expect(showing("count 0 at 80x24.", " live "))
    await user.type("e")
    seen = await user.expect("corner")
    assert cells(await watcher.expect(lambda screen: "corner" in screen), (24, 80)) == cells(seen)
    await user.type("q")
    await watcher.expect("the end")
    await watcher.type("q")
    assert "live" not in await watcher.expect("Choose a recording")
    await watcher.type("q")
    assert await watcher.wait() == 0 and is_restored(watcher)


@pytest.mark.parametrize("term", ["xterm-256color", "vt100"])
async def test_pausing_stepping_and_seeking(connect, store, term):
    store(WORDS)
    watcher = await connect(term=term)
    await watcher.expect(showing("zero", "playing"))
    for keys, words, bar in [
        ("space home", "zero", "paused   0:00 / 8:20"),
        (".", "zero one", "1:40"),
        ("left", "zero", "1:35"),
        ("up up right", "zero one two", "3:40"),
        ("down", "zero one", "2:40"),
        ("7", "zero one two three", "5:50"),
        ("end", "zero one two three four five", "the end  8:20 / 8:20"),
        ("left", "zero one two three four", "paused   8:15"),
        ("up", "zero one two three four five", "the end"),
        ("space", "zero", "playing"),
    ]:
        await watcher.press(*keys.split())
        await watcher.expect(showing(words, bar))


async def test_speed_makes_the_clock_run_faster(connect, store):
    store([[0, "o", "early"], [12, "o", " late"], [999, "o", "!"]])  # That is longer than `expect` waits.
    watcher = await connect()
    await watcher.type("---")
    await watcher.expect(showing("early", "0.25x"))
    await watcher.type("+" * 9)
    await watcher.expect(showing("early late", "16x"))


async def test_silences_are_cut_and_a_watcher_of_a_long_one_is_not_idle(connect, store, monkeypatch):
    monkeypatch.setattr("curseskit_server._screens.player.LONGEST_SILENCE", 0.1)
    store(WORDS)
    watcher = await connect(idle_timeout=0.8)
    await watcher.expect(showing("zero one two three four five", "the end"))
    assert await watcher.wait() == 1
    assert "it was idle" in watcher.screen


async def test_the_bar_gives_way_and_a_small_terminal_follows_the_cursor(connect, store, monkeypatch):
    monkeypatch.setattr("curseskit_server._screens.player.BAR_TIME", 0)
    store([[0, "o", "top\x1b[5;1Hbottom\x1b[H"], [100, "r", "90x30"], [100, "o", "\x1b[30;80Hcorner"]])
    watcher = await connect(rows=5, cols=40)
    await watcher.expect(showing("top", "bottom"))
    await watcher.press("space")
    await watcher.expect(showing("top", "paused"))
    await watcher.press("h")
    await watcher.expect(showing("top", "bottom"))
    await watcher.press("end")
    await watcher.expect("corner")


async def test_nothing_but_the_picture_reaches_the_watcher(connect, store):
    forbidden = ["\x1b]52;c;c2VjcmV0\x07", "\x1b]52;c;?\x07", "\x1b[6n", "\x1b[c", "\x1b]11;?\x07", "\x1bP$qm\x1b\\"]
    forbidden += ["\x1b]0;title\x07", "\x1b[21t", "\x1b[?1003h", "\x1b[?1004h", "\x1b[?5h", "\x07", "\x05", "\x9b"]
    whole = "".join(forbidden) + " done"
    store([[0, "o", whole], [0, "o", "\r\n"], *([0, "o", char] for char in whole)])
    watcher = await connect()
    await watcher.expect(lambda screen: screen.text.count("done") == 2)
    assert [each for each in forbidden if each.encode() in watcher.received] == []


async def test_damaged_lines_are_skipped_and_counted_once(connect, store):
    damage = [b"\0" * 5000 + b"\n", b'[1, "o", "\xff"]\n', b"[" * 100_000 + b"\n", [-1, "o", "x"], [0, "r", "wide"]]
    harmless = [b"\r\n", [0, "i", "keys"], [0, "r", "99999x99999"], [0, "r", "0x0"], [0, "r", "40x5"]]
    store([*harmless, [0, "o", "before "], *damage, [0.01, "o", "after"], b'[2, "o", "cut sh'])
    watcher = await connect(max_rows=50, max_cols=100)
    await watcher.expect(showing("before after", "6 damaged"))
    await watcher.press("space", "space", "home")
    await watcher.expect(showing("before", "6 damaged"))


@pytest.mark.parametrize("content", [b"", b"\xff\xfe", b'{"version": 1, "width": 80, "height": 24}', b"[" * 100_000])
async def test_a_file_that_is_no_recording_gets_a_message(connect, store, content):
    store([]).write_bytes(content)
    message = "20261224T101500Z-9f3a61c2.cast cannot be played: it does not begin as asciicast v2 does."
    watcher = await connect(cols=100)
    assert (await watcher.wait(), watcher.screen.text) == (1, message)
    watcher = await connect("replay", cols=100)
    await watcher.expect("damaged")
    await watcher.press("enter")
    assert "Choose a recording" in await watcher.expect(message)


async def test_without_a_terminal_the_newest_are_listed(connect, store, casts, monkeypatch, caplog):
    caplog.set_level("INFO")
    monkeypatch.setattr("curseskit_server._routes.replay.MAX_LISTED", 2)
    oldest = store(WORDS, "20250101T000000Z-00000000.cast")
    store([*WORDS, [4000.5, "o", "x" * 200_000]], title="\x1b[2J: a: b")
    store([[5e-05, "o", "x"]], "20261225T000000Z-0123456789ab.cast")
    (casts / "20270101T000000Z-11111111.cast").symlink_to(oldest)
    os.mkfifo(casts / "20270101T000000Z-22222222.cast")
    watcher = await connect("replay", term=None)
    assert await watcher.wait() == 0
    assert watcher.received.decode().splitlines() == [
        "ID            STARTED (UTC)     USER      APP    LENGTH  SIZE",
        "0123456789ab  2026-12-25 00:00  ada       clock  0s      142",
        "9f3a61c2      2026-12-24 10:15  ^[[2J: a  b      1h06m   195.6K",
    ]
    assert watcher.stderr == b"195.9K of 10.0G used. These are the newest 2 of 3. `replay ID` plays any.\n"
    await (await connect("replay 00000000")).expect(showing("zero"))
    assert "recordings_listed" in caplog.text and f"replay_started file={oldest}" in caplog.text


async def test_refusals(connect, store):
    store(WORDS)
    assert "not allowed" in await refusal(await connect(key=Identity()))
    assert "not allowed" in await refusal(await connect("replay", key=Identity(), term=None))
    assert "ssh -t HOST replay ID" in await refusal(await connect(term=None))
    assert "no recording '../watchers'" in await refusal(await connect("replay ../watchers"))


async def test_a_long_seek_keeps_nobody_waiting_and_can_be_left(connect, store):
    line = json.dumps([1, "o", "\x1b[2J\x1b[31mx" * 10_000]).encode() + b"\n"
    store([[0, "o", "start"], *[line] * 100], width=200, height=100)
    watcher = await connect()
    await watcher.press("space", "end")
    await watcher.expect("seeking")
    user = await connect("counter", Identity())
    await user.type("a")
    await user.expect("count 1")
    assert "seeking" in watcher.screen
    await watcher.press("home")
    await watcher.expect(showing("start", "paused"))
