"""Our own ciphers and the short way for data packets, judged by OpenSSH and by asyncssh's client."""

import random

import pytest

from curseskit_server._ssh import internals
from curseskit_server._ssh.library import asyncssh
from tests.server.ssh.rig import transport_of
from tests.support import until

pytestmark = pytest.mark.parametrize("cipher", ["aes256-gcm@openssh.com", "chacha20-poly1305@openssh.com"])


async def test_every_small_size_passes_both_ways_across_new_keys(start, cipher):
    rig = await start()
    process = await rig.openssh("-tt", "-e", "none", "-c", cipher, options=["RekeyLimit=1K"])
    (probe,) = await until(lambda: rig.probes)
    probe.received = probe.channel.write
    first_keys = probe.channel._connection._send_encryption
    rng = random.Random(1)
    for size in [*range(1, 70), 16_384, 16_385, 50_000]:
        data = rng.randbytes(size)
        process.stdin.write(data)
        assert await process.stdout.readexactly(size) == data
    assert probe.channel._connection._send_encryption is not first_keys


@pytest.fixture
async def held(start, cipher, monkeypatch):
    """A session, and a function that gives the bytes which the client would have sent for some input."""
    rig = await start()
    connection = await rig.connect(encryption_algs=cipher)
    output, probe = await rig.session(connection)
    sent = []
    monkeypatch.setattr(transport_of(connection), "write", sent.append)

    def packets(*fields):
        sent.clear()
        output.channel.send_packet(asyncssh.constants.MSG_CHANNEL_DATA, *fields)
        return b"".join(sent)

    return probe, packets


async def test_a_key_does_not_go_the_long_way(held, monkeypatch):
    probe, packets = held
    monkeypatch.setattr(internals.BaseConnection, "_recv_data", None)
    assert probe.channel._connection.feed(packets(asyncssh.packet.String("a"))) == 2
    assert probe.input == b"a"


async def test_input_that_is_cut_anywhere_arrives_once(held):
    probe, packets = held
    for cut in range(100):
        data = packets(asyncssh.packet.String(bytes([cut])))
        probe.channel._connection.feed(data[:cut])
        probe.channel._connection.feed(data[cut:])
    assert probe.input == bytes(range(100))


@pytest.mark.parametrize("fault", ["body", "tag", "replayed", "wrong length", "over the window"])
async def test_an_unsound_packet_ends_the_connection_and_is_not_taken(held, fault):
    probe, packets = held
    connection = probe.channel._connection
    data = bytearray(packets(b"\0\0\0\2a" if fault == "wrong length" else asyncssh.packet.String("a")))
    if fault in ("body", "tag"):
        data[-1 if fault == "tag" else -20] ^= 1
    elif fault == "replayed":
        connection.feed(bytes(data))
        probe.input.clear()
    elif fault == "over the window":
        probe.channel.ssh._recv_window = 0
    connection.feed(bytes(data) + bytes(internals.MAX_PACKET_AFTER_LOGIN) * (fault == "replayed"))
    await until(lambda: probe.gone)
    assert not probe.input
