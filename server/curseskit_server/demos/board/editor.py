"""A card's notes, edited in nano."""

import asyncio

from curseskit import Session

from .store import BoardError, Card, Store

_EDITOR = ["nano", "--restricted", "--ignorercfiles", "--softwrap", "--atblanks"]
_running_editors = asyncio.Semaphore(20)  # Each editor is a process.


async def edit_notes(session: Session, store: Store, card: Card) -> None:
    if _running_editors.locked():
        raise BoardError("Too many editors are open. Try again in a moment.")
    files = {"notes.txt": card.notes.encode()}
    try:
        async with _running_editors:
            await session.run([*_EDITOR, "notes.txt"], files=files, sandbox=True)
    except FileNotFoundError:
        raise BoardError("Notes need the editor nano, which this server does not have.") from None
    except OSError as problem:
        raise BoardError("The editor could not be run in a sandbox on this server.") from problem
    notes = files["notes.txt"].decode(errors="replace")
    if notes.rstrip() != card.notes:
        try:
            await store.set_notes(card, notes)
        except BoardError as problem:
            session.print(notes)
            raise BoardError(f"{problem} Quit to see your text.") from None
