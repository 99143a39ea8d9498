"""Calls of a session, and uses of its events."""

from typing import assert_type

from curseskit import Event, Focus, Key, Mouse, Paste, Resize, Session, Window
from curseskit.text import LineEditor, clip, wrap


async def right(session: Session) -> None:
    assert_type(session.stdscr, Window)
    assert_type(await session.read(timeout=0.5), Event | None)
    await session.drain()
    files = {"card.txt": "text"}
    assert_type(await session.run(["nano", "card.txt"], files=files, sandbox=True), int)
    assert_type(await session.has_dark_background(), bool | None)
    session.title = clip("Board", 20, ellipsis="…")
    session.print("cards:", 3)
    session.report(focus=True)
    session.stdscr.addstr(wrap("text", 20)[0], session.screen.style(fg="#ff8800", bg=(0, 0, 0), link="https://a.b"))
    async for event in session:
        match event:
            case Key(name, text):
                assert_type((name, text), tuple[str, str])
            case Mouse(y, x) | Resize(y, x):
                assert_type((y, x), tuple[int, int])
            case Focus(focused):
                assert_type(focused, bool)
            case _ if LineEditor().handle(event):
                pass
            case Paste(text):
                assert_type(text, str)


async def wrong(session: Session) -> None:
    await session.read(timeout="1")  # wrong: arg-type
    session.drain()  # wrong: unused-coroutine
    session.user = "root"  # wrong: misc
    session.fingerprint.lower()  # wrong: union-attr
    await session.run(["nano"], files={"a": 1})  # wrong: type-var
    session.copy(b"text")  # wrong: arg-type
    session.screen.style("#ff8800")  # wrong: call-arg
    Key(27)  # wrong: arg-type
    Mouse(0, 0, "left", "click")  # wrong: arg-type
    async for event in session:
        print(event.name)  # wrong: union-attr
