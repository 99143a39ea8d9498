"""Guards whose unconfined form would touch the whole machine: signals to everybody, DNS, and a disk that fills.

`test_in_namespaces.py` runs these with processes, mounts and a network of their own. The network has only loopback.
"""

import asyncio
import fcntl
import os
import signal
import socket
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from curseskit_clients import Identity
from curseskit_server import App, Guests
from tests.support import require

SIOCSIFFLAGS, IFF_UP = 0x8914, 1
#: The names that the test's DNS server knows.
HOSTS = {"api.example.com": "127.0.0.5", "other.example.com": "127.0.0.6"}
CLIENTS = {
    "curl": ["curl", "-sS", "--noproxy", "*"],
    "urllib": [sys.executable, "-c", "import sys, urllib.request as u; print(u.urlopen(sys.argv[1]).read().decode())"],
    "httpx": [sys.executable, "-c", "import sys, httpx; print(httpx.get(sys.argv[1]).text)"],
}


@pytest.fixture(autouse=True)
def loopback():
    assert os.getpid() == 1, "these tests may run only in namespaces of their own"
    with socket.socket() as handle:
        fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))


def mount(*arguments):
    subprocess.run([require("mount"), *arguments], check=True)


async def test_a_signal_to_everybody_stays_in_the_sandbox(ssh_terminal, any_landlock, isolation):
    script = "sleep 99 & kill -TERM -1; wait $!; echo $?"
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as bystander:
        terminal = await ssh_terminal(App(exec="sh", args=("-c", script), isolation=isolation))
        await terminal.wait()
    assert bystander.returncode == (0 if isolation == "sandbox" else -signal.SIGTERM)
    assert isolation == "process" or terminal.screen.text.split()[-1] == "143"


class NameServer(asyncio.DatagramProtocol):
    def __init__(self):
        self.asked = set()

    def connection_made(self, transport):
        self.transport = transport

    def datagram_received(self, query, sender):
        question = query[12 : query.index(0, 12) + 5]
        self.asked.add(name := bytes(46 if byte < 32 else byte for byte in question[1:-5]).decode())
        record = b""
        if name in HOSTS and question.endswith(b"\0\1\0\1"):
            record = b"\xc0\x0c\0\1\0\1\0\0\0\0\0\4" + socket.inet_aton(HOSTS[name])
        header = struct.pack("!5H", 0x8180 if name in HOSTS else 0x8183, 1, bool(record), 0, 0)
        self.transport.sendto(query[:2] + header + question + record, sender)


@pytest.fixture
async def names(tmp_path):
    """Starts a DNS server, and a web server on two ports of each of its hosts. Gives the names that have been asked."""

    async def page(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(b"HTTP/1.0 200 OK\r\nContent-Length: 5\r\n\r\nhello")
        writer.close()

    for name, text in {"resolv.conf": "nameserver 127.0.0.1\n", "nsswitch.conf": "hosts: files dns\n"}.items():
        (tmp_path / name).write_text(text)
        mount("--bind", tmp_path / name, f"/etc/{name}")
    loop = asyncio.get_running_loop()
    transport, server = await loop.create_datagram_endpoint(NameServer, local_addr=("127.0.0.1", 53))
    hosts = list(HOSTS.values())
    async with await asyncio.start_server(page, hosts, 80), await asyncio.start_server(page, hosts, 81):
        yield server.asked
    transport.close()


@pytest.mark.parametrize("client", CLIENTS)
async def test_one_host_is_reached_by_name_and_nothing_else(ssh_terminal, names, client):
    program, *arguments = CLIENTS[client]
    places = ["api.example.com", "api.example.com:81", "other.example.com", HOSTS["other.example.com"]]
    script = f'for at in {" ".join(places)}; do echo $("$@" http://$at/ 2>/dev/null || echo failed); done'

    async def answers(**options):
        app = App(exec="sh", args=("-c", script, "sh", require(program), *arguments), **options)
        terminal = await ssh_terminal(app, timeout=90)
        await terminal.wait()
        return terminal.screen.text.split()

    assert await answers(isolation="sandbox", allow_connect=["api.example.com:80"]) == ["hello", *["failed"] * 3]
    assert names == {"api.example.com"}
    assert await answers(isolation="process") == ["hello"] * 4
    assert names == set(HOSTS)


@pytest.mark.parametrize(
    ("disk", "work"),
    [
        ("size=64m", "for n in $(seq 80); do head -c 100000 /dev/urandom >$n || break; done"),
        ("size=1g,nr_inodes=8000", "seq 500 | xargs touch"),
    ],
    ids=["bytes", "inodes"],
)
async def test_throwaway_keys_cannot_fill_the_disk(ssh_terminal, tmp_path, disk, work, isolation):
    mount("-t", "tmpfs", "-o", disk, "tmpfs", tmp_path)
    limit = {"max_home_size": "4M"} if isolation == "sandbox" else {}
    script = "cd; touch visited; echo ready; read command; eval $command"
    app = App(exec="sh", args=("-c", script), isolation=isolation, home=tmp_path / "homes", **limit)
    regular = Identity()
    first = await ssh_terminal(app, key=regular, auth=Guests())

    async def visit(key, command):
        terminal = await first.another(key=key)
        await terminal.type(f"{command}\r")
        return await terminal.wait(), terminal.screen.text

    # The keys get their homes while there is room, and fill them later.
    keys = [Identity() for _ in range(20)]
    for command in ("true", work):
        for key in keys:
            await visit(key, command)
    for newcomer in (Identity(), None):
        terminal = await first.another(key=newcomer)
        assert await terminal.wait() == 1
        assert terminal.screen.text == "This server is full: it has no room for your files."
    status, _ = await visit(regular, "head -c 20000 /dev/urandom >notes")
    assert (status == 0) == (isolation == "sandbox")
    assert len([each for each in Path(app.home).iterdir() if not each.suffix]) == len(keys) + 1
