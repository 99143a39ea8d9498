import json
import logging
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from curseskit_server._cli.log_writer import LogWriter
from curseskit_server._telemetry.log import JsonFormatter, TextFormatter, event, printable
from tests.server.cli.running import serving

TIME = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z"


@pytest.fixture
def logged(caplog):
    caplog.set_level(logging.INFO, "curseskit")

    def logged(name, /, **fields):
        event(name, **fields)
        return TextFormatter().format(caplog.records[-1]), json.loads(JsonFormatter().format(caplog.records[-1]))

    return logged


def test_an_event_in_both_forms(logged):
    line, entry = logged("came", user="Zoë B", key=None, status=0, seconds=1.23456, term="", event="x")
    assert re.fullmatch(TIME + ' info came user="Zoë B" status=0 seconds=1.235 term="" event=x', line)
    assert re.fullmatch(TIME, entry.pop("time"))
    fields = {"user": "Zoë B", "key": None, "status": 0, "seconds": 1.235, "term": "", "event_": "x"}
    assert entry == {"level": "info", "event": "came"} | fields


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("\x1b[2J", "^[[2J"),
        ("a\r\nb\x7f", "a^M^Jb^?"),
        ("\x9b1m", "\\x9b1m"),
        ("\u202eevil\u2028", "\\u202eevil\\u2028"),
        ("\udc80", "\\udc80"),
        ("日本語 é", "日本語 é"),
        ("x" * 300, "x" * 200 + "..."),
    ],
    ids=ascii,
)
def test_a_clients_text_is_shown_and_never_obeyed(text, shown):
    assert printable(text) == shown


def test_no_text_can_add_a_line_or_a_field(logged):
    @given(st.text(st.sampled_from(' "=\\\n\x1b') | st.characters()) | st.binary())
    @settings(max_examples=100, derandomize=True, deadline=None, database=None)
    def check(text):
        line, entry = logged("came", user=text, last=1)
        assert line.isprintable()
        value = re.fullmatch(TIME + r' info came user=("(?:[^"\\]|\\.)*"|[^ "=]+) last=1', line)[1]
        assert (json.loads(value) if value.startswith('"') else value) == entry["user"]

    check()


def test_a_traceback_has_a_margin_and_a_bound(logged):
    try:
        raise ValueError("one\n2000-01-01T00:00:00.000Z info forged\x1b[2J" + "\nmore" * 1000)
    except ValueError as error:
        text, entry = logged("crash", level=logging.ERROR, error=error)
    first, *rest = text.split("\n")
    assert 'error crash error="ValueError: one^J2000' in first
    assert len(rest) == 201
    assert all(line.startswith("  | ") and line.isprintable() for line in rest)
    assert entry["traceback"].startswith("Traceback (most recent call last):\n")


def test_an_exception_that_cannot_be_printed_is_still_logged(logged):
    class Odd(Exception):
        def __str__(self):
            raise RuntimeError

    assert logged("crash", error=Odd(), ratio=float("nan"))[1].items() >= {"error": "Odd", "ratio": "nan"}.items()


def record(message, *arguments):
    return logging.LogRecord("library", logging.WARNING, "", 0, message, arguments, None)


def test_another_librarys_record_is_escaped_too():
    assert TextFormatter().format(record("a %s", "b\nc")).endswith(' warning message logger=library text="a b^Jc"')


@pytest.mark.parametrize("blocking", [True, False])
def test_a_log_that_nobody_reads_blocks_nothing_and_counts_what_it_lost(blocking):
    reading, writing = os.pipe()
    os.set_blocking(writing, blocking)
    writer = LogWriter(writing, max_queued=10_000)
    writer.setFormatter(JsonFormatter())
    writer.handle(record("%d", "a library's mistake"))
    for _ in range(1000):
        writer.handle(record("x" * 400))
    with open(reading, "rb") as pipe, ThreadPoolExecutor() as pool:
        data = pool.submit(pipe.read)
        drained = writer.drain(30)
        os.close(writing)
        first, *entries = map(json.loads, data.result().splitlines())
    assert drained
    assert first["event"] == "log_error"
    lost = sum(entry["count"] for entry in entries if entry["event"] == "log_lines_dropped")
    assert 0 < lost == 1000 - sum(entry["event"] == "message" for entry in entries)


@pytest.mark.parametrize("room", [0, 150])
def test_lines_that_a_full_disk_lost_are_counted_on_a_line_of_their_own(tmp_path, room):
    program = f"""if True:
        import logging, resource, signal
        from curseskit_server._cli.log_writer import LogWriter, log_to

        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        writer = log_to(LogWriter(2), "text", "info")
        for limit, words in [({room}, "abcde"), (resource.RLIM_INFINITY, "z")]:
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
            for word in words:
                logging.getLogger("app").info(word * 40)
            assert writer.drain(30)
    """
    with open(tmp_path / "log", "wb") as log:
        subprocess.run([sys.executable, "-c", program], stderr=log, check=True, timeout=60)
    *kept, notice, last = (tmp_path / "log").read_text().splitlines()
    assert [line.endswith("a" * 40) for line in kept] == ([True, False] if room else [])
    assert re.fullmatch(TIME + f" warning log_lines_dropped count={4 if room else 5}", notice)
    assert re.fullmatch(TIME + " info message logger=app text=" + "z" * 40, last)


@pytest.mark.parametrize(("level", "texts"), [("debug", "DIW"), ("info", "IW"), ("warning", "W")])
async def test_what_a_coroutine_app_logs_is_in_the_log_with_its_session(tmp_path, level, texts):
    (tmp_path / "app.py").write_text(
        "import asyncio, logging\n"
        "log = logging.getLogger('app')\n"
        "async def main(session):\n"
        "    log.debug('D')\n"
        "    log.info('I')\n"
        "    await asyncio.to_thread(log.warning, 'W')\n"
        "    raise LookupError\n"
    )
    async with serving("--no-auth", "--log-level", level, "app:main", cwd=tmp_path) as server, server.connect():
        session = (await server.event("crash"))["session"]
    said = [(entry["text"], entry["session"]) for entry in server.events("message") if entry["logger"] == "app"]
    assert said == [(text, session) for text in texts]
