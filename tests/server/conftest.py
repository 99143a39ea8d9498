import pytest

from curseskit_server._hosts.process.forkserver.sandbox import landlock
from tests.support import missing


@pytest.fixture
def sandboxes():
    """For a test that needs the sandbox."""
    if not landlock.abi_version():
        missing("Linux with Landlock")
