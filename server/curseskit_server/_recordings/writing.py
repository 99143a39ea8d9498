"""Writing recordings in asciicast v2: a line of JSON for the header, then one for each write and each resize."""

from __future__ import annotations

import asyncio
import codecs
import fcntl
import json
import logging
import math
import os
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Final

from .._errors import cause_of
from .._telemetry.log import event
from .folder import Folder

#: Recordings are drawn for this terminal, which is what players emulate.
TERMINAL: Final = "xterm-256color"

#: Bytes held for a slow disk. Beyond that the recording skips frames, as for any viewer that is behind.
MAX_UNWRITTEN: Final = 1024 * 1024

_WRITE_EVERY: Final = 0.2
#: The most seconds between looks for old recordings, and between counts of the folder.
_TIDY_EVERY: Final = 600.0


class Recording:
    """One file, as a viewer's link. Events are noted on the event loop, and written by the Archive's thread."""

    def __init__(self, archive: Archive, path: Path, size: tuple[int, int], title: str) -> None:
        self.path = path
        self._archive = archive
        self._started = time.monotonic()
        self._header = {
            "version": 2,
            "width": size[1],
            "height": size[0],
            "timestamp": int(time.time()),
            "title": title,
            "env": {"TERM": TERMINAL},
        }
        self._events: list[tuple[float, str, bytes]] = []
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")  # A write may end inside a character.
        self._unwritten = 0
        self._closed = False
        self._stopped = False
        self._file: int | None = None
        self._length = 0
        archive.schedule(self)

    @property
    def behind(self) -> bool:
        return self._stopped or self._unwritten > MAX_UNWRITTEN

    def write(self, data: bytes) -> None:
        self._note("o", data)

    def resized(self, size: tuple[int, int]) -> None:
        self._note("r", b"%dx%d" % (size[1], size[0]))

    def close(self) -> None:
        self._closed = True
        self._archive.schedule(self)

    def _note(self, kind: str, data: bytes) -> None:
        if not self._stopped:
            with self._archive.lock:
                if kind == "r" and self._events and self._events[-1][1] == "r":
                    self._events.pop()  # nothing was drawn at that size, so resizes never pile up behind a hung disk
                self._events.append((time.monotonic() - self._started, kind, data))
                self._unwritten += len(data)
            self._archive.schedule(self)

    # The Archive's thread calls these.

    def save(self, folder: Folder, max_bytes: int) -> None:
        """Write what was noted."""
        closed = self._closed
        with self._archive.lock:
            events, self._events, self._unwritten = self._events, [], 0
        if not self._stopped:
            lines = [] if self._file is not None else [_line(self._header)]
            for at, kind, data in events:
                if text := self._decoder.decode(data) if kind == "o" else data.decode():
                    lines.append(_line([round(at, 6), kind, text]))
            try:
                self._append(lines, folder, max_bytes)
            except OSError as problem:
                self.stop(cause_of(problem))
        if closed:
            self._stopped = True
            self._close_file()

    def stop(self, reason: str) -> None:
        """Write no more. The file stays open, and so in use, until the session ends."""
        if not self._stopped:
            self._stopped = True
            event("recording_stopped", level=logging.WARNING, file=str(self.path), reason=reason)
        if self._closed:
            self._close_file()

    def _append(self, lines: list[bytes], folder: Folder, max_bytes: int) -> None:
        data, limit, room = bytearray(), None, folder.max_total - folder.total
        for line in lines:
            length = self._length + len(data)
            if length and length + len(line) > max_bytes:
                limit = f"it reached the size limit of {max_bytes} bytes"
            elif len(data) + len(line) > room:
                limit = f"all recordings together reached --record-max-total, {folder.max_total} bytes"
            if limit:
                break
            data += line
        if data:
            folder.total += len(data)
            self._write(data)
        if limit:
            self.stop(limit)

    def _write(self, lines: bytearray) -> None:
        if self._file is None:
            self._file = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            fcntl.flock(self._file, fcntl.LOCK_EX)
        written = 0
        try:
            while written < len(lines):
                written += os.write(self._file, lines[written:])
        except OSError:
            with suppress(OSError):  # half a line would keep the file from playing
                os.ftruncate(self._file, self._length + lines.rfind(b"\n", 0, written) + 1)
            raise
        self._length += written

    def _close_file(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with suppress(OSError):
                os.utime(file)  # Its age counts from the end of the session, however long that was silent.
            with suppress(OSError):
                os.close(file)


def _line(entry: object) -> bytes:
    return json.dumps(entry).encode() + b"\n"


class Archive:
    """The one thread that writes all the recordings of a process, and removes those older than `keep` seconds."""

    def __init__(self, folder: Folder, max_bytes: int, keep: float | None = None) -> None:
        self.lock = threading.Lock()
        self.folder = folder
        self._max_bytes = max_bytes
        self._keep = keep
        self._tidy_at = 0.0
        #: The names of the recordings that are still to be removed.
        self._expired: list[str] = []
        self._due: set[Recording] = set()
        self._work = threading.Event()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="curseskit-recorder", daemon=True)
        self._thread.start()

    def start(self, session_id: str, size: tuple[int, int], title: str) -> Recording:
        return Recording(self, self.folder.path_for(session_id), size, title)

    def schedule(self, recording: Recording) -> None:
        with self.lock:
            was_idle = not self._due
            self._due.add(recording)
        if was_idle:
            self._work.set()

    async def close(self) -> None:
        """Wait, for a bounded time, until every recording is written."""
        self._closing.set()
        self._work.set()
        end = time.monotonic() + 3
        while self._thread.is_alive() and time.monotonic() < end:
            await asyncio.sleep(0.002)  # not to_thread, which would leave a thread behind in the caller's loop

    def _run(self) -> None:
        while self._due or not self._closing.is_set():
            if not self._closing.is_set() and not self._expired:
                self._work.wait(self._tidy_at - time.monotonic())
            self._work.clear()
            self._write_due()
            self._remove_expired()
            self._closing.wait(_WRITE_EVERY)

    def _write_due(self) -> None:
        with self.lock:
            due, self._due = self._due, set()
        if tidies := time.monotonic() >= self._tidy_at:
            self._tidy_at = time.monotonic() + min(_TIDY_EVERY, self._keep or _TIDY_EVERY)
        try:
            with self.folder.writing():
                if tidies:
                    found, oldest = self.folder.count(), self._oldest_kept()
                    self._expired = [each.name for each in found if each.modified < oldest]
                for recording in due:
                    recording.save(self.folder, self._max_bytes)
        except OSError as problem:
            for recording in due:
                recording.stop(cause_of(problem))

    def _remove_expired(self) -> None:
        """Remove as many as there is time for before the next writes."""
        end = time.monotonic() + _WRITE_EVERY
        while self._expired and time.monotonic() < end:
            self.folder.remove_if_unused(self._expired.pop(), self._oldest_kept())

    def _oldest_kept(self) -> float:
        return time.time() - self._keep if self._keep else -math.inf
