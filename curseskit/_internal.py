"""What the server and the clients use of the core beyond its public names. It is no promise to users."""

from importlib import import_module
from typing import TYPE_CHECKING, Final

from ._attributes import STRIKE
from ._delivery.console import Console, Turns
from ._delivery.console.turns import TURN
from ._delivery.events import EventReader
from ._delivery.inbox import Inbox
from ._delivery.notice import Notice
from ._delivery.scheduler import FrameScheduler
from ._delivery.session_io import SessionIO
from ._delivery.viewer import Link, Viewer
from ._draw.characters import width as char_width
from ._emulator import Emulator
from ._frame import DEFAULT_COLOR, FIRST_CLUSTER, RGB, SHELL_MODES, WIDE_TAIL, Frame, Modes, Style, Text, cut
from ._keys import Decoder, Translator, encode
from ._program import ProgramOrder
from ._pty_modes import DEFAULT_PTY_MODES, DISABLED, PtyModes
from ._render.colors import rgb_of
from ._render.viewport import fit, follow
from ._stdlib import MODULE_NAMES, CursesModules, spec_for
from ._stdlib.library import run as run_stdlib_module
from ._terminfo import Terminfo, load
from ._topics import client as topic_client
from ._topics.events import TopicQueue
from ._topics.memberships import Memberships
from ._topics.values import as_json, check_name
from ._tty import LineModes, Tty

if TYPE_CHECKING:
    from .toolkit._script import ScriptTerminal
    from .toolkit._session_io import on_session_io

__all__ = [
    "DEFAULT_COLOR",
    "DEFAULT_PTY_MODES",
    "DISABLED",
    "FIRST_CLUSTER",
    "MODULE_NAMES",
    "RGB",
    "SHELL_MODES",
    "STRIKE",
    "TURN",
    "WIDE_TAIL",
    "Console",
    "CursesModules",
    "Decoder",
    "Emulator",
    "EventReader",
    "Frame",
    "FrameScheduler",
    "Inbox",
    "LineModes",
    "Link",
    "Memberships",
    "Modes",
    "Notice",
    "ProgramOrder",
    "PtyModes",
    "ScriptTerminal",
    "SessionIO",
    "Style",
    "Terminfo",
    "Text",
    "TopicQueue",
    "Translator",
    "Tty",
    "Turns",
    "Viewer",
    "as_json",
    "char_width",
    "check_name",
    "cut",
    "encode",
    "fit",
    "follow",
    "load",
    "on_session_io",
    "rgb_of",
    "run_stdlib_module",
    "spec_for",
    "topic_client",
]

#: The modules of these names import prompt_toolkit, which many servers never need.
_ON_FIRST_USE: Final = {
    "ScriptTerminal": ".toolkit._script",
    "on_session_io": ".toolkit._session_io",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_ON_FIRST_USE[name], __package__), name)
