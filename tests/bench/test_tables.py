"""The benchmark's tables reach the docs, and all of its cases load."""

import subprocess
import sys
from pathlib import Path

from tests.bench.tables import replace_table

HERE = Path(__file__).parent


def test_a_table_replaces_only_the_one_with_its_title(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("Before.\n\n| Time, ms | |\n| --- | --- |\n| old | |\n\n| Time | |\n| --- | --- |\n")
    assert replace_table(page, "Time, ms", [("a key", {"baseline": 2000, "script": 500, "exec": "over 5"})])
    assert not replace_table(page, "Memory", [])
    assert page.read_text() == (
        "Before.\n\n"
        "| Time, ms | baseline | script | exec |\n"
        "| --- | --- | --- | --- |\n"
        "| a key | 2,000 | 500 (0.25x) | over 5 |\n\n"
        "| Time | |\n| --- | --- |\n"
    )


def test_every_case_loads_and_is_listed():
    listed = subprocess.check_output([sys.executable, HERE / "run.py", "--help"], text=True).split()
    assert {path.stem for path in HERE.glob("cases/*.py")} - set(listed) == set()
