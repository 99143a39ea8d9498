"""`--allow-connect`, against servers that the tests start on loopback. `in_namespaces.py` has the lookups by DNS."""

import asyncio
import socket

import pytest

from curseskit_server import App

pytestmark = pytest.mark.usefixtures("sandboxes", "any_landlock")


@pytest.fixture
async def echo_port():
    async def echo(reader, writer):
        writer.write(await reader.read())
        writer.close()

    async with await asyncio.start_server(echo, "127.0.0.1", 0) as server:
        yield server.sockets[0].getsockname()[1]


@pytest.mark.parametrize("allowed", ["{}", "localhost:{}", "127.0.0.1:{}"])
async def test_a_program_connects_with_and_without_waiting(ssh_terminal, write, echo_port, allowed):
    code = f"""
import asyncio, socket
with socket.create_connection(("localhost", {echo_port})) as plain:
    is_direct = plain.getpeername()[1] == {echo_port}
    plain.sendall(b"waited")
    plain.shutdown(socket.SHUT_WR)
    print(plain.recv(99).decode(), is_direct)
async def one():
    reader, writer = await asyncio.open_connection("127.0.0.1", {echo_port})
    writer.write(b"x")
    writer.write_eof()
    return await reader.read()
async def many():
    return b"".join(await asyncio.gather(*(one() for _ in range(80))))
print(len(asyncio.run(many())))
"""
    app = App(script=write("app.py", code), isolation="sandbox", allow_connect=[allowed.format(echo_port)])
    terminal = await ssh_terminal(app)
    assert (await terminal.wait(), terminal.screen.text.split()) == (0, ["waited", "True", "80"])


async def test_the_other_end_sees_a_connection_close(ssh_terminal, write):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        code = f"import socket\nsocket.create_connection(('127.0.0.1', {port})).close()\ninput('closed')"
        terminal = await ssh_terminal(App(script=write("app.py", code), isolation="sandbox", allow_connect=[port]))
        await terminal.expect("closed")
        with listener.accept()[0] as connection:
            connection.settimeout(15)
            assert connection.recv(1) == b""


async def test_an_address_that_changes_during_the_call_leads_nowhere_else(ssh_terminal, write):
    """One process keeps swapping the port, in shared memory, while another connects."""
    with socket.create_server(("127.0.0.1", 0)) as allowed, socket.create_server(("127.0.0.1", 0)) as other:
        ports = [each.getsockname()[1] for each in (allowed, other)]
        code = f"""
import ctypes, mmap, os, socket, struct
forms = [struct.pack("=H", socket.AF_INET) + struct.pack("!H4B8x", port, 127, 0, 0, 1) for port in {ports}]
address = mmap.mmap(-1, 16)
address[:] = forms[0]
if (child := os.fork()) == 0:
    while True:
        for form in forms:
            address[:] = form
reached, connect = set(), ctypes.CDLL(None).connect
for _ in range(100):
    with socket.socket() as client:
        if connect(client.fileno(), (ctypes.c_char * 16).from_buffer(address), 16) == 0:
            reached.add(client.getpeername()[1])
os.kill(child, 9)
print("reached", *reached - {{{ports[0]}}})
"""
        terminal = await ssh_terminal(App(script=write("app.py", code), isolation="sandbox", allow_connect=ports[:1]))
        assert (await terminal.wait(), terminal.screen.text) == (0, "reached")
