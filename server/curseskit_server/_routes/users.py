"""`admin users`: whose each home is, its size, and when they last came."""

from __future__ import annotations

import json
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Final

from .._homes.visits import homes_in
from .._hosts.hosted_app import HostedApp
from .._hosts.process.forkserver.folder_size import folder_size
from .._telemetry.log import printable
from . import listing

_HEADINGS: Final = ("USER", "APPS", "SIZE", "LAST VISIT", "IDENTITY", "HOME")


def measure_homes(apps: Mapping[str, HostedApp]) -> list[dict[str, Any]]:
    """Each kept home of these apps, the largest first. This reads every folder in them, so call it in a thread."""
    folders: dict[Path, list[str]] = {}
    for name, hosted in apps.items():
        if hosted.app.home:
            folders.setdefault(hosted.app.home.resolve(), []).append(name)
    homes = [
        {
            "identity": owner.identity,
            "user": owner.user,
            "apps": names,
            "home": str(home),
            "size": folder_size(str(home.resolve())),
            "last_visit": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(at)),
        }
        for folder, names in folders.items()
        for home, owner, at in homes_in(folder)
    ]
    return sorted(homes, key=lambda home: home["size"], reverse=True)


def as_json(homes: Sequence[Mapping[str, Any]]) -> str:
    return json.dumps(homes) + "\n"


def as_text(homes: Sequence[Mapping[str, Any]]) -> str:
    rows = [
        [
            printable(home["user"] or "?", 32),
            ",".join(home["apps"]),
            listing.size(home["size"]),
            home["last_visit"],
            printable(home["identity"] or "?"),
            printable(home["home"]),
        ]
        for home in homes
    ]
    return listing.table([_HEADINGS, *rows])
