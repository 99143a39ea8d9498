"""PuTTY, Dropbear, Paramiko and libssh2 log in by each method and use an app."""

import asyncio
import os
import subprocess
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from curseskit_server import AuthorizedKeys, Check, Guests
from curseskit_server._transports.ssh.library import asyncssh
from tests.server.transports.ssh.libssh2 import Libssh2
from tests.server.transports.ssh.rig import line, new_key
from tests.support import missing, require, until

ANN, STRANGER = new_key(), new_key()
# A fixed key, since Paramiko cannot read the files of some random ones.
ECDSA = asyncssh.import_private_key(
    ec.derive_private_key(3**161, ec.SECP256R1()).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
)
PASSWORD = "½ sésame 🔑"


async def app(session):
    session.stdscr.addstr(f"<{session.user}:{session.fingerprint}>")
    session.stdscr.noutrefresh()
    session.stdscr.addstr(5, 0, f"[{(await session.read()).name}]")
    session.stdscr.noutrefresh()
    await session.read()
    return 7


def use_app(channel):
    """All that the app showed, once it has answered a key and exited. None if the client did not get in."""
    output = b""
    for awaited, key in ((b"<ann:", b"k"), (b"[k]", b"q")):
        while awaited not in output:
            if not (data := channel.recv(4096)):
                assert not output
                return None
            output += data
        channel.sendall(key)
    while channel.recv(4096):
        pass
    assert channel.recv_exit_status() == 7
    return output.decode()


@contextmanager
def program(rig, *command, **variables):
    """A client's process on a pty, with the methods of Paramiko's channel."""
    environ = {"HOME": str(rig.folder), "TERM": "xterm"} | variables
    master, slave = os.openpty()
    with open(master, "wb", 0) as keyboard, open(slave, "rb", 0) as terminal:
        options = {"stdin": terminal, "stdout": subprocess.PIPE, "env": environ, "start_new_session": True}
        with subprocess.Popen(command, **options) as process:
            try:
                yield SimpleNamespace(recv=process.stdout.read1, sendall=keyboard.write, recv_exit_status=process.wait)
            finally:
                process.kill()


def plink(rig, key_files, password):
    arguments = ["-pw", password] if password else []
    for path in key_files[-1:]:  # It takes only one.
        subprocess.run([require("puttygen"), path, "-o", f"{path}.ppk"], check=True)
        arguments += ["-i", f"{path}.ppk"]
    fixed = ["-batch", "-noagent", "-t", "-P", str(rig.port), "-hostkey", rig.server.fingerprint, "ann@127.0.0.1"]
    with program(rig, require("plink"), *arguments, *fixed) as channel:
        return use_app(channel)


def dbclient(rig, key_files, password):
    arguments = []
    for path in key_files:
        subprocess.run([require("dropbearconvert"), "openssh", "dropbear", path, f"{path}.db"], check=True)
        arguments += ["-i", f"{path}.db"]
    command = [require("dbclient"), *arguments, "-y", "-y", "-t", "-p", str(rig.port), "ann@127.0.0.1"]
    with program(rig, *command, DROPBEAR_PASSWORD=password or "") as channel:
        return use_app(channel)


def paramiko(rig, key_files, password):
    try:
        import paramiko
    except ImportError:
        missing("paramiko")
    with paramiko.Transport(("127.0.0.1", rig.port)) as transport:
        transport.start_client()
        attempts = [(transport.auth_publickey, paramiko.PKey.from_path(path)) for path in key_files]
        if password:
            attempts.append((transport.auth_password, password))
        for method, *arguments in [(transport.auth_none,), *attempts, (transport.auth_interactive, None)]:
            with suppress(paramiko.AuthenticationException):
                method("ann", *arguments)
                break
        assert transport.is_active()
        if not transport.is_authenticated():
            return None
        channel = transport.open_session()
        channel.get_pty("xterm")
        channel.invoke_shell()
        transport.renegotiate_keys()
        return use_app(channel)


def libssh2(rig, key_files, password):
    with closing(Libssh2(rig.port)) as client:
        if not client.log_in(key_files, password):
            return None
        client.start_shell()
        return use_app(client)


@pytest.fixture(params=[plink, dbclient, paramiko, libssh2])
def visit(request):
    def visit(rig, *keys, password=None):
        return asyncio.to_thread(request.param, rig, [rig.key_file(key) for key in keys], password)

    return visit


async def test_an_open_server(start, visit):
    rig = await start(app)
    assert "<ann:None>" in await visit(rig)
    await until(lambda: not rig.listener.connections)
    assert not rig.refusals


async def test_guests_with_a_key_and_without(start, visit):
    rig = await start(app, auth=Guests())
    assert "<ann:None>" in await visit(rig)
    assert ANN.get_fingerprint()[:9] in await visit(rig, ANN)


async def test_a_listed_key_after_an_unlisted_one(start, tmp_path, visit):
    keys = [ANN, ECDSA]
    (tmp_path / "keys").write_text("".join(map(line, keys)))
    rig = await start(app, auth=AuthorizedKeys(tmp_path / "keys"))
    for key in keys:
        assert key.get_fingerprint()[:9] in await visit(rig, STRANGER, key)
    assert await visit(rig, STRANGER) is None


async def test_a_password_arrives_as_it_was_typed(start, visit):
    async def knows(user, password):
        return password == PASSWORD

    rig = await start(app, auth=Check(password=knows))
    assert await visit(rig, password=PASSWORD)
    assert await visit(rig, password="other") is None


async def test_each_answers_the_pings_that_pace_heavy_output(start, visit, monkeypatch):
    monkeypatch.setattr("curseskit_server._transports.ssh.connection.FIRST_ANSWER_TIME", 3600)

    async def heavy(session):
        for _ in range(40):
            session.stdscr.addstr(0, 0, os.urandom(900).hex())
            session.stdscr.noutrefresh()
            await session.drain()
        session.stdscr.clear()
        return await app(session)

    assert await visit(await start(heavy, fps=1000))


async def test_an_ecdsa_host_key(start, visit):
    assert await visit(await start(app, key=new_key("ecdsa-sha2-nistp256")))
