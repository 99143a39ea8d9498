import re
from xml.etree import ElementTree

import pytest

from curseskit import A_BOLD
from curseskit_clients import Cell
from curseskit_server import App
from tests.clients.apps import echo, styled

SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture
async def screen(ssh_terminal):
    terminal = await ssh_terminal(styled, rows=4, cols=12)
    return await terminal.expect("end")


async def test_text(screen):
    assert screen.lines == ["┌──────────┐", "│red <&>   │", "│世e\u0301 end   │", "└──────────┘"]
    assert screen.text == "\n".join(screen.lines)
    assert "red <" in screen and "blue" not in screen
    assert (screen.find("end"), screen.find("世"), screen.find("blue")) == ((2, 5), (2, 1), None)


async def test_cells(screen):
    assert screen[1, 1] == Cell("r", fg=1, bg=4, attrs=A_BOLD)
    assert screen[1, 1].bold and not screen[1, 1].underline
    assert (screen[1, 5].fg, screen[1, 5].bg, screen[1, 5].underline) == (208, None, True)
    assert [screen[2, x].char for x in (1, 2, 3)] == ["世", "", "e\u0301"]
    assert screen[2, 1].reverse
    assert screen[-1, -1] == Cell("┘")
    with pytest.raises(IndexError, match="outside a screen of 4 rows and 12 columns"):
        screen[4, 0]
    with pytest.raises(TypeError, match=r"screen\.lines\[row\]"):
        screen[0]


async def test_the_cursor_and_the_modes(screen):
    assert (screen.size, screen.cursor, screen.alternate) == ((4, 12), (1, 9), True)
    assert (screen.modes.cursor, screen.modes.app_cursor, screen.modes.paste, screen.modes.mouse) == (1, True, True, 0)


async def test_a_programs_own_codes(ssh_terminal):
    codes = r"1\n2\n3\n\033]2;a title\007\033[2;3;5;38;2;1;2;3m4\033[m"
    terminal = await ssh_terminal(App(exec="printf", args=[codes]), rows=3, env={"COLORTERM": "truecolor"})
    screen = await terminal.expect("4")
    cell = screen[screen.find("4")]
    assert (cell.fg, cell.dim, cell.italic, cell.blink) == ("#010203", True, True, True)
    assert terminal.scrollback[0] == "1"
    assert not screen.alternate


async def test_frames_tell_what_a_key_costs(ssh_terminal):
    terminal = await ssh_terminal(echo)
    first = await terminal.expect("hello")
    before = len(terminal.frames)
    await terminal.press("a")
    await terminal.expect("key a")
    (frame,) = terminal.frames[before:]
    assert b"key a" in frame.data
    assert frame.size == len(frame.data) < 20
    assert "key a" in frame.screen and "key a" not in first
    assert terminal.received == b"".join(frame.data for frame in terminal.frames)


async def test_a_large_frame_is_one_write(ssh_terminal):
    async def fill(session):
        for y in range(99):
            session.stdscr.addstr(y, 0, "".join(chr(0x410 + (y + x * x) % 31) for x in range(200)))
        session.stdscr.addstr(99, 0, "full")
        session.stdscr.noutrefresh()
        await session.read()

    terminal = await ssh_terminal(fill, rows=100, cols=200)
    await terminal.expect("full")
    assert terminal.frames[-1].size > 32 * 1024


async def test_a_picture(screen, tmp_path):
    screen.save_svg(tmp_path / "a.svg", title="<mine>\x1b")
    root = ElementTree.parse(tmp_path / "a.svg").getroot()
    words = {text.text: text.attrib for text in root.iter(f"{SVG}text")}
    assert list(words) == ["<mine>\ufffd", "red", "<&>", "世", "e\u0301", "end"]
    assert words["red"]["font-weight"] == "bold"
    assert words["<&>"]["fill"] == "#ff8700"
    assert int(words["end"]["x"]) == int(words["<&>"]["x"]) == 5 * int(words["red"]["x"])
    assert words["end"]["fill"] == root.find(f"{SVG}rect").get("fill")  # Reversed, so in the colour of the paper.
    assert len(list(root.iter(f"{SVG}path"))) >= 4  # The box, which is lines and not letters.


async def test_what_was_copied(ssh_terminal):
    script = r'echo ready; read text; printf "\033]52;c;%s\a" "$(printf %s "$text" | base64)"; read text'
    terminal = await ssh_terminal(App(exec="sh", args=["-c", script]))
    assert terminal.clipboard is None
    with pytest.raises(AssertionError, match="The app has copied nothing"):
        await terminal.expect_copied("", timeout=0)
    await terminal.type("card 7 é\n")
    assert await terminal.expect_copied(re.compile(r"\d")) == terminal.clipboard == "card 7 é"
    await terminal.expect_copied("card 7 é")
    with pytest.raises(AssertionError, match=r"(?s)Expected 'card' to be copied.*The clipboard has 'card 7 é'"):
        await terminal.expect_copied("card", timeout=0)
