"""What a program has set in a terminal, as a value, so that it can be put back or set in another terminal."""

from __future__ import annotations

from collections.abc import Collection
from typing import Final, NamedTuple

#: The settings that a frame needs at their usual values.
DRAWING: Final = ("?2026", "link", "?6", "?69", "margins", "?7", "?45", "4", "20", "tabs")
# These belong to the screen in use, so they are put back before it is left. The title is cleared before it is popped.
_FIRST: Final = (*DRAWING, "keys of the alternate screen", "alternate screen", "title")


class Setting(NamedTuple):
    """The sequences that make one setting, and that put it back."""

    on: str
    off: str


class TerminalSettings:
    """The settings that differ from those at a shell's prompt, by name. Never changed once made."""

    __slots__ = ("_undoing", "made")

    def __init__(self, made: dict[str, Setting]) -> None:
        self.made: Final = made
        self._undoing: bytes | None = None

    def changed(self, name: str, setting: Setting | None) -> TerminalSettings:
        if self.made.get(name) == setting:
            return self
        return TerminalSettings({**self.made, name: setting}) if setting else self.without([name])

    def without(self, names: Collection[str]) -> TerminalSettings:
        return TerminalSettings({name: setting for name, setting in self.made.items() if name not in names})

    def leading_to(self, other: TerminalSettings) -> str:
        """The sequences that take a terminal from these settings to the other's."""
        ended = [name for name in dict.fromkeys([*_FIRST, *self.made]) if name in self.made and name not in other.made]
        begun = [setting.on for name, setting in other.made.items() if self.made.get(name) != setting]
        return "".join([*[self.made[name].off for name in ended], *begun])

    @property
    def undoing(self) -> bytes:
        if self._undoing is None:
            self._undoing = self.leading_to(USUAL).encode()
        return self._undoing


USUAL: Final = TerminalSettings({})
