import pytest

from curseskit_clients import _snapshot
from curseskit_server import App
from tests.clients.apps import echo, styled, ticking

HELLO = "┌────────────┐\n│hello ann   │\n│key a       │\n│            │\n└────────────┘\n"


@pytest.fixture(autouse=True)
def not_in_ci(monkeypatch):
    monkeypatch.delenv("CI", raising=False)
    monkeypatch.setattr(_snapshot, "updating", lambda: False)


@pytest.fixture
async def terminal(ssh_terminal):
    return await ssh_terminal(echo, rows=3, cols=12, user="ann")


async def test_a_missing_snapshot_is_written_once_the_app_has_answered(terminal, tmp_path):
    await terminal.type("a")
    await terminal.expect_snapshot(tmp_path / "new" / "a.txt")
    assert (tmp_path / "new" / "a.txt").read_text("utf-8") == HELLO


async def test_a_missing_snapshot_fails_in_ci(terminal, tmp_path, monkeypatch):
    monkeypatch.setenv("CI", "true")
    with pytest.raises(AssertionError, match=r"a\.txt is missing\. Run `pytest --update-screens`"):
        await terminal.expect_snapshot(tmp_path / "a.txt")
    assert not (tmp_path / "a.txt").exists()


async def test_a_snapshot_is_waited_for_and_a_difference_is_shown(terminal, tmp_path):
    stored = b"\xef\xbb\xbf" + HELLO.rstrip().replace("\n", "\r\n").encode()
    (tmp_path / "a.txt").write_bytes(stored)
    await terminal.type("a")
    await terminal.expect_snapshot(tmp_path / "a.txt")
    await terminal.type("b")
    await terminal.expect("key b")
    with pytest.raises(AssertionError) as failure:
        await terminal.expect_snapshot(tmp_path / "a.txt", timeout=0)
    assert "\n-│hello ann   │\n │key a       │\n+│key b       │\n" in str(failure.value)
    assert (tmp_path / "a.txt").read_bytes() == stored


async def test_styles(ssh_terminal, tmp_path):
    terminal = await ssh_terminal(styled, rows=4, cols=12)
    await terminal.expect_snapshot(tmp_path / "a.txt", styles=True)
    assert (tmp_path / "a.txt").read_text("utf-8").splitlines()[6:] == [
        "cursor 1,9",
        "1,1-3 bold fg=red bg=blue: red",
        "1,5-7 underline fg=208: <&>",
        "2,1-7 reverse: 世e\u0301 end",
    ]


async def test_styles_that_cannot_be_seen_are_left_out(ssh_terminal, tmp_path):
    written, erased = r"\033[1;31;44ma b  \033[m", r"\033[44m\033[5X\033[1;31ma\033[Cb\033[2C\033[m"
    for name, codes in (("written", written), ("erased", erased)):
        terminal = await ssh_terminal(App(exec="printf", args=[codes]), rows=2, cols=8)
        await terminal.wait()
        await terminal.expect_snapshot(tmp_path / name, styles=True)
        runs = (tmp_path / name).read_text("utf-8").splitlines()[5:]
        assert runs == ["0,0-2 bold fg=red bg=blue: a b", "0,3-4 bg=blue"]


async def test_no_snapshot_is_written_of_a_crash_or_a_moving_screen(terminal, ssh_terminal, tmp_path):
    await terminal.type("!")
    with pytest.raises(AssertionError, match="was not written, because the app crashed"):
        await terminal.expect_snapshot(tmp_path / "a.txt")
    moving = await ssh_terminal(ticking)
    with pytest.raises(AssertionError, match="the screen to stop changing"):
        await moving.expect_snapshot(tmp_path / "a.txt", timeout=0)
    assert not list(tmp_path.iterdir())


class TestNames:
    def test_here(self):
        paths = [_snapshot.locate(name) for name in (None, None, "menu", "../a", ".._a")]
        assert {path.parent.parts[-3:] for path in paths} == {("clients", "__snapshots__", "test_snapshots")}
        assert len(set(paths)) == 5
        assert [path.name for path in paths[:3]] == [f"TestNames.test_here{end}.txt" for end in ("", ".2", ".menu")]
