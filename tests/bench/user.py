"""The client that every server is measured with."""

import asyncio
import socket
import struct
from contextlib import asynccontextmanager
from functools import cache
from time import perf_counter

from page import Page

from curseskit._emulator import Emulator
from curseskit_server._transports.ssh.library import asyncssh

# Output is emulated only after this much silence, so that emulating delays no time stamp.
QUIET = 0.004
TCP_INFO_DATA_SEGS_IN = 152


#: OpenSSH 9's first two ciphers, and the first of its MACs that a server without the first cipher offers.
OPENSSH_ORDER = {
    "encryption_algs": "chacha20-poly1305@openssh.com,aes128-ctr",
    "mac_algs": "hmac-sha2-256-etm@openssh.com",
}


@cache
def options(key, like_openssh):
    """One key exchange for all, and one cipher unless `like_openssh`, so that neither decides a comparison."""
    return asyncssh.SSHClientConnectionOptions(
        known_hosts=None,
        config=None,
        agent_path=None,
        gss_host=None,
        client_keys=[str(key)] if key else None,
        kex_algs=["curve25519-sha256"],
        compression_algs=["none"],
        **OPENSSH_ORDER if like_openssh else {"encryption_algs": "aes256-gcm@openssh.com"},
    )


class Sink(asyncssh.SSHClientSession):
    """A session that discards its output."""

    def __init__(self):
        self.arrived = asyncio.Event()

    def data_received(self, data, datatype):
        self.arrived.set()

    async def open(self, port, user, command, key=None, size=(24, 80), like_openssh=False, web=None):
        """With `web`, a kind of server in page.py, it comes as a browser."""
        if web:
            self.connection = self.channel = await Page.open(web, port, command, self.data_received)
            return
        self.connection = await asyncssh.connect("127.0.0.1", port, username=user, options=options(key, like_openssh))
        self.channel, _ = await self.connection.create_session(
            lambda: self, command, term_type="xterm-256color", term_size=size[::-1], encoding=None
        )


class User(Sink):
    """A session with a terminal, which times its keys."""

    def __init__(self, size):
        super().__init__()
        self.emulator = Emulator(*size)
        self.unseen = []
        self.frame = self.bytes = self.messages = 0

    def data_received(self, data, datatype):
        self.last_arrival = perf_counter()
        self.unseen.append(data)
        self.bytes += len(data)
        self.messages += 1
        self.arrived.set()

    @property
    def segments(self):
        """TCP segments with data. On loopback with TCP_NODELAY each is one socket write of the server's, or more."""
        info = self.connection.get_extra_info("socket").getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 256)
        return struct.unpack_from("I", info, TCP_INFO_DATA_SEGS_IN)[0]

    async def seen(self, text=None):
        """When the last byte of the current frame arrived, or of the first screen that shows `text`."""
        async with asyncio.timeout(60):
            while True:
                await self.arrived.wait()
                while self.arrived.is_set():
                    self.arrived.clear()
                    await asyncio.sleep(QUIET)
                self.emulator.feed(b"".join(self.unseen))
                self.unseen.clear()
                shown = self.emulator.frame()
                if text in "".join(shown.text) if text else shown.text[-1].startswith(f"frame {self.frame:06}"):
                    return self.last_arrival

    async def press(self):
        """Type a key, and return the seconds until its frame was whole."""
        self.frame += 1
        start = perf_counter()
        self.channel.write(b"abcdefghijklmnop"[self.frame % 16 :][:1])
        return await self.seen() - start

    def cells(self):
        shown = self.emulator.frame()
        rows, cols = shown.size
        return [[looks(*shown.cell(y, x)) for x in range(cols)] for y in range(rows)]


def looks(char, style):
    """A plain blank shows nothing of its foreground colour."""
    return char, style._replace(fg=-1) if char == " " and not style.attrs else style


@asynccontextmanager
async def user_of(peer, workload, size=(24, 80), wait=True):
    user = User(size)
    start = perf_counter()
    await user.open(peer.port, *peer.login(workload), peer.key, size, web=peer.web)
    try:
        if wait:
            user.connect_seconds = await user.seen() - start
        yield user
    finally:
        user.connection.abort()
