"""A coroutine app lends its terminal to another program with Session.run."""

import asyncio
import errno
import os
import runpy
import subprocess
import sys

import pytest
from prompt_toolkit import PromptSession

from curseskit import Key
from curseskit.toolkit import app_session
from curseskit_server import Guests
from curseskit_server._hosts.process import handed_files
from tests.clients.project import ROOT, write_examples
from tests.server.cli.running import COMMAND, Server, started
from tests.server.sessions.looking import drop_and_linger, is_restored
from tests.support import environment, is_alive, missing, require, until


class Host:
    """An app that lists its events, and runs a program when the test says so."""

    async def main(self, session):
        self.session = session
        session.title = "app"
        session.report(focus=True, modified_keys=True)
        session.stdscr.addstr("ready")
        session.stdscr.noutrefresh()
        async with asyncio.TaskGroup() as self.tasks:
            async for event in session:
                if event == Key("Q"):
                    raise SystemExit
                session.stdscr.addstr(f" {event}")
                session.stdscr.noutrefresh()

    def run(self, *command, **options):
        """Returns a task of the session, whose result is the status or the error."""

        async def run():
            try:
                return await self.session.run(command, **options)
            except (OSError, RuntimeError) as problem:
                return problem

        return self.tasks.create_task(run())


@pytest.fixture
async def app(ssh_terminal):
    app = Host()
    app.terminal = await ssh_terminal(app.main, linger=60)
    await app.terminal.expect("ready")
    return app


async def test_the_example_in_the_docs_edits_a_note_in_a_sandbox(ssh_terminal, tmp_path):
    require("nano")
    write_examples(tmp_path, ROOT / "docs" / "programs.md")
    terminal = await ssh_terminal(runpy.run_path(tmp_path / "note.py")["main"])
    await terminal.expect("Buy milk")
    await terminal.type("e")
    await terminal.expect("GNU nano")
    await terminal.press("end")
    await terminal.type(" 世界")
    await terminal.press("ctrl+s", "ctrl+x")
    await terminal.expect(lambda screen: screen.lines[:2] == ["e: edit  q: quit", "Buy milk 世界"])
    await terminal.type("q")
    assert await terminal.wait() == 0
    assert terminal.screen.text.splitlines()[-1] == "Your note: Buy milk 世界"


async def test_the_program_has_a_plain_terminal_and_the_app_gets_its_own_back(app, tmp_path):
    terminal, before = app.terminal, app.terminal.screen
    script = 'echo "$TERM $EXTRA $PWD $CURSESKIT_SESSION"; read line; stty size; exit $line'
    running = app.run("sh", "-c", script, env={"EXTRA": "x"}, cwd=tmp_path)
    screen = await terminal.expect(lambda screen: app.session.id in screen.text.replace("\n", ""))
    assert screen.text.replace("\n", "") == f"xterm-256color x {tmp_path} {app.session.id}"
    assert is_restored(terminal) and not (screen.title or screen.modes.focus or screen.modes.modified_keys)
    app.session.print("held")
    app.session.stdscr.addstr(" drawn")
    app.session.stdscr.noutrefresh()
    await terminal.resize(30, 100)
    await terminal.send(b"7\rab")  # What the program does not read is the app's.
    assert await running == 7
    screen = await terminal.expect("ready drawn Resize(rows=30, cols=100) a b")
    assert (screen.modes, screen.title) == (before.modes, "app")
    await terminal.type("Q")
    await terminal.wait()
    assert terminal.screen.text.endswith("30 100\nheld")


async def test_it_survives_a_reattach_from_another_kind_of_terminal(ssh_terminal):
    app = Host()
    first = await ssh_terminal(app.main, term="linux", linger=60)
    await first.expect("ready")
    running = app.run(require("less"), "lines", files={"lines": "".join(f"line {n}.\n" for n in range(99))})
    await first.expect("line 22.")
    await first.press("end")
    await first.expect("line 98.")
    await drop_and_linger(first)
    second = await first.another(term="rxvt", rows=10)
    await second.expect("line ")
    await second.press("home")
    await second.expect(lambda screen: screen.lines[0] == "line 0." and screen.lines[8] == "line 8.")
    await second.type("q")
    assert await running == 0
    await second.expect("ready Resize")
    await second.press("f1")
    await second.expect("f1")


@pytest.mark.parametrize("ending", ["the session ends", "the call is cancelled"])
async def test_it_is_ended_with_all_that_it_started_and_what_it_saved_is_read(app, ending):
    files = {"pids": ""}
    running = app.run("sh", "-c", "sleep 300 & echo $$ $! $PWD > pids; echo saved; wait", files=files)
    await app.terminal.expect("saved")
    assert "already in use" in str(await app.run("true"))
    if ending == "the session ends":
        await app.terminal.server.kick(app.session.id)
    else:
        running.cancel()
        await app.terminal.expect("ready")
    await asyncio.wait([running])
    *pids, folder = files["pids"].split()
    await until(lambda: not any(is_alive(int(pid)) for pid in pids))
    assert len(pids) == 2 and not os.path.exists(folder)


async def test_each_save_is_passed_on_while_the_program_runs_and_the_last_as_the_session_ends(app):
    saves = asyncio.Queue()

    async def save(name, contents):
        await asyncio.sleep(0)
        saves.put_nowait((name, contents))

    script = "printf 1 > a; read x; printf 2 > new; mv new b; trap 'printf 3 > a; exit' HUP; echo ready for it; read x"
    running = app.run("sh", "-c", script, files={"a": "", "b": b"", "untouched": "x"}, on_save=save)
    assert await saves.get() == ("a", "1")
    await app.terminal.press("enter")
    assert await saves.get() == ("b", b"2")
    await app.terminal.expect("ready for it")
    await app.terminal.server.kick(app.session.id)
    await asyncio.wait([running])
    assert saves.get_nowait() == ("a", "3") and saves.empty()


async def test_a_save_that_has_begun_is_not_cancelled_with_the_call(app):
    begun, may_end, kept = asyncio.Event(), asyncio.Event(), []

    async def save(name, contents):
        begun.set()
        await may_end.wait()
        kept.append(contents)

    running = app.run("sh", "-c", ": > a", files={"a": "old"}, on_save=save)
    await begun.wait()
    running.cancel()
    await asyncio.sleep(0)
    may_end.set()
    await asyncio.wait([running])
    assert running.cancelled() and kept == [""]


@pytest.mark.parametrize(("last", "outcome"), [("good", "0"), ("worse", "worse")])
async def test_an_error_in_on_save_leaves_the_program_running_and_is_raised_for_the_last_save(app, last, outcome):
    called = asyncio.Event()

    async def save(name, contents):
        called.set()
        if contents != "good":
            raise RuntimeError(contents)

    running = app.run("sh", "-c", "printf bad > a; read x; printf $x > a", files={"a": ""}, on_save=save)
    await called.wait()
    await app.terminal.type(f"{last}\n")
    assert str(await running) == outcome


@pytest.mark.parametrize(
    ("size", "pause", "whole"), [(0, 0, False), (0, 60, False), (4096, 0, False), (4096, 60, True)]
)
async def test_a_file_that_the_program_was_killed_in_the_middle_of_keeps_its_contents(
    app, monkeypatch, size, pause, whole
):
    files, saves = {"a": "old", "b": ""}, asyncio.Queue()
    script = f"exec 3> a; head -c {size} /dev/zero >&3; printf 1 > b; read x; kill -9 $$"
    monkeypatch.setattr(handed_files, "monotonic", lambda: 0)
    running = app.run("sh", "-c", script, files=files, on_save=lambda name, _: saves.put(name))
    assert await saves.get() == "b"  # So the server has seen `a` as the program will leave it.
    monkeypatch.setattr(handed_files, "monotonic", lambda: pause)
    await app.terminal.press("enter")
    outcome = await running
    if whole:
        assert (outcome, files["a"]) == (128 + 9, "\0" * size)
    else:
        assert (outcome.errno, files["a"]) == (errno.EINTR, "old")


@pytest.mark.slow
@pytest.mark.parametrize("room_again", [False, True])
async def test_a_save_on_a_full_disk_fails_and_the_one_before_is_kept(tmp_path, room_again):
    (tmp_path / "small").mkdir()
    mounting = [require("unshare"), "-rm", "sh", "-c", 'mount -t tmpfs -o size=1m none small && exec "$@"', "-"]
    if subprocess.run([*mounting, "true"], cwd=tmp_path).returncode:
        missing("a kernel that lets users mount a tmpfs")
    (tmp_path / "full.py").write_text(f"""
SCRIPT = "printf good > a; read x; cat /dev/zero > filler; seq 9999 > a; printf seen 1<> b; read x"
SCRIPT += "; rm filler" * {room_again}

async def main(session):
    files = {{"a": "old", "b": "x"}}

    async def save(name, text):
        print("kept", text, flush=True)

    try:
        await session.run(["sh", "-c", SCRIPT], files=files, on_save=save)
    except OSError as problem:
        session.print(files["a"], problem)
""")
    variables = environment(tmp_path, TMPDIR=str(tmp_path / "small"), CURSESKIT_PORT="0")
    command = *mounting, *COMMAND, "serve", "--guests", "full:main"
    async with (
        started(*command, kind=Server, cwd=tmp_path, env=variables) as server,
        (await server.listening()).connect(cols=120) as terminal,
    ):
        await server.until(lambda: "kept good" in server.out)
        await terminal.press("enter")
        await server.until(lambda: "kept seen" in server.out)
        await terminal.press("enter")
        await terminal.expect("good [Errno 28] cannot read back a: its save was cut short by a full disk")


async def test_where_strangers_can_come_the_app_must_say_whether_to_sandbox(ssh_terminal):
    app = Host()
    terminal = await ssh_terminal(app.main, proxy_from="127.0.0.2", auth=Guests())
    await terminal.expect("ready")
    assert "add sandbox=True, or sandbox=False" in str(await app.run("true"))
    assert await app.run("true", sandbox=False) == 0


@pytest.mark.parametrize("borrower", ["prompt_toolkit", "a program"])
async def test_a_task_gets_the_events_of_topics_while_the_terminal_is_lent(ssh_terminal, borrower):
    events = asyncio.Queue()

    async def listen(session):
        async for event in session:
            events.put_nowait(event)

    async def main(session):
        async with session.join("news"), asyncio.TaskGroup() as tasks:
            tasks.create_task(listen(session))
            if borrower == "a program":
                await session.run(["sh", "-c", "echo lent; read x"])
            else:
                async with app_session(session):
                    await PromptSession().prompt_async("lent")

    ann = await ssh_terminal(main, user="ann")
    await ann.expect("lent")
    await ann.type("keys are not for the task")
    await ann.another(user="bob")
    users = []
    while len(users) < 3:
        users += [member.user for member in (await events.get()).joined]
    await ann.server.publish("news", "hello")
    assert (sorted(users), (await events.get()).data) == (["ann", "bob", "bob"], "hello")


async def test_what_was_staged_just_before_the_call_shows_after_it(app):
    app.session.stdscr.addstr(" staged")
    app.session.stdscr.noutrefresh()
    assert await app.session.run(["true"]) == 0
    await app.terminal.expect("ready staged")


async def test_ctrl_c_interrupts_the_program_and_not_the_app(app):
    running = app.run(sys.executable, "-c", "import os; print('waiting'); os.execvp('sleep', ['sleep', '300'])")
    await app.terminal.expect("waiting")
    await app.terminal.press("ctrl+c")
    assert await running == 130
    await app.terminal.type("a")
    await app.terminal.expect("ready a")


async def test_a_sandbox_reaches_only_its_files(app, tmp_path):
    (secret := tmp_path / "secret").write_text("secret")
    for sandbox, expected in ((False, b"\xffsecret"), (True, b"\xff")):
        files = {"out": b"\xff"}
        await app.run("sh", "-c", f"cat {secret} >> out", files=files, sandbox=sandbox)
        assert files == {"out": expected}
    assert await app.run("sh", "-c", "cat secret > copy", cwd=tmp_path, sandbox=True) == 0
    assert (tmp_path / "copy").read_text() == "secret"
    assert "keep the two in separate folders" in str(await app.run("true", cwd="/", sandbox=True))


async def test_a_sandbox_is_not_given_a_folder_that_the_server_imports_from(app, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    problem = str(await app.run("true", cwd=tmp_path, sandbox=True))
    assert "could change the server's code" in problem and "is the program's cwd" in problem


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("ln -sf /etc/passwd a", "no longer an ordinary file"),
        ("rm a; mkfifo a", "no longer an ordinary file"),
        ("rm a", "No such file"),
        ("head -c 2000000 /dev/zero >> a", "grown by more than 1 MiB"),
    ],
)
async def test_a_file_that_cannot_be_read_back_keeps_its_contents(app, monkeypatch, script, reason):
    monkeypatch.setattr(handed_files, "MAX_GROWTH", 1 << 20)
    files = {"a": "old", "b": "old"}
    problem = await app.run("sh", "-c", f"{script}; printf 'new\\377' > b", files=files)
    assert problem.strerror.startswith("cannot read back a: ") and reason in str(problem)
    assert files == {"a": "old", "b": "new\ufffd"}


async def test_mistakes_say_what_to_do_and_leave_the_app_its_screen(app):
    for command, options, message in [
        ("less notes", {}, "list of words"),
        ([], {}, "empty"),
        (["less", "a\0"], {}, "NUL"),
        (["less"], {"env": {"A": 1}}, "must be str"),
        (["less"], {"files": ["a"]}, "dict of names"),
        (["less"], {"files": {"../a": ""}}, "plain name"),
        (["less"], {"files": {"a": None}}, "str or bytes"),
        (["less"], {"files": {}, "cwd": "."}, "not both"),
        (["less"], {"on_save": print}, "on_save needs files"),
        (["no-such-editor"], {}, "install it"),
        (["true"], {"cwd": "no-such-folder"}, "no such folder"),
    ]:
        with pytest.raises((TypeError, ValueError, FileNotFoundError), match=message):
            await app.session.run(command, **options)
    await app.terminal.type("a")
    await app.terminal.expect("ready a")
