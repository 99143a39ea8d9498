"""The log on its way to standard error, which may be a pipe that nobody reads."""

from __future__ import annotations

import logging
import os
import select
import threading
from collections import deque

from .._log import Event, JsonFormatter, TextFormatter, logger

MAX_QUEUED_BYTES = 4 * 1024 * 1024


class LogWriter(logging.Handler):
    """Queues lines for a thread of its own. When the queue is full it drops new lines, and later says how many."""

    def __init__(self, fd: int, max_queued: int = MAX_QUEUED_BYTES) -> None:
        super().__init__()
        self._fd = fd
        self._max_queued = max_queued
        self._lines: deque[bytes] = deque()
        self._queued = 0
        self._dropped = 0
        self._writing = False
        self._changed = threading.Condition()
        threading.Thread(target=self._run, name="curseskit-log", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            line = self._line(record)
        except Exception as error:  # Another library's record whose arguments do not fit its format.
            line = self._notice("log_error", logger=record.name, error=type(error).__name__)
        with self._changed:
            if self._dropped or (self._lines and self._queued + len(line) > self._max_queued):
                self._dropped += 1
            else:
                self._append(line)

    def drain(self, timeout: float) -> bool:
        """Wait until all is written, but no longer than `timeout`."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._lines and not self._writing, timeout)

    def _append(self, line: bytes) -> None:
        self._lines.append(line)
        self._queued += len(line)
        self._changed.notify_all()

    def _line(self, record: logging.LogRecord) -> bytes:
        return self.format(record).encode(errors="backslashreplace") + b"\n"

    def _notice(self, name: str, **fields: str | int) -> bytes:
        return self._line(logger.makeRecord(logger.name, logging.WARNING, "", 0, Event(name, dict(fields)), (), None))

    def _run(self) -> None:
        while True:
            with self._changed:
                if self._dropped:
                    self._append(self._notice("log_lines_dropped", count=self._dropped))
                    self._dropped = 0
                self._writing = False
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._lines)
                self._writing = True
                batch = b"".join(self._lines)
                self._lines.clear()
                self._queued = 0
            self._write(memoryview(batch))

    def _write(self, data: memoryview) -> None:
        while data:
            try:
                data = data[os.write(self._fd, data) :]
            except BlockingIOError:
                select.select([], [self._fd], [])
            except OSError:
                # A closed pipe or a full disk. There is nowhere left to say so, and the sessions matter more.
                return


def log_to_stderr(form: str, level: str) -> LogWriter:
    writer = LogWriter(2)
    writer.setFormatter(JsonFormatter() if form == "json" else TextFormatter())
    writer.setLevel(level.upper())
    logger.addHandler(writer)
    logger.setLevel(level.upper())
    logger.propagate = False
    # Libraries' warnings come to us as well, yet the root logger stays free for an app's basicConfig.
    logging.lastResort = writer
    # asyncssh logs clients' text unescaped at INFO, which such a basicConfig would turn on.
    logging.getLogger("asyncssh").setLevel(logging.WARNING)
    return writer
