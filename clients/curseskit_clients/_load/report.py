"""The report of a load run, as JSON or a table, and its progress bar."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from curseskit_server._internal import printable

from .run import LoadPlan, LoadTally

_BAR = 24


def summary(plan: LoadPlan, tally: LoadTally) -> dict[str, Any]:
    return {
        "target": {"host": plan.target.host, "port": plan.target.port},
        "sessions": plan.sessions,
        "connected": len(tally.connect_times),
        "seconds": round(tally.seconds, 3),
        "connect_ms": _spread(tally.connect_times),
        "key_to_frame_ms": _spread(tally.latencies),
        "keys": tally.keys,
        "keys_planned": round(plan.rate * plan.sessions * plan.duration),
        "keys_unanswered": tally.keys - len(tally.latencies),
        "frames": tally.frames,
        "bytes": tally.bytes,
        "failed": tally.failures.total(),
        "failures": dict(tally.failures.most_common()),
    }


def _spread(seconds: Sequence[float]) -> dict[str, float] | None:
    """Percentiles by nearest rank, in milliseconds."""
    if not seconds:
        return None
    ordered = sorted(seconds)
    ranks = {"p50": 50, "p99": 99, "max": 100}
    return {name: round(1000 * ordered[math.ceil(len(ordered) * rank / 100) - 1], 2) for name, rank in ranks.items()}


def table(figures: dict[str, Any]) -> str:
    def times(spread: dict[str, float] | None) -> str:
        return "   ".join(f"{name} {ms:,.1f} ms" for name, ms in spread.items()) if spread else "-"

    def count(name: str) -> str:
        return f"{figures[name]:,}" + (f" ({figures[name] / seconds:,.0f} a second)" if seconds else "")

    seconds = figures["seconds"]
    rows = [
        ("Sessions", f"{figures['connected']:,} of {figures['sessions']:,} connected, typing for {seconds:.1f} s"),
        ("Connect", times(figures["connect_ms"])),
        ("Key to frame", times(figures["key_to_frame_ms"])),
        ("Keys", f"{count('keys')} of {figures['keys_planned']:,} planned, {figures['keys_unanswered']:,} unanswered"),
        ("Frames", count("frames")),
        ("Bytes", count("bytes")),
        ("Failures", f"{figures['failed']:,}"),
        *(("", f"{number:,} x {printable(reason, 300)}") for reason, number in figures["failures"].items()),
    ]
    return "\n".join(f"{name:<14}{value}" for name, value in rows)


def progress(plan: LoadPlan, tally: LoadTally) -> str:
    failed = tally.failures.total()
    if tally.typing_since is None:
        done = (len(tally.connect_times) + failed) / plan.sessions
        phase, detail = "connecting", f"{len(tally.connect_times):,}/{plan.sessions:,}"
    else:
        done = tally.seconds / plan.duration
        phase, detail = "typing", f"{tally.seconds:.0f}/{plan.duration:g} s, {tally.keys:,} keys"
    return f"{phase:<10} [{'#' * round(min(done, 1) * _BAR):<{_BAR}}] {detail}, {failed:,} failed"
