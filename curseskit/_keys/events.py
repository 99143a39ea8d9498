"""What a user can do at a terminal."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

Button: TypeAlias = Literal[
    "left", "middle", "right", "wheel_up", "wheel_down", "wheel_left", "wheel_right", "back", "forward"
]
Action: TypeAlias = Literal["press", "release", "move"]


@dataclass(frozen=True, slots=True)
class Key:
    """A key press, such as "a", "A", "down", "f5" or "ctrl+c". Keys with the same name are equal."""

    name: str
    #: The printable character that it types, or "".
    text: str = field(default="", compare=False)

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, slots=True)
class Mouse:
    """A mouse report. A turn of the wheel is a press; a move has the button that is held, if any."""

    y: int
    x: int
    button: Button | None
    action: Action
    #: Any of "ctrl", "alt" and "shift".
    modifiers: frozenset[str] = frozenset()


@dataclass(frozen=True, slots=True)
class Paste:
    """Pasted text, with "\\n" for every line end."""

    text: str


@dataclass(frozen=True, slots=True)
class Resize:
    """The terminal has a new size."""

    rows: int
    cols: int


@dataclass(frozen=True, slots=True)
class Focus:
    """The terminal's window has gained or lost the keyboard. It comes only after `Session.report(focus=True)`."""

    focused: bool


Event: TypeAlias = Key | Mouse | Paste | Resize | Focus
