"""An exception of ours or of a library is an internal error, and only a client's nonsense is the client's fault."""

import contextlib
import logging
import re

import pytest

from curseskit_server import Guests
from curseskit_server._auth.policies import Rules
from curseskit_server._transports.ssh.connection import SSHConnection
from curseskit_server._transports.ssh.gate import Gate
from curseskit_server._transports.ssh.library import asyncssh
from curseskit_server._transports.ssh.transport import SSHTransport
from tests.server.cli.running import get
from tests.server.transports.ssh.rig import new_key, open_session
from tests.support import until


async def counted(rig):
    _, page = await get(rig.server.metrics_port, "/metrics")
    return float(re.search(r"^curseskit_internal_errors_total (\S+)", page, re.MULTILINE)[1])


@pytest.mark.parametrize("kind", [AttributeError, ValueError])
@pytest.mark.parametrize(
    ("owner", "method"),
    [
        (SSHTransport, "admitted"),
        (SSHTransport, "received"),
        (Gate, "__init__"),
        (SSHConnection, "begin_auth"),
        (SSHConnection, "session_requested"),
        (Rules, "terms"),
        (Rules, "readmit"),
        (asyncssh.SSHServerConnection, "create_server_channel"),
    ],
)
async def test_a_bug_is_logged_with_its_traceback_and_counted(start, monkeypatch, caplog, owner, method, kind):
    def bug(*arguments, **options):
        raise kind("a bug")

    rig = await start(auth=Guests(), metrics_port=0)
    before = await counted(rig)
    monkeypatch.setattr(owner, method, bug)
    with contextlib.suppress(asyncssh.Error, OSError):
        assert await (await open_session(await rig.connect(new_key()))).status() == 1
    (record,) = await until(lambda: [each for each in caplog.records if str(each.msg).startswith("internal_error")])
    assert (record.levelno, "in bug" in record.exc_text) == (logging.ERROR, True)
    assert (await counted(rig) - before, rig.refusals) == (1, {})


@pytest.mark.parametrize(
    "nonsense",
    [b"GET / HTTP/1.1\r\n", b"SSH-2.0-\xff\r\n", b"SSH-2.0-x\r\n\0\0\0\x0c\x0a\x14" + bytes(10)],
    ids=["another protocol", "a version that is not ASCII", "a proposal that is cut short"],
)
async def test_nonsense_is_the_clients_fault(start, caplog, nonsense):
    rig = await start()
    await rig.raw(nonsense)
    await until(lambda: rig.refusals == {"protocol": 1})
    assert "internal_error" not in caplog.text
