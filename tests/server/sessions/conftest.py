import sys
from pathlib import Path

import pytest

from curseskit_server import App

COUNTER = str(Path(__file__).with_name("counter.py"))
KINDS = {
    "coroutine": App(function=f"{COUNTER}:app"),
    "script": App(script=COUNTER),
    "exec": App(exec=sys.executable, args=(COUNTER,)),
}


@pytest.fixture(params=KINDS)
def any_counter(request):
    return KINDS[request.param]


@pytest.fixture
def counter():
    return KINDS["coroutine"]
