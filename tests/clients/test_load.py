"""curseskit-load, against servers that these tests start on loopback."""

import asyncio
import gc
import json
import os
import pty
import signal
import sys

import pytest

from curseskit_clients import Identity
from curseskit_clients._load import cli, main, report
from curseskit_server import Check, Guests, serve
from tests.clients.apps import echo
from tests.support import until


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
    thresholds = gc.get_threshold()
    yield
    gc.set_threshold(*thresholds)


@pytest.fixture
def serving(tmp_path):
    return lambda app=echo, **options: serve(app, port=0, host_key=tmp_path / "host", **{"auth": Guests()} | options)


@pytest.fixture
def load(capsys):
    async def load(server, *words, trust=True):
        words += ("--host-fingerprint", server.fingerprint) if trust else ()
        status = await asyncio.to_thread(main, [f"ann@127.0.0.1:{server.port}", "-d", "0.4", *map(str, words)])
        printed = capsys.readouterr().out
        return status, json.loads(printed) if "--json" in words else printed

    return load


async def test_the_figures_are_what_the_server_saw(serving, load):
    seen = {}

    async def slow(session):
        keys = seen[session.fingerprint] = []
        while True:
            session.stdscr.addstr(f"{len(keys)} ")
            session.stdscr.noutrefresh()
            keys.append((await session.read()).name)
            await asyncio.sleep(0.03)

    async with serving(slow) as server:
        words = ["-n", 3, "-r", 5, "-d", 0.8, "--keys", "down x", "--throwaway-keys", "--json"]
        status, figures = await load(server, *words)
        await until(lambda: sum(map(len, seen.values())) == figures["keys"])
    assert (status, figures["connected"], figures["failed"], len(seen)) == (0, 3, 0, 3)
    assert 0 < figures["keys"] <= figures["keys_planned"] == 12
    assert all(keys == ["down", "x", "down", "x"][: len(keys)] for keys in seen.values())
    assert figures["key_to_frame_ms"]["max"] >= 30
    assert 0 < figures["connect_ms"]["p50"] <= figures["connect_ms"]["p99"]
    assert 0 < figures["frames"] < figures["bytes"]


async def test_keys_that_get_no_answer(serving, load, monkeypatch):
    async def deaf(session):
        await asyncio.Event().wait()

    monkeypatch.setattr("curseskit_clients._load.run._LAST_ANSWERS", 0.05)
    async with serving(deaf) as server:
        _, figures = await load(server, "-n", 1, "--json")
    assert figures["keys_unanswered"] == figures["keys"] > 0
    assert figures["key_to_frame_ms"] is None


async def test_a_full_server_in_the_table(serving, load):
    async with serving(max_sessions=2) as server:
        status, table = await load(server, "-n", 3)
    assert status == 1
    labels = ["Sessions", "Connect", "Key to frame", "Keys", "Frames", "Bytes", "Failures", ""]
    assert [line[:14].strip() for line in table.splitlines()] == labels
    assert "Failures      1\n              1 x the app ended with status 1: " in table


async def test_it_stops_early_when_every_app_has_ended(serving, load):
    async with serving() as server:
        status, figures = await load(server, "-n", 2, "-d", 3600, "--keys", "q", "--json")
    assert (status, figures["failures"]) == (1, {"the app ended with status 3": 2})


async def test_an_unknown_host_key_stops_it_after_the_first_logins(serving, load):
    async with serving() as server:
        status, figures = await load(server, "-n", 50, "--at-once", 1, "--json", trust=False)
    first, rest = sorted(figures["failures"])
    assert (status, figures["connected"], figures["failures"][rest]) == (1, 0, 49)
    assert server.fingerprint in first


async def test_a_key_file_and_a_password_file(serving, load, tmp_path):
    async def key(user, key):
        return key.fingerprint == me.fingerprint

    async def password(user, password):
        return (user, password) == ("ann", "open sesame")

    me = Identity()
    me._key.write_private_key(tmp_path / "key")
    (tmp_path / "password").write_bytes(b"open sesame\r\n")
    async with serving(auth=Check(key=key, password=password)) as server:
        logins = [("-i", tmp_path / "key"), ("--password-file", tmp_path / "password"), ()]
        assert [(await load(server, "-n", 1, "-d", 0.01, *login))[0] for login in logins] == [0, 0, 1]


async def test_a_progress_bar_and_figures_after_ctrl_c(serving):
    ours, theirs = pty.openpty()
    shown = bytearray()
    asyncio.get_running_loop().add_reader(ours, lambda: shown.extend(os.read(ours, 4096)))
    command = os.path.join(os.path.dirname(sys.executable), "curseskit-load")
    async with serving() as server:
        words = [f"127.0.0.1:{server.port}", "-n", "2", "-d", "90", "--json", "--host-fingerprint", server.fingerprint]
        process = await asyncio.create_subprocess_exec(command, *words, stdout=asyncio.subprocess.PIPE, stderr=theirs)
        try:
            await until(lambda: b"typing     [" in shown, 60)
        finally:
            process.send_signal(signal.SIGINT)
            printed, _ = await process.communicate()
            asyncio.get_running_loop().remove_reader(ours)
            os.close(ours)
            os.close(theirs)
    assert (process.returncode, json.loads(printed)["connected"]) == (130, 2)
    assert b"\rconnecting [" in shown and b"Traceback" not in shown


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "required: [USER@]HOST[:PORT]"),
        (["host:0"], "is not a target"),
        (["host", "-d", "inf"], "not a finite number above 0"),
        (["host", "-n", "0"], "not a finite number above 0"),
        (["host", "--keys", "esc"], "did you mean 'escape'"),
        (["host", "--keys", ""], "names no key"),
        (["host", "-i", "no_such_key"], "no_such_key"),
        (["host", "--known-hosts", "no_such_file"], "no_such_file"),
    ],
)
def test_mistakes_are_named_before_anything_connects(words, message, capsys, monkeypatch):
    monkeypatch.setattr(cli, "run", lambda *_: pytest.fail("it went on to connect"))
    with pytest.raises(SystemExit, match="2"):
        main(words)
    assert message in capsys.readouterr().err


def test_targets():
    assert [cli.parse_target(text) for text in ("a", "me@b@a:22", "[::1]:22", "::1", "[::1]")] == [
        ("", "a", 2222),
        ("me@b", "a", 22),
        ("", "::1", 22),
        ("", "::1", 2222),
        ("", "::1", 2222),
    ]


def test_percentiles():
    assert report._spread([n / 1000 for n in range(200, 0, -1)]) == {"p50": 100, "p99": 198, "max": 200}
