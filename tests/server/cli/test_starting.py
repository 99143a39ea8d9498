import re
import socket
import subprocess
from importlib.metadata import version

import pytest

from curseskit_clients import Identity
from curseskit_server._cli import main
from curseskit_server._config.schema import OPTIONS
from curseskit_server._config.settings import APP_KINDS
from tests.server.cli.running import get, run, serving
from tests.support import require

SCRIPT = """\
import curses, os, sys

def main(stdscr):
    stdscr.addstr(f"blocking {sys.argv[1:]} {os.environ.get('LEVEL')}")
    stdscr.getch()

if __name__ == "__main__":
    curses.wrapper(main)
"""

COROUTINE = """\
async def main(session):
    session.stdscr.addstr("coroutine")
    session.stdscr.refresh()
    await session.read()
    raise ValueError(session.command)
"""


async def test_the_first_start_says_how_to_connect_and_warns_of_nothing(tmp_path):
    async with serving(cwd=tmp_path, CURSESKIT_LOG_FORMAT="") as server:
        async with server.connect() as terminal:
            await terminal.expect("dashboard")
        assert await server.stop() == 0
    key = tmp_path / ".local/state/curseskit/host_key"
    fingerprint = subprocess.check_output([require("ssh-keygen"), "-l", "-f", key], text=True).split()[1]
    assert server.out == [f"Connect with:  ssh -p {server.port} localhost", f"Host key:      {fingerprint}"]
    events = ["host_key_made", "listening", "signal", "stopped"]
    logged = [line.split()[1:3] for line in server.log if "app_hosted" not in line and "singleton_" not in line]
    assert logged == [["info", name] for name in events]


async def test_a_config_file_from_windows_serves_apps_of_every_kind_from_its_folder(tmp_path):
    site, key = tmp_path / "site", Identity()
    site.mkdir()
    (site / "game.py").write_text(SCRIPT)
    (site / "room.py").write_text(COROUTINE)
    (site / "keys").write_text(f"# Zoë\n{key.public_key}", encoding="utf-16", newline="\r\n")
    config = """
        authorized_keys = "keys"
        port = 1
        metrics_port = 0
        [apps.script]
        script = "game.py"
        args = ["--easy"]
        env = { LEVEL = 3 }
        description = "Zoë's game"
        [apps.module]
        module = "game"
        [apps.blocking]
        function = "game:main"
        [apps.coroutine]
        function = "room:main"
        [apps.program]
        exec = "sh"
        args = ["-c", "echo program; read line"]
    """
    (site / "site.toml").write_text(config, encoding="utf-16", newline="\r\n")
    shown = {
        "script": "blocking ['--easy'] 3",
        "module": "blocking [] None",
        "blocking": "blocking [] None",
        "coroutine": "coroutine",
        "program": "program",
    }
    async with serving("--config", "site/site.toml", cwd=tmp_path, CURSESKIT_THEME="dark") as server:
        async with server.connect(key=key) as menu:
            screen = await menu.expect("Zoë's game")
            assert all(name in screen.text for name in shown)
        for name, text in shown.items():
            async with server.connect(key=key, command=name) as terminal:
                await terminal.expect(text)
        with pytest.raises(PermissionError):
            async with server.connect(key=Identity()):
                pass
        assert await get((await server.event("listening"))["metrics_port"], "/healthz") == (200, "ok\n")
        assert (await server.event("variable_ignored"))["name"] == "CURSESKIT_THEME"


@pytest.mark.parametrize("form", ["text", "json"])
async def test_what_a_user_sends_stays_text_in_the_log(tmp_path, form):
    # An app that turns on every library's logging must not let raw text through either.
    (tmp_path / "room.py").write_text(f"import logging\nlogging.basicConfig(level='INFO')\n{COROUTINE}")
    async with serving("--no-auth", "--log-format", form, "room:main", cwd=tmp_path) as server:
        async with server.connect(user='a" b=c', command="x\x1b[2J\nforged") as terminal:
            await terminal.expect("coroutine")
            await terminal.press("q")
            assert await terminal.wait() == 1
        await server.stop()
    assert all(line.isprintable() for line in server.log)
    if form == "json":
        (crash,) = server.events("crash")
        assert (crash["user"], crash["error"]) == ('a" b=c', "ValueError: x^[[2J^Jforged")
        assert 'room.py", line 7' in crash["traceback"]
    else:
        assert all(re.match(r"\d{4}-\S+ (info|error) \w+|  \| ", line) for line in server.log)
        assert any('user="a\\" b=c" error="ValueError: x^[[2J^Jforged"' in line for line in server.log)


async def test_an_option_after_the_app_is_pointed_out(tmp_path):
    (tmp_path / "game.py").write_text(SCRIPT)
    async with serving("--no-auth", "game.py", "--easy", "--linger=5", cwd=tmp_path) as server:
        assert (await server.event("option_left_to_app"))["option"] == "--linger"


@pytest.mark.parametrize(
    ("arguments", "line"),
    [
        ("--port {taken}", "cannot listen on 127.0.0.1 port {taken}: Address already in use; choose another --port"),
        ("--host-key bad.py", "the host key bad.py is not a private key"),
        ("--authorized-keys .", "cannot read the authorized keys file {folder}: Is a directory"),
        ("--no-auth none.py", "none.py"),
        ("--no-auth bad.py", "bad.py, line 2: syntax error"),
        ("--no-auth --exec no-such-program", "cannot run no-such-program: there is no such command"),
        ("room:main --guests", "(if --guests is for the server, put it before the app)"),
        ("room:main", "make one with `ssh-keygen -t ed25519`"),
    ],
)
def test_a_start_that_fails_says_why_in_one_line(tmp_path, arguments, line):
    (tmp_path / "bad.py").write_text("import curses\ndef main(:\n")
    (tmp_path / "room.py").write_text(COROUTINE)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        facts = {"taken": taken.getsockname()[1], "folder": tmp_path}
        done = run("serve", "--port", 0, *arguments.format(**facts).split(), cwd=tmp_path)
    assert (done.returncode, done.stdout) == (1, "")
    (said,) = done.stderr.splitlines()
    assert said.startswith("curseskit: ")
    assert line.format(**facts) in said


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        ([], 0, "curseskit serve [OPTIONS] [APP]"),
        (["--version"], 0, f"curseskit {version('curseskit')}\n"),
        (["help", "run"], 0, "Usage: curseskit run"),
        (["server"], 1, "curseskit: unknown command server; did you mean serve?\n"),
        (["app.py"], 1, "begin with `curseskit serve` or `curseskit run`"),
        (["\x1b[2J"], 1, "unknown command ^[[2J"),
        (["--cluster=valkey://:s3cr@host", "serve"], 1, "unknown command --cluster; begin with"),
    ],
)
def test_commands(capsys, arguments, status, said):
    assert main(arguments) == status
    assert said in capsys.readouterr()[status]


def test_help_lists_every_option_within_80_columns(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    assert main(["serve", "--help"]) == 0
    text = capsys.readouterr().out
    flags = {option.flag for name, option in OPTIONS.items() if name not in (*APP_KINDS, "args")}
    assert set(re.findall(r"^  (--[\w-]+)", text, re.MULTILINE)) == flags | {"--exec"}
    assert max(map(len, text.splitlines())) <= 80
