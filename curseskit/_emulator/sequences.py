"""Cuts a program's output into text and whole escape sequences of bounded length, and drops all else."""

from __future__ import annotations

import codecs
import re
from typing import Final

from .._frame import FIRST_CLUSTER, LAST_CLUSTER

#: The most characters in the parameters of a control sequence, and in the body of a string such as a title.
MAX_PARAMETERS: Final = 128
MAX_STRING: Final = 2048
#: The most characters of base64 in a write to the clipboard.
MAX_CLIPBOARD: Final = 256 * 1024
#: The most characters in one image, or in one part of an image that comes in parts.
MAX_IMAGE: Final = 8 << 20

# C1 controls, on which terminals disagree in UTF-8, and the code points that Frames keep for themselves.
_C1: Final = r"\x80-\x9f"
_RESERVED: Final = f"{chr(FIRST_CLUSTER)}-{chr(LAST_CLUSTER)}"
_TEXT: Final = rf"[^\x1b{_C1}{_RESERVED}]*"

#: The body of an OSC that writes to the clipboard. The form that reads it has a "?", and does not match.
CLIPBOARD_WRITE: Final = rf"52;[cpqs0-7]{{0,12}};[A-Za-z0-9+/=]{{0,{MAX_CLIPBOARD}}}"

#: What follows ESC at the start of an image: a sixel, kitty's, or iTerm2's.
IMAGE_START: Final = r"(?:P[0-9;]{0,16}q|_G|\]1337;File=)"

#: One whole sequence, of the kinds that mean something here.
SEQUENCE: Final = (
    r"\x1b(?:"
    rf"\[[<=>?]?[0-9;:]{{0,{MAX_PARAMETERS}}}[ -/]{{0,2}}[@-~]"
    r"|[()*+][0-~]|#[3-68]|[78=>DEHMNOZcno]"
    rf"|{IMAGE_START}[ -~]{{0,{MAX_IMAGE}}}(?:\x07|\x1b\\)"
    rf"|\](?:{CLIPBOARD_WRITE}|(?!0*52(?![0-9]))[0-9]{{1,4}}(?:;[^\x00-\x1f\x7f{_C1}]{{0,{MAX_STRING}}})?)(?:\x07|\x1b\\)"
    r"|\]R|\]P[0-9a-fA-F]{7}"
    # The answer to any other request would repeat it, as if it had been typed.
    rf"|P(?:\$q(?:[mrs]| q)|\+q[0-9a-fA-F;]{{0,{MAX_PARAMETERS}}})\x1b\\"
    r")"
)

_WHOLE: Final = re.compile(SEQUENCE)
# Python 3.11.2 gets possessive quantifiers wrong. This needs none: it cannot fail, and only ESC starts a repetition.
# Each repetition holds memory until the match ends, so their number is bounded.
_CLEAN: Final = re.compile(rf"{_TEXT}(?:{SEQUENCE}{_TEXT}){{0,512}}")
_UNWANTED: Final = re.compile(rf"[{_C1}]+|([{_RESERVED}])")
# What ends each kind of sequence, or interrupts it (ECMA-48, and DEC's parser as described on vt100.net).
_ESCAPE_STOP: Final = re.compile(r"[^ -/]")
_CONTROL_STOP: Final = re.compile(r"[^ -?]")
_STRING_STOP: Final = re.compile(r"[\x07\x18\x1a\x1b\x9c]")
_PALETTE_STOP: Final = re.compile(r"(?s:.)")
# The last of these starts the window name of screen and tmux.
_STRING_STARTS: Final = "]PX^_k"
_LONG_START: Final = re.compile(rf"\x1b(?:(\]52;)|{IMAGE_START})")
_PALETTE_LENGTH: Final = len("\x1b]Pnrrggbb")


class Sieve:
    """Filters a stream of output. The result does not depend on how it was split, and takes linear time."""

    __slots__ = ("_body", "_body_length", "_decoder", "_held", "_stop")

    def __init__(self) -> None:
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        #: The start of an unfinished sequence, and what would end it.
        self._held = ""
        self._stop = _ESCAPE_STOP
        #: What follows the start of a string that may be long, in parts, since adding to one would copy it each time.
        self._body: list[str] = []
        self._body_length = 0

    def feed(self, data: bytes) -> str:
        text = self._decoder.decode(data)
        if not self._held and text.isascii() and "\x1b" not in text:
            return text
        kept: list[str] = []
        at = 0
        while at < len(text):
            if self._held:
                at = self._continue(text, at, kept)
                continue
            clean = _CLEAN.match(text, at)
            assert clean
            kept.append(clean[0])
            at = clean.end()
            if unwanted := _UNWANTED.match(text, at):
                kept.append("\ufffd" if unwanted[1] else "")
                at = unwanted.end()
            elif at < len(text):
                self._held, self._stop = "\x1b", _ESCAPE_STOP
                at += 1
        return "".join(kept)

    def _continue(self, text: str, at: int, kept: list[str]) -> int:
        """Take one step through a sequence that is split, malformed or of no use. Returns where to go on."""
        if self._stop is _STRING_STOP:
            if self._held[-1] == "\x1b":
                if text[at] == "\\":
                    self._finish("\\", kept)
                    return at + 1
                self._held, self._stop, self._body = "\x1b", _ESCAPE_STOP, []
            elif self._held == "\x1b]" and text[at] == "R":  # the Linux console's two have no terminator
                self._finish("R", kept)
                return at + 1
            elif self._held == "\x1b]" and text[at] == "P":
                self._stop = _PALETTE_STOP
        stop = self._stop.search(text, at)
        end = stop.start() if stop else len(text)
        more = text[at:end]
        # Of an overlong sequence, just enough is kept for it to be refused at its end.
        if self._stop is _STRING_STOP and (long := _LONG_START.match(self._held[:32] + more[:32])):
            self._add_to_body(more, MAX_CLIPBOARD if long[1] else MAX_IMAGE)
        else:
            self._held += more[: max(0, MAX_STRING + 32 - len(self._held))]
        if stop:
            self._stopped_by(stop[0], kept)
        return end + 1

    def _add_to_body(self, more: str, most: int) -> None:
        more = more.replace("\r", "").replace("\n", "")  # The base64 command wraps its lines, as do some sixels.
        if not self._body:
            room = max(0, 32 - len(self._held))
            self._held, more, self._body_length = self._held + more[:room], more[room:], 0
        if more := more[: most + 32 - self._body_length]:
            self._body.append(more)
            self._body_length += len(more)

    def _stopped_by(self, char: str, kept: list[str]) -> None:
        if char in "\x18\x1a":
            self._held, self._body = "", []
        elif self._stop is _STRING_STOP:
            if char == "\x1b":
                self._held += char
            else:
                self._finish("\x07", kept)
        elif char == "\x1b":
            self._held, self._stop = char, _ESCAPE_STOP
        elif char < " " or char == "\x7f":
            kept.append(char)  # a control character acts at once, and the sequence goes on around it
        elif self._stop is _PALETTE_STOP and len(self._held) < _PALETTE_LENGTH - 1:
            self._held += char
        elif self._held == "\x1b" and (char == "[" or char in _STRING_STARTS):
            self._held += char
            self._stop = _CONTROL_STOP if char == "[" else _STRING_STOP
        else:
            self._finish(char, kept)

    def _finish(self, last: str, kept: list[str]) -> None:
        start = self._held.removesuffix("\x1b") if self._body else self._held
        sequence = "".join([start, *self._body, self._held[len(start) :], last])
        self._held, self._body = "", []
        if _WHOLE.fullmatch(sequence):
            kept.append(sequence)
