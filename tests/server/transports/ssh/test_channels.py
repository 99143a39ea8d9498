"""What a client may ask of a channel, and what reaches the lobby."""

import asyncio
import logging
import os
import random
import tempfile

import pytest

from curseskit_server._transports.ssh import channel as channel_module
from curseskit_server._transports.ssh.channel import MAX_VARIABLES
from curseskit_server._transports.ssh.connection import MAX_SPARE_CHANNELS
from curseskit_server._transports.ssh.library import asyncssh
from curseskit_server._transports.ssh.options import WINDOW
from tests.server.transports.ssh.rig import Output, open_session, round_trip
from tests.support import until


async def test_keys_arrive_at_once_unechoed_and_undecoded(start):
    output, probe = await (await start()).session()
    output.channel.write(b"a\xff\x1b\x1a\x03")
    await until(lambda: probe.input == b"a\xff\x1b\x1a\x03")
    probe.channel.write(b"\xfe")
    await until(lambda: output.data == b"\xfe")


async def test_the_request_holds_what_the_client_asked_for(start):
    rig = await start()
    _, probe = await rig.session(command="app x", term_type="../\x1b", term_size=(2**32 - 1, 0, 640, 384))
    request = probe.request
    assert (request.visitor.name, request.address, request.command) == ("ann", "127.0.0.1", "app x")
    assert (request.term, request.size, request.pixels) == ("../\x1b", (0, 2**32 - 1), (384, 640))
    assert (await rig.session(term_type=None))[1].request.term is None
    assert (await rig.session(term_type="", request_pty="force"))[1].request.term == ""


async def test_only_a_few_short_variables_are_kept(start):
    rig = await start()
    flood = {f"LC_{a}{b}": "x" for a in "ABCDEFGHIJ" for b in "ABCDEFGHIJ"}
    _, probe = await rig.session(env={"LD_PRELOAD": "x", "LC_ALL": "y" * 100_000, "LANG": "C.UTF-8"} | flood)
    environ = probe.request.environ
    assert (environ["LANG"], len(environ)) == ("C.UTF-8", MAX_VARIABLES)
    assert not environ.keys() & {"LD_PRELOAD", "LC_ALL"}


async def test_variables_without_end_cut_the_client_off(start):
    rig = await start()
    with pytest.raises(asyncssh.Error):
        await rig.session(env={f"LC_{number}": "x" * 10_000 for number in range(40)})
    assert (rig.probes, rig.refusals) == ([], {"flood": 1})


async def test_input_that_comes_before_the_request_for_a_session_is_bounded(start):
    rig = await start()
    connection = await rig.connect()
    channel = asyncssh.SSHClientChannel(connection, asyncio.get_running_loop(), "strict", None, "strict", 9999, 9999)
    channel._session = Output()
    await channel._open(b"session")
    channel.write(b"x" * 10_000)
    await channel._make_request(b"shell")
    channel.write(b"y" * 10_000)
    await until(lambda: rig.probes and rig.probes[0].input == b"x" * 4096 + b"y" * 10_000)


async def test_a_long_command_is_refused(start):
    rig = await start()
    output = await open_session(await rig.connect(), "x" * 5000, term_type=None)
    assert (await output.status(), output.errors, rig.probes) == (1, b"That command is too long.\n", [])


async def test_eof_signals_and_breaks_change_nothing(start):
    output, probe = await (await start()).session()
    output.channel.write(b"keys")
    output.channel.write_eof()
    output.channel.send_signal("KILL")
    output.channel.send_break(100)
    output.channel.change_terminal_size(100, 30, 800, 480)
    await until(lambda: probe.sizes == [(30, 100, (480, 800))])
    probe.channel.write(b"still here")
    await until(lambda: output.data == b"still here")
    assert (probe.input, probe.gone) == (b"keys", False)


async def test_unread_input_waits_at_the_client_and_arrives_whole(start):
    rig = await start()
    connection = await rig.connect()
    output, probe = await rig.session(connection)
    paste = random.Random(1).randbytes(1 << 20)

    def take_one_piece(data):
        probe.input += data
        probe.channel.pause_reading()

    probe.received = take_one_piece
    output.channel.write(paste)
    while len(probe.input) < len(paste):
        await round_trip(connection)
        sent = len(paste) - output.channel.get_write_buffer_size()
        assert sent - len(probe.input) <= 2 * WINDOW
        probe.channel.resume_reading()
    assert probe.input == paste


async def test_a_close_is_noticed_while_input_is_held(start):
    output, probe = await (await start()).session()
    probe.channel.pause_reading()
    output.channel.write(b"never")
    output.channel.write(b"read")
    output.channel.close()
    await until(lambda: probe.gone)
    for call in (probe.channel.resume_reading, lambda: probe.channel.write(b"x"), lambda: probe.channel.exit(0)):
        call()
    assert probe.input == b""


async def test_exit_waits_for_queued_output(start):
    output, probe = await (await start()).session(window=1000)
    probe.channel.write(b"x" * 50_000)
    probe.channel.exit(7)
    assert (await output.status(), len(output.data)) == (7, 50_000)


async def test_but_not_for_ever(start, monkeypatch):
    monkeypatch.setattr(channel_module, "CLOSE_TIMEOUT", 0.05)
    output, probe = await (await start()).session(window=1000)
    output.channel.pause_reading()
    probe.channel.write(b"x" * 50_000)
    probe.channel.exit(7)
    await until(lambda: probe.gone)
    output.channel.resume_reading()
    assert await output.status() is None
    assert len(output.data) < 50_000


async def test_an_exception_ends_one_channel_and_is_logged(start, caplog):
    rig = await start()
    connection = await rig.connect()
    (broken, probe), (other, other_probe) = await rig.session(connection), await rig.session(connection)
    probe.received = lambda data: 1 / 0
    broken.channel.write(b"x")
    assert (await broken.status(), probe.gone) == (1, True)
    assert b"something went wrong" in broken.data
    assert "ZeroDivisionError" in caplog.text
    other.channel.write(b"fine")
    await until(lambda: other_probe.input == b"fine")


async def test_channels_that_hold_no_session_are_bounded(start):
    rig = await start()
    connection = await rig.connect()
    await rig.session(connection)

    def open_bare():
        loop = asyncio.get_running_loop()
        channel = asyncssh.SSHClientChannel(connection, loop, "strict", None, "strict", 1024, 1024)
        return channel._open(b"session")

    await asyncio.gather(*(open_bare() for _ in range(MAX_SPARE_CHANNELS)))
    with pytest.raises(asyncssh.ChannelOpenError, match="too many channels"):
        await open_bare()
    assert rig.refusals == {"max_channels": 1}


async def test_so_are_those_whose_last_output_is_not_taken(start, monkeypatch):
    monkeypatch.setattr("curseskit_server._transports.ssh.connection.MAX_SPARE_CHANNELS", 3)
    rig = await start()
    connection = await rig.connect()
    stalled = [await rig.session(connection, window=1000) for _ in range(3)]
    for output, probe in stalled:
        output.channel.pause_reading()
        probe.channel.write(b"x" * 50_000)
        probe.channel.exit(0)
    with pytest.raises(asyncssh.ChannelOpenError, match="too many channels"):
        await rig.session(connection)
    for output, _ in stalled:
        output.channel.resume_reading()
    await until(lambda: all(probe.gone for _, probe in stalled))
    for _ in range(4):
        await rig.session(connection)


async def test_tiny_packets_are_refused(start):
    rig = await start()
    with pytest.raises(asyncssh.ChannelOpenError):
        await rig.session(max_pktsize=1023)
    await until(lambda: rig.refusals == {"protocol": 1})


async def test_no_sftp_and_no_tunnels(start, tmp_path):
    rig = await start()
    connection = await rig.connect()
    for attempt in (
        connection.start_sftp_client(),
        connection.open_connection("127.0.0.1", rig.port),
        connection.open_unix_connection(str(tmp_path / "socket")),
        connection.start_server(Output, "127.0.0.1", 0),
        connection.start_unix_server(Output, str(tmp_path / "socket")),
        connection.open_tun(),
    ):
        with pytest.raises((asyncssh.ChannelOpenError, asyncssh.ChannelListenError)):
            await attempt
    assert (rig.probes, rig.refusals, (tmp_path / "socket").exists()) == ([], {"not_a_session": 6}, False)


async def test_no_agent_and_no_x11(start, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    output, _ = await (await start()).session()
    String = asyncssh.packet.String
    assert not await output.channel._make_request(b"auth-agent-req@openssh.com")
    assert not await output.channel._make_request(b"x11-req", b"\0", String("MIT"), String("00"), bytes(4))
    assert os.listdir(tmp_path) == []


async def test_openssh_is_told_why_a_tunnel_is_refused(start):
    rig = await start()
    status, _, said = await rig.run_openssh("-W", f"127.0.0.1:{rig.port}")
    assert status == 255
    assert "no file transfer or forwarding" in said


async def test_what_a_client_sent_is_text_in_every_log(start, caplog):
    async def app(session):
        pass

    caplog.set_level(logging.DEBUG)
    rig = await start({"a": app, "b": app})
    connection = await rig.connect()
    caplog.clear()
    await (await open_session(connection, "\x1b[2Jx\nforged line", term_type="\x1b]0;")).status()
    reader, _ = await rig.raw(b"SSH-2.0-\x1b[2J\xff\r\n")
    await reader.read()
    ours = [record.getMessage() for record in caplog.records if record.name == "curseskit"]
    assert any("^[[2Jx^Jforged line" in message for message in ours)
    assert all(message.isprintable() for message in ours)
    assert not any("Accepted SSH client" in record.getMessage() for record in caplog.records)
