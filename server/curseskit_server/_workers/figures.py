"""Adds up the metrics of all the processes, so that /metrics reads as that of one server."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Final

from .._telemetry.metrics import Metrics

if TYPE_CHECKING:
    from prometheus_client import Metric

#: A metric as JSON: its name, its help, its type, and its samples, each with a name, labels and a value.
Family = tuple[str, str, str, list[tuple[str, dict[str, str], float]]]

#: The metrics for which a sum means nothing. The first value stands for the server, and that is the supervisor's.
#: Its workers inherit its limit on open files.
_NOT_SUMMED: Final = ("process_start_time_seconds", "process_max_fds")


def snapshot(metrics: Metrics) -> list[Family]:
    """The metrics of this process, with its memory, processor time and open files."""
    return [
        (
            family.name,
            family.documentation,
            family.type,
            [(each.name, each.labels, each.value) for each in family.samples],
        )
        for family in metrics.collect_with_process()
    ]


def add_up(snapshots: Iterable[list[Family]]) -> list[Family]:
    """Sum the samples that have the same name and labels."""
    families: dict[str, tuple[str, str, dict[tuple[str, tuple[tuple[str, str], ...]], float]]] = {}
    for each in snapshots:
        for name, meaning, kind, samples in each:
            sums = families.setdefault(name, (meaning, kind, {}))[2]
            for sample, labels, value in samples:
                key = sample, tuple(labels.items())
                is_summed = name not in _NOT_SUMMED and not sample.endswith("_info")
                sums[key] = sums.get(key, 0) + value if is_summed else sums.get(key, value)
    return [
        (name, meaning, kind, [(sample, dict(labels), value) for (sample, labels), value in sums.items()])
        for name, (meaning, kind, sums) in families.items()
    ]


def without_gauges(families: list[Family]) -> list[Family]:
    """The part of a worker's metrics that outlasts it, since a counter must never go down."""
    return [family for family in families if family[2] != "gauge"]


def single(name: str, meaning: str, kind: str, value: float) -> Family:
    """A counter or a gauge with no labels."""
    return name, meaning, kind, [(f"{name}_total" if kind == "counter" else name, {}, value)]


def for_prometheus(families: list[Family]) -> Iterator[Metric]:
    from prometheus_client import Metric

    for name, meaning, kind, samples in families:
        metric = Metric(name, meaning, kind)
        for sample in samples:
            metric.add_sample(*sample)
        yield metric
