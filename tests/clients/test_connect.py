"""`connect`, against servers that these tests start on loopback."""

import asyncio
import getpass
import os
import socket
import subprocess
from pathlib import Path

import pytest

from curseskit_clients import Identity, connect
from curseskit_server import Check, Guests, serve
from curseskit_server._transports.ssh.library import asyncssh
from tests.clients.apps import echo
from tests.support import require

HOST = "127.0.0.1"
KEY, HOST_KEY = Identity(), Identity()


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
    (tmp_path / ".ssh").mkdir()
    return tmp_path


def write_key(identity, path, **options):
    identity._key.write_private_key(path, **options)
    path.chmod(0o600)
    return path


@pytest.fixture
async def server(home):
    async def key(user, key):
        return key.fingerprint == KEY.fingerprint

    async def password(user, password):
        passwords.append(password)
        return (user, password) == ("ann", "sesame")

    passwords = []
    auth = Check(key=key, password=password)
    async with serve(echo, port=0, auth=auth, host_key=write_key(HOST_KEY, home / "host")) as server:
        yield server.port, passwords


async def greeted(port, **options):
    async with connect(HOST, port, user="ann", **options) as terminal:
        return (await terminal.expect("hello")).text == "hello ann"


async def test_a_key_a_key_file_your_own_key_and_a_password(server, home):
    port, trust = server[0], {"host_fingerprint": HOST_KEY.fingerprint}
    assert await greeted(port, key=KEY, **trust)
    assert await greeted(port, password="sesame", **trust)
    assert await greeted(port, key=write_key(KEY, home / "key"), **trust)
    for wrong in ({"key": Identity()}, {"password": "barley"}, {}):
        with pytest.raises(PermissionError, match=f"{HOST} port {port} refused the key or password of user 'ann'"):
            await greeted(port, **wrong, **trust)
    write_key(KEY, home / ".ssh" / "id_ed25519")
    assert await greeted(port, **trust)


async def test_a_file_that_is_no_private_key(server, home):
    (home / "key.pub").write_text(KEY.public_key)
    with pytest.raises(ValueError, match=r"key\.pub is not a private key"):
        await greeted(server[0], key=home / "key.pub")


@pytest.mark.parametrize("file", [".ssh/known_hosts", "elsewhere"])
async def test_known_hosts(server, home, file):
    port, passwords = server
    options = {"password": "sesame"} | ({"known_hosts": home / file} if file == "elsewhere" else {})
    right = f"[{HOST}]:{port} {HOST_KEY.public_key}"
    for text in ("", f"[{HOST}]:{port} {Identity().public_key}", f"{right}@revoked {right}"):
        (home / file).write_text(text)
        with pytest.raises(ConnectionError, match=r"The host key of .* is not in "):
            await greeted(port, **options)
    assert passwords == []
    (home / file).write_text(right)
    assert await greeted(port, **options)


async def test_the_host_key_is_checked_unless_told_not_to(server):
    port, passwords = server
    for options in ({}, {"host_fingerprint": KEY.fingerprint}, {"host_fingerprint": ""}):
        with pytest.raises(ConnectionError) as failure:
            await greeted(port, password="sesame", **options)
        assert HOST_KEY.fingerprint in str(failure.value)
    assert passwords == []
    assert await greeted(port, password="sesame", check_host_key=False)


async def test_a_guest_without_a_key(home):
    async with serve(echo, port=0, auth=Guests(), host_key=home / "host") as server:
        assert await greeted(server.port, key=None, host_fingerprint=server.fingerprint)


async def test_a_port_that_refuses_and_one_that_never_answers():
    with socket.socket() as ours:
        ours.bind((HOST, 0))
        port = ours.getsockname()[1]
        with pytest.raises(ConnectionError, match=f"Cannot connect to {HOST} port {port}: Connection refused"):
            await greeted(port, key=None)
        ours.listen()
        files = len(os.listdir("/dev/fd"))
        with pytest.raises(ConnectionError, match=r"opened no session in 0\.2 s"):
            await greeted(port, key=None, timeout=0.2)
        assert len(os.listdir("/dev/fd")) <= files


async def test_what_only_a_launched_terminal_can_do(server):
    async with connect(HOST, server[0], key=KEY, check_host_key=False) as terminal:
        assert not hasattr(terminal, "server")
        with pytest.raises(TypeError, match="Only a launched app's crash"):
            await terminal.expect_crash()
        with pytest.raises(TypeError, match="'linger' is not one of a terminal's options"):
            await terminal.another(linger=1)


async def test_a_password_that_is_asked_for_with_a_prompt():
    class Asks(asyncssh.SSHServer):
        def kbdint_auth_supported(self):
            return True

        def get_kbdint_challenge(self, *_):
            return "", "", "", [("Your secret: ", False)]

        def validate_kbdint_response(self, user, responses):
            return list(responses) == ["sesame"]

    async def greet(process):
        process.stdout.write("hello ann")
        process.exit(0)

    options = {"server_host_keys": [HOST_KEY._key], "gss_host": None, "process_factory": greet}
    async with asyncssh.listen(HOST, 0, server_factory=Asks, **options) as server:
        assert await greeted(server.get_port(), password="sesame", check_host_key=False)
        with pytest.raises(PermissionError):
            await greeted(server.get_port(), password="barley", check_host_key=False)


def group_of_a_new_pty():
    master, slave = os.openpty()
    with open(master, "rb"), open(slave, "rb"):
        return Path(os.ttyname(slave)).group()


async def test_a_shell_on_openssh(home):
    sshd = require("sshd")
    if os.getuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)  # As root it will not start without this.
    elif group_of_a_new_pty() != "tty":
        pytest.skip("sshd would have to give its pty to the group tty, which only root can")
    (home / "keys").write_text(KEY.public_key)
    settings = f"AuthorizedKeysFile {home / 'keys'}\nStrictModes no\nUsePAM no\nPermitUserRC no\n"
    (home / "config").write_text(f"HostKey {write_key(HOST_KEY, home / 'host')}\n{settings}")

    async def serve_one(listener):
        with (await asyncio.get_running_loop().sock_accept(listener))[0] as accepted:
            command = [sshd, "-i", "-f", home / "config", "-E", home / "log"]
            daemon = subprocess.Popen(command, stdin=accepted, stdout=accepted)
        try:
            await asyncio.Event().wait()
        finally:
            daemon.kill()
            daemon.wait()

    with socket.create_server((HOST, 0)) as listener:
        listener.setblocking(False)
        serving = asyncio.create_task(serve_one(listener))
        options = {"user": getpass.getuser(), "key": KEY, "host_fingerprint": HOST_KEY.fingerprint, "timeout": 30}
        script = 'echo ready; read name; echo "hi $name on $(stty size)"; exit 5'
        try:
            async with connect(HOST, listener.getsockname()[1], command=script, **options) as terminal:
                await terminal.expect("ready")
                await terminal.resize(30, 90)
                await terminal.type("ann\n")
                await terminal.expect("hi ann on 30 90")
                assert await terminal.wait() == 5
        finally:
            serving.cancel()
            await asyncio.wait([serving])
