"""`ssh HOST export > cards.csv` and `ssh HOST import < cards.csv`."""

import asyncio
import csv
import io
import sys

from curseskit import Command

from .store import LANES, MAX_CARDS, BoardError, Card, Store, checked

MAX_IMPORT = 2_000_000
# A spreadsheet runs a cell that begins like a formula, unless an apostrophe comes first.
_NEEDS_APOSTROPHE = ("=", "+", "-", "@", "'")


async def export(command: Command) -> None:
    store: Store = command.state
    try:
        cards = await store.cards()
    except BoardError as problem:
        sys.exit(str(problem))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["lane", "title", "notes", "author"])
    for card in sorted(cards, key=lambda card: card.lane):
        cells = LANES[card.lane], card.title, card.notes, card.author
        writer.writerow("'" + cell if cell.lstrip().startswith(_NEEDS_APOSTROPHE) else cell for cell in cells)
    command.stdout.write(text.getvalue().encode())
    await command.stdout.drain()


async def import_(command: Command) -> None:
    store: Store = command.state
    data = bytearray()
    while more := await command.stdin.read(65536):
        data += more
        if len(data) > MAX_IMPORT:
            sys.exit(f"Nothing was added. The file has more than {MAX_IMPORT:,} bytes.")
    try:
        cards = await asyncio.to_thread(_parse, data.decode("utf-8-sig"), command.user)
        await store.add(cards)
    except UnicodeDecodeError:
        sys.exit("Nothing was added. Save the file as UTF-8.")
    except BoardError as problem:
        sys.exit(f"Nothing was added. {problem}")
    command.stdout.write(f"Cards added: {len(cards)}\n".encode())


def _parse(text: str, user: str) -> list[Card]:
    reader, cards = csv.DictReader(io.StringIO(text, newline=""), restval=""), list[Card]()
    try:
        if "title" not in (reader.fieldnames or ()):
            raise BoardError("It must name the columns: lane,title,notes,author.")
        while len(cards) <= MAX_CARDS and (row := next(reader, None)):
            lane, title, notes, author = (row.get(name, "").removeprefix("'") for name in Card._fields[:4])
            if lane and lane not in LANES:
                raise BoardError(f"The lane must be one of {', '.join(LANES)}.")
            cards.append(checked(Card(LANES.index(lane) if lane else 0, title, notes, author or user)))
    except (BoardError, csv.Error) as problem:
        raise BoardError(f"Line {max(reader.line_num, 1)}: {problem}") from None
    return cards
