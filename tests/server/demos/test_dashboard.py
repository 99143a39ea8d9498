import re

from curseskit_server.demos import dashboard


def at(title, y, x):
    return lambda screen: screen.find(f"─ {title} ") == (y, x + 1)


async def test_it_is_live_and_counts_its_viewers(ssh_terminal):
    first = await ssh_terminal(dashboard.main)
    await first.expect(re.compile(r"now \d+\.\d%.*[▁-█]{2} │", re.DOTALL))
    second = await first.another(rows=30, cols=100)
    await second.expect(re.compile("Screen +100x30"))
    await first.expect(re.compile("Viewers +2"))
    await second.press("q")
    assert await second.wait() == 0
    await first.expect(re.compile("Viewers +1"))


async def test_keys_raise_and_move_windows(ssh_terminal):
    terminal = await ssh_terminal(dashboard.main)
    await terminal.expect(at("Now", 3, 1))
    await terminal.press("down", "right")
    await terminal.expect(at("Now", 4, 3))
    await terminal.press(*["up", "left"] * 6)
    await terminal.expect(at("Now", 0, 0))
    await terminal.press("r", "tab")
    screen = await terminal.expect(lambda screen: "Date" in screen and not re.search(r"\d{4}-\d\d-\d\d", screen.text))
    assert screen[screen.find("Server CPU")].reverse


async def test_the_mouse_drags_a_window_and_no_further_than_the_edge(ssh_terminal):
    terminal = await ssh_terminal(dashboard.main)
    await terminal.expect(at("You", 15, 4))
    await terminal.send(b"\x1b[<0;7;17M\x1b[<32;17;12M")
    await terminal.expect(at("You", 10, 14))
    await terminal.send(b"\x1b[<0;9999;9999m\x1b[<35;1;1M")
    await terminal.expect(re.compile("Input events +4"))
    await terminal.expect(at("You", 17, 54))


async def test_a_flood_of_keys_is_not_a_flood_of_drawing(ssh_terminal, monkeypatch):
    drawings, draw = [], dashboard.Dashboard.draw
    monkeypatch.setattr(dashboard.Dashboard, "draw", lambda self: drawings.append(draw(self)))
    terminal = await ssh_terminal(dashboard.main)
    await terminal.type("x" * 5000)
    await terminal.expect(re.compile("Input events +5000"))
    assert len(drawings) < 1000
