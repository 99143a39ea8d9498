"""A server with many apps holds threads and processes only for what is used."""

import threading
from pathlib import Path

import pytest

from curseskit_clients import connect
from curseskit_server import App, NoAuth, SetupError, serve
from curseskit_server._hosts.offering import CHECKED_AT_START

APPS = 60


async def greet(session):
    session.stdscr.addstr("hello")
    session.stdscr.refresh()
    await session.read()


def children():
    return sum(len(path.read_text().split()) for path in Path("/proc/self/task").glob("*/children"))


@pytest.mark.parametrize("kind", ["coroutine", "script", "exec"])
async def test_unused_apps_hold_no_thread_and_no_process(tmp_path, kind):
    script = tmp_path / "greet.py"
    script.write_text("input('hello')")
    fields = {
        "coroutine": {"function": greet},
        "script": {"script": str(script)},
        "exec": {"exec": "sh", "args": ["-c", "echo hello; read line"]},
    }[kind]
    apps = {f"app{number}": App(**fields) for number in range(APPS)}
    before = threading.active_count() + children()
    async with serve(apps, auth=NoAuth(), port=0, host_key=tmp_path / "key") as server:
        assert threading.active_count() + children() - before <= 5
        async with connect("127.0.0.1", server.port, command="app59", check_host_key=False, key=None) as terminal:
            await terminal.expect("hello")


async def test_a_late_script_is_compiled_when_it_is_first_used_but_must_exist_at_the_start(tmp_path, caplog):
    good, bad = tmp_path / "good.py", tmp_path / "bad.py"
    good.write_text("input('hello')")
    bad.write_text("input('hello'")
    first = {f"app{number}": App(script=str(good)) for number in range(CHECKED_AT_START)}
    options = {"auth": NoAuth(), "port": 0, "host_key": tmp_path / "key"}
    for apps, problem in (
        ({"bad": App(script=str(bad))} | first, "syntax error"),
        (first | {"missing": App(script=str(tmp_path / "missing.py"))}, "there is no file"),
    ):
        with pytest.raises(SetupError, match=problem):
            async with serve(apps, **options):
                pass
    async with serve(first | {"bad": App(script=str(bad))}, **options) as server:
        async with connect("127.0.0.1", server.port, command="bad", check_host_key=False, key=None) as terminal:
            assert await terminal.wait() == 1
        assert "bad.py, line 1: syntax error" in caplog.text
        bad.write_text("input('mended')")
        async with connect("127.0.0.1", server.port, command="bad", check_host_key=False, key=None) as terminal:
            await terminal.expect("mended")
