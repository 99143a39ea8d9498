import pytest

from curseskit_server._hosts.process.forkserver.sandbox import landlock


@pytest.fixture(params=[1, None], ids=["as on Linux 5.15", "on this kernel"])
def any_landlock(request, monkeypatch):
    """With the rules that are made for the first version of Landlock, this kernel enforces no more than that would."""
    if request.param:
        monkeypatch.setattr(landlock, "abi_version", lambda: request.param)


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
