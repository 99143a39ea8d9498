"""An app is told who is there."""

import json
import sys

import pytest

from curseskit_clients import launch
from curseskit_server import App, NoAuth
from tests.server.sessions.looking import listed

NAMES = ["CURSESKIT_USER", "CURSESKIT_FINGERPRINT", "CURSESKIT_SESSION", "SSH_CONNECTION"]
REPORTER = f"""
import json, os, sys
with open(sys.argv[1], "w") as report:
    json.dump([os.environ.get(name) for name in {NAMES}], report)
print("reported")
input()
"""


@pytest.fixture
def report(tmp_path):
    return tmp_path / "report.json"


@pytest.fixture(params=["thread", "process", "exec"])
def reporter(request, tmp_path, report, monkeypatch):
    for name in NAMES:
        monkeypatch.setenv(name, "the-servers-own")
    script = tmp_path / "reporter.py"
    script.write_text(REPORTER)
    if request.param == "exec":
        return App(exec=sys.executable, args=[script, report])
    return App(script=script, args=[report], isolation=request.param)


async def test_a_program_is_told_who_is_there_whatever_the_client_sets(reporter, report):
    async with launch(reporter, user="zoë b", env=dict.fromkeys(NAMES, "chosen")) as terminal:
        await terminal.expect("reported")
        user, fingerprint, session_id, connection = json.loads(report.read_text())
        (session,) = await listed(terminal)
        assert (user, fingerprint, session_id) == ("zoë b", session.identity, session.id)
        assert fingerprint.startswith("SHA256:")
        client, client_port, server, port = connection.split(" ")
        assert (client, server, int(port)) == ("127.0.0.1", "127.0.0.1", terminal.server.port)
        assert int(client_port) not in (0, terminal.server.port)


async def test_without_a_key_there_is_no_fingerprint(reporter, report):
    async with launch(reporter, auth=NoAuth(), env={NAMES[1]: "chosen"}) as terminal:
        await terminal.expect("reported")
        assert json.loads(report.read_text())[1] is None


async def test_a_session_has_its_id_and_address():
    async def main(session):
        session.stdscr.addstr(f"{session.id} from {session.address}")
        session.stdscr.noutrefresh()
        await session.read()

    async with launch(main) as terminal:
        await terminal.expect("from 127.0.0.1")
        assert f"{(await listed(terminal))[0].id} from" in terminal.screen
