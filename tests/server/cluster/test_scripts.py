"""Topics for scripts and programs, in a thread, a process and a sandbox."""

import sys
from textwrap import dedent

import pytest

from curseskit import Message, join
from curseskit_server import App
from curseskit_server._hosts import topic_lines
from tests.clients.project import ROOT, run, run_pytest, write_examples
from tests.server.cluster.sites import cable
from tests.support import until


@pytest.fixture(params=["thread", "process", "sandbox"])
def hosting(request):
    if request.param == "sandbox":
        request.getfixturevalue("sandboxes")
        return {"isolation": "sandbox", "allow_topic": ["room", "tally", "lounge", "side *"]}
    return {"isolation": request.param}


@pytest.fixture
def script(tmp_path):
    def script(source):
        (tmp_path / "app").mkdir(exist_ok=True)
        (tmp_path / "app" / "script.py").write_text(dedent(source))
        return tmp_path / "app" / "script.py"

    return script


@pytest.fixture
def examples(tmp_path):
    for page in ("topics.md", "multi-user.md"):
        write_examples(tmp_path / "app", ROOT / "docs" / page)
    return tmp_path / "app"


@pytest.fixture
def stranger(plain_site, room, script, sandboxes):
    """Runs Python in a sandbox, with `send(line)` and `answer()` on its descriptor, beside a member called ann."""

    async def stranger(source, allow_topic=("room", "side *")):
        start = """\
            import json, os, sys
            lines = open(int(os.environ["CURSESKIT_TOPICS_FD"]), "r+b", buffering=0)
            reader = open(lines.fileno(), "rb", closefd=False)
            send = lambda line: lines.write((line if isinstance(line, bytes) else json.dumps(line).encode()) + b"\\n")
            answer = lambda: json.loads(reader.readline())
        """
        app = App(script=script(dedent(start) + dedent(source)), isolation="sandbox", allow_topic=allow_topic)
        server = await plain_site.start({"script": app, "room": room.main})
        await room.join(plain_site, server, "ann", command="room")
        return server, await plain_site.connect(server, command="script", user="eve", cols=200)

    return stranger


BLOCKING = """\
    import select
    import curseskit

    with curseskit.join_blocking("room") as room, curseskit.join_blocking("side 1") as side:
        print("with", *sorted(member.user for member in room.members))
        side.publish("aside")
        room.publish({"text": "世界\\ud800"})
        assert side.read().joined[0] in room.members and side.read().data == "aside" and side.read(0.01) is None
        assert select.select([room], [], [], 0)[0]  # Reading the other topic has taken these off the socket.
        for event in room:
            if isinstance(event, curseskit.Gap):
                print("a gap")
            elif isinstance(event, curseskit.Message):
                print("heard", ascii(event.data), "from", event.sender.user)
                if event.data == "bye" or len(room.members) == 1:
                    break
        room.publish("last words")
"""

AWAITING = """\
    import asyncio
    import curseskit

    async def main():
        async with curseskit.join("room") as room, curseskit.join("side 1") as side:
            print("with", *sorted(member.user for member in room.members))
            reading = asyncio.gather(side.read(), side.read())
            await side.publish("aside")
            await room.publish({"text": "世界\\ud800"})
            assert len(set(await reading)) == 2 and await side.read(0.01) is None
            async for event in room:
                if isinstance(event, curseskit.Gap):
                    print("a gap")
                elif isinstance(event, curseskit.Message):
                    print("heard", ascii(event.data), "from", event.sender.user)
                    if event.data == "bye" or len(room.members) == 1:
                        break
            await room.publish("last words")

    asyncio.run(main())
"""

both_kinds = pytest.mark.parametrize("source", [BLOCKING, AWAITING], ids=["blocking", "awaiting"])


@both_kinds
async def test_a_script_shares_a_topic_with_a_coroutine_app_elsewhere(memory_site, room, script, hosting, source):
    one, two = await memory_site.start(room.main), await memory_site.start(App(script=script(source), **hosting))
    await room.join(memory_site, one, "ann")
    bob = await memory_site.connect(two, user="bob")
    await bob.expect("with ann bob\nheard {'text': '\\u4e16\\u754c\\ud800'} from bob")
    await until(lambda: room.heard("ann") == [{"text": "世界\ud800"}])
    assert room.messages("ann")[0].sender.id == (await one.sessions())[1].id
    cable(two).mend()
    await bob.expect("a gap")
    await room.topics["ann"].publish("bye")
    await bob.expect("heard 'bye' from ann")
    assert await bob.wait() == 0
    await until(lambda: room.changes("ann") == ["+ann", "+bob", "-bob"])
    assert room.heard("ann")[-1] == "last words"


@both_kinds
def test_under_plain_python_a_script_is_alone(script, source, tmp_path):
    output = run(sys.executable, "-W", "error", script(source), cwd=tmp_path, USER="kim")
    assert output == "with kim\nheard {'text': '\\u4e16\\u754c\\ud800'} from kim\n"


def test_a_blocking_script_imports_no_screen_and_no_asyncio(tmp_path):
    code = "import sys; from curseskit import join_blocking, Message; print(*sys.modules)"
    assert not {"asyncio", "curseskit._screen", "wcwidth"} & set(run(sys.executable, "-c", code, cwd=tmp_path).split())


async def test_a_coroutine_app_is_told_to_use_its_session(ssh_terminal):
    async def app(session):
        async with join("room"):
            pass

    assert "use session.join" in str(await (await ssh_terminal(app)).expect_crash())


async def test_the_curses_example_wakes_for_a_key_and_for_a_message(plain_site, examples, hosting):
    server = await plain_site.start(App(script=examples / "scores.py", **hosting))
    ann = await plain_site.connect(server, user="ann")
    await ann.expect("1 here.")
    bob = await plain_site.connect(server, user="bob")
    await bob.expect("2 here.")
    await bob.press("space")
    await ann.expect("2 here.\n'bob' scored.")
    await bob.drop()
    await ann.expect("1 here.")


async def test_the_shell_and_the_singleton_in_the_docs(plain_site, examples, monkeypatch, sandboxes):
    monkeypatch.syspath_prepend(examples)
    knock = App(exec="sh", args=["-c", (examples / "knock.sh").read_text()], isolation="sandbox", allow_topic="tally")
    server = await plain_site.start({"tally": "refereed:app", "knock": knock})
    async with server.join("total") as total:
        ann = await plain_site.connect(server, command="tally")
        await ann.expect("1 here.")
        eve = await plain_site.connect(server, command="knock", user="eve", cols=300)
        await ann.expect("2 here. 'eve' scored 5.")
        await eve.expect('"missed":0,"data":{"points":5}}')
        assert await total.read(15) == Message("total", 1, None)


@pytest.mark.programs
def test_the_page_on_textual_passes_its_own_test(examples):
    pytest.importorskip("textual")
    assert "1 passed" in run_pytest(cwd=examples)


@pytest.mark.slow
@pytest.mark.programs
async def test_the_textual_app_in_every_isolation(plain_site, examples, hosting):
    pytest.importorskip("textual")
    server = await plain_site.start(App(script=examples / "lounge.py", **hosting))
    ann, bob = [await plain_site.connect(server, user=user, timeout=60) for user in ("ann", "bob")]
    await bob.expect("2 here")
    await bob.type("[b]hello\r")
    await ann.expect("bob: [b]hello")


@pytest.mark.parametrize("allowed", [[], ["room *", "side"]])
async def test_a_sandbox_joins_only_what_is_allowed(plain_site, script, allowed, sandboxes):
    source = """\
        import curseskit
        try:
            with curseskit.join_blocking("room"):
                pass
        except PermissionError as problem:
            print("refused:", problem)
    """
    server = await plain_site.start(App(script=script(source), isolation="sandbox", allow_topic=allowed))
    screen = await (await plain_site.connect(server, cols=200)).expect("--allow-topic")
    assert screen.text.startswith("refused:")


async def test_nonsense_is_answered_and_harms_nobody(stranger, room, caplog):
    _, eve = await stranger(r"""
        def error(line):
            send(line)
            while (answered := answer())["event"] != "error":
                pass
            return answered["error"]

        assert error({"publish": "room", "data": 1}) == "invalid"
        assert error({"join": "secret"}) == "forbidden"
        send({"join": "room"})
        for line in [
            b"", b"\xff", b"[" * 9000, b"7", b"{}", b'{"publish":"room","data":NaN}', {"join": 7}, {"join": "\x1b"},
            {"join": "room", "leave": "room"}, {"publish": "room"}, {"publish": "room", "data": "x" * 70_000},
            {"publish": [], "id": "\ud800"},
        ]:
            assert error(line) == "invalid", line
        for number in range(15):
            send({"join": f"side {number}"})
        assert error({"join": "side one more"}) == "limit"
        assert error(b" " * 300_000 + b'{"publish":"room","data":"too long"}') == "invalid"
        send({"publish": "room", "data": "the end", "sender": {"id": "1", "user": "root", "fingerprint": None}})
    """)
    assert await eve.wait() == 0, eve.screen.text
    await until(lambda: room.changes("ann") == ["+ann", "+eve", "-eve"])
    assert [(each.data, each.sender.user) for each in room.messages("ann")] == [("the end", "eve")]
    assert not [record for record in caplog.records if record.levelname == "ERROR"]


async def test_a_sandbox_that_floods_is_made_to_wait(stranger, room, monkeypatch):
    monkeypatch.setattr(topic_lines, "RATE", 0.001)
    monkeypatch.setattr(topic_lines, "BURST", 10)
    monkeypatch.setattr(topic_lines, "LAST_REQUESTS_TIME", 0.05)
    _, eve = await stranger("""
        send({"join": "room"})
        for number in range(100):
            send({"publish": "room", "data": number})
    """)
    assert await eve.wait() == 0
    await until(lambda: room.changes("ann")[-1] == "-eve")
    assert room.heard("ann") == list(range(9))


async def test_a_sandbox_that_stops_reading_delays_nobody_and_is_told_what_it_missed(stranger, room):
    server, eve = await stranger("""
        send({"join": "room"})
        input()
        count = 0
        while (event := answer()).get("data") != "end":
            count += event["event"] == "message" and 1 + event["missed"]
            if event.get("missed"):
                print("missed some")
        print("counted", count + event["missed"])
    """)
    await until(lambda: room.names("ann") == ["ann", "eve"])
    for _ in range(200):
        await server.publish("room", "x" * 60_000)
    await server.publish("room", "end")
    await until(lambda: len(room.heard("ann")) == 201)
    await eve.press("enter")
    await eve.expect("missed some\ncounted 200")
