"""PROXY headers."""

import asyncio
import socket
from ipaddress import ip_address

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from curseskit_server import AuthorizedKeys
from curseskit_server._network.proxy import MAX_HEADER, parse_header
from tests.server.cli.running import exchange
from tests.server.transports.ssh.rig import last_words, line, new_key, open_session, proxy_line
from tests.support import until

SIGNATURE = bytes.fromhex("0d0a0d0a000d0a515549540a")


def binary(address, extensions=b"", command=0x21, family=None):
    source = ip_address(address).packed
    body = source + bytes(len(source)) + b"\xc3\x50\x00\x16" + extensions
    family = (0x11 if len(source) == 4 else 0x21) if family is None else family
    return SIGNATURE + bytes([command, family]) + len(body).to_bytes(2) + body


GOOD = [
    (proxy_line("192.0.2.7"), "192.0.2.7"),
    (proxy_line("2001:DB8:0::1"), "2001:db8::1"),
    (b"PROXY UNKNOWN\r\n", None),
    (b"PROXY UNKNOWN " + b"f" * 91 + b"\r\n", None),
    (binary("192.0.2.7"), "192.0.2.7"),
    (binary("2001:db8::1", b"\x04\x00\x02hi"), "2001:db8::1"),
    (binary("192.0.2.7", command=0x20), None),
    (SIGNATURE + b"\x21\x00\x00\x00", None),
]
BAD = [
    b"SSH-2.0-OpenSSH_9.2\r\n",
    b"PROXY \r\n",
    b"PROXY " + b"x" * 101,
    b"PROXY TCP4 192.0.2.7 192.0.2.1 1 2\n" + b"x" * 80,
    b"PROXY TCP4 2001:db8::1 ::1 1 2\r\n",
    b"PROXY TCP4 192.0.2.256 192.0.2.1 1 2\r\n",
    b"PROXY TCP4 192.0.2.07 192.0.2.1 1 2\r\n",
    b"PROXY TCP4 192.0.2.7 192.0.2.1 1 65536\r\n",
    b"PROXY TCP6 fe80::1%\x1b ::1 1 2\r\n",
    binary("192.0.2.7", command=0x11),
    binary("192.0.2.7", family=0x21),
    binary("192.0.2.7", family=0x12),
    SIGNATURE + b"\x21\x11\xff\xff",
]


@pytest.mark.parametrize(("header", "address"), GOOD)
def test_a_header_is_read_once_it_is_whole(header, address):
    assert [parse_header(header[:size]) for size in range(len(header))] == [None] * len(header)
    assert parse_header(header) == parse_header(header + b"SSH-2.0-x\r\n")
    assert parse_header(header)[:2] == (address, len(header))


@pytest.mark.parametrize("header", BAD)
def test_a_bad_header(header):
    with pytest.raises(ValueError):
        parse_header(header)


@settings(derandomize=True, max_examples=600, deadline=None)
@given(
    st.sampled_from([header for header, _ in GOOD] + BAD),
    st.lists(st.tuples(st.integers(0, 60), st.integers(0, 3), st.binary(max_size=3)), max_size=4),
)
@example(b"PROXY \r\n", [])
def test_a_damaged_header_is_an_address_or_an_error_however_it_is_split(header, edits):
    for position, removed, inserted in edits:
        header = header[:position] + inserted + header[position + removed :]
    data = header + bytes(MAX_HEADER)

    def outcome(size):
        try:
            return parse_header(data[:size])
        except ValueError:
            return "error"

    whole = outcome(len(data))
    assert whole == "error" or (whole.size <= MAX_HEADER and (whole.address is None or ip_address(whole.address)))
    assert {outcome(size) for size in range(len(header) + 1)} <= {None, whole}


@pytest.mark.parametrize(("header", "address"), [*GOOD[:3], *GOOD[4:7], (binary("::ffff:192.0.2.7"), "192.0.2.7")])
async def test_the_lobby_is_given_the_real_address(start, header, address):
    rig = await start(proxy_from="127.0.0.0/8")
    request = await rig.login(header=header)
    assert request.address == (address or "127.0.0.1")
    client, client_port, _, port = request.endpoints.split(" ")
    assert client == request.address
    assert (client_port, port) == ("50000", "22") if address else port == str(rig.port)


async def test_a_header_may_come_in_pieces_and_with_the_clients_first_line(start):
    rig = await start(proxy_from="127.0.0.1")
    reader, writer = await rig.raw(b"PROXY TCP4 192.")
    writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    await until(lambda: any(each._header for each in rig.listener.connections))
    writer.write(b"0.2.7 127.0.0.1 1 2\r\nSSH-2.0-test\r\n")
    await asyncio.wait_for(reader.readuntil(b"curve25519-sha256"), 15)
    assert [each.address for each in rig.listener.connections] == ["192.0.2.7"]


@pytest.mark.parametrize("trusted", [(), "192.0.2.0/24"])
@pytest.mark.parametrize("header", [proxy_line("192.0.2.7"), binary("192.0.2.7")])
async def test_a_header_from_anywhere_else_is_refused(start, trusted, header):
    rig = await start(proxy_from=trusted)
    assert "not taken from this address" in await last_words((await rig.raw(header))[0])
    assert (await rig.login()).address == "127.0.0.1"
    assert rig.refusals == {"untrusted_proxy": 1}


async def test_a_balancer_must_send_one_and_in_time(start):
    rig = await start(proxy_from="127.0.0.1")
    assert "must begin with a PROXY header" in (await rig.run_openssh("bye"))[2]
    hurried = await start(proxy_from="127.0.0.1", login_timeout=0.05)
    assert "took too long" in await last_words((await hurried.raw(b"PROXY TCP4"))[0])


HEALTH_CHECK = b"GET /healthz HTTP/1.0\r\n\r\n"


async def test_a_health_check_may_follow_a_header_from_a_balancer_and_from_nobody_else(start):
    trusting, other = [await start(metrics_port=0, proxy_from=each) for each in ("127.0.0.1", "192.0.2.1")]
    for header in [b"", *(header for header, _ in GOOD)]:
        assert (await exchange(trusting.server.metrics_port, header + HEALTH_CHECK)).split()[1] == b"200"
        assert (await exchange(other.server.metrics_port, header + HEALTH_CHECK)).split()[1] == (
            b"400" if header else b"200"
        )
    assert (await exchange(trusting.server.metrics_port, BAD[4] + HEALTH_CHECK)).split()[1] == b"400"


async def test_a_health_check_and_its_header_may_come_in_pieces(start):
    rig = await start(metrics_port=0, proxy_from="127.0.0.1")
    reader, writer = await asyncio.open_connection("127.0.0.1", rig.server.metrics_port)
    for byte in binary("192.0.2.7") + HEALTH_CHECK:
        writer.write(bytes([byte]))
        await asyncio.sleep(0)
    assert (await reader.read()).split()[1] == b"200"
    writer.close()


async def test_keys_limits_and_logs_go_by_the_real_address(start, tmp_path, caplog):
    async def app(session):
        await session.read()

    key = new_key()
    (tmp_path / "keys").write_text(line(key, 'from="192.0.2.0/24"'))
    rig = await start(app, auth=AuthorizedKeys(tmp_path / "keys"), proxy_from="127.0.0.1", max_sessions_per_ip=1)
    assert await rig.login(key, header=proxy_line("198.51.100.1")) is None
    outputs = [await open_session(await rig.connect(key, header=binary(f"192.0.2.{last}"))) for last in (7, 8, 7)]
    assert await outputs[2].status() == 1
    assert rig.refusals["max_sessions_per_ip"] == 1
    assert "address=192.0.2.8" in caplog.text
