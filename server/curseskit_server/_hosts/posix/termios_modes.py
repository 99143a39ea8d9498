"""Converts PtyModes from SSH's encoding (RFC 4254, section 8), and to and from the settings of a real terminal."""

from __future__ import annotations

import struct
import sys
import termios
from functools import lru_cache
from tty import CC, IFLAG, ISPEED, LFLAG, OFLAG, OSPEED
from typing import Any, Final

from curseskit._internal import DISABLED, PtyModes

# For each part of the settings, the opcode of its first name. The others follow in order. The control flags (size
# and parity of characters) are left out, since a pty has no use for them.
_PARTS: Final = {
    CC: (1, "VINTR VQUIT VERASE VKILL VEOF VEOL VEOL2 VSTART VSTOP VSUSP VDSUSP VREPRINT VWERASE VLNEXT VFLUSH VSWTCH "
            "VSTATUS VDISCARD"),
    IFLAG: (30, "IGNPAR PARMRK INPCK ISTRIP INLCR IGNCR ICRNL IUCLC IXON IXANY IXOFF IMAXBEL IUTF8"),
    LFLAG: (50, "ISIG ICANON XCASE ECHO ECHOE ECHOK ECHONL NOFLSH TOSTOP IEXTEN ECHOCTL ECHOKE PENDIN"),
    OFLAG: (70, "OPOST OLCUC ONLCR OCRNL ONOCR ONLRET"),
    ISPEED: (128, "ISPEED"),
    OSPEED: (129, "OSPEED"),
}  # fmt: skip
_NAMES: Final = {code: name for first, names in _PARTS.values() for code, name in enumerate(names.split(), first)}
_PART_OF: Final = {name: part for part, (_, names) in _PARTS.items() for name in names.split()}
#: This opcode and later ones have no known length, so they end the list as 0 does.
_FIRST_RESERVED: Final = 160
_ENCODED: Final = struct.Struct(">BI")

# Python names IUTF8 only from 3.13.
_CONSTANTS: Final[dict[str, Any]] = {"IUTF8": 0x4000, **vars(termios)}
_SPEEDS: Final = {int(name[1:]): value for name, value in _CONSTANTS.items() if name[0] == "B" and name[1:].isdigit()}
_SPEED_NAMES: Final = ("ISPEED", "OSPEED")
_VDISABLE: Final = 0 if sys.platform == "linux" else 255


def decode_pty_modes(encoded: bytes) -> PtyModes:
    """The modes of a pty request. What is malformed, unknown or beyond one value for each opcode is left out."""
    count = min(len(encoded) // _ENCODED.size, _FIRST_RESERVED)
    return _decode(encoded[: count * _ENCODED.size])


@lru_cache(maxsize=64)  # Most users send the same modes, and so share one object.
def _decode(encoded: bytes) -> PtyModes:
    given = {}
    for code, value in _ENCODED.iter_unpack(encoded):
        if not 0 < code < _FIRST_RESERVED:
            break
        name = _NAMES.get(code, "")
        if _PART_OF.get(name) == CC:
            given[name] = value if 0 < value < DISABLED else DISABLED
        elif name and (name not in _SPEED_NAMES or (value and value in _SPEEDS)):  # A speed of 0 hangs up.
            given[name] = value
    return PtyModes(given)


def read_pty_modes(fd: int) -> PtyModes:
    """The modes that the terminal behind a descriptor has now."""
    settings = termios.tcgetattr(fd)
    speeds = {code: speed for speed, code in _SPEEDS.items() if speed}
    given = {name: speeds[settings[_PART_OF[name]]] for name in _SPEED_NAMES if settings[_PART_OF[name]] in speeds}
    for name, part in _PART_OF.items():
        if name in _CONSTANTS and part == CC:
            key = settings[CC][_CONSTANTS[name]]
            given[name] = DISABLED if isinstance(key, int) or key[0] == _VDISABLE else key[0]
        elif name in _CONSTANTS:
            given[name] = int(bool(settings[part] & _CONSTANTS[name]))
    return PtyModes(given)


def apply_pty_modes(fd: int, modes: PtyModes) -> None:
    """Set up a new pty. It edits lines as UTF-8 unless the modes say otherwise."""
    settings = termios.tcgetattr(fd)
    for name, value in {"IUTF8": 1, **modes.given}.items():
        part = _PART_OF[name]
        if name in _SPEED_NAMES:
            settings[part] = _SPEEDS[value]
        elif name in _CONSTANTS and part == CC:
            settings[CC][_CONSTANTS[name]] = _VDISABLE if value == DISABLED else value
        elif name in _CONSTANTS:
            settings[part] = settings[part] | _CONSTANTS[name] if value else settings[part] & ~_CONSTANTS[name]
    termios.tcsetattr(fd, termios.TCSANOW, settings)
