"""A curses in which the screen is an object, so that one process can have one for each user."""

from typing import TYPE_CHECKING, Final

from . import _constants
from ._constants import *  # noqa: F403

if TYPE_CHECKING:
    from ._command import Command as Command
    from ._draw import Window as Window
    from ._error import error as error
    from ._events import Event as Event
    from ._keys import Focus as Focus
    from ._keys import Key as Key
    from ._keys import Mouse as Mouse
    from ._keys import Paste as Paste
    from ._keys import Resize as Resize
    from ._panel import Panel as Panel
    from ._screen import Screen as Screen
    from ._session import Session as Session
    from ._topics.awaiting import join as join
    from ._topics.blocking import BlockingTopic as BlockingTopic
    from ._topics.blocking import join_blocking as join_blocking
    from ._topics.events import Gap as Gap
    from ._topics.events import Member as Member
    from ._topics.events import Message as Message
    from ._topics.events import Presence as Presence
    from ._topics.events import Topic as Topic
else:
    #: Each name is imported on first use, so that a script which only joins topics does not pay for a screen.
    _HOMES: Final = {
        name: home
        for home, names in {
            "_command": "Command",
            "_draw": "Window",
            "_error": "error",
            "_events": "Event",
            "_keys": "Focus Key Mouse Paste Resize",
            "_panel": "Panel",
            "_screen": "Screen",
            "_session": "Session",
            "_topics.awaiting": "join",
            "_topics.blocking": "BlockingTopic join_blocking",
            "_topics.events": "Gap Member Message Presence Topic",
        }.items()
        for name in names.split()
    }
    __all__ = [*_constants.__all__, *_HOMES]

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        return value

    def __dir__() -> list[str]:
        return sorted(__all__)
