"""The menu of apps, which is kept up to date for as long as anybody looks at it."""

from __future__ import annotations

import asyncio
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from time import monotonic
from typing import Final

import msgspec

from curseskit._internal import SessionIO
from curseskit.text import clean

from .._cluster.node import Node
from .._hosts.hosted_app import HostedApp
from .._remote.directory import Directory
from .._screens import menu
from .._screens.menu_layout import MenuEntry, MenuPage
from .._screens.motd import Motd
from .._screens.terminal import ServerScreen
from .._sessions.registry import Registry
from .._telemetry.log import printable

#: The seconds of rest after each menu that is drawn anew, so that a thousand of them take only a share of the loop.
_REST: Final = 0.002


class AppMenu:
    """Shows the menus. One task looks for changes on behalf of them all, and wakes only those that have one."""

    def __init__(
        self,
        hosted: Mapping[str, HostedApp],
        title: str | None,
        motd: Motd,
        registry: Registry,
        directory: Directory,
        node: Node,
    ) -> None:
        self._hosted = hosted
        self._title = clean(title or "Choose an app")
        self._motd = motd
        self._registry = registry
        self._directory = directory
        self._node = node
        #: The menus that are open, each with its user's identity.
        self._open: dict[menu.Menu, str | None] = {}
        self._elsewhere: Counter[str] = Counter()
        self._updating: asyncio.Task[None] | None = None
        node.answer("people", lambda _question: dict(self._here()))

    async def choose(self, session_io: SessionIO, chosen: str | None) -> str | None:
        """Return the name of the app that the user opens, or None if they leave."""
        with ServerScreen.of(session_io) as terminal:
            shown = menu.Menu(terminal, self._marked(self._page(), session_io.identity), chosen)
            self._open[shown] = session_io.identity
            self._updating = self._updating or asyncio.create_task(self._keep_updating())
            try:
                await shown.run()
            finally:
                del self._open[shown]
                if not self._open:
                    self._updating.cancel()
                    self._updating, self._elsewhere = None, Counter()
        return shown.result

    async def _keep_updating(self) -> None:
        last = None
        while True:
            began, elsewhere = monotonic(), Counter[str]()
            for answer in (await self._node.ask_peers("people")).values():
                with suppress(msgspec.ValidationError):
                    elsewhere.update(msgspec.convert(answer, dict[str, int]))
            self._elsewhere = elsewhere
            page = self._page()
            page = last = last if last == page else page  # Equal pages are then quick to compare.
            for shown, identity in list(self._open.items()):
                if shown.page != (own := self._marked(page, identity)):
                    shown.page = own
                    await asyncio.sleep(_REST)
            await asyncio.sleep(max(_REST, began + menu.REFRESH - monotonic()))

    def _here(self) -> Counter[str]:
        return Counter(session.app for session in self._registry.sessions.values() if session.owner and session.running)

    def _page(self) -> MenuPage:
        people = self._here() + self._elsewhere
        entries = [
            MenuEntry(name, (printable(name), printable(hosted.app.description)), people[name])
            for name, hosted in self._hosted.items()
        ]
        total = sum(entry.people for entry in entries)
        return MenuPage(self._title, entries, (), self._motd.text(), f"{total} online" if total else "")

    def _marked(self, page: MenuPage, identity: str | None) -> MenuPage:
        """The page for one user, with a mark on each app of which they have a lingering session."""
        if not self._directory.lingering(identity):
            return page
        marked = [each._replace(resumable=bool(self._directory.lingering(identity, each.key))) for each in page.entries]
        return page._replace(entries=marked)
