import hashlib
from contextlib import AsyncExitStack

import pytest

from curseskit_server import App, Guests, serve
from tests.server.files.clients import User


async def idle(session):
    session.stdscr.addstr(f"at {session.home}")
    session.stdscr.noutrefresh()
    await session.read()


@pytest.fixture
def homes(tmp_path):
    return tmp_path / "homes"


@pytest.fixture
def ann(tmp_path):
    return User(tmp_path / "ann")


@pytest.fixture
def home(homes, ann):
    """Ann's home, with one file in it so that it is kept."""
    home = homes / hashlib.sha256(ann.fingerprint.encode()).hexdigest()[:32]
    home.mkdir(mode=0o700, parents=True)
    (home / "note").write_text("milk")
    return home


@pytest.fixture
async def start(tmp_path, homes, ann, caplog):
    """Starts a server, and points Ann at it. Keywords that are not the server's are the app's."""

    async def start(apps=None, server_options=(), **options):
        apps = apps or App(**{"function": idle, "home": homes, "files": True} | options)
        serving = serve(apps, auth=Guests(), port=0, host_key=tmp_path / "host_key", **dict(server_options))
        ann.server = await stack.enter_async_context(serving)
        return ann.server

    async with AsyncExitStack() as stack:
        yield start
    assert "internal_error" not in " ".join(record.getMessage() for record in caplog.get_records("call"))
