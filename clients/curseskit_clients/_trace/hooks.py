"""The pytest hooks that collect a test's steps, and write its trace if it fails."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import suppress
from pathlib import Path
from typing import Any

import pytest

from .. import _journal
from .._running_test import file_stem


class TraceHooks:
    """A plugin that is registered only when traces are asked for. Under xdist, each worker writes its own tests'."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        #: The failed phases of the running test, each with what it raised.
        self._failures: list[tuple[pytest.TestReport, BaseException | None]] = []
        #: For each failed test, the path of its trace or why there is none.
        self._written: dict[str, str] = {}

    @pytest.hookimpl(hookwrapper=True)
    def pytest_runtest_protocol(self) -> Generator[None, Any, None]:
        outer, _journal.steps = _journal.steps, []
        yield
        _journal.steps, self._failures = outer, []

    # This wraps the other wrappers, so that it sees the outcome as xfail has left it.
    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self, item: pytest.Item, call: pytest.CallInfo[None]) -> Generator[None, Any, None]:
        report = (yield).get_result()
        if not _journal.steps:
            return
        path = self._folder / f"{file_stem(_short_name(item))}.html"
        if report.failed:
            self._failures.append((report, call.excinfo and call.excinfo.value))
            # xdist carries a report's attributes to the process that prints the summary.
            report.screen_trace = self._write(path, item, _journal.steps)
        elif report.when == "teardown" and not self._failures:
            with suppress(OSError):
                path.unlink()  # The trace of an earlier run would mislead.

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if line := getattr(report, "screen_trace", None):
            self._written[report.nodeid] = line

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._written:
            terminalreporter.section("screen traces")
            for line in self._written.values():
                terminalreporter.line(line)

    def _write(self, path: Path, item: pytest.Item, steps: list[_journal.Step]) -> str:
        from .contents import contents
        from .page import page

        try:
            text = page(contents(item.nodeid, steps, self._failures))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        except Exception as problem:  # An exception in this hook would end the whole run, and hide the failure.
            return f"{item.nodeid}: the trace was not written: {type(problem).__name__}: {problem}"
        return path.as_uri()


def _short_name(item: pytest.Item) -> str:
    """Turn "tests/test_a.py::TestB::test_c" into "tests.test_a.TestB.test_c"."""
    name, bracket, parameters = item.nodeid.partition("[")
    return name.replace(".py::", ".").replace("::", ".").replace("/", ".").lstrip(".") + bracket + parameters
