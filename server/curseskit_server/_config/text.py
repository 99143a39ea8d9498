"""Text files as editors and shells really save them."""

from __future__ import annotations

import json
import os
import re

from .._errors import SetupError

MAX_BYTES = 64 * 1024 * 1024

#: CRLF, CRLF that was converted twice, or CR.
_LINE_END = re.compile("\r(?:\r?\n)?")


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
    text = data.decode(json.detect_encoding(data), errors="replace")
    if "\0" in text:
        raise SetupError(f"cannot read {what} {path}: it is not text, or mixes encodings; save it as UTF-8")
    # Files joined with `cat` have a byte order mark wherever one began, and `copy` on Windows appends a Ctrl-Z.
    return _LINE_END.sub("\n", text).lstrip("\ufeff").replace("\n\ufeff", "\n").removesuffix("\x1a")
