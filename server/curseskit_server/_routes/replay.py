"""`ssh HOST replay`: listing the recordings, and playing one."""

from __future__ import annotations

import asyncio
import re
from contextlib import closing
from functools import partial
from time import monotonic
from typing import Final

from curseskit._internal import Emulator, SessionIO

from .._config.settings import Settings
from .._errors import Refusal, Refused, cause_of
from .._recordings.folder import Folder, Stored
from .._recordings.playback import Playback
from .._recordings.reading import Cast, Unplayable
from .._screens.menu import Menu
from .._screens.menu_layout import MenuEntry, MenuPage
from .._screens.player import Player
from .._screens.terminal import ServerScreen
from .._sessions.attachment import Attachment
from .._sessions.registry import Registry
from .._telemetry.log import event, printable
from .._threads import in_own_thread
from . import listing
from .guide import Guide
from .server_command import WATCHERS, ServerCommand

#: Each recording in a list has to be opened.
MAX_LISTED = 1000
_HEADINGS: Final = ("ID", "STARTED (UTC)", "USER", "APP", "LENGTH", "SIZE")
_USAGE: Final = {"replay": "List the recordings", "replay ID": "Play one; this needs ssh -t"}
_STARTED: Final = re.compile(r"(....)(..)(..)T(..)(..).*")


class ReplayRoutes:
    """Takes a watcher to the recordings."""

    def __init__(self, settings: Settings, folder: Folder, guide: Guide, registry: Registry) -> None:
        self._max_size = settings.max_rows, settings.max_cols
        self._folder = folder
        self._guide = guide
        self._registry = registry
        self._reading_folder = asyncio.Lock()

    def command(self) -> ServerCommand:
        return ServerCommand("replay", self._run, WATCHERS, _USAGE, gives_way=True)

    async def _run(self, attachment: Attachment, arguments: list[str]) -> None:
        has_terminal = attachment.request.term is not None
        if len(arguments) > has_terminal:
            raise Refused(
                Refusal("bad_command", "Usage: ssh HOST replay, or to play a recording ssh -t HOST replay ID")
            )
        self._registry.count_as_watcher(attachment)
        if has_terminal:
            await self._guide.show(attachment, partial(self._show, attachment, arguments))
        else:
            page = await self._list(attachment)
            table = listing.table([_HEADINGS, *(entry.columns for entry in page.entries)])
            attachment.answer(table, f"{page.summary}. {page.message}".rstrip())

    async def _show(self, attachment: Attachment, arguments: list[str], session_io: SessionIO) -> None:
        with ServerScreen.of(session_io) as terminal:
            if arguments:
                await self._play(attachment, terminal, await self._find(arguments[0]))
                return
            menu = Menu(terminal, await self._list(attachment))
            while await menu.run() and menu.result:
                try:
                    await self._play(attachment, terminal, menu.result)
                    menu.page = await self._list(attachment)
                except Refused as refused:
                    menu.page = menu.page._replace(message=refused.refusal.message)

    async def _play(self, attachment: Attachment, terminal: ServerScreen, name: str) -> None:
        def keep_awake() -> None:
            attachment.last_input = monotonic()

        try:
            await in_own_thread(Emulator, 1, 1)  # The first one imports a large library.
            with closing(await in_own_thread(Cast, self._folder.path / name)) as cast:
                event("replay_started", file=str(self._folder.path / name), **attachment.request.who)
                await Player(terminal, Playback(cast, self._max_size), keep_awake).run()
        except Unplayable as problem:
            raise Refused(Refusal("unplayable", f"{name} cannot be played: {problem}.")) from None

    async def _find(self, wanted: str) -> str:
        """The name of the newest recording that has this id, or this name."""
        for each in await self._recordings():
            if wanted in (each.id, each.name):
                return each.name
        message = f"There is no recording '{printable(wanted, 40)}'. `ssh HOST replay` lists them."
        raise Refused(Refusal("no_such_recording", message))

    async def _recordings(self) -> list[Stored]:
        try:
            async with self._reading_folder:
                return await in_own_thread(self._folder.recordings)
        except OSError as problem:
            raise Refused(Refusal("unplayable", f"The recordings cannot be read: {cause_of(problem)}.")) from None

    async def _list(self, attachment: Attachment) -> MenuPage:
        found = await self._recordings()
        async with self._reading_folder:
            entries = await in_own_thread(lambda: [self._entry(each) for each in found[:MAX_LISTED]])
        event("recordings_listed", **attachment.request.who)
        summary = f"{listing.size(sum(each.size for each in found))} of {listing.size(self._folder.max_total)} used"
        older = f"These are the newest {len(entries)} of {len(found)}. `replay ID` plays any."
        return MenuPage("Choose a recording", entries, _HEADINGS, older if len(found) > len(entries) else "", summary)

    def _entry(self, stored: Stored) -> MenuEntry:
        try:
            with closing(Cast(self._folder.path / stored.name)) as cast:
                user, _, app = cast.header.title.rpartition(": ")
                length = "live" if cast.growing else listing.duration(cast.length)
        except Unplayable:
            user, app, length = "", "", "damaged"
        started = _STARTED.sub(r"\1-\2-\3 \4:\5", stored.name)
        cells = stored.id, started, printable(user, 32), printable(app, 32), length, listing.size(stored.size)
        return MenuEntry(stored.name, cells)
