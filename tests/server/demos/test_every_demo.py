import pytest

from curseskit_server.demos import DEMOS

every_demo = pytest.mark.parametrize(
    ("name", "text", "keys"),
    [
        ("chat", "1 here", ["世", "home", "a", "enter", "pageup", "down", "世"]),
        ("dashboard", "Server CPU", ["tab", "right", "down", "r"]),
        ("pager", "Roman", ["/", "世", "backspace", "x", "enter", "N", "right", "G", "g", *["left"] * 12]),
        ("board", "To do", ["a", "世", "enter", "r", "home", "x", "enter", "L", "H", "K", "d", "n"]),
        ("cycles", "play somebody", ["enter", "q", "1", "x"]),
    ],
    ids=["chat", "dashboard", "pager", "board", "cycles"],
)


@every_demo
@pytest.mark.parametrize("term", ["xterm-256color", "vt100"])
async def test_any_size_on_any_terminal(ssh_terminal, name, text, keys, term):
    terminal = await ssh_terminal(DEMOS, command=name, term=term, rows=1, cols=1)
    for size in [(1, 1), (2, 2), (3, 5), (1, 60), (30, 1), (4, 30), (5, 51), (70, 300), (24, 80)]:
        await terminal.resize(*size)
        frames = len(terminal.frames)
        await terminal.press(*keys)
        if size != (1, 1):
            await terminal.expect(lambda _, frames=frames: len(terminal.frames) > frames)
    screen = await terminal.expect(text)
    if term == "vt100":
        assert {(screen[y, x].fg, screen[y, x].bg) for y in range(24) for x in range(80)} == {(None, None)}
    await terminal.press("ctrl+c")
    assert await terminal.wait() == 0


@every_demo
async def test_the_menu_leads_to_it(ssh_terminal, name, text, keys):
    terminal = await ssh_terminal(None)
    await terminal.expect(name)
    await terminal.press(*["down"] * list(DEMOS).index(name), "enter")
    await terminal.expect(text)
