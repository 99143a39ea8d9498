"""The server's own commands, such as `ssh HOST sessions`, and who may give them."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from typing import Final, NamedTuple

from .._auth.visitor import Visitor
from .._errors import Refusal, Refused
from .._sessions.attachment import Attachment
from .._telemetry.log import printable

#: Said in place of "there is no such session", which only an answer from every process can show.
PARTLY_SILENT: Final = Refusal("unreachable", "Part of the server did not answer, and the session may be there.")


class Permission(NamedTuple):
    """Which visitors may do something, and what the others are told."""

    is_held_by: Callable[[Visitor], object]
    refusal: Refusal

    def check(self, visitor: Visitor) -> None:
        if not self.is_held_by(visitor):
            raise Refused(self.refusal)


USERS: Final = Permission(
    lambda visitor: visitor.may_run, Refusal("only_a_watcher", "Your key may only watch. Use `ssh -t HOST watch`.")
)
WATCHERS: Final = Permission(
    lambda visitor: visitor.may_watch,
    Refusal("not_a_watcher", "Refused: your key is not allowed to watch or list sessions here."),
)
ADMINS: Final = Permission(
    lambda visitor: visitor.admin_key, Refusal("not_an_admin", "Refused: your key is not an admin's.")
)


class ServerCommand(NamedTuple):
    """A first word on the ssh command line that the server answers itself."""

    name: str
    #: The route, which is also given the words after the name.
    run: Callable[[Attachment, list[str]], Awaitable[object]]
    #: What a visitor needs to give it, or None if everybody may.
    permission: Permission | None
    #: Each way to call it, with what that does.
    usage: dict[str, str]
    needs_terminal: bool = False
    #: Whether an app or an app's command of the same name takes its place. If not, such a name is refused at start.
    gives_way: bool = False


def no_such_session(session_id: str) -> Refusal:
    message = f"There is no session '{printable(session_id, 40)}'. `ssh HOST sessions` lists them."
    return Refusal("no_such_session", message)
