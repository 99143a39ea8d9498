"""Measures curseskit beside its peers, and prints Markdown tables. docs/performance.md has the method.

A case is a file in cases/ with `async def measure(setup)`, which returns {title: [(row's label, {column: figure})]}.
"""

import argparse
import asyncio
import gc
import json
import resource
import signal
import sys
import tempfile
import time
import traceback
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import chart
import summary
from peers import COMPILED, HERE, Baseline, Curseskit, Sshd, Toolkit
from tables import BASELINE, replace_table, table

CASES = {path.stem: import_module(f"cases.{path.stem}") for path in sorted(HERE.glob("cases/*.py"))}
PAGE = HERE.parents[1] / "docs" / "performance.md"
STEPPED = ("typing", "dashboard", "log", "pager", "plasma", "naive")
SIZES = ((24, 80), (50, 200))
#: Our columns, and the options of each.
OURS = {
    "script": {},
    "compiled": {"compiled": True},
    "coroutine": {"hosting": "coroutine"},
    "exec": {"hosting": "exec"},
    "process": {"hosting": "process"},
    "sandbox": {"hosting": "sandbox"},
}
IN_THE_SERVER = ("script", "compiled", "coroutine")


@dataclass
class Setup:
    """What a case is given: a scratch folder, the command line's choices, and the servers to measure."""

    folder: Path
    scale: float
    sizes: list
    workloads: list
    only: list | None
    against: Path | None

    def scaled(self, count):
        return max(3, round(count * self.scale))

    def ours(self, *columns, **options):
        """Our servers for these keys of OURS, not yet started. `options` are those of Curseskit."""
        wanted = [name for name in columns or IN_THE_SERVER if name != "compiled" or COMPILED.exists()]
        peers = self.chosen([Curseskit(name, self.folder, **OURS[name] | options) for name in wanted])
        for name in [peer.name for peer in peers if self.against and peer.name != "compiled"]:
            peers.append(Curseskit(f"{name}, other", self.folder, **OURS[name] | options))
            peers[-1].env["PYTHONPATH"] = f"{self.against}:{self.against / 'server'}"
        return peers

    def others(self, programs=None):
        """The servers that give each user a process on a pty: the baseline, and sshd if it is installed."""
        sshd = [Sshd("sshd", self.folder, programs)] if Sshd.program else []
        return self.chosen([Baseline(BASELINE, self.folder, programs), *sshd])

    def peers(self):
        return [*self.others(), *self.chosen([Toolkit("prompt_toolkit", self.folder)]), *self.ours()]

    def chosen(self, peers):
        return [peer for peer in peers if not self.only or peer.name in self.only]


def arguments():
    cases = "".join(f"\n  {name:12} {case.__doc__.splitlines()[0]}" for name, case in CASES.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"cases:{cases}", formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help="all by default")
    parser.add_argument("--scale", type=float, default=1, help="multiply every count by this, for a quick look")
    parser.add_argument("--workload", action="append", choices=STEPPED, help="for `frames`; repeatable")
    parser.add_argument("--small", action="store_true", help="80x24 alone")
    parser.add_argument("--peer", action="append", help="measure only this column; repeatable")
    parser.add_argument("--against", type=Path, help="another checkout, to measure beside this one")
    parser.add_argument("--json", type=Path, help="also write the figures here")
    parser.add_argument("--docs", action="store_true", help="also rewrite the tables that the docs and README have")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {min(unknown)!r}")
    return options


async def run_case(name, options):
    gc.collect()
    gc.freeze()
    with tempfile.TemporaryDirectory() as folder:
        sizes = SIZES[: 1 if options.small else None]
        against = options.against and options.against.absolute()
        setup = Setup(Path(folder), options.scale, sizes, options.workload or STEPPED, options.peer, against)
        return await CASES[name].measure(setup)


def main(options):
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))  # The servers must be stopped too.
    tables, failed = {}, []
    for name in options.cases or CASES:
        start = time.monotonic()
        try:
            measured = asyncio.run(run_case(name, options))
        except Exception:
            traceback.print_exc()
            failed.append(name)
            continue
        for title, rows in measured.items():
            print(table(title, rows), flush=True)
            for page in PAGE.parent.glob("*.md") if options.docs else ():
                replace_table(page, title, rows)
        tables |= measured
        print(f"{name} took {time.monotonic() - start:.0f} s\n", file=sys.stderr)
    if options.json:
        options.json.write_text(json.dumps(tables, indent=1))
    if options.docs and tables.keys() >= chart.PANELS.keys():
        PAGE.with_suffix(".svg").write_text(chart.draw(tables))
    if options.docs and (rows := summary.rows(tables)):
        replace_table(HERE.parents[1] / "README.md", summary.TITLE, rows)
    return f"these cases failed: {' '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main(arguments()))
