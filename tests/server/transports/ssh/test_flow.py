"""How output leaves: one write for each frame, and none for a client that is behind."""

import asyncio
import os
import random
import signal
import socket

import pytest

from curseskit_server._transports.ssh import channel as channel_module
from curseskit_server._transports.ssh import transport
from tests.server.transports.ssh.rig import open_session, round_trip, socket_writes, transport_of
from tests.support import until

CATCH_UP = 512 * 1024
FRAME = b"x" * 10_000


async def fill(probe):
    """Write frames as a display does, until the client stays behind. Returns how many bytes that took."""
    written = 0
    while written < 8 << 20:
        if probe.channel.behind:
            try:
                await until(lambda: not probe.channel.behind, 0.3)
            except TimeoutError:
                break
        probe.channel.write(FRAME)
        written += len(FRAME)
        await asyncio.sleep(0.001)
    return written


@pytest.mark.parametrize("size", [1, 70_000])
async def test_a_frame_is_one_socket_write_made_at_once(start, monkeypatch, size):
    """A long frame has a ping on either side of its three packets."""
    rig = await start()
    output, probe = await rig.session()
    writes = socket_writes(rig, monkeypatch)
    probe.channel.write(b"x" * size)
    assert len(writes) == 1
    await until(lambda: len(output.data) == size and not probe.channel.behind)
    assert len(writes) == 1


async def test_keys_that_are_answered_cause_no_other_write(start, monkeypatch):
    rig = await start()
    output, probe = await rig.session()
    probe.received, writes = probe.channel.write, socket_writes(rig, monkeypatch)
    for count in range(1, 101):
        output.channel.write(b"k")
        await until(lambda count=count: len(output.data) == count)
    assert len(writes) == 100


async def test_the_socket_sends_at_once_and_holds_little(start):
    rig = await start()
    await rig.connect()
    sock = next(iter(rig.listener.connections))._transport.get_extra_info("socket")
    assert sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
    assert sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT) == 16 * 1024


async def test_behind_while_the_window_is_shut(start):
    output, probe = await (await start()).session(window=15_000)
    output.channel.pause_reading()
    assert await fill(probe) == 20_000
    wakes = probe.wakes
    output.channel.resume_reading()
    await until(lambda: probe.wakes > wakes and len(output.data) == 20_000)
    assert not probe.channel.behind


async def test_behind_while_the_socket_is_full_however_wide_the_window(start):
    rig = await start()
    connection = await rig.connect()
    (output, probe), (_, neighbour) = [await rig.session(connection, window=1 << 30) for _ in range(2)]
    transport_of(connection).pause_reading()
    written = await fill(probe)
    assert written < CATCH_UP
    assert neighbour.channel.behind
    wakes = probe.wakes, neighbour.wakes
    transport_of(connection).resume_reading()
    await until(lambda: probe.wakes > wakes[0] and neighbour.wakes > wakes[1] and len(output.data) == written)


async def test_a_suspended_openssh(start):
    rig = await start()
    process = await rig.openssh("-tt", stdout=asyncio.subprocess.DEVNULL)
    (probe,) = await until(lambda: rig.probes)
    process.send_signal(signal.SIGSTOP)
    assert await fill(probe) < CATCH_UP
    process.send_signal(signal.SIGCONT)
    await until(lambda: not probe.channel.behind)


async def test_an_openssh_whose_terminal_is_blocked(start, monkeypatch):
    """It goes on reading the socket, so only the window shows it."""
    rig = await start()
    reading, writing = os.pipe()
    try:
        await rig.openssh("-tt", stdout=writing)
        (probe,) = await until(lambda: rig.probes)
        probe.channel.write(b"x" * 60_000)
        await until(lambda: probe.wakes)
        assert await fill(probe) < CATCH_UP - 60_000
        monkeypatch.setattr(channel_module, "PROBE_INTERVAL", 0.01)
        probe.channel.write(FRAME)
        assert probe.channel.behind
        await until(lambda: not probe.channel.behind)
    finally:
        os.close(reading)
        os.close(writing)


async def test_a_client_that_returns_window_late_is_never_held_back(start):
    output, probe = await (await start()).session()
    pacer = probe.channel._connection.pacer
    for sent in range(100_000, 5_000_000, 100_000):
        assert not probe.channel.behind
        probe.channel.write(b"x" * 100_000)
        await until(lambda sent=sent: len(output.data) == sent and not pacer.awaiting_answer)


async def test_behind_until_the_ping_after_much_output_is_answered(start):
    rig = await start()
    connection = await rig.connect()
    output, probe = await rig.session(connection)
    transport_of(connection).pause_reading()
    probe.channel.write(FRAME * 2)
    assert probe.channel.behind
    assert not probe.channel._tcp.stalled
    transport_of(connection).resume_reading()
    await until(lambda: probe.wakes and not probe.channel.behind)
    assert output.data == FRAME * 2


async def test_a_client_that_never_answers_pings_still_gets_its_output(start, monkeypatch):
    monkeypatch.setattr("curseskit_server._transports.ssh.connection.FIRST_ANSWER_TIME", 0.05)
    rig = await start()
    connection = await rig.connect()
    output, probe = await rig.session(connection)
    connection._process_keepalive_at_openssh_dot_com_global_request = lambda packet: None
    for sent in range(1, 11):
        probe.channel.write(FRAME * 2)
        await until(lambda sent=sent: len(output.data) == 20_000 * sent and not probe.channel.behind)
    assert probe.wakes
    assert len(probe.channel._connection.pacer._pings) == 2


async def test_behind_during_a_key_exchange_and_woken_after_it(start):
    rig = await start()
    connection = await rig.connect()
    output, probe = await rig.session(connection)
    probe.channel._connection.ssh._rekey_bytes = 1000
    for _ in range(3):
        wakes = probe.wakes
        for data in (FRAME, b"y", b"z"):
            probe.channel.write(data)
        assert probe.channel.behind
        await until(lambda wakes=wakes: probe.wakes > wakes and not probe.channel.behind)
    await until(lambda: output.data == (FRAME + b"yz") * 3)


async def test_openssh_exchanges_keys_again_in_mid_stream(start):
    rig = await start()
    process = await rig.openssh("-tt", options=["RekeyLimit=32K"])
    (probe,) = await until(lambda: rig.probes)
    data = random.Random(2).randbytes(400_000)
    for start in range(0, len(data), 20_000):
        probe.channel.write(data[start : start + 20_000])
        assert await process.stdout.readexactly(20_000) == data[start : start + 20_000]
    probe.channel.exit(5)
    assert await process.wait() == 5


async def test_answers_that_are_never_read_do_not_pile_up(start, monkeypatch):
    monkeypatch.setattr("curseskit_server._network.connection.MAX_BACKLOG", 1000)
    rig = await start()
    connection = await rig.connect()
    _, probe = await rig.session(connection, window=1 << 30)
    transport_of(connection).pause_reading()
    probe.channel.write(bytes(4 << 20))
    (server_side,) = (each._transport for each in rig.listener.connections)
    for _ in range(100):
        connection._send_global_request(b"anything", want_reply=True)
        connection._global_request_waiters.append(asyncio.Future())
    await until(lambda: not server_side.is_reading())
    transport_of(connection).resume_reading()
    await asyncio.wait_for(round_trip(connection), 15)


async def test_nor_do_answers_during_a_key_exchange_that_never_ends(start, monkeypatch):
    monkeypatch.setattr("curseskit_server._transports.ssh.connection.MAX_LOOKS", 3)
    rig = await start()
    connection = await rig.connect()
    _, probe = await rig.session(connection)
    transport_of(connection).pause_reading()
    probe.channel._connection.ssh._rekey_bytes = 1
    for _ in range(2000):
        connection._send_global_request(b"anything", want_reply=True)
    await until(lambda: probe.gone)
    assert rig.refusals == {"flood": 1}


async def test_a_burst_of_packets_gives_others_a_turn_and_loses_nothing(start, monkeypatch):
    monkeypatch.setattr(transport, "MAX_BURST_TIME", 0)
    rig = await start()
    output, probe = await rig.session()
    (server_side,) = (each._transport for each in rig.listener.connections)
    pauses, pause = [], server_side.pause_reading
    monkeypatch.setattr(server_side, "pause_reading", lambda: pauses.append(pause()))
    for _ in range(200):
        output.channel.write(b"k")
    await until(lambda: pauses)
    output.channel.write(b"!")
    await until(lambda: probe.input == b"k" * 200 + b"!")


async def test_a_stalled_user_of_a_real_app_gets_the_present_and_not_the_history(start):
    drawn, finished = [0], asyncio.Event()

    async def app(session):
        chance = random.Random(3)
        while drawn[0] < 150:
            for y in range(49):
                session.stdscr.addstr(y, 0, chance.randbytes(100).hex())
            session.stdscr.noutrefresh()
            drawn[0] += 1
            await asyncio.sleep(0.002)
        session.stdscr.addstr(49, 0, "the-present")
        session.stdscr.noutrefresh()
        finished.set()
        await session.read()

    rig = await start(app, fps=1000)
    connection = await rig.connect()
    output = await open_session(connection, term_size=(200, 50), window=1 << 30)
    transport_of(connection).pause_reading()
    await finished.wait()
    transport_of(connection).resume_reading()
    await until(lambda: b"the-present" in output.data)
    assert len(output.data) < CATCH_UP
