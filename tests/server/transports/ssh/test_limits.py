"""Limits on connections, and what is left when they have gone."""

import asyncio
import gc
import logging
import os
import re
import socket
import struct
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from dataclasses import fields
from pathlib import Path

import pytest

from curseskit_server import Check
from curseskit_server._config.settings import Settings
from curseskit_server._errors import Refusal
from curseskit_server._network import limits as network_limits
from curseskit_server._network import reasons as network_reasons
from curseskit_server._network.addresses import address_group, per_address_limit
from curseskit_server._network.limits import ConnectionRate, Handshakes
from curseskit_server._sessions.quota import DEFAULT_SESSIONS_PER_IP
from curseskit_server._transports.ssh import reasons, transport
from curseskit_server._transports.ssh.channel import SSHChannel
from curseskit_server._transports.ssh.connection import SSHConnection
from curseskit_server._transports.ssh.library import asyncssh
from tests.server.sessions.looking import all_ended
from tests.server.transports.ssh.rig import (
    PLAIN_CLIENT,
    last_words,
    new_key,
    open_session,
    proxy_line,
    round_trip,
    transport_of,
)
from tests.support import until


def test_what_counts_as_one_address():
    assert address_group("2001:db8:0:1:a::1") == address_group("2001:db8:0:1:b::2") == "2001:db8:0:1::/64"
    assert address_group("2001:db8:0:2::1") != address_group("2001:db8:0:1::1")
    assert address_group("::ffff:192.0.2.7") == address_group("192.0.2.7") != address_group("192.0.2.8")
    assert address_group("fe80::1%eth0") == "fe80::/64"


@pytest.mark.parametrize("address", ["127.0.0.1", "127.9.9.9", "::1", "::ffff:127.0.0.1"])
def test_loopback_has_no_limit_unless_one_is_set(address):
    assert (per_address_limit(address, None, 9), per_address_limit(address, 3, 9)) == (None, 3)
    assert per_address_limit("192.0.2.7", None, 9) == 9


def test_the_rate_allows_a_burst_and_then_a_steady_pace():
    rate = ConnectionRate(6)
    assert [rate.allows("192.0.2.7", 0) for _ in range(7)] == [True] * 6 + [False]
    assert [rate.allows("192.0.2.7", now) for now in (9, 11, 12)] == [False, True, False]
    assert sum(rate.allows("192.0.2.7", 9999) for _ in range(20)) == 6


def test_the_table_is_bounded_and_keeps_the_busy(monkeypatch):
    monkeypatch.setattr(network_limits, "MAX_REMEMBERED_ADDRESSES", 50)
    rate = ConnectionRate(1)
    assert rate.allows("192.0.2.7", 0)
    for number in range(1000):
        assert rate.allows(f"2001:db8:{number:x}::1", 1)
        assert not rate.allows("192.0.2.7", 1)
    assert len(rate._buckets) == 50
    rate.allows("192.0.2.8", 100)
    assert len(rate._buckets) == 1


def test_the_address_with_most_handshakes_gives_way():
    handshakes = Handshakes(3)
    assert [handshakes.add(name, "192.0.2.7") for name in "abcd"] == [None, None, None, "d"]
    assert [handshakes.add(name, "192.0.2.8") for name in "ef"] == ["a", "f"]
    assert len(handshakes._groups) == 3


async def test_new_connections_from_one_address(start):
    rig = await start(max_connections_per_minute=2)
    await rig.connect()
    assert await rig.openssh_login()
    status, _, said = await rig.run_openssh("bye")
    assert (status, "too many new connections from your address" in said) == (255, True)
    with pytest.raises(asyncssh.DisconnectError, match="too many new connections"):
        await rig.connect()
    assert rig.refusals == {"max_connections_per_minute": 2}


async def test_by_default_the_rate_holds_for_a_network_and_not_for_loopback(start, monkeypatch):
    monkeypatch.setattr(network_limits, "DEFAULT_CONNECTIONS_PER_MINUTE", 1)
    rig = await start(proxy_from="127.0.0.1")
    for address in ("127.0.0.1", "127.0.0.1", "2001:db8::1", "2001:db8:0:1::1"):
        await rig.connect(header=proxy_line(address))
    assert "too many new" in await last_words((await rig.raw(proxy_line("2001:db8::2")))[0])


async def test_handshakes_are_limited_and_sessions_do_not_count(start):
    rig = await start(max_handshakes=2)
    await rig.session()
    silent = [await rig.raw() for _ in range(2)]
    await until(lambda: len(rig.listener.admission.handshakes._groups) == 2)
    assert "busy with other logins" in (await rig.run_openssh("bye"))[2]
    silent[0][1].close()
    await until(lambda: len(rig.listener.admission.handshakes._groups) == 1)
    assert await rig.login()
    assert rig.refusals == {"max_handshakes": 1}


async def test_one_address_cannot_hold_every_handshake(start):
    rig = await start(max_handshakes=3, proxy_from="127.0.0.1")
    readers = []
    for count in (1, 2, 3):
        readers.append((await rig.raw(proxy_line("192.0.2.7")))[0])
        await until(lambda count=count: sum(each.address == "192.0.2.7" for each in rig.listener.connections) == count)
    assert await rig.login(header=proxy_line("192.0.2.8"))
    assert "busy with other logins" in await last_words(readers[0])


async def test_the_time_to_log_in(start):
    rig = await start(login_timeout=0.05)
    assert await last_words((await rig.raw())[0]) == "Logging in took too long."
    assert rig.refusals == {"login_timeout": 1}


async def test_a_connection_without_a_session_is_closed(start):
    rig = await start(login_timeout=2)
    _, probe = await rig.session(busy := await rig.connect())
    (await rig.session(finished := await rig.connect()))[1].channel.exit(0)
    idle, refused = await rig.connect(), await rig.connect()
    with pytest.raises(asyncssh.Error):
        async with asyncio.timeout(15):
            while True:
                # With a terminal open at the deadline, the reason would be said there and not in the disconnect.
                await open_session(refused, "bye", term_type=None)
                await asyncio.sleep(0.05)
    for connection in (finished, refused, idle):
        await asyncio.wait_for(connection.wait_closed(), 15)
        assert "has no session" in str(connection.client.error)
    await round_trip(busy)
    assert (probe.gone, rig.refusals) == (False, {"no_session": 3})


async def test_keepalives_drop_a_silent_client_and_keep_one_that_answers(start):
    rig = await start(keepalive=0.5)
    await rig.openssh("-tt")
    (openssh,) = await until(lambda: list(rig.probes))
    _, answering = await rig.session()
    connection = await rig.connect()
    _, silent = await rig.session(connection)
    transport_of(connection).pause_reading()
    await until(lambda: silent.gone)
    assert (openssh.gone, answering.gone, rig.refusals) == (False, False, {"keepalive": 1})


async def test_refused_clients_that_never_close_are_bounded_and_so_is_the_log(start, monkeypatch, caplog):
    monkeypatch.setattr("curseskit_server._network.listener.MAX_HALF_CLOSED", 5)
    monkeypatch.setattr("curseskit_server._sessions.refusal.MAX_LOGGED", 2)
    monkeypatch.setattr("curseskit_server._network.connection.CLOSE_WAIT", 1)
    rig = await start(max_connections_per_minute=1)
    with ExitStack() as stack:
        for _ in range(61):
            stack.enter_context(socket.create_connection(("127.0.0.1", rig.port)))
        await until(lambda: rig.refusals.total() == 60)
        assert len(rig.listener._half_closed) <= 5
        await until(lambda: len(rig.listener.connections) == 1)
    assert 2 <= caplog.text.count("refused") < 30


@pytest.mark.slow
async def test_a_thousand_connections_dropped_at_every_stage_leave_nothing(start, caplog):
    async def app(session):
        session.stdscr.addstr("up")
        session.stdscr.noutrefresh()
        await asyncio.Event().wait()

    checking = {}

    async def check(user, key):
        if user in checking:
            checking.pop(user).set()
            await asyncio.Event().wait()
        return True

    rig = await start(app, auth=Check(key=check), proxy_from="127.0.0.1")
    header, hello = proxy_line("127.0.0.1"), proxy_line("127.0.0.1") + b"SSH-2.0-test\r\n"
    options = asyncssh.SSHClientConnectionOptions(
        **PLAIN_CLIENT, client_keys=[new_key()], username="ann", encryption_algs="aes128-gcm@openssh.com"
    )

    async def drop(number):
        stage, loop = number % 10, asyncio.get_running_loop()
        with socket.create_connection(("127.0.0.1", rig.port)) as sock:
            if number % 20 < 10:  # by a reset
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            sock.sendall([b"", header[:9], header + b"GET /\r\n", hello, hello + b"\0\0\1\0\4", header][min(stage, 5)])
            sock.setblocking(False)
            if stage in (2, 3, 4):
                await loop.sock_recv(sock, 10)
            elif stage == 5:
                asked = checking[f"u{number}"] = asyncio.Event()
                login = asyncio.ensure_future(asyncssh.connect(sock=sock, options=options, username=f"u{number}"))
                await asked.wait()
                login.cancel()
                await asyncio.wait([login])
            elif stage > 5:
                connection = await asyncssh.connect(sock=sock, options=options)
                if stage > 6:
                    output = await open_session(connection)
                if stage > 7:
                    await until(lambda: b"up" in output.data)
                if stage > 8:
                    output.channel.write(b"x" * 300_000)
                connection.abort()
                await connection.wait_closed()
                await asyncio.sleep(0)

    async def census(numbers):
        for first in numbers[::20]:
            await asyncio.gather(*map(drop, range(first, first + 20)))
        await until(lambda: not rig.listener.connections)
        await all_ended(rig)
        await until(lambda: len(asyncio.all_tasks()) <= tasks)
        gc.collect()
        everything = gc.get_objects()
        ours = sum(type(each) in (transport.SSHTransport, SSHConnection, SSHChannel) for each in everything)
        threads = sum(not thread.name.startswith("asyncio") for thread in threading.enumerate())  # not the client's
        return (ours, threads, len(os.listdir("/dev/fd")), len(rig.listener.admission.handshakes._groups)), len(
            everything
        )

    tasks = len(asyncio.all_tasks())
    caplog.set_level(logging.ERROR, "curseskit")  # or pytest would keep every record
    before, objects_before = await census(range(40))
    after, objects_after = await census(range(1000))
    assert after == before
    assert objects_after - objects_before < 1000


SHORT_OF_FILES = """
import asyncio, logging, os, resource, sys
resource.setrlimit(resource.RLIMIT_NOFILE, (32, 64))
from curseskit_server import NoAuth, serve
logging.basicConfig(stream=sys.stdout, format="%(message)s")

async def app(session):
    hoard = []
    async for key in session:
        if key.name == "h":
            try:
                while True:
                    hoard.append(os.dup(0))
            except OSError:
                pass
        while key.name == "r" and hoard:
            os.close(hoard.pop())
        session.stdscr.addstr(f"<{key.name}>")
        session.stdscr.noutrefresh()

async def main():
    async with serve(app, port=0, auth=NoAuth(), host_key=sys.argv[1]) as server:
        print(server.port, resource.getrlimit(resource.RLIMIT_NOFILE)[0], flush=True)
        await asyncio.Event().wait()

asyncio.run(main())
"""


async def test_the_open_file_limit_is_raised_and_running_out_is_survived(start, tmp_path):
    rig = await start()  # for its clients, which are pointed at the other process
    command = [sys.executable, "-u", "-c", SHORT_OF_FILES, tmp_path / "key"]
    server = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    try:
        rig.port, limit = map(int, (await server.stdout.readline()).split())
        assert limit == 64
        user = await open_session(await rig.connect())

        async def press(key):
            user.channel.write(key)
            await until(lambda: b"<%s>" % key in user.data)

        await press(b"a")
        crowd = []
        for _ in range(80):
            crowd.append(await rig.raw())
            await crowd[-1][0].readline()
        assert "server is full" in await last_words((await rig.raw())[0])
        await press(b"b")
        for reader, writer in crowd:
            writer.write_eof()
            await asyncio.gather(reader.read(), return_exceptions=True)
        await press(b"h")
        waiting = asyncio.create_task(rig.connect())
        log = await asyncio.wait_for(server.stdout.readuntil(b"accept_paused"), 15)
        await press(b"r")
        await open_session(await waiting)
        assert b"open_files" in log
        assert b"Traceback" not in log
    finally:
        server.kill()
        await server.communicate()


async def test_input_before_login_is_bounded(start):
    rig = await start()
    for size, said in ((300_000, b"Max packet size exceeded"), (200_000, b"too many requests")):
        reader, _ = await rig.raw(b"SSH-2.0-test\r\n" + size.to_bytes(4) + bytes(140_000))
        assert said in await asyncio.wait_for(reader.read(), 15)
    await until(lambda: rig.refusals == {"protocol": 1, "flood": 1})


async def test_asyncsshs_own_limits_do_not_cut_across_ours(start):
    async def is_last(user, key):
        return key.fingerprint == keys[-1].get_fingerprint()

    keys = [new_key() for _ in range(12)]
    rig = await start(auth=Check(key=is_last))
    for _ in range(110):
        assert await (await rig.raw())[0].readline() == b"SSH-2.0-curseskit\r\n"
    connection = await rig.connect(*keys)
    for _ in range(12):
        await rig.session(connection)
    assert not rig.refusals


async def test_a_client_that_takes_a_long_frame_slowly_is_not_taken_for_dead(start):
    rig = await start(keepalive=3600)
    connection = await rig.connect()
    _, probe = await rig.session(connection, window=1 << 30)
    (server_side,), client_side = rig.listener.connections, transport_of(connection)
    client_side.pause_reading()
    probe.channel.write(bytes(4 << 20))
    for _ in range(2 * transport.KEEPALIVES_UNANSWERED):
        unsent = server_side._transport.get_write_buffer_size()
        async with asyncio.timeout(15):
            while server_side._transport.get_write_buffer_size() == unsent:
                with suppress(BlockingIOError):
                    os.read(client_side.get_extra_info("socket").fileno(), 65536)
                await asyncio.sleep(0)
        server_side._last_heard = float("-inf")
        server_side._check_alive()
    assert not rig.refusals
    for _ in range(transport.KEEPALIVES_UNANSWERED + 1):
        server_side._check_alive()
    assert rig.refusals == {"keepalive": 1}


def test_the_manual_has_every_limit_with_its_default_and_every_refusal():
    page = (Path(__file__).parents[4] / "docs" / "security.md").read_text()
    rows = {option: default for default, option in re.findall(r"\| ([^|]+) \| `--([\w-]+)` \|", page)}
    limits = [field.name for field in fields(Settings) if re.search("max_|(?<!drain)_timeout|keepalive", field.name)]
    unless_loopback = {
        "max_sessions_per_ip": DEFAULT_SESSIONS_PER_IP,
        "max_connections_per_minute": network_limits.DEFAULT_CONNECTIONS_PER_MINUTE,
    }
    assert (rows["max-sessions-per-user"], Settings().max_sessions_per_user) == ("None", None)
    for name in set(limits) - {"max_sessions_per_user"}:
        written = Settings(**{name: rows[name.replace("_", "-")].split()[0]})
        assert getattr(written, name) == (getattr(Settings(), name) or unless_loopback[name])
    assert [
        each
        for each in (vars(reasons) | vars(network_reasons)).values()
        if isinstance(each, Refusal) and f"`{each.reason}`" not in page
    ] == []
