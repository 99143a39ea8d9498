"""The operator's message of the day."""

from __future__ import annotations

import logging
import os
import re
from pathlib import Path
from typing import Final

from curseskit.text import clean

from .._config.text import read_text
from .._errors import SetupError
from .._telemetry.log import event

MAX_BYTES: Final = 16 * 1024
_WHAT: Final = "the file of --motd"
#: Banners are often saved with the sequences that colour them.
_SEQUENCE: Final = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\([0-~])")


class Motd:
    """The text of a file, which is small enough to be read each time that it is asked for."""

    def __init__(self, path: Path | None) -> None:
        """Raises SetupError if the file cannot be used now."""
        self._path = path and path.absolute()
        self._trouble = ""
        self._read()

    def text(self) -> str:
        """Printable lines, or "" if there is no file or it cannot be used."""
        try:
            text, self._trouble = self._read(), ""
        except SetupError as error:
            if str(error) != self._trouble:
                event("motd_unreadable", level=logging.WARNING, reason=error)
            text, self._trouble = "", str(error)
        return text

    def _read(self) -> str:
        if not (path := self._path):
            return ""
        try:
            if os.path.getsize(path) > MAX_BYTES:
                raise SetupError(f"{_WHAT} {path} is larger than {MAX_BYTES >> 10} KiB; shorten it")
        except OSError as error:
            raise SetupError(f"cannot read {_WHAT} {path}: {error.strerror}") from None
        if not os.path.isfile(path):
            raise SetupError(f"{_WHAT} {path} is read again and again, so it must be an ordinary file")
        text = read_text(path, _WHAT)
        if "\ufffd" in text:
            raise SetupError(f"{_WHAT} {path} is in an old code page; save it as UTF-8")
        lines = _SEQUENCE.sub("", text).expandtabs().split("\n")
        return "\n".join(clean(line).rstrip() for line in lines).strip("\n")
