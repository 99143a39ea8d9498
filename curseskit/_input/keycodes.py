"""The numbers that getch gives for function keys, and their names."""

from __future__ import annotations

from functools import lru_cache
from typing import Final

from .. import _constants
from .._constants import KEY_F0, KEY_MAX
from .._draw.characters import spelling
from .._terminfo import STRING_NAMES, Terminfo
from .mouse import SGR_MOUSE, has_unlisted_sgr

_CAPABILITY_OF: Final = {
    "A1": "ka1", "A3": "ka3", "B2": "kb2", "BACKSPACE": "kbs", "BEG": "kbeg", "BTAB": "kcbt", "C1": "kc1", "C3": "kc3",
    "CANCEL": "kcan", "CATAB": "ktbc", "CLEAR": "kclr", "CLOSE": "kclo", "COMMAND": "kcmd", "COPY": "kcpy",
    "CREATE": "kcrt", "CTAB": "kctab", "DC": "kdch1", "DL": "kdl1", "DOWN": "kcud1", "EIC": "krmir", "END": "kend",
    "ENTER": "kent", "EOL": "kel", "EOS": "ked", "EXIT": "kext", "FIND": "kfnd", "HELP": "khlp", "HOME": "khome",
    "IC": "kich1", "IL": "kil1", "LEFT": "kcub1", "LL": "kll", "MARK": "kmrk", "MESSAGE": "kmsg", "MOUSE": "kmous",
    "MOVE": "kmov", "NEXT": "knxt", "NPAGE": "knp", "OPEN": "kopn", "OPTIONS": "kopt", "PPAGE": "kpp",
    "PREVIOUS": "kprv", "PRINT": "kprt", "REDO": "krdo", "REFERENCE": "kref", "REFRESH": "krfr", "REPLACE": "krpl",
    "RESTART": "krst", "RESUME": "kres", "RIGHT": "kcuf1", "SAVE": "ksav", "SBEG": "kBEG", "SCANCEL": "kCAN",
    "SCOMMAND": "kCMD", "SCOPY": "kCPY", "SCREATE": "kCRT", "SDC": "kDC", "SDL": "kDL", "SELECT": "kslt",
    "SEND": "kEND", "SEOL": "kEOL", "SEXIT": "kEXT", "SF": "kind", "SFIND": "kFND", "SHELP": "kHLP", "SHOME": "kHOM",
    "SIC": "kIC", "SLEFT": "kLFT", "SMESSAGE": "kMSG", "SMOVE": "kMOV", "SNEXT": "kNXT", "SOPTIONS": "kOPT",
    "SPREVIOUS": "kPRV", "SPRINT": "kPRT", "SR": "kri", "SREDO": "kRDO", "SREPLACE": "kRPL", "SRIGHT": "kRIT",
    "SRSUME": "kRES", "SSAVE": "kSAV", "SSUSPEND": "kSPD", "STAB": "khts", "SUNDO": "kUND", "SUSPEND": "kspd",
    "UNDO": "kund", "UP": "kcuu1",
} | {f"F{number}": f"kf{number}" for number in range(64)}  # fmt: skip

_NAMES: Final = {getattr(_constants, name): name for name in _constants.__all__ if name.startswith("KEY_")}
_NAMES.update({KEY_F0 + number: f"KEY_F({number})" for number in range(64)})
_NAMES[_constants.KEY_BREAK] = "KEY_BREAK"  # and not KEY_MIN
del _NAMES[KEY_MAX]

X10_MOUSE: Final = b"\x1b[M"


class KeyCodes:
    """The key codes for one kind of terminal, which all its screens share."""

    __slots__ = ("codes", "extended_names", "first_bytes", "prefixes")

    def __init__(self, terminfo: Terminfo) -> None:
        strings = terminfo.strings
        self.codes: Final[dict[bytes, int]] = {}
        # Where two keys send the same, the one whose name sorts last wins.
        for name, capability in sorted(_CAPABILITY_OF.items()):
            if sequence := strings.get(capability):
                self.codes[sequence.replace(b"\x80", b"\0")] = getattr(_constants, f"KEY_{name}")
        if "kmous" not in strings and "xterm" in terminfo.name:
            self.codes.setdefault(X10_MOUSE, _constants.KEY_MOUSE)
        if has_unlisted_sgr(terminfo):
            self.codes[SGR_MOUSE] = _constants.KEY_MOUSE

        # An entry's own keys are numbered by their place among all its extended strings, cancelled ones too.
        self.extended_names: Final[dict[int, str]] = {}
        extended = (strings.keys() | terminfo.cancelled) - set(STRING_NAMES)
        for code, capability in enumerate(sorted(extended), start=KEY_MAX):
            sequence = strings.get(capability, b"")
            if sequence and capability.startswith("k") and not any(known.startswith(sequence) for known in self.codes):
                self.codes[sequence] = code
                self.extended_names[code] = capability

        self.prefixes: Final = frozenset(sequence[:end] for sequence in self.codes for end in range(1, len(sequence)))
        self.first_bytes: Final = frozenset(sequence[0] for sequence in self.codes)


@lru_cache(maxsize=64)
def key_codes(terminfo: Terminfo) -> KeyCodes:
    return KeyCodes(terminfo)


def key_name(code: int, codes: KeyCodes | None, meta: bool) -> bytes:
    if code >= 256:
        return (_NAMES.get(code) or (codes.extended_names.get(code, "") if codes else "")).encode()
    if code >= 128:
        return b"M-" + printable(code - 128) if meta else bytes([code])
    return printable(code)


def printable(byte: int) -> bytes:
    """Spell a byte as unctrl does, such as ^C for 3."""
    return spelling(byte).encode()
