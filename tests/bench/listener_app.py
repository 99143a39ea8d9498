"""A coroutine app in which a key publishes a large message, and every member counts those that arrive."""

from curseskit import Key, Message

SIZE = 60_000


async def main(session):
    async with session.join("all") as topic:
        heard = 0
        while True:
            session.stdscr.addstr(0, 0, f"heard {heard}")
            session.stdscr.noutrefresh()
            while not isinstance(event := await session.read(), Message):
                if isinstance(event, Key):
                    await topic.publish("x" * SIZE)
            heard += 1
