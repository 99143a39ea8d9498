"""The routes of `--files`: to SFTP, and to the transfers of a browser."""

from __future__ import annotations

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, closing
from time import monotonic
from typing import Final

from .._config.settings import Settings
from .._errors import Refusal, Refused
from .._files.confined import check_kernel
from .._files.sftp import SFTPServer
from .._files.tree import Tree
from .._hosts.hosted_app import HostedApp
from .._remote.room import Room
from .._sessions.attachment import Attachment
from .._sessions.command_streams import CommandStreams
from .._telemetry.log import event
from .server_command import USERS, ServerCommand

_NO_HOME: Final = Refusal("no_home", "You have no home here that is kept, since you came with no key or account.")
_OLD_SCP: Final = Refusal(
    "bad_command", "This server takes files by SFTP. Use scp without -O (before OpenSSH 9, `scp -s`), or sftp."
)


class FileRoutes:
    """Lets users reach their homes of the apps that allow it."""

    def __init__(self, apps: Mapping[str, HostedApp], settings: Settings, room: Room) -> None:
        """`apps` are those with `files`. Raises SetupError."""
        check_kernel()
        self.apps = apps
        self._settings = settings
        self._room = room

    def command(self) -> ServerCommand:
        """What a client runs for scp's old protocol."""

        async def refuse(_attachment: Attachment, _arguments: list[str]) -> None:
            raise Refused(_OLD_SCP)

        return ServerCommand("scp", refuse, None, {}, gives_way=True)

    @asynccontextmanager
    async def tree_for(self, attachment: Attachment) -> AsyncIterator[Tree]:
        """A user's files for one transfer, which counts as a session. Raises Refused."""
        request, started = attachment.request, monotonic()
        USERS.check(request.visitor)
        if request.visitor.identity is None:
            raise Refused(_NO_HOME)
        await self._room.beside_lingering(attachment)
        event("transfer_started", **request.who, transport=request.transport)
        try:
            async with Tree(self.apps, request.visitor) as tree:
                yield tree
        finally:
            event("transfer_ended", **request.who, seconds=round(monotonic() - started, 1))

    async def sftp(self, attachment: Attachment) -> None:
        async with self.tree_for(attachment) as tree:
            with closing(CommandStreams(attachment, self._settings.max_unread_input)) as streams:
                attachment.go_to(streams)
                server = SFTPServer(tree, lambda text: streams.stderr.write(f"{text}\n".encode()))
                await server.serve(streams.stdin, streams.stdout)
                await streams.flushed()
        attachment.channel.finish(0)
