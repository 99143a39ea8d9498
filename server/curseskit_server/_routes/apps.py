"""The routes to the apps: by name, through the menu, or to one of their commands."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from .._errors import Refusal, Refused
from .._hosts.hosted_app import HostedApp
from .._remote.room import Room
from .._sessions.attachment import Attachment
from .._sessions.registry import Registry
from .._sessions.running_command import CommandCall
from .._telemetry.log import printable
from .guide import Guide, Route
from .menu import AppMenu
from .sessions import SessionRoutes


class AppRoutes:
    """Starts an app for a terminal, unless its user has a session of that app to come back to."""

    def __init__(
        self,
        hosted: Mapping[str, HostedApp],
        menu: AppMenu,
        guide: Guide,
        registry: Registry,
        room: Room,
        sessions: SessionRoutes,
    ) -> None:
        self.hosted = hosted
        self._menu = menu
        self._guide = guide
        self._registry = registry
        self._room = room
        self._sessions = sessions

    @property
    def takes_any_word(self) -> bool:
        """Whether there is one app, which is given whatever follows the host as `session.command`."""
        return len(self.hosted) == 1 and all(hosted.host.takes_commands for hosted in self.hosted.values())

    def route_for(self, word: str) -> Route:
        """Where a command's first word leads: to an app, or with no word and several apps to the menu."""
        if word in self.hosted:
            return partial(self._open, name=word)
        if len(self.hosted) == 1:
            if not word or self.takes_any_word:
                return partial(self._open, name=next(iter(self.hosted)))
        elif not word:
            return self._show_menu
        message = f"There is no app named '{printable(word, 40)}', and commands are not run here. Try: "
        raise Refused(Refusal("unknown_app", message + ", ".join(self.hosted)))

    async def run_command(self, attachment: Attachment, call: CommandCall) -> None:
        await self._room.to_start(attachment)
        self._registry.start_command(attachment, call)

    async def _open(self, attachment: Attachment, name: str) -> None:
        if not await self._sessions.resume(attachment, name):
            await self._room.to_start(attachment)
            self._registry.start(attachment, self.hosted[name])

    async def _show_menu(self, attachment: Attachment, chosen: str | None = None) -> None:
        if name := await self._guide.show(attachment, partial(self._menu.choose, chosen=chosen)):
            self.return_to_menu_after(attachment, name)
            await self._open(attachment, name)

    def return_to_menu_after(self, attachment: Attachment, name: str) -> None:
        """Bring a terminal to the menu when its user quits this app, if there is a menu and the app allows it."""
        if len(self.hosted) > 1 and name in self.hosted and self.hosted[name].app.return_to_menu:
            attachment.on_quit = partial(self._return_to_menu, attachment, name)

    def _return_to_menu(self, attachment: Attachment, name: str) -> None:
        self._registry.left_app(attachment)
        self._guide.follow(attachment, lambda: partial(self._show_menu, chosen=name))
