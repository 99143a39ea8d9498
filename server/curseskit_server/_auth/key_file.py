"""An authorized_keys file, which is read again at a login if it has changed."""

import asyncio
import base64
import logging
import re
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Final

from .._config.text import read_text
from .._errors import SetupError
from .._telemetry.log import event
from .entry import Entry, parse_entry
from .keys import Offer, PublicKey, Terms

#: A file's times are coarse: one that changed this recently could change again and keep them.
_SETTLING_TIME: Final = 2.0
MAX_COMPLAINTS: Final = 20
#: The bytes of a file that takes only a few milliseconds to parse.
MAX_READ_ON_THE_LOOP: Final = 32 * 1024
_PRIVATE_KEY: Final = re.compile(r"^(-+ ?BEGIN [A-Z\d ]*PRIVATE KEY|PuTTY-User-Key-File)", re.MULTILINE)
#: The markers of a key in the format of RFC 4716, which PuTTYgen's "Save public key" writes.
_BLOCK_START, _BLOCK_END = "---- BEGIN SSH2 PUBLIC KEY ----", "---- END SSH2 PUBLIC KEY ----"
#: Invisible characters that copying from a web page or a chat leaves in a line.
_INVISIBLE: Final = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


class KeyFile:
    """The keys and certificate authorities that one file admits, each on the terms of its lines."""

    def __init__(self, path: Path, what: str, *, account: str | None = None) -> None:
        """Raises SetupError if the file cannot be read. If that happens later, it admits nobody until it can be.

        `what` names the file in messages. `account` is given for a file in that account's own ~/.ssh.
        """
        self._path = path.absolute()
        self._what = what
        self._account = account
        # An account's own files were not written for us, so a line that we cannot use is no cause for alarm.
        self._complaint_level = logging.WARNING if account is None else logging.INFO
        self._stamp: object = None
        self._text: str | None = None
        self._trouble = ""
        #: The lines of each key, by its wire form.
        self._entries: dict[bytes, list[Entry]] = {}
        #: What each line gave, so that a change costs only the parsing of the lines that are new.
        self._parsed: dict[str, Entry] = {}
        self._reading = asyncio.Lock()
        self._read_at = 0.0
        self._is_pipe = is_pipe(path)
        self._read()

    def __len__(self) -> int:
        return len(self._entries)

    def terms(self, offer: Offer) -> Terms | None:
        """The terms of the first line that admits this offer, or None if none does. Call `refresh` first."""
        certificate, now = offer.certificate, time.time()
        entries = self._entries.get((certificate.authority if certificate else offer.key).data, ())
        if entries and certificate and certificate.forces_command:
            reason = "force-command cannot be honoured"
            event("certificate_refused", level=logging.WARNING, key=offer.key.fingerprint, reason=reason)
            return None
        return next(filter(None, (entry.terms(offer, now, self._account) for entry in entries)), None)

    async def refresh(self) -> None:
        """Read the file if it has changed. A thread does that for a long one, so that it holds up only logins."""
        if self._is_pipe:
            return  # A pipe, as from the shell's <(command), can be read only once.
        if self._stamp is not None and self._stamp == change_stamp(self._path):
            return
        if self._reading.locked() or _size_of(self._path) > MAX_READ_ON_THE_LOOP:
            # A client that leaves in the middle of its login must not cancel the reading for everybody.
            await asyncio.shield(self._reread_in_a_thread())
        else:
            self._reread()

    async def _reread_in_a_thread(self) -> None:
        asked = time.monotonic()
        async with self._reading:
            if self._read_at <= asked:  # Logins that have waited together share the next reading.
                self._read_at = time.monotonic()
                await in_own_thread(self._reread)

    def _reread(self) -> None:
        try:
            self._read()
            self._trouble = ""
        except SetupError as error:
            self._stamp, self._text, self._entries = None, None, {}
            if str(error) != self._trouble:
                self._trouble = str(error)
                event("keys_unreadable", level=logging.ERROR, reason=error, effect="it admits nobody")

    def _read(self) -> None:
        stamp = change_stamp(self._path)
        text = read_text(self._path, self._what)
        if text != self._text:
            self._entries = self._parse(text)
        self._stamp, self._text = stamp, text

    def _parse(self, text: str) -> dict[bytes, list[Entry]]:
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
        self._parsed = parsed
        for name, number, reason in complaints[:MAX_COMPLAINTS]:
            event(name, level=self._complaint_level, file=self._path, line=number, reason=reason)
        level = logging.DEBUG if self._text is None else logging.INFO
        if not entries or len(complaints) > MAX_COMPLAINTS:
            level = self._complaint_level
        effect = None if entries else "it admits nobody until a key is added"
        event("keys_read", level=level, file=self._path, keys=len(entries), problems=len(complaints), effect=effect)
        return entries


async def in_own_thread(read: Callable[[], None]) -> None:
    """Call `read` in a new thread. Apps can keep every thread of `asyncio.to_thread` busy, and logins must go on."""
    executor = ThreadPoolExecutor(1, "curseskit-keys")
    done = asyncio.get_running_loop().run_in_executor(executor, read)
    executor.shutdown(wait=False)
    await done


def change_stamp(path: Path) -> object:
    """A value that changes whenever a file does, or None if the file must be read to tell."""
    try:
        status = path.stat()
    except OSError:
        return None
    if abs(time.time() - status.st_ctime) < _SETTLING_TIME:
        return None
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _size_of(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0


def is_pipe(path: Path) -> bool:
    try:
        return path.is_fifo()
    except OSError:
        return False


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
