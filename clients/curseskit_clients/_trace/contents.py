"""What a trace holds: a failed test's reports, and as many of its latest steps as there is room for."""

from __future__ import annotations

import linecache
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from time import monotonic
from typing import Any

import pytest

from curseskit_server._internal import app_traceback

from .._journal import Journal, Step
from .page import as_json
from .screens import Budget, ScreenTables, Table, TraceFull

#: The most bytes of steps and screens. With the reports and the page itself, a file stays under 5 MB.
MAX_BYTES = 4_000_000
#: The most frames, and the most steps of other kinds. They are counted apart, so that frames cannot crowd out keys.
MAX_STEPS = 1500
#: A test fails at most once in each of its three phases, unless it has subtests.
_MAX_FAILURES = 3
#: The most bytes of a report or a traceback, and the most characters or bytes in anything else that a step quotes.
_LONG, _SHORT = 100_000, 400


def contents(
    test: str, steps: Sequence[Step], failures: Sequence[tuple[pytest.TestReport, BaseException | None]]
) -> dict[str, object]:
    timeline = _Timeline(steps, [error for _, error in failures])
    kept = timeline.kept()
    output = "\n".join(f"---- {title} ----\n{text}" for title, text in failures[-1][0].sections)
    return {
        "test": test[:_SHORT],
        "failures": [
            {"when": report.when, "headline": _headline(error), "text": _clipped(report.longreprtext)}
            for report, error in failures[:_MAX_FAILURES]
        ],
        "output": _clipped(output),
        "terminals": timeline.terminals.values,
        "steps": kept,
        "omitted": len(steps) - len(kept),
        "styles": timeline.tables.styles.values,
        "rows": timeline.tables.rows.values,
        "screens": timeline.tables.screens.values,
    }


class _Timeline:
    """Chooses the steps that fit, and puts them in the form that the page's script reads."""

    def __init__(self, steps: Sequence[Step], errors: Sequence[BaseException | None]) -> None:
        self._budget = Budget(MAX_BYTES)
        self.tables = ScreenTables(self._budget)
        self.terminals = Table(self._budget)
        self._errors = errors
        self._start, self._now = min(step.time for step in steps), monotonic()
        self._steps = sorted(steps, key=self._time)
        journals = dict.fromkeys(step.journal for step in steps if step.journal)
        self._numbers: dict[Journal, int] = {journal: number for number, journal in enumerate(journals)}

    def kept(self) -> list[dict[str, Any]]:
        newest_first = self._steps[::-1]
        failed = [step for step in newest_first if self._is_the_failure(step)]
        crashes = [step for step in newest_first if step.kind == "crash"][-10:]
        last_of_each = {step.journal: step for step in self._steps if step.journal}
        entries: dict[Step, dict[str, Any]] = {}
        for step in [*failed, *crashes, *last_of_each.values()]:
            with suppress(TraceFull):
                entries[step] = self._entry(step)
        counts: Counter[bool] = Counter()
        with suppress(TraceFull):
            for step in newest_first:
                counts[step.kind == "frame"] += 1
                if counts[step.kind == "frame"] <= MAX_STEPS and step not in entries:
                    entries[step] = self._entry(step)
        return [entries[step] for step in self._steps if step in entries]

    def _time(self, step: Step) -> float:
        return self._now if _is_unfinished(step) else step.time

    def _is_the_failure(self, step: Step) -> bool:
        return _is_unfinished(step) or (step.error is not None and any(step.error is each for each in self._errors))

    def _entry(self, step: Step) -> dict[str, Any]:
        entry: dict[str, Any] = {"kind": step.kind, "text": step.text[:_SHORT]}
        entry["time"] = round(self._time(step) - self._start, 4)
        if step.journal and step.screen:
            entry["terminal"] = self.terminals.index([self._numbers[step.journal], step.journal.user[:_SHORT]])
            entry["screen"] = self.tables.add(step.screen)
        if step.before:
            entry["before"] = self.tables.add(step.before)
        if step.data:
            entry |= {"size": len(step.data), "data": step.data[:_SHORT].decode(errors="backslashreplace")}
        if step.where:
            file, line = step.where
            entry |= {
                "where": f"{os.path.basename(file)}:{line}",
                "source": linecache.getline(file, line).strip()[:_SHORT],
            }
        if step.kind in ("wait", "command"):
            entry["seconds"] = round(self._now - step.time if step.seconds is None else step.seconds, 4)
            entry["outcome"] = "unfinished" if step.seconds is None else "failed" if step.error else "met"
        if step.error:
            entry["error"] = _headline(step.error, of_a_test=step.kind != "crash")
        if step.error and step.kind == "crash":
            entry["traceback"] = _clipped(app_traceback(step.error))
        if step.mismatch:
            entry["mismatch"] = [self.tables.add_text(text) for text in step.mismatch]
        if self._is_the_failure(step):
            entry["failure"] = True
        self._budget.spend(as_json(entry))
        return entry


def _is_unfinished(step: Step) -> bool:
    """Whether this is a wait that was still going on when the test was stopped, as by a time limit."""
    return step.kind in ("wait", "command") and step.seconds is None


def _headline(error: BaseException | None, of_a_test: bool = True) -> str:
    """The first line of an error's message, after its type unless it is an ordinary failure of a test."""
    if error is None:
        return ""
    first = str(error).strip().partition("\n")[0][:_SHORT]
    is_plain = first and of_a_test and isinstance(error, AssertionError | pytest.fail.Exception)
    return first if is_plain else f"{type(error).__name__}: {first}".removesuffix(": ")


def _clipped(text: str) -> str:
    """Cut the middle out of a text that is too long, since a traceback matters at both ends."""
    keep = len(text)
    while len(as_json(text)) > _LONG:
        keep = min(keep, _LONG) // 2
        text = f"{text[:keep]}\n[...]\n{text[-keep:]}"
    return text
