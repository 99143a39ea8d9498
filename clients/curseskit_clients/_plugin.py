"""The pytest plugin. Every pytest run loads it, so it imports nothing of weight until a test asks for a terminal."""

from __future__ import annotations

import os
import warnings
from collections.abc import Generator
from typing import TYPE_CHECKING, Any

import pytest

from . import _running_test

if TYPE_CHECKING:
    from ._fixture import SSHTerminal


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("curseskit").addoption
    add("--update-screens", action="store_true", help="write terminal snapshots instead of comparing with them")
    add("--screen-traces", metavar="DIR", help="write an HTML trace of the terminals of each failed test into DIR")
    parser.addini("ssh_terminal_timeout", "seconds that a terminal waits before it fails a test (default: 10)")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config: pytest.Config) -> None:
    # pytest-asyncio is about to warn of a default that our fixture does not depend on. Under -W error, that would stop
    # a project with no config before its first test.
    warnings.filterwarnings("ignore", 'The configuration option "asyncio_default_fixture_loop_scope" is unset')
    if (given := config.getoption("screen_traces")) is not None:
        from ._trace.hooks import TraceHooks

        folder = config.invocation_params.dir / os.path.expanduser(given)  # A test may change the working directory.
        if folder.exists() and not folder.is_dir():
            raise pytest.UsageError(f"--screen-traces takes the folder to write into, and {given} is a file")
        config.pluginmanager.register(TraceHooks(folder))


@pytest.fixture
def ssh_terminal(request: pytest.FixtureRequest) -> SSHTerminal:
    """`await ssh_terminal(app, ...)` serves the app and opens a terminal on it, as `curseskit_clients.launch` does.

    Terminals on the same app share a server. All are closed after the test, and a crash of the app fails it.
    """
    from ._fixture import SSHTerminal

    opener = SSHTerminal(request.node.addfinalizer)
    if _running_test.current:
        _running_test.current.report = opener._report
    return opener


# These are wrappers of the old style, which every version of pytest can load.


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_protocol(item: pytest.Item) -> Generator[None, Any, None]:
    outer = _running_test.current  # pytest can run inside a test.
    _running_test.current = _running_test.RunningTest(item)
    yield
    _running_test.current = outer


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_call() -> Generator[None, Any, None]:
    """Report a crash here, where it counts as a failure of the test and not as an error in its teardown."""
    outcome = yield
    test = _running_test.current
    if test and test.report and (report := test.report(outcome.exception is None)):
        if outcome.exception is None or isinstance(outcome.exception, pytest.skip.Exception):
            outcome.force_exception(pytest.fail.Exception(report, pytrace=False))
        else:
            outcome.exception.add_note(report)
