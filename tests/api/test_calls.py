"""`mypy --strict` reports each wrong call of the public API, and no right one.

Each file in `calls/` is a user's program that is checked and never run. A line that must be reported ends in
`# wrong: CODE`, with mypy's error code. To cover more of the API, add a file there.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PROGRAMS = sorted(Path(__file__).with_name("calls").glob("*.py"))


@pytest.mark.slow
def test_mypy_reports_the_wrong_calls_and_no_others():
    expected = {
        (program.name, number, mark[1])
        for program in PROGRAMS
        for number, line in enumerate(program.read_text(encoding="utf-8").splitlines(), start=1)
        if (mark := re.search(r"# wrong: ([\w-]+)$", line))
    }
    # The programs share one run of mypy, and the cache of `make lint`, since a cold run takes many seconds.
    command = [sys.executable, "-m", "mypy", "--strict", "--no-error-summary", "--no-color-output", *PROGRAMS]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | {"PYTHONPATH": ""}, capture_output=True, text=True)
    errors = re.findall(r"^\S*?([\w.]+):(\d+): error: .*\[([\w-]+)\]$", done.stdout, re.MULTILINE)
    assert expected
    assert {(name, int(number), code) for name, number, code in errors} == expected, done.stdout + done.stderr
