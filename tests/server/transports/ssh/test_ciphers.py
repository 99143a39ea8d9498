"""Our own ciphers and the short way for data packets, judged by OpenSSH and by asyncssh's client."""

import random

import pytest

from curseskit_server._transports.ssh.ciphers import Aead
from curseskit_server._transports.ssh.internals import connection as internals
from curseskit_server._transports.ssh.library import asyncssh
from tests.server.transports.ssh.rig import transport_of
from tests.support import until

pytestmark = pytest.mark.parametrize(
    "cipher", ["aes128-gcm@openssh.com", "aes256-gcm@openssh.com", "chacha20-poly1305@openssh.com"]
)


@pytest.mark.parametrize("first", [0, 2**32 - 150])
def test_packets_equal_asyncsshs_across_the_wrap_of_each_counter_and_no_bit_can_change(cipher, first):
    rng = random.Random(first)
    key_size, nonce_size, *_ = asyncssh.encryption.get_encryption_params(cipher.encode())
    key, nonce = rng.randbytes(key_size), (rng.randbytes(4) + (2**64 - 100).to_bytes(8))[:nonce_size]
    theirs, *ours = (asyncssh.encryption.get_encryption(cipher.encode(), key, nonce) for _ in range(3))
    sender, receiver = map(internals._own_cipher, ours)
    for count in range(300):
        number, body = (first + count) % 2**32, rng.randbytes(8 * (count + 1))
        header = len(body).to_bytes(4)
        packet = sender.seal(number, header, body)
        assert packet == b"".join(theirs.encrypt_packet(number, header, body))
        assert receiver.length(number, packet[:4]) == header
        for bit in range(0 if count else 8 * len(packet)):
            damaged = (int.from_bytes(packet) ^ 1 << bit).to_bytes(len(packet))
            assert receiver.peek(number, damaged[:4], damaged[4:]) is None
        assert receiver.peek(number, packet[:4], packet[4:]) == body
        receiver.advance()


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
    last_keys = probe.channel._connection._send_encryption
    assert last_keys is not first_keys
    assert isinstance(last_keys, Aead)


async def test_the_server_asks_for_new_keys_though_output_takes_the_short_way(start, cipher):
    rig = await start()
    process = await rig.openssh("-tt", "-c", cipher)
    (probe,) = await until(lambda: rig.probes)
    connection = probe.channel._connection
    connection._rekey_bytes = connection._rekey_bytes_sent + 1000
    first_keys = connection._send_encryption
    for number in range(50):
        probe.channel.write(data := bytes([number]) * 100)
        assert await process.stdout.readexactly(100) == data
    assert connection._send_encryption is not first_keys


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
