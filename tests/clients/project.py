"""Somebody else's project, in a folder and a process of its own."""

import re
import subprocess
import sys
from pathlib import Path

from tests import support

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "testing.md"


def write_examples(folder, page=PAGE):
    """Each example of a page that begins with a file's name."""
    for name, text in re.findall(r"^```\w+\n# (\S+)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")


def environment(folder, **variables):
    return support.environment(folder, **{"CI": "true", "COLUMNS": "200", "PYTHONPATH": ""} | variables)


def run(*command, cwd, status=0, **variables):
    """Returns all that it printed."""
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
    result = subprocess.run(list(map(str, command)), cwd=cwd, env=environment(cwd, **variables), **options)
    assert result.returncode == status, result.stdout
    return result.stdout


def run_pytest(*words, python=sys.executable, **options):
    others = ("-p", "no:hypothesispytest")  # It is slow to load.
    return run(python, "-W", "error", "-m", "pytest", "-W", "error", *others, *words, **options)
