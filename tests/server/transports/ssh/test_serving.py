"""Starting and stopping: the host key, the algorithms, the port, and the last that users see."""

import asyncio
import base64
import errno
import os
import re
import socket
import stat
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from curseskit_server import App, NoAuth, SetupError, serve
from curseskit_server._transports.ssh import host_key
from curseskit_server._transports.ssh.library import asyncssh
from curseskit_server._transports.ssh.options import CIPHERS
from tests.server.cli.running import get
from tests.server.transports.ssh.rig import new_key, open_session, socket_writes, transport_of
from tests.support import require, until

KEY_EXCHANGES = ["mlkem768x25519-sha256", "curve25519-sha256", "ecdh-sha2-nistp256", "diffie-hellman-group14-sha256"]
LEAVE_ALTERNATE_SCREEN = b"\x1b[?1049l"


async def app(session):
    session.stdscr.addstr("running")
    session.stdscr.noutrefresh()
    await session.read()
    return 4


async def running(connection):
    output = await open_session(connection)
    await until(lambda: b"running" in output.data)
    return output


def test_importing_is_light_and_gives_no_warning():
    code = "import sys, curseskit_server; assert not {'asyncssh', 'bittty', 'prompt_toolkit'} & {*sys.modules}"
    code += "; import curseskit_server._transports.ssh.listener"
    result = subprocess.run([sys.executable, "-W", "error", "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


async def test_the_host_key_is_made_once_and_kept_private(start, tmp_path, monkeypatch):
    first, second = await start(host_key=None), await start(host_key=None)
    path = tmp_path / "home/.local/state/curseskit/host_key"
    assert (stat.S_IMODE(path.stat().st_mode), os.listdir(path.parent)) == (0o600, ["host_key"])
    shown = (await second.connect()).get_server_host_key().get_fingerprint()
    assert first.server.fingerprint == second.server.fingerprint == shown
    assert shown in subprocess.check_output([require("ssh-keygen"), "-lf", path], text=True)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    await start(host_key=None)
    assert (tmp_path / "state/curseskit/host_key").exists()


@pytest.mark.parametrize("hard_links", [True, False])
def test_replicas_that_start_together_end_with_one_key(tmp_path, monkeypatch, hard_links):
    together, link = threading.Barrier(6), os.link

    def link_together(draft, path):
        together.wait(15)
        if not hard_links:
            raise OSError(errno.EPERM, "no links here")
        link(draft, path)

    monkeypatch.setattr(os, "link", link_together)
    with ThreadPoolExecutor(6) as pool:
        keys = list(pool.map(host_key.load_host_key, [tmp_path / "new" / "key"] * 6))
    assert (len({key.get_fingerprint() for key in keys}), os.listdir(tmp_path / "new")) == (1, ["key"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_host_key_that_went_through_windows(tmp_path, encoding):
    key, path = new_key(), tmp_path / "key"
    path.write_text(key.export_private_key().decode().replace("\n", " \r\n"), encoding)
    path.chmod(0o600)
    assert host_key.load_host_key(path).public_data == key.public_data


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is not a private key"),
        (new_key().export_public_key(), "is not a private key"),
        (new_key().export_private_key()[:200], "is not a private key"),
        (new_key().export_private_key("pkcs8-pem", "secret"), "without a passphrase"),
        (new_key("ssh-rsa", key_size=1024).export_private_key(), "too weak"),
    ],
    ids=["empty", "public", "cut short", "encrypted", "weak"],
)
async def test_a_bad_host_key_is_one_line_and_is_left_alone(start, tmp_path, content, message):
    (tmp_path / "key").write_bytes(content)
    with pytest.raises(SetupError, match=rf"^the host key \S+ .*{message}.*$"):
        await start(host_key=tmp_path / "key")
    assert (tmp_path / "key").read_bytes() == content


async def test_other_mistakes_are_one_line_and_leave_nothing_open(start, tmp_path):
    port = (await start()).port
    (tmp_path / "file").touch()
    files = os.listdir("/dev/fd")
    for options, message in (
        ({"port": port}, f"cannot listen on 127.0.0.1 port {port}: Address already in use; choose another --port$"),
        ({"metrics_port": port}, "cannot serve metrics"),
        ({"host_key": tmp_path}, "cannot read the host key .*: Is a directory"),
        ({"host_key": tmp_path / "file" / "key"}, "cannot make the host key"),
        ({"max_session": 1}, "no option max_session.*max_sessions"),
        ({"args": "abc"}, "must be a list"),
    ):
        with pytest.raises(SetupError, match=message):
            await start(**options)
    assert os.listdir("/dev/fd") == files


async def test_only_modern_algorithms_are_offered(start):
    rig = await start(key=new_key("ssh-rsa", key_size=2048))
    said = (await rig.run_openssh("-vv", "bye"))[2]
    proposal = dict(re.findall(r"debug2: ([\w ]+): (\S+)", said.partition("peer server KEXINIT")[2])[:8])
    assert proposal["KEX algorithms"].startswith("mlkem768x25519-sha256,")
    assert "kex-strict-s" in proposal["KEX algorithms"]
    assert proposal["compression stoc"] == "none"
    offered = ",".join([*proposal.values(), re.search("server-sig-algs=<(.*)>", said)[1]])
    assert not re.search(r"group(?!14-sha256)|sha1|md5|cbc|arcfour|ssh-rsa|ssh-dss|gss", offered)


@pytest.mark.parametrize("cipher", CIPHERS)
async def test_each_cipher_works_with_openssh(start, cipher):
    assert (await (await start()).run_openssh("-C", "-c", cipher, "bye"))[:2] == (0, b"goodbye")


@pytest.mark.parametrize("exchange", KEY_EXCHANGES)
async def test_each_key_exchange_works(start, exchange):
    assert await (await start()).login(kex_algs=[exchange])


async def test_an_rsa_host_key_signs_as_each_of_several_clients_asks(start):
    rig = await start(key=new_key("ssh-rsa", key_size=2048))
    asked = [[f"HostKeyAlgorithms=rsa-sha2-{bits}", "RekeyLimit=16"] for bits in (256, 512) * 2]
    results = await asyncio.gather(*(rig.run_openssh("bye", options=options) for options in asked))
    assert [status for status, _, _ in results] == [0] * 4


@pytest.mark.parametrize(
    ("kind", "form", "step"),
    [
        ("ssh-ed25519", "openssh", 1),
        ("ecdsa-sha2-nistp256", "openssh", 3),
        ("ssh-rsa", "openssh", 97),
        ("ssh-rsa", "pkcs1-pem", 97),
    ],
)
def test_a_flipped_bit_never_gives_another_host_key(tmp_path, kind, form, step):
    key, path = new_key(kind), tmp_path / "key"
    path.touch(0o600)
    first, *body, last = key.export_private_key(form).decode().splitlines()
    data, errors = base64.b64decode("".join(body)), []
    for position in range(0, len(data), step):
        damaged = data[:position] + bytes([data[position] ^ 4]) + data[position + 1 :]
        path.write_text(f"{first}\n{base64.b64encode(damaged).decode()}\n{last}\n")
        try:
            assert host_key.load_host_key(path).public_data == key.public_data
        except SetupError as error:
            errors.append(str(error))
    assert errors
    assert kind != "ssh-ed25519" or any("halves disagree" in error for error in errors)


async def test_an_old_client_is_told_and_counted(start):
    rig = await start()
    with pytest.raises(asyncssh.KeyExchangeFailed):
        await rig.connect(kex_algs=["diffie-hellman-group14-sha1"])
    await until(lambda: rig.refusals == {"protocol": 1})


async def test_a_name_is_served_on_all_its_addresses_at_one_port(start):
    rig = await start(host="localhost")
    assert rig.server.ssh_command == f"ssh -p {rig.port} localhost"
    assert {sock.getsockname()[1] for sock in rig.listener.port.sockets} == {rig.port}
    assert await rig.login()


async def test_several_apps_by_name(start):
    async def other(session):
        return 9

    rig = await start({"one": app, "two": App(function=other)})
    assert (await rig.run_openssh("-tt", "two"))[0] == 9


async def test_refusals_show_in_the_metrics(start):
    rig = await start(app, metrics_port=0, max_connections_per_minute=1)
    await running(await rig.connect())
    await (await rig.raw())[0].read()
    _, page = await get(rig.server.metrics_port, "/metrics")
    assert 'curseskit_refusals_total{reason="max_connections_per_minute"} 1.0' in page
    assert 'curseskit_sessions{app="app",transport="ssh"} 1.0' in page


async def test_stopping_restores_the_terminal_of_openssh(start):
    rig = await start(app)
    process = await rig.openssh("-tt")
    await process.stdout.readuntil(b"running")
    await rig.stop()
    rest = await process.stdout.read()
    assert rest.index(LEAVE_ALTERNATE_SCREEN) < rest.index(b"shutting down")
    assert await process.wait() == 1


async def test_stopping_takes_one_write_for_each_session(start, monkeypatch):
    rig = await start(app)
    output = await running(await rig.connect())
    writes = socket_writes(rig, monkeypatch)
    await rig.stop()
    assert (await output.status(), len(writes)) == (1, 2)  # and one for the connection


async def test_draining_lets_users_finish_and_nobody_in(start):
    rig = await start(app, drain_timeout=60, metrics_port=0)
    connection = await rig.connect()
    output = await running(connection)
    assert (await get(rig.server.metrics_port, "/healthz"))[0] == 200
    stopping = asyncio.create_task(rig.stop())
    await until(lambda: not rig.listener.accepting)
    assert (await get(rig.server.metrics_port, "/healthz"))[0] == 503
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", rig.port))
    late = await open_session(connection)
    assert (await late.status(), late.data) == (1, b"The server is shutting down.\r\n")
    output.channel.write(b"q")
    assert await output.status() == 4
    await asyncio.wait_for(stopping, 15)


@pytest.mark.parametrize("by", ["time", "cancelling"])
async def test_draining_is_cut_short(start, by):
    rig = await start(app, drain_timeout=0.05 if by == "time" else 60)
    output = await running(await rig.connect())
    stopping = asyncio.create_task(rig.stop())
    await until(lambda: not rig.listener.accepting)
    if by == "cancelling":
        stopping.cancel()
    assert await output.status() == 1
    assert LEAVE_ALTERNATE_SCREEN in output.data
    await asyncio.wait([stopping], timeout=15)
    assert (stopping.done(), stopping.cancelled()) == (True, by == "cancelling")


async def test_stalled_and_silent_clients_do_not_keep_the_server_from_stopping(start, monkeypatch):
    monkeypatch.setattr("curseskit_server._network.listeners.RESTORE_TIME", 0.05)
    rig = await start(app)
    connection = await rig.connect()
    await running(connection)
    transport_of(connection).pause_reading()
    await rig.raw()
    await asyncio.wait_for(rig.stop(), 15)
    assert not rig.listener.connections


async def test_an_exception_in_the_block_passes_through_and_frees_the_port(tmp_path):
    tasks = asyncio.all_tasks()
    with pytest.raises(KeyError):
        async with serve(app, port=0, auth=NoAuth(), host_key=tmp_path / "key", metrics_port=0) as server:
            raise KeyError
    async with serve(app, port=server.port, auth=NoAuth(), host_key=tmp_path / "key"):
        pass
    assert asyncio.all_tasks() == tasks
