"""Text files as editors and shells really save them."""

from __future__ import annotations

import codecs
import os
import re

from .._errors import SetupError

MAX_BYTES = 64 * 1024 * 1024

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_LINE_END = re.compile("\r*\n|\r")
#: Files joined with `cat` have a mark wherever one began.
_LEADING_MARKS = re.compile("^\ufeff+", re.MULTILINE)


def read_text(path: str | os.PathLike[str], what: str) -> str:
    """The file's text, with "\\n" line ends and no byte order mark. `what` names it in errors: "the host key".

    Bytes that are not UTF-8 become U+FFFD, since a comment in a Windows code page does no harm. A caller whose
    values can hold any text must refuse that character in them.
    """
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise SetupError(f"cannot read {what} {path}: {error.strerror or error}") from None
    if len(data) > MAX_BYTES:
        raise SetupError(f"cannot read {what} {path}: it is larger than {MAX_BYTES >> 20} MiB; is it the right file?")
    text = data.decode(_encoding(data), errors="replace")
    if "\0" in text:
        raise SetupError(f"cannot read {what} {path}: it is not text, or mixes encodings; save it as UTF-8")
    # Each replacement is tried only if it is needed, since one takes tens of milliseconds for a long key file.
    if "\r" in text:
        text = text.replace("\r\n", "\n") if text.count("\r") == text.count("\r\n") else _LINE_END.sub("\n", text)
    if "\ufeff" in text:
        text = _LEADING_MARKS.sub("", text)
    # Ctrl-Z is the end-of-file mark that `copy` appends on Windows.
    return text.removesuffix("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: in text that is mostly ASCII, every other byte is zero.
    even, odd = data[0:1024:2], data[1:1024:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"
