"""A class name means one thing in the whole source, so that searching for it finds that thing."""

import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_no_two_classes_have_one_name():
    sources = [path for folder in ("curseskit", "server", "clients") for path in (ROOT / folder).rglob("*.py")]
    names = Counter(name for path in sources for name in re.findall(r"(?m)^class _*(\w+)", path.read_text("utf-8")))
    assert names["Screen"] == 1
    assert [name for name, count in names.items() if count > 1] == []
