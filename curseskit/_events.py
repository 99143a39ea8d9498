"""Everything that a session can read."""

from typing import TypeAlias

from ._keys import Event as TerminalEvent
from ._topics.events import Message, Presence

Event: TypeAlias = TerminalEvent | Message | Presence
