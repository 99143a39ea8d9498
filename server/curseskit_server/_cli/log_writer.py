"""Writes the log to standard error without blocking the server, since that may be a pipe that nobody reads."""

from __future__ import annotations

import logging
import os
import select
import threading
from collections import deque
from collections.abc import Callable
from itertools import accumulate

from .._telemetry.log import Event, JsonFormatter, TextFormatter, logger

MAX_QUEUED_BYTES = 4 * 1024 * 1024


class LogWriter(logging.Handler):
    """Queues lines for a thread of its own. Lines that find the queue or the disk full are dropped, and counted."""

    def __init__(self, output: int | Callable[[bytes], None], max_queued: int = MAX_QUEUED_BYTES) -> None:
        """`output` is a descriptor, or a function that is given one record at a time."""
        super().__init__()
        self._output = output
        self._max_queued = max_queued
        self._lines: deque[bytes] = deque()
        self._queued = 0
        self._dropped = 0
        self._writing = False
        #: Lines that could not be written, and whether the last write stopped in the middle of one.
        self._lost, self._torn = 0, False
        self._changed = threading.Condition()
        threading.Thread(target=self._run, name="curseskit-log", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            line = self._line(record)
        except Exception as error:  # A library may log a record whose arguments do not fit its format.
            line = self._notice("log_error", logger=record.name, error=type(error).__name__)
        self.add(line)

    def add(self, line: bytes) -> None:
        """Queue a record that is already formatted and ended."""
        with self._changed:
            if self._dropped or (self._lines and self._queued + len(line) > self._max_queued):
                self._dropped += 1
            else:
                self._append(line)

    def drain(self, timeout: float) -> bool:
        """Wait until every queued line is written. Returns False if `timeout` passes first."""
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
                self._writing = False
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._lines)
                self._writing = True
                lines, dropped = list(self._lines), self._dropped
                self._lines.clear()
                self._queued = self._dropped = 0
            written = self._write(lines) if self._report_losses() else 0
            self._lost += dropped + sum(end > written for end in accumulate(map(len, lines)))
            self._report_losses()

    def _report_losses(self) -> bool:
        """Log how many lines were lost, if any. Returns False if that line could not be written either."""
        if self._lost:
            notice = b"\n" * self._torn + self._notice("log_lines_dropped", count=self._lost)
            if self._write([notice]) == len(notice):
                self._lost = 0
        return not self._lost

    def _write(self, lines: list[bytes]) -> int:
        """Write as much as the file takes, and return how much that was."""
        if callable(self._output):
            for line in lines:
                self._output(line)
            return sum(map(len, lines))
        data, written = b"".join(lines), 0
        while written < len(data):
            try:
                written += os.write(self._output, memoryview(data)[written:])
            except BlockingIOError:
                select.select([], [self._output], [])
            except OSError:
                break  # The pipe is closed or the disk is full.
        if written:
            self._torn = not data.endswith(b"\n", 0, written)
        return written


def log_to(writer: LogWriter, form: str, level: str, **fields: int) -> LogWriter:
    """Send the server's events, and what apps and libraries log, to a writer. `fields` are added to each record."""
    writer.setFormatter((JsonFormatter if form == "json" else TextFormatter)(**fields))
    writer.setLevel(level.upper())
    logger.addHandler(writer)
    logger.setLevel(level.upper())
    logger.propagate = False
    # What apps and libraries log comes to us as well, yet the root logger stays free for an app's basicConfig.
    logging.lastResort = writer
    logging.getLogger().setLevel(min(writer.level, logging.WARNING))
    # asyncssh logs clients' text unescaped at INFO, and does so for every connection.
    logging.getLogger("asyncssh").setLevel(logging.WARNING)
    return writer
