import re

import pytest

from curseskit_clients import _snapshot
from curseskit_clients._snapshot_text import SnapshotFormat
from curseskit_server import App
from tests.clients.apps import clock, echo, styled, ticking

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


UPTIME, SPINNER = re.compile(r"\d+ s"), (1, 0, 1, 1)


async def test_masks_hide_what_changes_and_nothing_else(ssh_terminal, tmp_path):
    path, options = tmp_path / "a.txt", {"mask": [UPTIME, SPINNER], "styles": True}
    terminal = await ssh_terminal(clock, rows=3, cols=20)
    await terminal.expect_snapshot(path, **options)
    stored = path.read_text("utf-8")
    rows = r"┌─+┐\n│ up ╳{3,6}, fine +end │\n│╳ +│\n│keys: +│\n└─+┘\n"
    assert re.fullmatch(rows + r"cursor 1,0\n0,0-18 reverse: up ╳+, fine +end\n", stored)
    # The time has four widths, and the spinner two styles.
    form = SnapshotFormat(region=None, **options)
    screens = [await terminal.expect(f"up {7**power} s") for power in range(5)]
    assert all(form.matches(stored, screen) for screen in screens)
    for changed in ("fine", "keys", "reverse", "╳ "):
        assert not form.matches(stored.replace(changed, "x" * len(changed)), terminal.screen)
    await terminal.press("k")
    await terminal.expect("keys: k")
    with pytest.raises(AssertionError, match=r"\n-│keys:  +│\n\+│keys: k +│\n"):
        await terminal.expect_snapshot(path, timeout=0, **options)


async def test_updating_leaves_a_file_that_matches_alone(ssh_terminal, tmp_path, monkeypatch):
    monkeypatch.setattr(_snapshot, "updating", lambda: True)
    stored = "┌────────────────────┐\n│ up ╳, fine     end │\n└────────────────────┘\n"
    (tmp_path / "a.txt").write_text(stored, "utf-8")
    terminal = await ssh_terminal(clock, rows=3, cols=20)
    await terminal.expect_snapshot(tmp_path / "a.txt", mask=UPTIME, region=(0, 0, 1, None))
    assert (tmp_path / "a.txt").read_text("utf-8") == stored


@pytest.mark.parametrize(
    ("options", "lines"),
    [
        ({"region": (1, 5, 1, 5)}, ["│<&>  │", "cursor 0,4", "0,0-2 underline fg=208: <&>"]),
        ({"region": (2, 2, 1, 4)}, ["│ e\u0301 e│", "cursor hidden", "0,0-3 reverse: e\u0301 e"]),
        (
            {"region": (2, 1, 1, 7), "mask": re.compile("世|e\u0301 e")},
            ["│╳╳╳╳╳nd│", "cursor hidden", "0,0-6 reverse: ╳╳╳╳╳nd"],
        ),
        (
            {"region": (2, 1, 1, 3), "mask": (2, 2, 1, 1)},
            ["│ ╳e\u0301│", "cursor hidden", "0,0-0 reverse", "0,2-2 reverse: e\u0301"],
        ),
    ],
)
async def test_regions_and_masks_go_by_cells(ssh_terminal, options, lines):
    screen = await (await ssh_terminal(styled, rows=4, cols=12)).expect("end")
    text = SnapshotFormat(**{"styles": True, "mask": ()} | options).describe(screen)
    assert [line for line in text.splitlines() if line[0] not in "┌└"] == lines


async def test_a_wrong_mask_or_region_writes_nothing(terminal, tmp_path):
    for options, problem, message in [
        ({"mask": [r"\d+"]}, TypeError, r"write re\.compile\("),
        ({"mask": "12:34"}, TypeError, r"write re\.compile\('12:34'\)"),
        ({"mask": [(0, 1)]}, TypeError, r"A region is \(y, x, rows, cols\)"),
        ({"mask": [(0, 0, 1, 13)]}, IndexError, "does not fit a screen of 3 rows and 12 columns"),
        ({"region": (3, 0, 1, 1)}, IndexError, "does not fit"),
    ]:
        with pytest.raises(problem, match=message):
            await terminal.expect_snapshot(tmp_path / "a.txt", **options)
    assert not list(tmp_path.iterdir())
