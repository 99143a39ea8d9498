"""A card's notes, edited in nano."""

import errno

from curseskit import Session

from .store import CONTROL, MAX_NOTES, BoardError, Card, Store

MAX_EDITORS, MAX_EDITORS_EACH = 20, 2  # Each editor is a process.
_EDITOR = ["nano", "--restricted", "--ignorercfiles", "--softwrap", "--atblanks"]
_editing: list[str] = []  # Whose each open editor is.


async def edit_notes(session: Session, store: Store, card: Card) -> None:
    refused = reason = ""

    async def save(name: str, text: str) -> None:
        nonlocal card, refused, reason
        text = CONTROL.sub("\N{REPLACEMENT CHARACTER}", text.replace("\r\n", "\n"))
        try:
            card, refused, reason = await store.set_notes(card, text), "", ""
        except BoardError as problem:
            refused, reason = text.rstrip(), str(problem)

    user = session.identity or session.address
    if len(_editing) >= MAX_EDITORS or _editing.count(user) >= MAX_EDITORS_EACH:
        raise BoardError("Too many editors are open. Close one, or try again in a moment.")
    _editing.append(user)
    try:
        await session.run([*_EDITOR, "notes.txt"], files={"notes.txt": card.notes}, on_save=save, sandbox=True)
    except OSError as problem:
        if problem.errno in (errno.ENOSPC, errno.EFBIG):
            raise BoardError("Your last save found no room, so the notes are as they were before it.") from problem
        raise BoardError("Notes need nano and a sandbox, and this server does not have both.") from problem
    finally:
        _editing.remove(user)
        if refused:
            reason += " " + await _keep_aside(session, store, card, refused)
    if reason:
        raise BoardError(reason)


async def _keep_aside(session: Session, store: Store, card: Card, text: str) -> str:
    """Keep saved text that its own card cannot take, and say where it is."""
    parts = [text[start : start + MAX_NOTES] for start in range(0, len(text), MAX_NOTES)]
    try:
        await store.add(card._replace(title=f"Copy of {card.title[:80]}", notes=part) for part in parts)
    except BoardError:
        session.print(text)
        return "Quit to see your text."
    return "Your text is on a copy."
