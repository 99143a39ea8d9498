"""The shipped HAProxy configuration before two servers on loopback, with a stand-in for Docker's name server."""

import asyncio
import json
import re
import socket
import struct
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from curseskit_clients import Identity, connect
from tests.server.cli.running import get, started, starting
from tests.server.cluster.valkeys import valkey_server
from tests.server.sessions.looking import is_restored
from tests.support import require

CONFIG = Path(__file__).parents[3] / "server/deploy/haproxy.cfg"
REPLICAS = ("127.0.0.2", "127.0.0.3")

APP = """\
import os

async def main(session):
    keys = ""
    while True:
        session.stdscr.addstr(0, 0, f"on {os.environ['CURSESKIT_HOST']} keys [{keys}]")
        session.stdscr.refresh()
        keys += getattr(await session.read(), "name", "")
"""


class Names(asyncio.DatagramProtocol):
    """Answers a question for IPv4 addresses with those of the replicas (RFC 1035, section 4.1)."""

    def connection_made(self, transport):
        self.transport = transport

    def datagram_received(self, query, sender):
        question = query[12 : query.index(b"\0", 12) + 5]
        addresses = REPLICAS if question == b"\7replica\0\0\1\0\1" else ()
        records = [struct.pack("!HHHIH4s", 0xC00C, 1, 1, 600, 4, socket.inet_aton(each)) for each in addresses]
        header = query[:2] + struct.pack("!5H", 0x8180, 1, len(records), 0, 0)
        self.transport.sendto(header + question + b"".join(records), sender)


def reserve_port(stack):
    """A port that is free on every address, and that no other test can be given while the stack lasts."""
    holder = stack.enter_context(socket.socket())
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("0.0.0.0", 0))
    return holder.getsockname()[1]


@asynccontextmanager
async def cluster(folder, *flags, **variables):
    haproxy = require("haproxy")
    (folder / "app.py").write_text(APP)
    async with AsyncExitStack() as stack:
        port, metrics_port = reserve_port(stack), reserve_port(stack)
        options = ("--port", port, "--metrics-port", metrics_port, "--host-key", "data/key", "--guests")
        options += ("--proxy-from", "127.0.0.1", "--drain-timeout", "1h", "--linger", variables.get("LINGER", 0))
        options += flags
        servers = {}
        for host in REPLICAS:
            server = starting(*options, "app:main", cwd=folder, CURSESKIT_HOST=host, CURSESKIT_METRICS_HOST=host)
            servers[host] = await stack.enter_async_context(server)
        (fingerprint,) = {(await server.listening()).fingerprint for server in servers.values()}

        names, _ = await asyncio.get_running_loop().create_datagram_endpoint(Names, local_addr=("127.0.0.1", 0))
        stack.callback(names.close)
        front, health = (stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(2))
        variables |= {
            "DNS_SERVER": f"127.0.0.1:{names.get_extra_info('sockname')[1]}",
            "SSH_BIND": f"fd@{front.fileno()}",
            "HEALTH_BIND": f"fd@{health.fileno()}",
            "REPLICA_PORT": str(port),
            "HEALTH_PORT": str(metrics_port),
        }
        sockets = [front.fileno(), health.fileno()]
        balancer = await stack.enter_async_context(
            started(haproxy, "-db", "-n", 100, "-f", CONFIG, env=variables, pass_fds=sockets)
        )
        await balancer.until(lambda: sum(" is UP" in line for line in balancer.out) >= len(REPLICAS))

        def terminal_for(**options):
            return connect(
                *front.getsockname(), **{"host_fingerprint": fingerprint, "key": None, "timeout": 30} | options
            )

        async def join(**options):
            terminal = await stack.enter_async_context(terminal_for(**options))
            screen = await terminal.expect("keys [")
            return re.search(r"on (\S+)", screen.text)[1], terminal

        yield SimpleNamespace(
            connect=terminal_for,
            servers=servers,
            balancer=balancer,
            join=join,
            port=front.getsockname()[1],
            health=health.getsockname()[1],
        )


async def test_users_spread_and_outlive_the_other_replica(tmp_path):
    async with cluster(tmp_path) as site:
        assert sum(len(server.events("host_key_made")) for server in site.servers.values()) == 1
        assert [each.name for each in (tmp_path / "data").iterdir()] == ["key"]
        users = [await site.join() for _ in range(4)]
        assert sorted(host for host, _ in users) == sorted(REPLICAS * 2)
        assert not any(server.events("refused") for server in site.servers.values()), "health checks were noticed"

        # HAProxy has had no time to see this, so it must try the other replica by itself.
        stopping, staying = REPLICAS
        site.servers[stopping].process.terminate()
        await site.servers[stopping].event("draining")
        assert [(await site.join())[0] for _ in range(3)] == [staying] * 3

        await site.balancer.until(lambda: any("is DOWN" in line and "code: 503" in line for line in site.balancer.out))
        for _, terminal in users:
            await terminal.type("a")
            await terminal.expect("keys [a]")

        assert await site.servers[stopping].stop() == 0
        for host, terminal in users:
            if host == stopping:
                assert await terminal.wait() == 1
                assert b"\x1b[?1049l" in terminal.received
            else:
                await terminal.type("b")
                await terminal.expect("keys [ab]")
        assert (await site.join())[0] == staying
        assert (await get(site.health, "/healthz"))[0] == 200

        site.servers[staying].process.kill()
        await site.balancer.until(lambda: any("no server available" in line for line in site.balancer.out))
        assert (await get(site.health, "/healthz"))[0] == 503


async def test_with_linger_an_address_keeps_its_replica_and_is_the_one_logged(tmp_path):
    async with cluster(tmp_path, LINGER="1h") as site:
        key = Identity()
        host, terminal = await site.join(key=key)
        await terminal.type("a")
        await terminal.expect("keys [a]")
        # Balancing alone would send this one to the other replica.
        assert (await site.join())[0] == host
        await terminal.drop()
        await site.servers[host].event("session_detached")
        _, terminal = await site.join(key=key)
        assert "keys [a]" in terminal.screen.text

        (other,) = (server for name, server in site.servers.items() if name != host)
        options = ["-F", "none", "-tt", "-b", "127.0.0.9", "-p", site.port, "-oPubkeyAuthentication=no"]
        options += ["-oStrictHostKeyChecking=accept-new", f"-oUserKnownHostsFile={tmp_path / 'known'}"]
        async with started(require("ssh"), *options, "127.0.0.1"):
            assert (await other.event("session_started"))["address"] == "127.0.0.9"


@pytest.mark.slow
@pytest.mark.parametrize("workers", [(), ("--workers", 2)], ids=["plain", "workers"])
async def test_on_valkey_any_replica_will_do_and_a_killed_one_leaves_the_lists(tmp_path, workers):
    key, watcher = Identity(), Identity()
    (tmp_path / "watchers").write_text(watcher.public_key)
    async with (
        valkey_server(tmp_path, "--requirepass", "s3cret") as valkey,
        cluster(
            *(tmp_path, "--cluster", valkey.url.replace("//", "//:s3cret@"), *workers),
            *("--linger", "1h", "--watchers", "watchers", "--log-level", "debug"),
        ) as site,
    ):
        home, terminal = await site.join(key=key)
        (away,) = set(REPLICAS) - {home}
        await terminal.type("a")
        await terminal.expect("keys [a]")
        # A replica that drains takes no connections, so from now on every terminal is relayed by the other.
        site.servers[home].process.terminate()
        await site.servers[home].event("draining")
        options = ["-F", "none", "-tt", "-b", "127.0.0.9", "-p", site.port, "-oStrictHostKeyChecking=accept-new"]
        options += [f"-oUserKnownHostsFile={tmp_path / 'known'}", "-oIdentitiesOnly=yes", "-i", tmp_path / "key"]
        (tmp_path / "key").touch(0o600)
        key._key.write_private_key(tmp_path / "key")
        async with started(require("ssh"), *options, "127.0.0.1", "attach", env={"TERM": "xterm"}):
            assert (await site.servers[home].event("session_reattached"))["address"] == "127.0.0.9"
            assert await terminal.wait() == 1
            _, relayed = await site.join(key=key, command="attach")
        await relayed.type("b")
        await relayed.expect(f"on {home} keys [ab]")

        site.servers[home].process.kill()
        assert await relayed.wait(timeout=15) == 255
        assert is_restored(relayed)
        async with site.connect(key=watcher, command="sessions --json", term=None) as listing:
            assert (await listing.wait(), json.loads(listing.received)) == (0, [])
        assert (await site.join(key=key))[0] == away
        assert [line for server in site.servers.values() for line in server.log if "s3cret" in line] == []
