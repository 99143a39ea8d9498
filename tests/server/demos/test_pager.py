import pytest

from curseskit_server.demos import pager


@pytest.fixture
async def terminal(ssh_terminal):
    return await ssh_terminal(pager.main, rows=12)


def top_is(number):
    return lambda screen: screen.lines[1].split()[:1] == [str(number)] and "Roman" in screen.lines[0]


def test_the_text():
    assert pager.document()[1994].split() == (
        "1994 MCMXCIV 2 * 997 one thousand nine hundred ninety-four 011111001010".split()
    )
    assert sum(" prime " in line for line in pager.document()) == 550  # The primes below 4,000.


async def test_moving(terminal):
    for keys, top in [("up down", 2), ("space", 12), ("G down", 3990), ("b", 3980), ("g", 1)]:
        await terminal.press(*keys.split())
        await terminal.expect(top_is(top))
    await terminal.scroll(5, 5, 2)
    assert "Binary" not in await terminal.expect(top_is(7))
    await terminal.press(*["right"] * 9)
    assert "Binary" in await terminal.expect("000000000111")
    await terminal.press("q")
    assert await terminal.wait() == 0


async def test_a_line_down_is_one_small_frame(terminal):
    await terminal.press("down")
    await terminal.expect(top_is(2))
    before = len(terminal.frames)
    await terminal.press("down")
    await terminal.expect(top_is(3))
    (frame,) = terminal.frames[before:]
    assert frame.size < 150


async def test_searching(terminal):
    def marked(screen):
        return [(screen.lines[y].split()[0], screen[y, x].char) for y, x in cells if screen[y, x].reverse]

    cells = [(y, x) for y in range(11) for x in range(80)]
    await terminal.type("/1999")
    screen = await terminal.expect("/1999   1 of 2")
    assert marked(screen) == [("1999", char) for char in "1999"]
    assert (screen.cursor, screen.modes.cursor) == ((11, 6), 1)
    await terminal.type("\nn")
    screen = await terminal.expect("2 of 2")
    assert marked(screen) == [("3998", char) for char in "1999"]
    assert screen.modes.cursor == 0
    await terminal.type("n")
    await terminal.expect("1 of 2")
    await terminal.press("escape")
    assert marked(await terminal.expect("/: search")) == []


async def test_a_match_beyond_the_right_edge_is_brought_into_view(terminal):
    await terminal.type("/111110011111")
    await terminal.expect(lambda screen: screen.lines[10].endswith("ninety-nine     111110011111"))


async def test_a_long_query_is_cut(terminal):
    await terminal.type("/")
    await terminal.paste("q" * 10_000)
    await terminal.expect(f" /{'q' * pager.QUERY_LENGTH}   not found")
