"""What the server counts, in the form that Prometheus collects."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, fields
from itertools import accumulate, product
from typing import TYPE_CHECKING

from . import faults

if TYPE_CHECKING:
    from prometheus_client import Metric

#: The upper bounds of both histograms' buckets, in seconds.
_BOUNDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0)

#: The reasons for a refusal. Each is counted from zero, or Prometheus would not see its first increase.
REASONS = """
    bad_command ban_failed banned disk_full flood idle_timeout keepalive login_failed login_timeout long_command
    long_form long_request max_channels max_connections_per_minute max_cpu_seconds max_file_size max_handshakes
    max_home_size max_login_attempts max_memory max_processes max_sessions max_sessions_per_ip max_sessions_per_user
    no_home no_session no_such_recording no_such_session no_terminal no_user not_a_session not_a_watcher not_an_admin
    only_a_watcher open_files protocol proxy_header rights_ended session_timeout shutting_down slow_request unknown_app
    unknown_command unplayable unreachable untrusted_proxy wrong_host wrong_origin
""".split()


class _Histogram:
    """Counts durations in the buckets of _BOUNDS."""

    def __init__(self) -> None:
        self.counts = [0] * (len(_BOUNDS) + 1)
        self.total = 0.0

    def add(self, seconds: float) -> None:
        self.counts[bisect_left(_BOUNDS, seconds)] += 1
        self.total += seconds

    def buckets(self) -> list[tuple[str, float]]:
        return list(zip([*map(str, _BOUNDS), "+Inf"], accumulate(self.counts), strict=True))


@dataclass(slots=True, eq=False)
class Tally:
    """The figures of one app over one transport."""

    sessions: int = 0
    lingering: int = 0
    watchers: int = 0
    frames: int = 0
    skipped: int = 0
    size: int = 0
    crashes: int = 0


#: The metrics of a Tally: each one's field, name and help.
_GAUGES = (
    ("sessions", "curseskit_sessions", "Sessions now."),
    ("lingering", "curseskit_lingering_sessions", "Sessions waiting for their user."),
    ("watchers", "curseskit_watchers", "Terminals watching a session."),
)
_COUNTERS = (
    ("frames", "curseskit_frames_sent", "Frames sent."),
    ("skipped", "curseskit_frames_skipped", "Frames replaced before they were sent."),
    ("size", "curseskit_sent_bytes", "Bytes of frames and text, before encryption."),
    ("crashes", "curseskit_crashes", "Sessions ended by an exception in the app."),
)


class OutputMeter:
    """Counts what one terminal is sent, in the tally of the app that it is in."""

    __slots__ = ("_latency", "tally")

    def __init__(self, metrics: Metrics, transport: str) -> None:
        self.tally = metrics.tallies["", transport]
        self._latency = metrics.latency

    def frame_sent(self, size: int, latency: float) -> None:
        self.tally.frames += 1
        self.tally.size += size
        self._latency.add(latency)

    def frames_skipped(self, count: int) -> None:
        self.tally.skipped += count

    def text_sent(self, size: int) -> None:
        self.tally.size += size


@dataclass(slots=True, eq=False)
class Metrics:
    """One server's figures. They are plain numbers, changed only on the event loop, since Prometheus' types lock."""

    #: By app and transport. The app is "" for a terminal that is in none, as in the menu.
    tallies: defaultdict[tuple[str, str], Tally] = field(default_factory=lambda: defaultdict(Tally))
    #: Gives the tally and the name of a gauge for each time that somebody counts in one. Set by the registry.
    census: Callable[[], Iterable[tuple[Tally, str]]] = tuple
    #: 1 while Valkey cannot be reached, and 0 otherwise.
    cluster_down: int = 0
    #: How often the connection to Valkey has been lost.
    cluster_outages: int = 0
    refusals: Counter[str] = field(default_factory=Counter)
    latency: _Histogram = field(default_factory=_Histogram)
    lag: _Histogram = field(default_factory=_Histogram)

    def expect(self, apps: Iterable[str], transports: Iterable[str]) -> None:
        """Start every series at zero, so that Prometheus sees the first increase of each."""
        for key in product(("", *apps), transports):
            self.tallies.setdefault(key, Tally())

    def total(self) -> Tally:
        """The figures of all apps and transports together."""
        self._take_census()
        return Tally(*(sum(getattr(tally, each.name) for tally in self.tallies.values()) for each in fields(Tally)))

    def _take_census(self) -> None:
        counts = Counter(self.census())
        for tally, (gauge, _, _) in product(self.tallies.values(), _GAUGES):
            setattr(tally, gauge, counts[tally, gauge])

    def refused(self, reason: str) -> None:
        """Count a refusal. `reason` becomes a label, so it must be a fixed word and never a client's text."""
        self.refusals[reason] += 1

    def collect(self) -> Iterator[Metric]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily

        self._take_census()
        for kind, described in ((GaugeMetricFamily, _GAUGES), (CounterMetricFamily, _COUNTERS)):
            for figure, name, meaning in described:
                family = kind(name, meaning, labels=["app", "transport"])
                for labels, tally in self.tallies.items():
                    family.add_metric(labels, getattr(tally, figure))
                yield family
        yield CounterMetricFamily("curseskit_internal_errors", "Exceptions in the server itself.", faults.count)
        yield GaugeMetricFamily("curseskit_cluster_down", "1 while Valkey cannot be reached.", self.cluster_down)
        yield CounterMetricFamily("curseskit_cluster_outages", "Times that Valkey was lost.", self.cluster_outages)
        refusals = CounterMetricFamily("curseskit_refusals", "Clients turned away.", labels=["reason"])
        for reason in sorted({*REASONS, *self.refusals}):
            refusals.add_metric([reason], self.refusals[reason])
        yield refusals
        for name, meaning, histogram in (
            ("curseskit_frame_latency_seconds", "From an app's update to the write of its frame.", self.latency),
            ("curseskit_loop_lag_seconds", "How late the event loop ran a timer.", self.lag),
        ):
            yield HistogramMetricFamily(name, meaning, histogram.buckets(), histogram.total)

    def collect_with_process(self) -> list[Metric]:
        """These figures and, on Linux, the memory, processor time and open files of this process."""
        from prometheus_client import ProcessCollector

        return [*self.collect(), *ProcessCollector(registry=None).collect()]
