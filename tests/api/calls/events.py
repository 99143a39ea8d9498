"""Calls of a session, and uses of its events."""

from typing import assert_type

from curseskit import Event, Key, Mouse, Paste, Resize, Session, Window


async def right(session: Session) -> None:
    assert_type(session.stdscr, Window)
    assert_type(await session.read(timeout=0.5), Event | None)
    await session.drain()
    async for event in session:
        match event:
            case Key(name, text):
                assert_type((name, text), tuple[str, str])
            case Mouse(y, x) | Resize(y, x):
                assert_type((y, x), tuple[int, int])
            case Paste(text):
                assert_type(text, str)


async def wrong(session: Session) -> None:
    await session.read(timeout="1")  # wrong: arg-type
    session.drain()  # wrong: unused-coroutine
    session.user = "root"  # wrong: misc
    session.fingerprint.lower()  # wrong: union-attr
    Key(27)  # wrong: arg-type
    Mouse(0, 0, "left", "click")  # wrong: arg-type
    async for event in session:
        print(event.name)  # wrong: union-attr
