"""An authorized_keys file, which is read again at a login if it has changed."""

import base64
import logging
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Final

from .._errors import SetupError
from .._telemetry.log import event
from .entry import Entry, parse_entry
from .keys import Offer, PublicKey, Terms
from .watched_file import WatchedFile

MAX_COMPLAINTS: Final = 20
_PRIVATE_KEY: Final = re.compile(r"^(-+ ?BEGIN [A-Z\d ]*PRIVATE KEY|PuTTY-User-Key-File)", re.MULTILINE)
#: The markers of a key in the format of RFC 4716, which PuTTYgen's "Save public key" writes.
_BLOCK_START, _BLOCK_END = "---- BEGIN SSH2 PUBLIC KEY ----", "---- END SSH2 PUBLIC KEY ----"
#: Invisible characters that copying from a web page or a chat leaves in a line.
_INVISIBLE: Final = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


class KeyFile(WatchedFile):
    """The keys and certificate authorities that one file admits, each on the terms of its lines."""

    def __init__(self, path: Path, what: str, *, account: str | None = None) -> None:
        """Raises SetupError if the file cannot be read. If that happens later, it admits nobody until it can be.

        `what` names the file in messages. `account` is given for a file in that account's own ~/.ssh.
        """
        self._account = account
        # An account's own files were not written for us, so a line that we cannot use is no cause for alarm.
        self._complaint_level = logging.WARNING if account is None else logging.INFO
        #: The lines of each key, by its wire form.
        self._entries: dict[bytes, list[Entry]] = {}
        #: What each line gave, so that a change costs only the parsing of the lines that are new.
        self._parsed: dict[str, Entry] = {}
        super().__init__(path, what)

    def __len__(self) -> int:
        return len(self._entries)

    def terms(self, offer: Offer) -> Terms | None:
        """The terms of the first line that admits this offer, or None if none does. Call `refresh` first."""
        certificate, now = offer.certificate, time.time()
        entries = self._entries.get(offer.listed_key.data, ())
        if entries and certificate and certificate.forces_command:
            reason = "force-command cannot be honoured"
            event("certificate_refused", level=logging.WARNING, key=offer.fingerprint, reason=reason)
            return None
        return next(filter(None, (entry.terms(offer, now, self._account) for entry in entries)), None)

    def _do_without(self) -> str:
        self._entries = {}
        return "it admits nobody"

    def _parse(self, text: str, log_level: int) -> None:
        # The plain searches come first, since a regular expression keeps the interpreter for as long as it runs.
        if ("PRIVATE KEY" in text or "PuTTY-User" in text) and _PRIVATE_KEY.search(text):
            raise SetupError(f"{self._what} {self._path} holds a private key; list public keys, from .pub files")
        entries: dict[bytes, list[Entry]] = {}
        parsed: dict[str, Entry] = {}
        complaints = []
        for number, line in key_lines(text):
            try:
                entry = parsed[line] = self._parsed.get(line) or parse_entry(line)
            except ValueError as error:
                complaints.append(("key_line_refused", number, str(error)))
            else:
                entries.setdefault(entry.key.data, []).append(entry)
                complaints += [("key_option_ignored", number, reason) for reason in entry.ignored]
        self._entries, self._parsed = entries, parsed
        for name, number, reason in complaints[:MAX_COMPLAINTS]:
            event(name, level=self._complaint_level, file=self._path, line=number, reason=reason)
        level = log_level if entries and len(complaints) <= MAX_COMPLAINTS else self._complaint_level
        effect = None if entries else "it admits nobody until a key is added"
        event("keys_read", level=level, file=self._path, keys=len(entries), problems=len(complaints), effect=effect)


def key_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that should each hold a key, with their numbers. A key in PuTTY's format becomes one line."""
    visible = (line if line.isascii() else line.translate(_INVISIBLE) for line in text.split("\n"))
    lines = enumerate(map(str.strip, visible), 1)
    for number, line in lines:
        if line == _BLOCK_START:
            yield number, _block_as_line(lines)
        elif line and not line.startswith("#"):
            yield number, line


def _block_as_line(lines: Iterator[tuple[int, str]]) -> str:
    data, continued = "", False
    for _, line in lines:
        if line == _BLOCK_END:
            break
        if continued or ":" in line:
            continued = line.endswith("\\")
        else:
            data += line
    try:
        return str(PublicKey(base64.b64decode(data, validate=True)))
    except ValueError:
        return ""
