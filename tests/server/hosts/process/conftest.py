import pytest

from curseskit_server._hosts.process.forkserver.sandbox import landlock
from tests.support import missing


@pytest.fixture
def sandboxes():
    """For a test that needs every promise of the sandbox."""
    if landlock.abi_version() < landlock.SIGNALS_ABI:
        missing("Linux 6.12 with Landlock")


@pytest.fixture(params=["process", "sandbox"])
def isolation(request):
    if request.param == "sandbox":
        request.getfixturevalue("sandboxes")
    return request.param


@pytest.fixture
def write(tmp_path):
    """Writes a file in an app's own folder, and returns its path."""

    def write(name, text):
        path = tmp_path / "app" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return str(path)

    return write
