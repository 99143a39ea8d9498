import re

import pytest

from curseskit_server.demos import chat


@pytest.fixture
def join(ssh_terminal):
    return lambda user, **options: ssh_terminal(chat.main, user=user, **options)


def prompt_is(text):
    return lambda screen: screen.lines[-1] == text


async def test_two_people_talk(join):
    ann = await join("ann", rows=9, cols=45)
    await ann.expect("ann joined")
    bob = await join("bob")
    await ann.type("a draft")
    await bob.type("hello 世界, this is far too long for just one line\n")
    screen = await ann.expect(lambda screen: "one line" in screen and "a draft" in screen)
    assert screen.lines == [
        " chat  2 here  PgUp: history  Ctrl-C: leave",
        "",
        "",
        " ann joined",
        " bob joined",
        " bob hello 世界, this is far too long for",
        "     just one line",
        "─ ann, bob ──────────────────────────────────",
        " ann> a draft",
    ]
    assert screen.cursor == (8, 13)
    await ann.resize(9, 80)
    await ann.expect("for just one line")
    await bob.drop()
    assert "1 here" in await ann.expect("bob left")


async def test_a_newcomer_sees_the_latest_messages_even_after_their_author_has_left(join):
    ann = await join("ann")
    await ann.type("".join(f"line {n}\n" for n in range(30)))
    await ann.expect("line 29")
    latest = [f" ann line {n}" for n in range(30 - chat.SHOWN_TO_NEWCOMERS, 30)]
    bob = await join("bob")
    assert (await bob.expect("line 29")).lines[1:-2] == [*latest, " bob joined"]
    await ann.drop()
    await bob.expect("ann left")
    assert (await (await join("cat")).expect("line 29")).lines[1:-2] == [*latest, " cat joined"]


async def test_editing_the_line(join):
    ann = await join("ann")
    await ann.type("one two three")
    await ann.press("ctrl+w", "backspace", "home", "delete", "O", "end", "left", "世")
    assert (await ann.expect(prompt_is(" ann> One tw世o"))).cursor == (23, 14)
    await ann.press("ctrl+u")
    await ann.expect(prompt_is(" ann> o"))


async def test_history_holds_still_while_it_is_read(join):
    ann = await join("ann", rows=8)
    await ann.type("".join(f"line {n}\n" for n in range(20)))
    await ann.expect("line 19")
    await ann.press(*["pageup"] * 9)
    before = await ann.expect("ann joined")
    assert "more below" in before
    await ann.server.publish("chat", "news")
    await ann.type("x")
    assert (await ann.expect("ann> x")).lines[:-1] == before.lines[:-1]
    await ann.press(*["pagedown"] * 9)
    assert "more below" not in await ann.expect("news")


async def test_names_are_short_and_distinct(join):
    for expected in ("abcdefghijkl>", re.compile("abcdefgh#[0-9a-f]{3}>")):
        await (await join("abcdefghijklmnopqrstuvwxyz")).expect(expected)


async def test_a_paste_is_one_line_of_text_and_no_longer_than_the_limit(join):
    ann, bob = await join("ann"), await join("bob")
    await ann.paste("a\x1b[2J\u202e\nb\t" + "z" * 5000)
    await ann.press("enter")
    assert (await ann.expect("ann a[2J b")).bells == 1
    assert 380 < (await bob.expect("ann a[2J b")).text.count("z") < chat.MESSAGE_LENGTH
    assert "\u202e".encode() not in bob.received


async def test_what_else_is_published_to_the_topic_is_text_or_is_left_out(join):
    ann = await join("ann")
    for data in ({"not": "text"}, "\0\x1b[2J\ud800", "the end"):
        await ann.server.publish("chat", data)
    assert "ann joined" in await ann.expect("the end")


async def test_a_sender_who_floods_waits_and_others_do_not(join, monkeypatch):
    monkeypatch.setattr(chat, "RATE", 0.001)
    ann, bob = await join("ann"), await join("bob")
    await ann.type("".join(f"m{n}.\n" for n in range(1, 100)))
    await bob.expect(f"ann m{chat.BURST}.")
    await bob.type("enough\n")
    assert (await bob.expect("bob enough")).lines[-4:-2] == [f" ann m{chat.BURST}.", " bob enough"]


async def test_a_flood_does_not_queue_frames_for_others(join, monkeypatch):
    monkeypatch.setattr(chat, "BURST", 300)
    ann, bob = await join("ann"), await join("bob")
    await ann.type("".join(f"m{n}\n" for n in range(300)))
    await bob.expect("ann m299")
    assert len(bob.frames) < 200
