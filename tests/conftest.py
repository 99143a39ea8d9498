import gc
import os
import signal

import pytest

import curseskit._frame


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
