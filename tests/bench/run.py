"""Measures curseskit beside its peers, and prints Markdown tables. docs/performance.md has the method."""

import argparse
import asyncio
import gc
import json
import resource
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

import chart
import measures
from peers import COMPILED, Baseline, Curseskit, Sshd, Toolkit

MEASURES = {
    measure.__name__: measure
    for measure in (
        measures.frames,
        measures.flood,
        measures.connect,
        measures.memory,
        measures.neighbours,
        measures.watchers,
        measures.one_cell,
        measures.test_client,
        measures.crowd,
    )
}
BASELINE = "baseline"


@dataclass
class Setup:
    folder: Path
    scale: float
    sizes: list
    workloads: list
    only: list | None

    def scaled(self, count):
        return max(3, round(count * self.scale))

    def ours(self, **options):
        peers = [Curseskit("script", self.folder, **options)]
        if COMPILED.exists():
            peers.append(Curseskit("script, compiled", self.folder, compiled=True, **options))
        peers.append(Curseskit("coroutine", self.folder, coroutine=True, **options))
        return self._chosen(peers)

    def peers(self):
        others = [Sshd("sshd", self.folder)] if Sshd.program else []
        others.append(Toolkit("prompt_toolkit", self.folder))
        return [Baseline(BASELINE, self.folder), *self._chosen(others), *self.ours()]

    def _chosen(self, peers):
        return [peer for peer in peers if not self.only or peer.name in self.only]


def number(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def ratios(figures):
    base = figures.get(BASELINE)
    return {name: value / base for name, value in figures.items() if name != BASELINE} if base else {}


def table(title, rows):
    names = list(dict.fromkeys(name for _, figures in rows for name in figures))
    lines = [[title, *names], ["---"] * (len(names) + 1)]
    for label, figures in rows:
        cells = {name: number(value) for name, value in figures.items()}
        for name, ratio in ratios(figures).items():
            cells[name] += f" ({ratio:.2f}x)" if ratio >= 0.1 else f" ({ratio:.3f}x)"
        lines.append([label, *(cells.get(name, "") for name in names)])
    every = [ratios(figures) for _, figures in rows]
    if len(rows) > 3 and all(every):
        means = {
            name: geometric_mean(row[name] for row in every) for name in names if all(name in row for row in every)
        }
        lines.append(["geometric mean", *(f"{means[name]:.2f}x" if name in means else "" for name in names)])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measures", nargs="*", metavar="MEASURE", help=f"any of {', '.join(MEASURES)}; all by default")
    parser.add_argument("--scale", type=float, default=1, help="multiply every count by this, for a quick look")
    parser.add_argument("--workload", action="append", choices=measures.STEPPED, help="for `frames`; repeatable")
    parser.add_argument("--small", action="store_true", help="80x24 alone")
    parser.add_argument("--peer", action="append", help="a column to measure beside the baseline; repeatable")
    parser.add_argument("--json", type=Path, help="also write the figures here")
    parser.add_argument("--chart", type=Path, help="also draw an SVG chart of `frames`, `connect` and `memory`")
    options = parser.parse_args()
    if unknown := set(options.measures) - set(MEASURES):
        parser.error(f"there is no measure {min(unknown)!r}")
    return options


async def main(options):
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    tables = {}
    with tempfile.TemporaryDirectory() as folder:
        sizes = measures.SIZES[: 1 if options.small else None]
        setup = Setup(Path(folder), options.scale, sizes, options.workload or measures.STEPPED, options.peer)
        for name in options.measures or MEASURES:
            gc.collect()
            gc.freeze()
            for title, rows in (await MEASURES[name](setup)).items():
                tables[title] = rows
                print(table(title, rows), flush=True)
    if options.json:
        options.json.write_text(json.dumps(tables, indent=1))
    if options.chart:
        options.chart.write_text(chart.draw(tables))


if __name__ == "__main__":
    asyncio.run(main(arguments()))
