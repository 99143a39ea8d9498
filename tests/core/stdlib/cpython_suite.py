"""Runs the curses tests of the Python installation, and writes their outcomes to the file that it is given."""

import curses
import json
import sys
import unittest
from pathlib import Path

from test import support

support.use_resources = ["curses"]
result = unittest.TestResult()
unittest.defaultTestLoader.loadTestsFromName("test.test_curses").run(result)
report = {
    "window": curses.window.__module__,
    "ran": result.testsRun,
    "skipped": sorted(test.id() for test, _ in result.skipped),
    "failed": [f"{test.id()}\n{trace}" for test, trace in result.failures + result.errors],
}
Path(sys.argv[1]).write_text(json.dumps(report))
