import os

import pytest

import curseskit._frame


def pytest_sessionstart():
    if os.environ.pop("CURSESKIT_COMPILE", "") == "1" and curseskit._frame.__file__.endswith(".py"):
        raise pytest.UsageError("CURSESKIT_COMPILE is set, but the build under test is not compiled")
