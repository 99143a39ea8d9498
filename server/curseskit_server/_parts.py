"""The parts of a server that lie between its transports and its apps, put together."""

from __future__ import annotations

from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from typing import NamedTuple

from ._auth.bans import BanList
from ._cluster.bus import Bus
from ._cluster.node import Node
from ._cluster.roster import Rosters
from ._cluster.topics import Topics
from ._config.settings import Settings
from ._hosts.offering import Offering
from ._recordings.folder import Folder
from ._recordings.writing import Archive
from ._remote.directory import Directory
from ._remote.login_links import LoginLinks
from ._remote.operators import Operators
from ._remote.room import Room
from ._remote.shares import Shares
from ._remote.usage import Survey
from ._routes.admin import AdminRoutes
from ._routes.apps import AppRoutes
from ._routes.browsers import BrowserRoutes
from ._routes.files import FileRoutes
from ._routes.guide import Guide
from ._routes.help import Help
from ._routes.lobby import Lobby
from ._routes.menu import AppMenu
from ._routes.replay import ReplayRoutes
from ._routes.sessions import SessionRoutes
from ._screens.motd import Motd
from ._sessions.quota import OtherWorkers
from ._sessions.refusal import RefusalLog
from ._sessions.registry import Registry
from ._telemetry.metrics import Metrics


class Parts(NamedTuple):
    """The parts that a Server and the `curseskit` command use."""

    metrics: Metrics
    node: Node
    topics: Topics
    registry: Registry
    directory: Directory
    operators: Operators
    lobby: Lobby
    #: None without --web-port.
    browsers: BrowserRoutes | None


@asynccontextmanager
async def assembled(
    offering: Offering,
    settings: Settings,
    metrics: Metrics,
    on_crash: Callable[[str | None, BaseException], None],
    bus: Bus | None = None,
    others: OtherWorkers | None = None,
    web_url: str | None = None,
    bans: BanList | None = None,
) -> AsyncIterator[Parts]:
    """`bus` joins this process to others, and the sessions of `others` count toward the same limits."""
    motd = Motd(settings.motd)
    folder = Folder(settings.record, settings.record_max_total) if settings.record else None
    node, refusals = Node(bus), RefusalLog(metrics)
    rosters = Rosters(node)
    topics = Topics(node, rosters)
    async with AsyncExitStack() as stack:
        await stack.enter_async_context(node)
        archive = Archive(folder, settings.record_max_bytes, settings.record_keep) if folder else None
        if archive:
            stack.push_async_callback(archive.close)
        registry = Registry(settings, metrics, refusals, topics, archive, others, on_crash, alone=node.alone)
        directory = Directory(node, rosters, registry)
        stack.callback(directory.close)
        operators = Operators(registry, node, bans)
        if bans:
            await stack.enter_async_context(bans.followed(operators.enforce_bans))
        room = Room(settings, registry, directory, node, others)
        guide = Guide(settings, metrics, refusals, registry, room, operators, on_crash)
        sessions = SessionRoutes(settings, guide, registry, room, directory, node)
        survey = Survey(registry, node)
        commands = sessions.commands()
        if settings.admins:
            commands.append(AdminRoutes(offering.apps, guide, registry, operators, directory, survey, node).command())
        if folder:
            commands.append(ReplayRoutes(settings, folder, guide, registry).command())
        menu = AppMenu(offering.apps, settings.title, motd, registry, directory, node)
        apps = AppRoutes(offering.apps, menu, guide, registry, room, sessions)
        browsers = None
        if web_url:
            browsers = BrowserRoutes(web_url, LoginLinks(node), Shares(node, registry), directory, apps, sessions)
            commands += browsers.commands()
        files = None
        if with_files := {name: hosted for name, hosted in offering.apps.items() if hosted.app.files}:
            files = FileRoutes(with_files, settings, room)
            commands.append(files.command())
        lobby = Lobby(settings, refusals, guide, apps, commands, Help(offering.apps, settings.title, motd), files)
        yield Parts(metrics, node, topics, registry, directory, operators, lobby, browsers)
