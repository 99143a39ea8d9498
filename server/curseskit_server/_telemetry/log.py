"""The server's log: one record per event on the logger "curseskit", safe to print whatever a client sent.

Nothing here adds a handler or sets a level. That is for whoever owns the process.
"""

from __future__ import annotations

import json
import logging
import math
import re
import time
from contextvars import ContextVar
from dataclasses import dataclass

from .tracebacks import formatted

logger = logging.getLogger("curseskit")
#: The id of the session whose app is running, for the lines that the app itself logs.
current_session: ContextVar[str | None] = ContextVar("curseskit_session", default=None)

Value = str | int | float | bool | None

_FIELD_LIMIT = 500
_TRACEBACK_LINE_LIMIT = 1000
_TRACEBACK_LINES = 200
_NEEDS_QUOTES = re.compile(r'[ "=\\]|^$')


def printable(text: str, limit: int = 200) -> str:
    """At most `limit` characters of `text`, with all that could move a cursor or end a line shown as text."""
    if len(text) > limit:
        text = text[:limit] + "..."
    return text if text.isprintable() else "".join(map(_shown, text))


def _shown(character: str) -> str:
    if character.isprintable():
        return character
    if character < " " or character == "\x7f":
        return "^" + chr(ord(character) ^ 0x40)
    return character.encode("unicode_escape").decode()


@dataclass(frozen=True, slots=True)
class Event:
    """The `msg` of the server's log records. As a string it is the event's name, followed by key=value pairs."""

    name: str
    fields: dict[str, Value]

    def __str__(self) -> str:
        pairs = (f"{key}={_as_text(value)}" for key, value in self.fields.items() if value is not None)
        return " ".join([self.name, *pairs])


def event(name: str, /, *, level: int = logging.INFO, error: BaseException | None = None, **fields: object) -> None:
    """Log one event. Any field may be a client's text."""
    if not logger.isEnabledFor(level):
        return
    values = {key: _value(value) for key, value in fields.items()}
    if error is not None:
        values["error"] = _value(_summary(error))
    record = logger.makeRecord(logger.name, level, __file__, 0, Event(printable(name), values), (), None)
    if error is not None and error.__traceback__ is not None:
        # Any formatter would print exc_info unescaped, and a record that is kept would keep the app's frames alive.
        record.exc_text = _indented(formatted(error))
    logger.handle(record)


def _value(value: object) -> Value:
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return round(value, 3)
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    return printable(str(value), _FIELD_LIMIT)


def _as_text(value: Value) -> str:
    if isinstance(value, str) and not _NEEDS_QUOTES.search(value):
        return value
    return json.dumps(value, ensure_ascii=False)


def _summary(error: BaseException) -> str:
    try:
        message = str(error)
    except Exception:  # An app's exception may have any __str__.
        message = ""
    return f"{type(error).__name__}: {message}" if message else type(error).__name__


def _indented(text: str) -> str:
    """A traceback with a margin on each line, so that no text inside it can pass for an event."""
    lines = text.rstrip("\n").split("\n")
    if len(lines) > _TRACEBACK_LINES:
        half = _TRACEBACK_LINES // 2
        lines[half:-half] = [f"... {len(lines) - _TRACEBACK_LINES} lines left out ..."]
    return "\n".join("  | " + printable(line, _TRACEBACK_LINE_LIMIT) for line in lines)


def _parts(record: logging.LogRecord) -> tuple[Event, str | None]:
    """The event and the traceback of a record. A record from an app or a library becomes a `message` event."""
    if isinstance(record.msg, Event):
        return record.msg, record.exc_text
    fields = {"logger": _value(record.name), "text": _value(record.getMessage())}
    if session := current_session.get():
        fields["session"] = session
    message = Event("message", fields)
    error = record.exc_info[1] if record.exc_info else None
    return message, _indented(formatted(error)) if error else None


def _timestamp(record: logging.LogRecord) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(record.created)) + f".{int(record.msecs):03}Z"


class _EventFormatter(logging.Formatter):
    """A formatter that adds the same fields, such as a worker's process id, to every record."""

    def __init__(self, **fields: int) -> None:
        super().__init__()
        self._fields = fields

    def _parts(self, record: logging.LogRecord) -> tuple[Event, str | None]:
        message, trace = _parts(record)
        return Event(message.name, {**message.fields, **self._fields}), trace


class TextFormatter(_EventFormatter):
    """Formats a record as the time, the level and the event on one line, with any traceback below."""

    def format(self, record: logging.LogRecord) -> str:
        message, trace = self._parts(record)
        line = f"{_timestamp(record)} {record.levelname.lower()} {message}"
        return f"{line}\n{trace}" if trace else line


class JsonFormatter(_EventFormatter):
    """Formats a record as one JSON object on one line."""

    def format(self, record: logging.LogRecord) -> str:
        message, trace = self._parts(record)
        entry: dict[str, Value] = {"time": _timestamp(record), "level": record.levelname.lower(), "event": message.name}
        for key, value in message.fields.items():
            entry[key + "_" if key in entry else key] = value
        if trace:
            entry["traceback"] = "\n".join(line.removeprefix("  | ") for line in trace.split("\n"))
        return json.dumps(entry)
