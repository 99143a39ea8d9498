"""A notice shows over any app, and then gives way."""

import sys
import textwrap

import pytest

from curseskit_server import App
from curseskit_server._sessions import attachment
from tests.server.sessions.looking import cells


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(attachment, "NOTICE_TIME", 0)


async def test_it_covers_the_top_row_while_the_app_goes_on(ssh_terminal, any_counter):
    user = await ssh_terminal(any_counter)
    await user.expect("count 0")
    assert await user.server.broadcast("Back at 5") == 1
    await user.expect("Back at 5")
    await user.type("x")
    screen = await user.expect("Back at 5\nkey x.\norange")
    assert screen[0, 0].reverse and screen[0, 79].reverse and not screen[1, 0].reverse
    assert screen[2, 0].fg == 208


async def test_it_gives_way_to_a_screen_that_the_app_has_not_drawn_again(ssh_terminal, any_counter, brief):
    user = await ssh_terminal(any_counter)
    before = await user.expect("orange")
    await user.server.broadcast("Back at 5")
    await user.expect(lambda screen: b"Back at 5" in user.received and "count 0" in screen.text)
    assert (cells(user.screen), user.screen.cursor) == (cells(before), before.cursor)


async def test_it_is_text_and_wraps_to_each_size(ssh_terminal, counter):
    user = await ssh_terminal(counter, cols=21)
    await user.expect("count 0")
    await user.server.broadcast("\x1b[2J\x07 cafe\u0301\nand " + "漢" * 12)
    await user.expect("^[[2J^G cafe\u0301 and\n" + "漢" * 10 + "\n漢漢")
    await user.resize(24, 60)
    await user.expect("and " + "漢" * 12 + "\nkey none.")


async def test_it_fits_a_terminal_of_one_cell(ssh_terminal):
    async def app(session):
        session.stdscr.insstr("x")
        session.stdscr.noutrefresh()
        await session.read()

    user = await ssh_terminal(app, rows=1, cols=1)
    await user.expect("x")
    await user.server.broadcast("a 漢")
    await user.expect("a")
    for wrong in ("", " \n", "x" * 501):
        with pytest.raises(ValueError, match="1 to 500 characters"):
            await user.server.broadcast(wrong)


async def test_it_shows_over_a_menu(ssh_terminal, counter):
    user = await ssh_terminal({"one": counter, "two": counter})
    await user.expect("two")
    await user.server.broadcast("Back at 5")
    await user.expect("Back at 5")


async def test_it_is_not_left_on_a_terminal_that_keeps_the_last_screen(ssh_terminal, counter):
    user = await ssh_terminal(counter, term="vt100")
    await user.expect("count 0")
    await user.server.broadcast("Back at 5")
    await user.expect("Back at 5")
    await user.type("q")
    await user.wait()
    assert "count 0" in user.screen.text and "Back" not in user.screen.text


@pytest.fixture(params=["script", "exec"])
def printing(request, tmp_path):
    def app(source):
        script = tmp_path / "app.py"
        script.write_text(textwrap.dedent(source))
        return App(script=script) if request.param == "script" else App(exec=sys.executable, args=[str(script)])

    return app


@pytest.mark.parametrize("lines_before", [1, 40])
async def test_it_goes_above_a_prompt_and_leaves_the_line_being_typed(ssh_terminal, printing, lines_before):
    source = f"print('line\\n' * {lines_before}, end=''); print('hello', input('\\x1b[31mname: ')); input()"
    user = await ssh_terminal(printing(source))
    await user.expect("name:")
    await user.type("Ad")
    await user.expect("name: Ad")
    await user.server.broadcast("Back at 5")
    await user.expect("Back at 5")
    await user.type("a\n")
    screen = await user.expect("line\nBack at 5\nname: Ada\nhello Ada")
    y = screen.text.splitlines().index("name: Ada")
    assert (screen[y - 1, 0].fg, screen[y, 8].fg) == (None, 1)


async def test_a_display_that_redraws_its_lines_does_not_wipe_it(ssh_terminal, printing):
    source = r"""
        import os, tty
        tty.setcbreak(0)
        os.write(1, b"title\na 0\nb 0\n")
        for count in range(1, 9):
            os.write(1, b"\x1b[2A\x1b[Ja %d\nb %d\n" % (count, count))
            os.read(0, 1)
    """
    user = await ssh_terminal(printing(source))
    await user.expect("b 1")
    await user.server.broadcast("Back at 5")
    await user.expect("Back at 5")
    await user.type("x")
    await user.expect("title\nBack at 5\na 2\nb 2")


async def test_a_terminal_that_cannot_insert_lines_gets_it_on_a_line_of_its_own(ssh_terminal, printing):
    user = await ssh_terminal(printing("input('name: ')"), term="dumb")
    await user.expect("name:")
    await user.server.broadcast("Back at 5")
    await user.expect("name:\nBack at 5")
    assert b"\x1b" not in user.received
