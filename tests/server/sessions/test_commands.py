"""`ssh HOST export` runs a function of the app, with no terminal."""

import asyncio
import hashlib
import json
import random
import subprocess
import sys
from contextlib import asynccontextmanager

import pytest

from curseskit_clients import launch
from curseskit_server import App, AuthorizedKeys, NoAuth, SetupError, serve
from curseskit_server._internal import asyncssh
from tests.server.sessions.looking import metrics, show
from tests.support import environment, require, until

DATA = bytes(range(256)) + random.Random(1).randbytes(3_000_000)


async def main(session):
    show(session, f"the app, with {session.command}")
    await session.read()


async def cat(command):
    while data := await command.stdin.read(50_000):
        command.stdout.write(data)
        await command.stdout.drain()
    command.stderr.write(b"done\n")
    return 3


async def who(command):
    fields = {name: getattr(command, name) for name in ("args", "user", "fingerprint", "address", "state")}
    command.stdout.write(json.dumps(fields).encode())


async def fails(command):
    command.stdout.write(b"so far\n")
    if command.args:
        sys.exit(command.args[0])
    raise ValueError("a secret")


@asynccontextmanager
async def lifespan(server):
    yield "the state"


APP = App(function=main, lifespan=lifespan, commands={"cat": cat, "who": who, "fails": fails})


@pytest.fixture
def client(tmp_path):
    """Serves commands, and gives the server with a connection to it."""

    @asynccontextmanager
    async def client(commands, **options):
        app = App(function=main, commands=commands)
        async with (
            serve(app, port=0, auth=NoAuth(), host_key=tmp_path / "key", **options) as server,
            asyncssh.connect(
                server.host, server.port, username="ann", known_hosts=None, client_keys=None, config=None, encoding=None
            ) as connection,
        ):
            yield server, connection

    return client


@pytest.mark.parametrize("data", [b"", DATA], ids=["nothing", "every byte"])
async def test_bytes_pass_unchanged_through_openssh(client, tmp_path, data):
    async with client({"cat": cat}) as (server, _):
        options = ["-F", "none", "-oStrictHostKeyChecking=no", "-oUserKnownHostsFile=/dev/null", "-oLogLevel=error"]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), asyncio.subprocess.PIPE)
        ssh = await asyncio.create_subprocess_exec(
            require("ssh"), *options, "-p", str(server.port), server.host, "cat", env=environment(tmp_path), **pipes
        )
        output, errors = await ssh.communicate(data)
    assert (hashlib.sha256(output).digest(), errors, ssh.returncode) == (hashlib.sha256(data).digest(), b"done\n", 3)


@pytest.mark.parametrize("app", [APP, App(exec="cat", lifespan=lifespan, commands={"who": who})])
async def test_a_command_knows_its_user_and_its_arguments_reach_no_shell(app):
    async with launch(app, user="ann") as terminal:
        result = await terminal.run("""who 'a b' c\\ d "" $HOME `id` *; ls > x # é""")
    fields = json.loads(result.stdout)
    assert fields.pop("fingerprint").startswith("SHA256:")
    args = ["a b", "c d", "", "$HOME", "`id`", "*;", "ls", ">", "x", "#", "é"]
    assert (fields, result.status) == ({"args": args, "user": "ann", "address": "127.0.0.1", "state": "the state"}, 0)


async def test_backslashes_are_read_as_a_shell_reads_them():
    words = r"""\$1 "\$2 \`a\` \\\$ \n \"" '\$3\' \'"\$4'" """ + "con\\\ntinued \"in \\\nquotes\" 'not\\\nhere'"
    printed = subprocess.run(["sh", "-c", rf"printf '%s\0' {words}"], capture_output=True, text=True, check=True).stdout
    async with launch(APP) as terminal:
        assert json.loads((await terminal.run(f"who {words}")).stdout)["args"] == printed.split("\0")[:-1]


async def test_a_key_that_may_have_no_terminal_runs_commands(tmp_path):
    key = asyncssh.generate_private_key("ssh-ed25519")
    (tmp_path / "keys").write_bytes(b"restrict " + key.export_public_key())
    async with (
        serve(APP, port=0, auth=AuthorizedKeys(tmp_path / "keys"), host_key=tmp_path / "key") as server,
        asyncssh.connect(
            server.host, server.port, username="ann", known_hosts=None, client_keys=[key], config=None, agent_path=None
        ) as connection,
    ):
        assert json.loads((await connection.run("who")).stdout)["fingerprint"] == key.get_fingerprint()


async def test_a_mistake_lists_the_commands():
    async with launch(APP) as terminal:
        result = await terminal.run("cta")
        assert (result.status, result.stdout) == (1, b"")
        assert result.stderr.startswith(b"There is no command 'cta'.")
        assert result.stderr.endswith(b"commands: cat, who, fails\n")
        assert b"quote that is not closed" in (await terminal.run("who 'a")).stderr
        await (await terminal.another(command="it's")).expect("the app, with it's")


async def test_with_several_apps_a_command_follows_its_apps_name():
    async with launch({"board": APP, "plain": main}) as terminal:
        assert json.loads((await terminal.run("board who me")).stdout)["args"] == ["me"]
        for mistake in ("who", "board", "board nothing"):
            assert (await terminal.run(mistake)).stderr.endswith(b": board cat, board who, board fails\n")
        await (await terminal.another(command="who")).expect("board who")
        assert b"needs a terminal" in (await terminal.run("plain who")).stderr


async def test_a_failure_comes_after_the_output_and_shows_no_traceback():
    async with launch(APP) as terminal:
        result = await terminal.run("fails 'no such card'")
        assert (result.status, result.stdout, result.stderr) == (1, b"so far\n", b"no such card\n")
        result = await terminal.run("fails")
        assert (result.status, result.stdout) == (1, b"so far\n")
        assert b"crashed" in result.stderr and b"secret" not in result.stderr
        assert str(await terminal.expect_crash()) == "a secret"


async def test_on_a_terminal_lines_begin_at_the_left_and_keys_end_the_command():
    async with launch(APP, command="cat") as terminal:
        await terminal.send(b"one\rtwo\r\x04")
        assert await terminal.wait() == 3
        assert terminal.received == b"one\r\ntwo\r\n"
        second = await terminal.another(command="cat")
        await second.send(b"\x03")
        assert await second.wait() == 130


async def test_a_command_counts_as_a_session():
    async with launch(APP, max_sessions=2) as terminal:
        running = await terminal.another(command="cat")
        await until(lambda: metrics(terminal).total().sessions == 2)
        assert b"full" in (await terminal.run("who")).stderr
        await running.drop()
        await until(lambda: metrics(terminal).total().sessions == 1)
        assert (await terminal.run("who")).status == 0


async def test_a_command_that_moves_no_bytes_is_idle(client):
    async with client({"cat": cat}, idle_timeout=0.05) as (_, connection):
        process = await connection.create_process("cat")
        assert b"idle" in (await process.wait()).stderr


async def test_a_command_waits_for_a_client_that_does_not_read(client):
    written = []

    async def flood(command):
        for _ in range(300):
            command.stdout.write(bytes(10_000))
            written.append(10_000)
            await command.stdout.drain()

    async with client({"flood": flood, "who": who}) as (_, connection):
        process = await connection.create_process("flood", window=100_000)
        for _ in range(20):  # Each is several turns of the loop, in which the flood would go on.
            await connection.run("who")
        assert 100_000 <= sum(written) < 500_000
        assert len(await process.stdout.read()) == 3_000_000


async def test_a_client_waits_for_a_command_that_does_not_read(client):
    reading = asyncio.Event()

    async def late(command):
        await reading.wait()
        command.stdout.write(hashlib.sha256(await command.stdin.read()).digest())

    async with client({"late": late, "who": who}) as (_, connection):
        process = await connection.create_process("late")
        process.stdin.write(DATA)
        process.stdin.write_eof()
        for _ in range(20):
            await connection.run("who")
        assert len(DATA) - process.channel.get_write_buffer_size() < 500_000
        reading.set()
        assert await process.stdout.read() == hashlib.sha256(DATA).digest()


async def test_input_that_is_cut_off_never_looks_complete(client):
    steps = []

    async def load(command):
        try:
            steps.append(await command.stdin.readline())
            steps.append(await command.stdin.read())
        finally:
            command.stderr.write(b"tidying up")
            steps.append("ended")

    async with client({"load": load}) as (_, connection):
        process = await connection.create_process("load")
        process.stdin.write(b"first\nhalf a li")
        await until(lambda: steps)
        connection.abort()
        await until(lambda: "ended" in steps)
    assert steps == [b"first\n", "ended"]


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ({"two words": who}, "must be one word"),
        ([who], "must map names to functions"),
        ({"sessions": who}, "a command cannot be named 'sessions'"),
        ({"who": print}, "the command who must be a function such as `async def"),
        ({"who": "board:who"}, "the command who must be a function such as `async def"),
    ],
)
async def test_a_wrong_command_is_refused_at_start(client, commands, message):
    with pytest.raises(SetupError, match=message):
        async with client(commands):
            pass
