import logging
from contextlib import AsyncExitStack

import pytest

from tests.server.transports.ssh.rig import Rig


@pytest.fixture
async def start(tmp_path, monkeypatch, caplog):
    """Starts servers, each as a Rig, with a home folder of the test's own."""
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_STATE_HOME", raising=False)
    caplog.set_level(logging.INFO, "curseskit")
    async with AsyncExitStack() as stack:

        async def start(*app, **options):
            return await stack.enter_async_context(Rig(tmp_path, *app, **options))

        yield start
