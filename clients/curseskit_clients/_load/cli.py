"""The command line of curseskit-load."""

from __future__ import annotations

import argparse
import asyncio
import gc
import getpass
import json
import math
import resource
import sys
from collections.abc import Callable, Sequence

from .._connection import Target, read_key, read_known_hosts
from . import report
from .run import LoadPlan, LoadTally, encode_keys, run


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    args = parser.parse_args(argv)
    try:
        plan = _plan(args)
        _allow_files(plan.sessions + 64)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    tally = LoadTally()
    gc.set_threshold(100_000)  # A collection's pause would count as the server's latency.
    try:
        asyncio.run(_run_with_progress(plan, tally))
        status = 1 if tally.failures else 0
    except KeyboardInterrupt:
        status = 130
    figures = report.summary(plan, tally)
    print(json.dumps(figures, indent=2) if args.json else report.table(figures))
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="curseskit-load",
        description="Open many sessions on an SSH server of yours, type in them for a while, and report how it coped.",
        epilog="The status is 1 if any session failed.",
    )
    add = parser.add_argument
    add("target", metavar="[USER@]HOST[:PORT]", help="the server (port 2222 unless given)")
    add("command", nargs="?", help="the app's name, on a server that has several")
    add("-n", "--sessions", type=_positive(int), default=10, metavar="N", help="how many sessions (10)")
    add("-r", "--rate", type=_positive(float), default=5, metavar="N", help="keys a second in each session (5)")
    add("-d", "--duration", type=_positive(float), default=10, metavar="SECONDS", help="how long to type (10)")
    add("--keys", default="a backspace", metavar="NAMES", help="the keys to press in turn ('a backspace')")
    add("--json", action="store_true", help="report as JSON")
    add("--term", default="xterm-256color", help="the terminal type (xterm-256color)")
    add("--rows", type=_positive(int), default=24, metavar="N", help="the terminal's height (24)")
    add("--cols", type=_positive(int), default=80, metavar="N", help="the terminal's width (80)")
    add("--at-once", type=_positive(int), default=8, metavar="N", help="logins under way at a time (8)")
    add("--timeout", type=_positive(float), default=30, metavar="SECONDS", help="for a session's first frame (30)")
    add = (
        parser.add_argument_group("logging in (default: your agent and ~/.ssh)")
        .add_mutually_exclusive_group()
        .add_argument
    )
    add("-i", "--identity", metavar="FILE", help="a private key")
    add("--throwaway-keys", action="store_true", help="a new key for each session, for a server that admits guests")
    add("--password-file", metavar="FILE", help="a file whose first line is the password")
    add = (
        parser.add_argument_group("the host key (default: ~/.ssh/known_hosts)")
        .add_mutually_exclusive_group()
        .add_argument
    )
    add("--known-hosts", metavar="FILE", help="another file of known hosts")
    add("--host-fingerprint", metavar="SHA256:...", help="the fingerprint that the server printed")
    add("--no-check-host-key", action="store_true", help="accept any host key")
    return parser


def _positive(kind: Callable[[str], float]) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not 0 < (value := kind(text)) < math.inf:
            raise argparse.ArgumentTypeError(f"{text} is not a finite number above 0")
        return value

    return number


def _plan(args: argparse.Namespace) -> LoadPlan:
    user, host, port = parse_target(args.target)
    if not encode_keys(args.keys.split(), args.term, keypad=False):
        raise ValueError("--keys names no key")
    if args.known_hosts:
        read_known_hosts(args.known_hosts)
    password = None
    if args.password_file:
        with open(args.password_file, encoding="utf-8-sig") as file:
            password = file.readline().rstrip("\n")
    return LoadPlan(
        target=Target(host, port, args.known_hosts, args.host_fingerprint, not args.no_check_host_key),
        user=user or getpass.getuser(),
        identities=[read_key(args.identity)] if args.identity else None if password is None else [],
        throwaway_keys=args.throwaway_keys,
        password=password,
        command=args.command,
        term=args.term,
        size=(args.rows, args.cols),
        sessions=args.sessions,
        at_once=min(args.at_once, args.sessions),
        keys=args.keys.split(),
        rate=args.rate,
        duration=args.duration,
        timeout=args.timeout,
    )


def parse_target(text: str) -> tuple[str, str, int]:
    user, _, address = text.rpartition("@")
    host, colon, port = address.rpartition(":")
    if not colon or (":" in host and not host.endswith("]")):  # No port, or a bare IPv6 address.
        host, port = address, "2222"
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise ValueError(f"{text!r} is not a target such as localhost:2222, me@example.org or [::1]:2222")
    return user, host.strip("[]"), int(port)


def _allow_files(needed: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < needed:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
        except (OSError, ValueError):
            raise ValueError(f"these sessions need {needed} open files: raise `ulimit -Hn`, or use fewer") from None


async def _run_with_progress(plan: LoadPlan, tally: LoadTally) -> None:
    async def show_progress() -> None:
        while True:
            print(f"\r{report.progress(plan, tally)}\x1b[K", end="", file=sys.stderr, flush=True)
            await asyncio.sleep(0.2)

    if not sys.stderr.isatty():
        return await run(plan, tally)
    bar = asyncio.create_task(show_progress())
    try:
        await run(plan, tally)
    finally:
        bar.cancel()
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)
