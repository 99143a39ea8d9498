"""The settings of the user's own terminal driver, as `stty` shows them. SSH sends them with the pty request."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Final

#: The value of a special key that is turned off.
DISABLED: Final = 255

#: What a new pty has, of the settings that are also followed without one.
_DEFAULTS: Final = {
    "VINTR": 0x03, "VQUIT": 0x1C, "VSUSP": 0x1A, "VERASE": 0x7F, "VKILL": 0x15, "VSTART": 0x11, "VSTOP": 0x13,
    "IXON": 1, "OSPEED": 38400,
}  # fmt: skip
#: The flags that make a terminal behave as at a shell prompt.
_COOKED: Final = {
    "ISIG": 1, "ICANON": 1, "ECHO": 1, "ICRNL": 1, "OPOST": 1, "ONLCR": 1,
    "NOFLSH": 0, "INLCR": 0, "IGNCR": 0, "ISTRIP": 0, "IUCLC": 0,
}  # fmt: skip
_USUAL: Final = _DEFAULTS | _COOKED


class PtyModes:
    """Special keys, flags and speeds by their termios names. Those that are not given stay as on a new pty."""

    __slots__ = ("given", "is_cooked")

    def __init__(self, given: Mapping[str, int]) -> None:
        self.given: Final = MappingProxyType(dict(given))
        #: False if a flag is unusual enough that only a real pty can apply it.
        self.is_cooked: Final = all(bool(given.get(name, usual)) == usual for name, usual in _COOKED.items())

    def __getitem__(self, name: str) -> int:
        return self.given[name] if name in self.given else _USUAL[name]

    def key(self, name: str) -> bytes:
        """The byte of a special key such as VERASE, or b"" if the key is turned off."""
        return b"" if self[name] == DISABLED else bytes([self[name]])


DEFAULT_PTY_MODES: Final = PtyModes({})
