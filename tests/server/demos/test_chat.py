import pytest

from curseskit_server.demos import chat


@pytest.fixture
def room():
    return chat.Room()


@pytest.fixture
def join(ssh_terminal, room):
    return lambda user, **options: ssh_terminal(room.join, user=user, **options)


def prompt_is(text):
    return lambda screen: screen.lines[-1] == text


async def test_two_people_talk(join):
    ann = await join("ann", rows=9, cols=50)
    await ann.expect("ann joined")
    bob = await join("bob")
    await ann.type("a draft")
    await bob.type("hello 世界, this is too long for one line\n")
    screen = await ann.expect(lambda screen: "one line" in screen and "a draft" in screen)
    assert screen.lines == [
        " chat  2 here  PgUp: history  Ctrl-C: leave",
        "                                   │ ann",
        "                                   │ bob",
        " ann joined                        │",
        " bob joined                        │",
        " bob hello 世界, this is too long  │",
        "     for one line                  │",
        "───────────────────────────────────┴──────────────",
        " ann> a draft",
    ]
    assert screen.cursor == (8, 13)
    await bob.drop()
    assert "1 here" in await ann.expect("bob left")


async def test_editing_the_line(join):
    ann = await join("ann")
    await ann.type("one two three")
    await ann.press("ctrl+w", "backspace", "home", "delete", "O", "end", "left", "世")
    assert (await ann.expect(prompt_is(" ann> One tw世o"))).cursor == (23, 14)
    await ann.press("ctrl+u")
    await ann.expect(prompt_is(" ann> o"))


async def test_history_holds_still_while_it_is_read(join, room):
    ann = await join("ann", rows=8)
    await ann.type("".join(f"line {n}\n" for n in range(20)))
    await ann.expect("line 19")
    await ann.press(*["pageup"] * 9)
    before = await ann.expect("ann joined")
    assert "more below" in before
    room.say("bob", "news")
    await ann.type("x")
    assert (await ann.expect("ann> x")).lines[:-1] == before.lines[:-1]
    await ann.press(*["pagedown"] * 9)
    assert "more below" not in await ann.expect("bob news")


async def test_names_are_short_and_distinct(join, room):
    for expected in ("abcdefghijkl>", "abcdefghijk2>"):
        await (await join("abcdefghijklmnopqrstuvwxyz")).expect(expected)


async def test_a_paste_is_one_line_of_text_and_no_longer_than_the_limit(join, room):
    ann, bob = await join("ann"), await join("bob")
    await ann.paste("a\x1b[2J\u202e\nb\t" + "c" * 5000)
    await ann.press("enter")
    assert (await ann.expect("ann a[2J b")).bells == 1
    await bob.expect("ann a[2J b")
    assert 390 < len(room.messages[-1].text) <= chat.MESSAGE_LENGTH
    assert "\u202e".encode() not in bob.received


async def test_a_flood_is_forgotten_and_does_not_queue_for_others(join, room):
    ann, bob = await join("ann"), await join("bob")
    await ann.type("".join(f"m{n}\n" for n in range(1000)))
    await bob.expect("ann m999")
    assert len(room.messages) == chat.HISTORY
    assert len(bob.frames) < 500
