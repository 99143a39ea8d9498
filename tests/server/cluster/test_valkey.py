"""--cluster against a real Valkey: logging in, failing and healing."""

import asyncio
import datetime
import json
import logging
import re
import signal
import socket
import sys
from ipaddress import ip_address

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from curseskit_server import SetupError
from curseskit_server._cluster import valkey_bus
from curseskit_server._cluster.valkey_bus import ValkeyBus
from curseskit_server._telemetry.metrics import Metrics
from curseskit_server._workers.hub import Hub
from tests.server.cli.running import run
from tests.server.cluster.sites import SECRET, Site, cable, metrics, node, parsed, streams, worker_of
from tests.server.cluster.test_relay import COUNTER, KEY, counted, drop_and_linger
from tests.server.cluster.valkeys import valkey_server
from tests.support import until

PASSWORD = "s3cr/t"
IN_A_URL = "s3cr%2Ft"


async def meet(site, room, *urls):
    servers = [await site.start(room.main, cluster=url) for url in urls]
    for server, user in zip(servers, ("ann", "bob", "cat"), strict=False):
        await room.join(site, server, user)
    await until(lambda: room.names("ann")[:2] == room.names("bob")[:2] == ["ann", "bob"])
    return servers


async def failure(site, url):
    with pytest.raises(SetupError) as raised:
        await site.start(COUNTER, cluster=url)
    message = str(raised.value)
    assert "\n" not in message
    assert "s3cr" not in message
    return message


async def test_a_missing_valkey_is_one_line_from_the_command(valkey, tmp_path):
    await valkey.kill()
    url = f"valkey://:{IN_A_URL}@127.0.0.1:{valkey.port}"
    done = await asyncio.to_thread(run, "serve", "--port", 0, "--cluster", url, cwd=tmp_path)
    (line,) = [each for each in done.stderr.splitlines() if "host_key_made" not in each]
    assert (done.returncode, done.stdout) == (1, "")
    assert line.startswith(f"curseskit: cannot use Valkey at {valkey.url}/0: ")
    assert "s3cr" not in line


async def test_a_missing_package(plain_site, monkeypatch):
    monkeypatch.setitem(sys.modules, "valkey.asyncio", None)
    assert "pip install 'curseskit[cluster]'" in await failure(plain_site, "valkey://127.0.0.1")


@pytest.mark.parametrize(
    "url",
    [
        "http://:s3cr@host",
        "s3cr@host",
        "valkey://s3cr@host",
        "valkey://:s3cr/t@host",
        "valkey://user:123/s3cr@host",
        "valkey://user:123?s3cr@host",
        "valkey://user:123#s3cr@host",
        "valkey://:s3cr@host:99999",
        "valkey://:s3cr@[host",
        "valkey://:s3cr@",
        "valkey://:s3cr@host/a:b",
        "valkey://host?password=s3cr",
        "valkey://:s3cr@host?ssl_ca_certs=ca.pem",
        "valkeys://:s3cr@host?ssl_certfile=me.pem",
        b"valkey://:s3cr@host",
    ],
)
def test_a_wrong_url_is_explained_and_not_quoted(url):
    with pytest.raises(SetupError, match=r"^cluster ") as raised:
        parsed(url)
    assert "s3cr" not in str(raised.value)


def test_urls():
    url = parsed(f"rediss://me:{IN_A_URL}@[::1]/shop")
    assert (str(url), url.user, url.password) == ("valkeys://[::1]:6379/shop", "me", PASSWORD)
    assert "s3cr" not in repr(url)
    assert parsed("valkey://:@host/") == parsed("redis://host:6379/0")


async def test_a_password(plain_site, room, stack, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    valkey = await stack.enter_async_context(valkey_server(tmp_path, "--requirepass", PASSWORD))
    assert "it needs a password" in await failure(plain_site, valkey.url)
    assert "invalid username-password" in await failure(plain_site, valkey.url.replace("//", "//:s3cr-wrong@"))
    await meet(plain_site, room, *[valkey.url.replace("//", f"//:{IN_A_URL}@")] * 2)
    await valkey.kill()
    await valkey.start("--requirepass", "", "--rename-command", "AUTH", "")
    await until(lambda: "does not take a password" in caplog.text)
    assert "s3cr" not in caplog.text


async def test_two_deployments_share_a_valkey_and_an_acl_keeps_each_to_its_own(plain_site, room, valkey):
    rule = "on >pw resetchannels &curseskit:shop:* +publish +subscribe +unsubscribe +ping"
    assert await valkey.command("ACL", "SETUSER", "shop", *rule.split()) == "+OK"
    as_shop = valkey.url.replace("//", "//shop:pw@")
    assert "permission" in await failure(plain_site, f"{as_shop}/blog")
    one, _, other = await meet(plain_site, room, f"{as_shop}/shop", f"{as_shop}/shop", f"{valkey.url}/blog")
    await room.topics["cat"].publish("in the blog")
    await room.topics["bob"].publish("in the shop")
    await until(lambda: room.heard("ann"))
    assert (room.heard("ann"), room.heard("cat"), room.names("cat")) == (["in the shop"], ["in the blog"], ["cat"])
    assert [len(await server.sessions()) for server in (one, other)] == [2, 1]
    assert await valkey.command("DBSIZE") == ":0"


def write_certificate(folder):
    """One that signs itself, for 127.0.0.1 alone. Valkey and its clients both use it."""
    key, now = Ed25519PrivateKey.generate(), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=test"), datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False)
    pem = serialization.Encoding.PEM
    (folder / "cert").write_bytes(builder.sign(key, None).public_bytes(pem))
    (folder / "key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return folder / "cert", folder / "key"


async def test_tls_checks_the_certificate_and_its_name(plain_site, room, stack, tmp_path):
    cert, key = write_certificate(tmp_path)
    options = "--tls-cert-file", cert, "--tls-key-file", key, "--tls-ca-cert-file", cert
    valkey = await stack.enter_async_context(valkey_server(tmp_path, *options, tls=True))
    bare = f"valkeys://127.0.0.1:{valkey.port}"
    url = f"{bare}?ssl_ca_certs={cert}&ssl_certfile={cert}&ssl_keyfile={key}"
    assert "certificate verify failed" in await failure(plain_site, bare)
    assert "mismatch" in await failure(plain_site, url.replace("127.0.0.1", "localhost"))
    assert "/nowhere" in await failure(plain_site, f"{bare}?ssl_ca_certs=/nowhere")
    await meet(plain_site, room, url, url)


async def test_all_goes_on_without_valkey_and_heals_when_it_is_back_empty(
    plain_site, room, valkey, shorten_leases, caplog
):
    caplog.set_level(logging.INFO)
    servers = one, two = await meet(plain_site, room, valkey.url, valkey.url)
    await valkey.kill()
    await until(lambda: all(metrics(server).cluster_down for server in servers))
    shorten_leases(*servers)
    await until(lambda: (room.names("ann"), room.names("bob")) == (["ann"], ["bob"]))
    await room.join(plain_site, one, "cat")
    await room.topics["cat"].publish("local")
    await until(lambda: room.heard("ann") == ["local"])
    assert len(await one.sessions()) == 2

    await valkey.start()
    await until(lambda: room.names("ann") == room.names("bob") == ["ann", "bob", "cat"])
    await room.topics["bob"].publish("together")
    await until(lambda: room.heard("cat") == ["local", "together"])
    assert (metrics(two).cluster_down, metrics(two).cluster_outages) == (0, 1)
    assert (caplog.text.count("cluster_lost"), caplog.text.count("cluster_restored")) == (2, 2)


async def test_every_member_is_told_after_an_outage(plain_site, room, valkey):
    servers = await meet(plain_site, room, valkey.url, valkey.url)
    await valkey.kill()
    await until(lambda: all(metrics(server).cluster_down for server in servers))
    await room.topics["ann"].publish("lost")
    await valkey.start()
    await until(lambda: room.gaps("ann") and room.gaps("bob"))
    assert room.heard("bob") == []


async def test_after_a_failover_the_servers_connect_again_by_name(
    plain_site, room, stack, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(valkey_bus, "PING_INTERVAL", 0.2)
    old = await stack.enter_async_context(valkey_server(tmp_path, "--repl-diskless-sync-delay", 0))
    new = await stack.enter_async_context(valkey_server(tmp_path, "--replicaof", "127.0.0.1", old.port))
    await old.running.until(lambda: any("succeeded" in line for line in old.running.out))
    assert "it is a replica" in await failure(plain_site, new.url)
    named, look_up = [old], socket.getaddrinfo

    def follow_the_name(host, port, *rest, **options):
        return look_up("127.0.0.1", named[0].port if host == "localhost" else port, *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", follow_the_name)
    servers = await meet(plain_site, room, *[f"valkey://localhost:{old.port}"] * 2)

    assert await old.command("FAILOVER") == "+OK"
    await until(lambda: all(metrics(server).cluster_down for server in servers))
    assert re.search("cluster_lost .*it is a replica", caplog.text)
    named[0] = new
    await until(lambda: room.gaps("ann") and room.gaps("bob") and not any(metrics(s).cluster_down for s in servers))
    await plain_site.stop(servers[1])
    await room.join(plain_site, await plain_site.start(room.main, cluster=new.url), "cat")
    await room.topics["ann"].publish("on the new primary")
    await until(lambda: room.heard("cat"))


async def test_a_relayed_terminal_outlasts_a_restart_of_valkey(plain_site, valkey):
    home, away = await plain_site.pair(COUNTER, linger=60, cluster=valkey.url)
    await drop_and_linger(await counted(plain_site, home), away)
    terminal = await plain_site.connect(away, key=KEY)
    await terminal.expect("count 2")
    await valkey.kill()
    await terminal.type("cde")
    await valkey.start()
    await terminal.expect("count 5 at 80x24.\nkey e.")


async def test_a_valkey_that_hangs_is_noticed_and_holds_no_publisher_for_long(plain_site, room, valkey, monkeypatch):
    monkeypatch.setattr(valkey_bus, "PING_INTERVAL", 0.1)
    one, _ = await meet(plain_site, room, valkey.url, valkey.url)
    valkey.running.process.send_signal(signal.SIGSTOP)
    async with asyncio.timeout(15):
        while not metrics(one).cluster_down:
            await one.publish("elsewhere", "x" * 60_000)
            assert node(one).bus._backlog < 1 << 20
    monkeypatch.setattr(valkey_bus, "CONNECT_TIME", 0.1)
    assert "does not answer" in await failure(plain_site, valkey.url)
    monkeypatch.undo()
    valkey.running.process.send_signal(signal.SIGCONT)
    await until(lambda: not metrics(one).cluster_down)
    await room.join(plain_site, one, "cat")
    await until(lambda: room.names("bob") == ["ann", "bob", "cat"])


async def test_workers_reach_valkey_through_their_hub_and_stay_together_without_it(
    stack, tmp_path, room, valkey, shorten_leases
):
    supervisor = Metrics()
    hub = await stack.enter_async_context(Hub(ValkeyBus(parsed(valkey.url), supervisor, secret=SECRET)))
    machine = Site(stack, tmp_path, lambda _: worker_of(hub))
    elsewhere = Site(stack, tmp_path, lambda metrics: ValkeyBus(parsed(valkey.url), metrics, secret=SECRET))
    one, two = await machine.pair(room.main)
    remote = await elsewhere.start(room.main)
    for server, user in ((one, "ann"), (two, "bob"), (remote, "cat")):
        await room.join(machine, server, user)
    # The reply is the number of connections that Valkey sent it to: the hub's and the remote server's.
    assert await valkey.command("PUBLISH", "curseskit:0:all", "") == ":2"

    await valkey.kill()
    await until(lambda: supervisor.cluster_down)
    await room.topics["ann"].publish("between workers")
    await until(lambda: room.heard("bob"))
    cable(two).bus._link.close()  # The worker dies.
    await until(lambda: room.names("ann") == ["ann", "cat"], timeout=5)
    await valkey.start()
    shorten_leases(one, remote)
    await until(lambda: room.names("cat") == ["ann", "cat"])


STRANGER = "0123456789abcdef"


def packet(kind, data, body=b"", sender=STRANGER):
    return json.dumps([sender, 0, kind, data]).encode() + b"\n" + body


async def test_malformed_packets_are_dropped_and_harm_nobody(plain_site, room, valkey, caplog):
    one, two = await meet(plain_site, room, valkey.url, valkey.url)
    (ann, _) = await one.sessions()
    member = {"id": "x", "user": "eve", "fingerprint": None}
    request = {"user": "eve", "address": "192.0.2.1", "term": "xterm"}
    junk = [None, 7, -1, 1e999, [], {}, [[]], [{}, {}], [None] * 3, [[]] * 4, {"topic:room": 7}]
    packets = [
        b"",
        b"\xff",
        b"[" * 100_000,
        b"{}",
        b"7",
        packet("beat", None, sender="\x1b"),
        packet("bye", 0, sender=[]),
    ]
    packets += [packet(kind, data) for kind in [*node(one)._handlers, "unknown"] for data in junk]
    packets += [
        packet("message", ["room", None, 1], body) for body in (b"{", b"NaN", b"[" * 99 + b"]" * 99, b"0" * 70_000)
    ]
    packets += [packet("message", ["room", member | {"user": data}, 1], b"1") for data in junk]
    packets += [packet("roster_add", ["topic:room", member | {"id": data}]) for data in junk]
    packets += [packet("ask", [1, name, data]) for name in node(one)._answerers for data in junk]
    opening = [[purpose, ann.id, request, {}] for purpose in ("attach", "watch", "resume")] + junk
    packets += [packet("stream_item", [f"{STRANGER}-{n}", 0, "open", data]) for n, data in enumerate(opening)]
    for each in [*packets, packet("message", ["room", None, 0], b'"the end"')]:
        node(two).bus.publish(f"@{node(one).id}", each)
    await until(lambda: room.heard("ann"))
    assert (room.heard("ann"), room.names("ann")) == (["the end"], ["ann", "bob"])
    assert (metrics(one).total().sessions, metrics(one).total().watchers, metrics(one).cluster_outages) == (1, 0, 0)
    assert streams(one) == {}
    assert [record.msg.name for record in caplog.records if record.levelno >= logging.WARNING] == [
        "cluster_packet_dropped"
    ]
