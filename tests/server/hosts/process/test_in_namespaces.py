"""Runs each test of `in_namespaces.py` where it cannot touch anything else on the machine."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import missing, require

INNER = Path(__file__).with_name("in_namespaces.py")


@pytest.mark.slow
@pytest.mark.parametrize("name", re.findall(r"def (test_\w+)", INNER.read_text()))
def test_in_namespaces(sandboxes, request, tmp_path, name):
    unshare = [require("unshare"), "--pid", "--kill-child", "--mount-proc", "--net"]
    unshare += ["--map-root-user"] if os.geteuid() else []
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        missing("leave to make namespaces")
    options = [
        "-q",
        "-rs",
        "-p",
        "no:cacheprovider",
        f"--basetemp={tmp_path}",
        f"--timeout={request.config.getini('timeout')}",
    ]
    done = subprocess.run([*unshare, sys.executable, "-m", "pytest", *options, f"{INNER}::{name}"], capture_output=True)
    output = (done.stdout + done.stderr).decode()
    assert done.returncode == 0, output
    if "SKIPPED" in output:
        pytest.skip(output.partition("SKIPPED")[2].partition("\n")[0])
