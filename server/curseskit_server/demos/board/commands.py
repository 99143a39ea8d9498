"""`ssh HOST export > cards.csv` and `ssh HOST import < cards.csv`."""

import asyncio
import sys

from curseskit import Command
from curseskit.text import clean

from .spreadsheet import from_csv, to_csv
from .store import MAX_AUTHOR, BoardError, Store

MAX_IMPORT = 2_000_000


async def export(command: Command) -> None:
    store: Store = command.state
    try:
        command.stdout.write(to_csv(await store.cards()))
    except BoardError as problem:
        sys.exit(str(problem))
    await command.stdout.drain()


async def import_(command: Command) -> None:
    store: Store = command.state
    data = bytearray()
    while more := await command.stdin.read(65536):
        data += more
        if len(data) > MAX_IMPORT:
            sys.exit(f"Nothing was added. The file has more than {MAX_IMPORT:,} bytes.")
    try:
        cards, skipped = await asyncio.to_thread(from_csv, bytes(data), clean(command.user)[:MAX_AUTHOR])
        await store.add(cards)
    except BoardError as problem:
        sys.exit(f"Nothing was added. {problem}")
    for line in skipped:
        command.stderr.write(f"Left out, since it is above the names of the columns: {clean(line[:60])}\n".encode())
    command.stdout.write(f"Cards added: {len(cards)}\n".encode())
