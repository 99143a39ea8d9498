"""A curses in which the screen is an object, so that one process can have one for each user."""

from ._command import Command as Command
from ._constants import *  # noqa: F403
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
from ._topics.events import Gap as Gap
from ._topics.events import Member as Member
from ._topics.events import Message as Message
from ._topics.events import Presence as Presence
from ._topics.events import Topic as Topic
