"""The commands `admin kick ID` and `admin wall TEXT`."""

from __future__ import annotations

from typing import Final

from .._cluster.node import Node
from .._errors import Refusal
from .attachment import Attachment
from .operators import Operators
from .refusal import PARTLY_SILENT, Refused, no_such_session

NOT_AN_ADMIN: Final = Refusal("not_an_admin", "Refused: your key is not an admin's.")
_USAGE: Final = Refusal("bad_command", "Usage: ssh HOST admin kick ID, or ssh HOST admin wall TEXT")


async def run_admin_command(operators: Operators, node: Node, attachment: Attachment) -> None:
    """Carry out an admin's command and report it, or raise Refused."""
    request = attachment.request
    # The command is not parsed as a shell would, so that a notice may hold an apostrophe.
    match (request.command or "").split()[1:]:
        case ["kick", session_id]:
            if not await operators.kick(session_id, request):
                raise Refused(PARTLY_SILENT) if node.has_silent_peers else no_such_session(session_id)
            report = f"Ended session {session_id}."
        case ["wall", *words] if words:
            try:
                terminals = await operators.broadcast(" ".join(words), request)
            except ValueError as error:
                raise Refused(Refusal("bad_command", f"Nothing was shown: {error}.")) from None
            report = f"Shown on {terminals} terminal{'' if terminals == 1 else 's'}."
            if node.has_silent_peers:
                report += " Part of the server did not answer, and is not counted."
        case _:
            raise Refused(_USAGE)
    attachment.channel.write(report.encode() + (b"\n" if request.term is None else b"\r\n"))
    attachment.dismiss(0)
