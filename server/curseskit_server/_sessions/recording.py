"""Recordings in asciicast v2: a line of JSON for the header, then one for each write and each resize."""

from __future__ import annotations

import asyncio
import json
import logging
import os
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Final

from .._errors import SetupError
from .._telemetry.log import event

#: Recordings are drawn for this terminal, which is what players emulate.
TERMINAL: Final = "xterm-256color"

#: Bytes held for a slow disk. Beyond that the recording skips frames, as for any viewer that is behind.
MAX_UNWRITTEN: Final = 1024 * 1024

_WRITE_EVERY: Final = 0.2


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

    def save(self, max_bytes: int) -> None:
        """Write what was noted. Runs in the Archive's thread."""
        closed = self._closed
        with self._archive.lock:
            events, self._events, self._unwritten = self._events, [], 0
        if not self._stopped:
            entries: list[object] = [[round(at, 6), kind, data.decode(errors="replace")] for at, kind, data in events]
            try:
                self._append(entries, max_bytes)
            except OSError as problem:
                self._stop(problem.strerror or str(problem))
        if (closed or self._stopped) and self._file is not None:
            file, self._file, self._stopped = self._file, None, True
            with suppress(OSError):
                os.close(file)

    def _append(self, entries: list[object], max_bytes: int) -> None:
        if self._file is None:
            self._file = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            entries.insert(0, self._header)
        lines = bytearray()
        fits = True
        for entry in entries:
            line = json.dumps(entry).encode() + b"\n"
            fits = entry is self._header or self._length + len(lines) + len(line) <= max_bytes
            if not fits:
                break
            lines += line
        written = 0
        try:
            while written < len(lines):
                written += os.write(self._file, lines[written:])
        except OSError:
            with suppress(OSError):  # half a line would keep the file from playing
                os.ftruncate(self._file, self._length + lines.rfind(b"\n", 0, written) + 1)
            raise
        self._length += written
        if not fits:
            self._stop(f"it reached the size limit of {max_bytes} bytes")

    def _stop(self, reason: str) -> None:
        self._stopped = True
        event("recording_stopped", level=logging.WARNING, file=str(self.path), reason=reason)


class Archive:
    """The folder of recordings, and the one thread that writes them all."""

    def __init__(self, folder: Path, max_bytes: int) -> None:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as problem:
            raise SetupError(f"cannot record in {folder}: {problem.strerror}; give --record another folder") from None
        if not os.access(folder, os.W_OK | os.X_OK):
            raise SetupError(f"cannot record in {folder}: this user may not write there; give --record another folder")
        self.lock = threading.Lock()
        self._folder = folder.resolve()
        self._max_bytes = max_bytes
        self._due: set[Recording] = set()
        self._work = threading.Event()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._write_all, name="curseskit-recorder", daemon=True)
        self._thread.start()

    def start(self, session_id: str, size: tuple[int, int], title: str) -> Recording:
        name = f"{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}-{session_id}.cast"
        return Recording(self, self._folder / name, size, title)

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

    def _write_all(self) -> None:
        while self._due or not self._closing.is_set():
            if not self._closing.is_set():
                self._work.wait()
            self._work.clear()
            with self.lock:
                due, self._due = self._due, set()
            while due:
                due.pop().save(self._max_bytes)
            self._closing.wait(_WRITE_EVERY)
