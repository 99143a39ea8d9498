"""`pytest --screen-traces DIR`, and its pages in a real browser."""

import json
import random
import re
from types import SimpleNamespace

import pytest

from curseskit._internal import Emulator
from curseskit_clients import Screenshot, _journal
from curseskit_clients._trace import contents
from curseskit_clients._trace.page import page
from tests.clients.chromium import chromium
from tests.clients.project import run_pytest

MARKUP = "</script><img src=x onerror=alert(1)><!--$css"

TESTS = f"""
import os, pathlib, pytest, curseskit
pytestmark = pytest.mark.asyncio
MARKUP = {MARKUP!r}

async def app(session):
    window = session.stdscr
    session.title = MARKUP
    window.addstr(0, 0, MARKUP, session.screen.style(bold=True, link="https://example.org/a"))
    window.addstr(1, 0, "世e\\u0301 key:")
    while True:
        window.noutrefresh()
        key = await session.read()
        assert key.name != "!", MARKUP
        window.addstr(1, 9, key.name)

async def test_two_users(ssh_terminal, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    ann = await ssh_terminal(app, user="ann", rows=3, cols=50)
    await ann.expect("key:")
    bob = await ann.another(user="<b>bob", background="light")
    await bob.expect("key:")
    await ann.press("up")
    await ann.expect("key: up")
    await bob.expect("key: up", timeout=0)

async def test_a_snapshot(ssh_terminal):
    terminal = await ssh_terminal(app, rows=3, cols=50)
    await terminal.expect("key:")
    await terminal.expect_snapshot(pathlib.Path("stored.txt"), region=(1, 0, 1, 8), timeout=0)

class TestCrash:
    @pytest.mark.parametrize("word", ["../a b"])
    async def test_it(self, ssh_terminal, word):
        await (await ssh_terminal(app)).press("!")

@pytest.fixture
def untidy():
    yield
    raise OSError("untidy")

async def test_a_teardown(ssh_terminal, untidy):
    await (await ssh_terminal(app)).expect("key:")

async def test_that_passes(ssh_terminal):
    with pytest.raises(AssertionError):
        await (await ssh_terminal(app)).expect("absent", timeout=0)

@pytest.mark.xfail
async def test_that_is_known_to_fail(ssh_terminal):
    await (await ssh_terminal(app)).expect("absent", timeout=0)

async def test_with_no_terminal():
    assert False
"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    (folder / "test_it.py").write_text(TESTS, "utf-8")
    (folder / "stored.txt").write_text("┌────────┐\n│世e\u0301 kay:│\n└────────┘\n", "utf-8")
    return folder


@pytest.fixture(scope="module")
def traces(project):
    run_pytest("--screen-traces", "out/traces", cwd=project, status=1)
    return project / "out" / "traces"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


@pytest.fixture
def view(browser, traces):
    """Opens a trace, and afterwards checks that it stayed text, loaded nothing and raised nothing."""
    opened = []

    def view(name):
        opened.extend(traces.glob(f"test_it.{name}*.html"))
        browser.open(*opened)
        return browser

    yield view
    assert browser.texts("img, a, b b") == []
    assert [each["request"]["url"] for each in browser.announced("Network.requestWillBeSent")] == [opened[0].as_uri()]
    assert browser.announced("Runtime.exceptionThrown") == browser.announced("Log.entryAdded") == []


@pytest.mark.slow
def test_each_failed_test_with_a_terminal_gets_a_file_under_xdist(project):
    (project / "all").mkdir()
    (project / "all" / "test_it.test_that_passes.html").write_text("from a run in which it failed")
    output = run_pytest("-n2", "--screen-traces", "all", cwd=project, status=1)
    assert " 4 failed, 2 passed, 1 xfailed, 1 error in " in output
    files = sorted((project / "all").iterdir())
    assert [re.sub("-[0-9a-f]{8}", "", file.name) for file in files] == [
        "test_it.TestCrash.test_it[.._a_b].html",
        "test_it.test_a_snapshot.html",
        "test_it.test_a_teardown.html",
        "test_it.test_two_users.html",
    ]
    assert sorted(re.findall("^file:.*", output.partition(" screen traces ")[2], re.M)) == [f.as_uri() for f in files]


@pytest.mark.slow
def test_a_folder_that_cannot_be_written_is_named_and_hides_no_failure(project):
    assert "stored.txt is a file" in run_pytest("--screen-traces=stored.txt", cwd=project, status=4)
    output = run_pytest("--screen-traces=stored.txt/below", "-k", "two_users", cwd=project, status=1)
    assert "test_it.py::test_two_users: the trace was not written: NotADirectoryError" in output
    assert "Expected 'key: up', but 0 s passed." in output


@pytest.mark.slow
def test_stepping_through_two_terminals(view):
    page = view("test_two_users")

    def rows():
        return [row.rstrip() for row in page.texts("#terminals .row")]

    def current():
        return page.texts("[aria-current] :is(.who, .what)")

    assert page.texts("#test, #headline") == ["test_it.py::test_two_users", "Expected 'key: up', but 0 s passed."]
    assert current() == ["<b>bob", "expect 'key: up'"]
    assert 'await bob.expect("key: up", timeout=0)' in page.texts("#detail .source")[0]
    assert "The screen of '<b>bob'" in page.texts("#reports pre")[0]
    assert page.texts("#terminals figcaption") == [f"ann3×50 · {MARKUP}", f"<b>bob3×50 · {MARKUP}"]
    assert rows() == [MARKUP, "世e\u0301 key: up", "", MARKUP, "世e\u0301 key:", ""]
    boxes = "[...document.querySelectorAll('%s')].map(each => each.getBoundingClientRect().toJSON())"
    left, right = page.evaluate(boxes % "#terminals .grid")
    assert left["top"] == right["top"] and left["right"] < right["left"]
    papers = page.evaluate(
        "[...document.querySelectorAll('.screen')].map(each => getComputedStyle(each).backgroundColor)"
    )
    assert papers == ["rgb(22, 24, 29)", "rgb(255, 255, 255)"]

    page.press("ArrowLeft")
    page.press("ArrowLeft")
    assert current() == ["ann", "2 cells changed"]
    assert re.fullmatch(r"A frame: 2 cells changed · \d+ bytes.*up", page.texts("#detail")[0])
    (changed,) = page.evaluate(boxes % ".changed")
    cell = left["width"] / 50
    assert (round((changed["left"] - left["left"]) / cell), round(changed["width"] / cell)) == (9, 2)
    page.press("ArrowLeft")
    assert (current(), rows()[1], page.texts(".changed")) == (["ann", "press up"], "世e\u0301 key:", [])
    page.press("ArrowRight", shift=True)
    assert current() == ["ann", "expect 'key: up'"]
    page.click("#strip")
    assert (current(), rows()) == (["ann", "connect"], [""] * 6)
    page.click("#to-failure")
    assert current() == ["<b>bob", "expect 'key: up'"]
    page.click("#show-frames")
    assert page.texts("li.frame") and not page.texts("li.frame:not([hidden])")
    page.click("#play")
    page.evaluate("new Promise(done => new MutationObserver(done).observe(position, {childList: true}))")
    assert page.texts("#play") == ["Pause"]


@pytest.mark.slow
def test_a_snapshot_is_shown_beside_the_screen(view):
    page = view("test_a_snapshot")
    assert page.texts("#snapshot:not([hidden]) figcaption b") == ["Expected", "Actual"]
    assert page.texts("#snapshot .row:nth-child(2)") == ["│世e\u0301 kay:│", "│世e\u0301 key:│"]
    marks = page.evaluate("[...document.querySelectorAll('#snapshot .changed')].map(each => each.style.left)")
    assert marks == ["6ch", "6ch"]


@pytest.mark.slow
def test_a_crash_is_shown_with_the_screen_before_it(view):
    page = view("TestCrash")
    assert page.texts("#headline") == [f"The app crashed for user 'tester': AssertionError: {MARKUP}"]
    assert page.texts("#terminals .row")[0].rstrip() == MARKUP
    assert page.texts("#reports summary")[:2] == ["The app's traceback, for user 'tester'", "The failure"]
    assert ", in app\n" in page.texts("#reports pre")[0]


@pytest.mark.slow
def test_an_error_in_teardown_is_shown(view):
    assert view("test_a_teardown").texts("#headline, summary")[:2] == [
        "OSError: untidy",
        "The error in the test's teardown",
    ]


# The bounds.


@pytest.fixture
def journal(monkeypatch):
    monkeypatch.setattr(_journal, "steps", [])
    journal = _journal.Journal("ann")
    journal.screen = Screenshot(Emulator(2, 2).frame())
    return journal


def trace_of(text=""):
    report = SimpleNamespace(when="call", longreprtext=text, sections=[("Captured log", text)])
    html = page(contents.contents("test", _journal.steps, [(report, None)] * 20))
    return html, json.loads(re.search('id="contents">(.*)</script>', html)[1])


def test_the_latest_steps_are_kept_within_the_bytes(journal, monkeypatch):
    monkeypatch.setattr(contents, "MAX_BYTES", 100_000)
    quiet = _journal.Journal("bob")
    quiet.screen = journal.screen
    quiet.add("input", "long ago")
    emulator, noise = Emulator(10, 40), random.Random(1)
    for _ in range(30):
        data = "".join(f"\x1b[38;2;{noise.randrange(256)};{noise.randrange(256)};0m世" for _ in range(200)).encode()
        emulator.feed(data)
        journal.add_frame(data, Screenshot(emulator.frame()))
    journal.add("input", "the last")
    html, trace = trace_of()
    assert 90_000 < len(html) - len(page({})) < 102_000
    texts = [step["text"] for step in trace["steps"]]
    assert (texts[0], texts[-1], len(texts) + trace["omitted"]) == ("long ago", "the last", 32)
    assert 2 < len(texts) < 32


def test_frames_do_not_crowd_out_keys_and_a_long_report_keeps_both_ends(journal):
    journal.add("input", "press a")
    for _ in range(contents.MAX_STEPS + 10):
        journal.add_frame(b"x", journal.screen)
    html, trace = trace_of("first" + "😀<" * 1_000_000 + "last")
    assert (trace["steps"][0]["text"], trace["omitted"]) == ("press a", 10)
    assert re.fullmatch(r"first[😀<]+\n\[\.\.\.\]\n[😀<]+last", trace["failures"][0]["text"])
    assert len(html) < 5_000_000 - contents.MAX_BYTES


def test_a_wait_that_never_ended_comes_last_as_the_failure(journal):
    journal.waiting("'Done'")
    journal.add_frame(b"x", journal.screen)
    last = trace_of()[1]["steps"][-1]
    assert (last["text"], last["outcome"], last["failure"]) == ("'Done'", "unfinished", True)


def test_without_the_option_no_step_is_kept(request):
    assert (_journal.steps is None) == (request.config.getoption("screen_traces") is None)
