"""Prints each dependency at the oldest release that pyproject.toml allows, for `make test-floors`."""

import re
import tomllib
from pathlib import Path


def requirements():
    """What users install. The tools for developing curseskit have no floors."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [each for name, extra in project["optional-dependencies"].items() if name != "dev" for each in extra]
    return [each for each in project["dependencies"] + extras if not each.startswith("curseskit[")]


def oldest(requirement):
    found = re.fullmatch(r"([\w.-]+)(?:\[.*\])? *[>=]= *([\d.]+) *(;.*)?", requirement)
    if not found:
        raise ValueError(f"give {requirement!r} a floor and no cap, or pin it to one release")
    return f"{found[1]}=={found[2]}{found[3] or ''}"


if __name__ == "__main__":
    print(*map(oldest, requirements()), sep="\n")
