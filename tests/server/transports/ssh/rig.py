"""A server on loopback, and three kinds of client for it: asyncssh, OpenSSH, and a bare socket."""

import asyncio
import itertools
import os
import socket
import struct
from contextlib import AsyncExitStack, suppress

from curseskit_server import NoAuth
from curseskit_server._server import run_server
from curseskit_server._transports.ssh.library import asyncssh
from tests.support import require, until

#: Options that keep a client from looking at this machine's files and names.
PLAIN_CLIENT = dict.fromkeys(["config", "known_hosts", "agent_path", "gss_host", "x509_trusted_certs"])

_numbers = itertools.count()


def new_key(kind="ssh-ed25519", **options):
    return asyncssh.generate_private_key(kind, **options)


def line(key, options=""):
    return f"{options} {key.export_public_key().decode()}".lstrip()


def proxy_line(address):
    family, own = ("TCP6", "::1") if ":" in address else ("TCP4", "127.0.0.1")
    return f"PROXY {family} {address} {own} 50000 22\r\n".encode()


async def _unused(session):
    raise AssertionError("a Probe stands in for the app")


class Probe:
    """In place of the lobby's listener. The command "bye" is answered and ended at once."""

    def __init__(self, request, channel):
        self.request, self.channel = request, channel
        self.input = bytearray()
        self.sizes = []
        self.wakes = 0
        self.gone = False
        if request.command == "bye":
            channel.write(b"goodbye")
            channel.exit(0)

    def received(self, data):
        self.input += data

    def resized(self, rows, cols, pixels):
        self.sizes.append((rows, cols, pixels))

    def input_ended(self):
        pass

    def caught_up(self):
        self.wakes += 1

    def lost(self):
        self.gone = True


class Output(asyncssh.SSHClientSession):
    def __init__(self):
        self.data = bytearray()
        self.errors = bytearray()
        self.messages = 0

    def connection_made(self, channel):
        self.channel = channel

    def data_received(self, data, datatype):
        (self.errors if datatype else self.data).extend(data)
        self.messages += 1

    async def status(self):
        await asyncio.wait_for(self.channel.wait_closed(), 15)
        return self.channel.get_exit_status()


async def open_session(connection, command=None, **options):
    options = {"term_type": "xterm-256color", "term_size": (80, 24), "encoding": None} | options
    return (await connection.create_session(Output, command, **options))[1]


class Client(asyncssh.SSHClient):
    """Like a user with no password, it tries keyboard-interactive once and answers no question."""

    def __init__(self):
        self.banners, self.error, self.tried = [], None, False

    def auth_banner_received(self, message, language):
        self.banners.append(message)

    def kbdint_auth_requested(self):
        tried, self.tried = self.tried, True
        return None if tried else ""

    def connection_lost(self, error):
        self.error = error


class Rig:
    """With no app given, each session gets a Probe."""

    def __init__(self, folder, *app, key=None, args=(), **options):
        self.folder = folder
        self.probes = []
        self._probing = not app
        auth, key = options.pop("auth", NoAuth()), None if "host_key" in options else key or new_key()
        self._serving = run_server(*app or [_unused], args, auth, {"port": 0} | options, host_key=key)
        self._clients = AsyncExitStack()

    async def __aenter__(self):
        self.server = await self._serving.__aenter__()
        self.port, self.listener = self.server.port, self.server._listeners[0]
        self.refusals = self.server._parts.metrics.refusals
        if self._probing:
            self.server._parts.lobby.admit = self._admit
        return self

    async def __aexit__(self, *exception):
        await self._clients.aclose()
        await self.stop()

    async def stop(self):
        serving, self._serving = self._serving, None
        if serving:
            await serving.__aexit__(None, None, None)

    def _admit(self, request, channel):
        self.probes.append(Probe(request, channel))
        return self.probes[-1]

    async def connect(self, *keys, user="ann", header=b"", client=None, **options):
        sock = socket.create_connection(("127.0.0.1", self.port))
        sock.sendall(header)
        client = client or Client()
        connection = await asyncssh.connect(
            sock=sock,
            **PLAIN_CLIENT,
            username=user,
            client_keys=list(keys) or None,
            client_factory=lambda: client,
            **options,
        )
        connection.client = client
        self._clients.push_async_callback(connection.wait_closed)
        self._clients.callback(connection.abort)
        return connection

    async def session(self, connection=None, command=None, **options):
        """Both ends of a new session."""
        before = len(self.probes)
        output = await open_session(connection or await self.connect(), command, **options)
        await until(lambda: len(self.probes) > before)
        return output, self.probes[-1]

    async def login(self, *keys, **options):
        """What the lobby is told of such a client, or None if it does not get in."""
        try:
            connection = await self.connect(*keys, **options)
        except asyncssh.PermissionDenied:
            return None
        assert await (await open_session(connection, "bye", term_type=None)).status() == 0
        return self.probes[-1].request

    async def raw(self, data=b""):
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port)
        self._clients.callback(writer.close)
        writer.write(data)
        return reader, writer

    def key_file(self, key):
        path = self.folder / f"key{next(_numbers)}"
        key.write_private_key(path)
        path.chmod(0o600)
        return path

    async def openssh(self, *arguments, keys=(), options=(), stdin=asyncio.subprocess.PIPE, **streams):
        """Start the real client. It can find no terminal and no askpass program, so any prompt fails."""
        paths = [key if isinstance(key, os.PathLike) else self.key_file(key) for key in keys] or ["none"]
        settings = ["StrictHostKeyChecking=no", "UserKnownHostsFile=/dev/null", "IdentitiesOnly=yes", "LogLevel=INFO"]
        settings = [*options, *settings, "IdentityAgent=none", *(f"IdentityFile={path}" for path in paths)]
        process = await asyncio.create_subprocess_exec(
            *[require("ssh"), "-F", "none", "-p", str(self.port), *(f"-o{each}" for each in settings)],
            *["ann@127.0.0.1", *arguments],
            **{"stdin": stdin, "stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.PIPE} | streams,
            env={"PATH": os.environ["PATH"], "TERM": "xterm-256color", "SSH_ASKPASS_REQUIRE": "never"},
            start_new_session=True,
        )
        self._clients.push_async_callback(_end, process)
        return process

    async def run_openssh(self, *arguments, **options):
        """Its status, its output, and what it said itself."""
        process = await self.openssh(*arguments, **options)
        output, errors = await asyncio.wait_for(process.communicate(b""), 15)
        return process.returncode, output, errors.decode()

    async def openssh_login(self, *keys, options=()):
        status, _, said = await self.run_openssh("bye", keys=keys, options=options)
        assert status == 0 or "Permission denied" in said, said
        return None if status else self.probes[-1].request


async def _end(process):
    with suppress(ProcessLookupError):
        process.kill()
    await process.communicate()


def transport_of(connection):
    return connection._transport


async def last_words(reader):
    """The message of the disconnect packet that ends a connection before any key exchange."""
    version, _, packet = (await asyncio.wait_for(reader.read(), 15)).partition(b"\r\n")
    assert version == b"SSH-2.0-curseskit", version
    length, _padding, kind, _code, size = struct.unpack_from(">IBBII", packet)
    assert (kind, len(packet), len(packet) % 8) == (1, length + 4, 0)
    return packet[14 : 14 + size].decode()


async def round_trip(connection):
    """Returns when the server has handled all that was sent before."""
    await connection._make_global_request(b"keepalive@openssh.com")


def socket_writes(rig, monkeypatch):
    (only,) = rig.listener.connections
    writes, write = [], only._transport.write
    monkeypatch.setattr(only._transport, "write", lambda data: (writes.append(data), write(data)))
    return writes
