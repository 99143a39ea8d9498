"""Parts of a screen, and waits and clicks that are held to a part or a style."""

import re

import pytest

from curseskit_clients import Cell
from curseskit_clients._expected import Expectation
from tests.clients.apps import showing, styled

BOARD = (
    r"Done      \033[7m Done \033[m    \033[1;31mDone\033[m\n"
    r"\033[1mhalf\033[m done  \033[1mtwo\033[m \033[1mwords\033[m\n"
    r"世界 \033]8;;https://example.org/a\033\\Done\033]8;;\033\\ \033[48;5;200maaa\033[4mab\033[m\n"
)


@pytest.fixture
async def board(ssh_terminal):
    terminal = await ssh_terminal(showing(BOARD), rows=5, cols=40)
    await terminal.expect("aaaab")
    return terminal


async def test_a_region_is_a_screenshot_with_its_own_rows_and_columns(ssh_terminal, tmp_path):
    screen = await (await ssh_terminal(styled, rows=4, cols=12)).expect("end")
    part = screen.region(1, 1, 2, 9)
    assert (part.lines, part.size, part.cursor) == (["red <&>", "世e\u0301 end"], (2, 9), (0, 8))
    assert (part.find("end"), part[0, 0], part.modes) == ((1, 4), screen[1, 1], screen.modes)
    assert "red" in part and "│" not in part
    assert part.region(1, 1).lines == [" e\u0301 end"]  # Half of 世 is a blank.
    assert part.region(1, 0, 1, 1).lines == [""]
    assert part.region(1, 1).modes.cursor == 0
    assert screen.region(-1, -3).text == "──┘"
    part.save_svg(tmp_path / "a.svg")
    assert ">red</text>" in (tmp_path / "a.svg").read_text("utf-8")
    for outside in [(4, 0), (0, 0, 5, 1), (0, 6, 1, 7), (-5, 0, 1, 1), (0, 0, 0, 1), (1, 1, -1, 1)]:
        with pytest.raises(IndexError, match="does not fit a screen of 4 rows and 12 columns"):
            screen.region(*outside)
    with pytest.raises(TypeError, match=r"A region is \(y, x, rows, cols\)"):
        screen.region(0, 0.5)


async def test_a_cell_has_its_link(board):
    assert [board.screen[2, x].link for x in (4, 5, 8, 9)] == [None, *["https://example.org/a"] * 2, None]
    assert board.screen[2, 5] == Cell("D")


FOUND = [
    ("Done", {}, (0, 0)),
    ("Done", {"style": "reverse"}, (0, 11)),
    (" Done ", {"style": "reverse"}, (0, 10)),
    ("Done", {"style": "bold fg=red"}, (0, 20)),
    ("Done", {"style": "fg=1 bg=default"}, (0, 20)),
    ("Done", {"style": "link"}, (2, 5)),
    ("Done", {"style": "link=https://example.org/a"}, (2, 5)),
    ("Done", {"style": lambda cell: not cell.attrs, "region": (0, 1, None, None)}, (2, 5)),
    ("Done", {"region": (0, 12, 1, 28)}, (0, 20)),
    ("Done  ", {"region": (0, 18, 1, 22)}, (0, 20)),
    ("two words", {"style": "bold"}, (1, 11)),
    ("Done\nhalf", {"style": "bold"}, (0, 20)),
    ("aab", {"style": "bg=200"}, (2, 12)),
    (re.compile(r"\w+"), {"style": "underline"}, (2, 13)),
    (re.compile(r"^half"), {"region": (1, 0, 1, 4)}, (1, 0)),
]
NOT_FOUND = [
    ("Done", {"style": "bold reverse"}),
    ("Done", {"style": "fg=#ff0000"}),
    ("Done", {"style": "link=https://example.org"}),
    ("Done", {"style": "reverse", "region": (0, 12, 5, 28)}),
    ("Done", {"region": (0, 1, 2, 12)}),
    ("half done", {"style": "bold"}),
    ("aab", {"style": "underline"}),
    ("  ", {"style": "italic"}),
    (re.compile(r"\S"), {"style": "blink"}),
    (re.compile(r"half\s+two"), {"style": "bold"}),
    (lambda part: "half" in part, {"region": (2, 0, 1, 40)}),
]


async def test_what_is_found_and_where(board):
    for expected, options, (y, x) in FOUND:
        assert (await board.expect(expected, timeout=0, **options)).size == (5, 40)
        with pytest.raises(AssertionError, match="to go, but"):
            await board.expect_gone(expected, timeout=0, **options)
        assert Expectation(expected, **options).find(board.screen) == (y, x), (expected, options)


async def test_what_is_not_found(board):
    for expected, options in NOT_FOUND:
        await board.expect_gone(expected, timeout=0, **options)
        with pytest.raises(AssertionError):
            await board.expect(expected, timeout=0, **options)


async def test_a_click_on_one_of_several(board):
    await board.click("Done", style="reverse")
    await board.click(re.compile("D.ne"), region=(1, 2, 4, 38))
    await board.expect("^[[<0;12;1M^[[<0;12;1m^[[<0;6;3M")


async def test_a_failure_says_where_the_text_is_instead(board):
    with pytest.raises(AssertionError) as failure:
        await board.expect("Done", style="reverse", region=(0, 18, 1, 22), timeout=0)
    lines = str(failure.value).splitlines()
    assert lines[0] == "Expected 'Done' in the style 'reverse' within the region (0, 18, 1, 22), but 0 s passed."
    assert lines[-1] == "It is at (0, 20), where the style is 'bold fg=red'."
    with pytest.raises(AssertionError, match=r"\nIt is at \(1, 0\)\.$"):
        await board.expect("half", region=(2, 0, 1, 40), timeout=0)


async def test_a_mistake_does_not_let_expect_gone_pass(board):
    for options, problem, message in [
        ({"style": "inverse"}, ValueError, "'inverse' is not a style. Use bold, "),
        ({"style": ""}, ValueError, "is not a style"),
        ({"style": "fg=pink"}, ValueError, "'pink' is not a colour"),
        ({"style": 1 << 18}, TypeError, "A style is words"),
        ({"region": (0, 40)}, TypeError, "A region is"),
        ({"region": (0, 40, 24, 40)}, IndexError, "does not fit"),
    ]:
        with pytest.raises(problem, match=message):
            await board.expect_gone("absent", **options)
    with pytest.raises(TypeError, match="A style goes with text or a pattern"):
        await board.expect_gone(lambda screen: False, style="bold")
    with pytest.raises(TypeError, match="Only text takes a region or a style"):
        await board.click(0, 0, style="bold")
