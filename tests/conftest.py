import gc
import os
import signal
from pathlib import Path

import pytest

import curseskit._frame
from curseskit_server._hosts.process.forkserver.sandbox import landlock
from tests.support import missing


def pytest_addoption(parser):
    parser.addoption("--list-skipped", metavar="FILE", help="write the tests that skipped, for `pytest @FILE` to run")


def pytest_terminal_summary(terminalreporter, config):
    if path := config.getoption("--list-skipped"):
        tests = {report.nodeid.partition("[")[0] for report in terminalreporter.stats.get("skipped", [])}
        Path(path).write_text("".join(f"{test}\n" for test in sorted(tests)))


def pytest_sessionstart():
    if os.environ.pop("CURSESKIT_COMPILE", "") == "1" and curseskit._frame.__file__.endswith(".py"):
        raise pytest.UsageError("CURSESKIT_COMPILE is set, but the build under test is not compiled")
    # A run in the background has Ctrl-C ignored, and the programs that tests interrupt would inherit that.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    # A server of scripts collects garbage as it stops, which would go through every collected test each time.
    gc.collect()
    gc.freeze()


@pytest.fixture
def sandboxes():
    """For a test that needs the sandbox."""
    if not landlock.abi_version():
        missing("Linux with Landlock")
