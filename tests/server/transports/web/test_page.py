"""The real page, in Chromium at a desktop's size and a phone's, and in Firefox."""

import asyncio
import json
import re
from contextlib import suppress

import pytest

from curseskit import ALL_MOUSE_EVENTS, Key, Mouse, Paste
from curseskit_clients import Identity
from curseskit_server import App, Check
from tests.clients.chromium import chromium
from tests.server.transports.web.pages import notes
from tests.server.transports.web.windows import CTRL, DESKTOP, FLAGS, PHONE, SCREEN, SHIFT, ChromiumWindow, firefox
from tests.support import until

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"
LINKS = ["https://example.org/a", "mailto:ada@example.org", "javascript:alert(1)", "file:///etc/passwd"]
#: Old and new emoji, a combining accent and Hangul.
WIDE = "漢😀🫠e\u0301한"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile"), *FLAGS) as page:
        yield page


@pytest.fixture
async def new_window(browser, site):
    windows = []

    async def new_window(url, device=DESKTOP, scheme="dark"):
        windows.append(window := ChromiumWindow(await asyncio.to_thread(browser.private)))
        await window.emulate(device, scheme)
        await window.open(url)
        return window

    yield new_window
    complaints = [complaint for window in windows for complaint in window.complaints()]
    for window in windows:
        await asyncio.to_thread(window.page.close)
    assert complaints == []


class Sampler:
    """An app that draws a bit of everything, and keeps the events that it gets."""

    def __init__(self):
        self.events = []

    async def main(self, session):
        self.session, window, style = session, session.stdscr, session.screen.style
        session.screen.mousemask(ALL_MOUSE_EVENTS)
        session.title = MARKUP
        window.addstr(0, 0, f"select this {MARKUP}")
        window.addstr(1, 0, WIDE)
        window.addstr("  ", style(bg="#12ab34"))
        for row, link in enumerate(LINKS, 2):
            window.addstr(row, 0, "a link", style(link=link))
        for row in range(6, 10):
            window.addstr(row, 0, "████", style(fg="#ff8800"))
        window.refresh()
        async for event in session:
            self.events.append(event)

    async def gets(self, *events):
        with suppress(TimeoutError):
            await until(lambda: events[-1] in self.events)
        got, self.events = [each for each in self.events if isinstance(each, type(events[-1]))], []
        assert got == list(events)

    async def cells(self, window):
        """A function from a row and a column to a point of the window."""
        box, (rows, cols) = await window.box(".xterm-screen"), self.session.stdscr.getmaxyx()
        return lambda y, x: (box["x"] + x * box["width"] / cols, box["y"] + y * box["height"] / rows)


@pytest.fixture
async def sampler(site):
    sampler = Sampler()
    await site.serve(sampler.main, title=MARKUP)
    return sampler


async def check_the_picture(sampler, window):
    await window.expect(WIDE)
    cell = await sampler.cells(window)
    (left, top), (right, bottom) = cell(6.1, 0.2), cell(9.9, 3.8)
    assert await window.colours(left, top, right - left, bottom - top) == {"ff8800"}
    shown = [await window.colours(*cell(1.1, col)) == {"12ab34"} for col in (8.9, 9.2, 10.8, 11.2)]
    assert shown == [False, True, True, False]


async def test_the_picture_on_a_desktop(site, sampler, new_window):
    window = await new_window(site.server.web_url)
    await check_the_picture(sampler, window)
    assert await window.colours(600, 500) == {"16181d"}
    assert await sampler.session.has_dark_background() is True
    await window.click("#theme")
    assert await sampler.session.has_dark_background() is False
    assert await window.colours(600, 500) == {"ffffff"}

    await window.expect(MARKUP)
    assert await window.evaluate("[document.title, site.textContent, document.images.length]") == [MARKUP, MARKUP, 1]
    requests = [each["request"]["url"] for each in window.page.announced("Network.requestWillBeSent")]
    assert all(url.startswith(site.server.web_url) for url in requests)

    rows, cols = sampler.session.stdscr.getmaxyx()
    box = await window.box(".xterm-screen")
    assert box["right"] > DESKTOP["width"] - 30 and DESKTOP["height"] - 30 < box["bottom"] <= DESKTOP["height"]
    await window.emulate(DESKTOP | {"width": 600, "height": 400})
    await until(lambda: sampler.session.stdscr.getmaxyx() < (rows, cols))


async def test_keys_the_mouse_links_and_the_clipboard(site, sampler, new_window):
    window = await new_window(site.server.web_url)
    await window.shows("#share")
    await window.type("aZ")
    for key, modifiers in (("Tab", SHIFT), ("F5", 0), ("ArrowUp", 0), ("c", CTRL)):
        await window.press(key, modifiers)
    await window.call("Input.imeSetComposition", text="にほ", selectionStart=2, selectionEnd=2)
    await window.call("Input.insertText", text="日本")
    await sampler.gets(*map(Key, "a Z shift+tab f5 up ctrl+c 日 本".split()))
    await window.call("Input.insertText", text="😀")
    await sampler.gets(Key("😀"))

    cell = await sampler.cells(window)
    await window.drag(cell(12.5, 7.5))
    await sampler.gets(Mouse(12, 7, "left", "press"), Mouse(12, 7, "left", "release"))
    await window.evaluate("opened = []; window.open = (address) => opened.push(address); null")
    for row in reversed(range(len(LINKS))):
        await window.drag(cell(2.5 + row, 2.5))
    assert await window.evaluate("opened.sort()") == LINKS[:2]

    write = {"permission": {"name": "clipboard-write"}, "origin": site.server.web_url}
    window.page.call_browser("Browser.grantPermissions", permissions=["clipboardReadWrite", "clipboardSanitizedWrite"])
    await window.drag(cell(0.5, 0.1), cell(0.5, 10.9), SHIFT)
    await window.press("c", CTRL)
    await window.until("navigator.clipboard.readText().then((text) => text === 'select this')")
    sampler.session.copy("twö\nlines\x1b[201~x")
    await window.shows("#toast", "Copied")
    await window.press("v", CTRL)
    await sampler.gets(Paste("twö\nlines[201~x"))

    window.page.call_browser("Browser.setPermission", **write, setting="denied")
    sampler.session.copy("later")
    await window.shows("#copy")
    window.page.call_browser("Browser.setPermission", **write, setting="granted")
    await window.click("#copy")
    await window.until("navigator.clipboard.readText().then((text) => text === 'later')")

    leaving_asks = "!dispatchEvent(new Event('beforeunload', {cancelable: true}))"
    assert not await window.evaluate(leaving_asks)
    await window.press("Control", CTRL, release=False)
    assert await window.evaluate(leaving_asks)


async def test_a_phone(site, sampler, new_window):
    window = await new_window(site.server.web_url, PHONE, "light")
    await check_the_picture(sampler, window)
    for key in ("Tab", "ArrowLeft", "ArrowDown", "ArrowUp", "ArrowRight", "Control"):
        await window.tap(f"[data-key={key}]")
    await window.shows("[aria-pressed=true]")
    await window.call("Input.insertText", text="a")
    await window.call("Input.insertText", text="a")
    await window.tap("[data-key=Escape]")
    await sampler.gets(*map(Key, "tab left down up right ctrl+a a escape".split()))
    await window.touch((200, 500), (200, 450), (200, 400))
    await until(lambda: any(getattr(event, "button", "") == "wheel_down" for event in sampler.events))

    rows, _ = sampler.session.stdscr.getmaxyx()
    await window.emulate(PHONE | {"height": 400})  # as when the keyboard comes up
    await until(lambda: sampler.session.stdscr.getmaxyx()[0] < rows)
    assert (await window.box(".xterm-screen"))["bottom"] <= (await window.box("#keys"))["top"] < 400
    assert await window.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


async def test_history_stays_after_the_end(site, new_window):
    server = await site.serve(App(exec="sh", args=["-c", "seq -f 'line %g.' 200; exit 3"]))
    window = await new_window(server.web_url, PHONE)
    await window.shows("#ending.aside", "The app exited with status 3.")
    await window.expect("line 200.")
    assert "line 140." not in await window.evaluate(SCREEN)
    await window.touch((200, 100), (200, 300), (200, 500))
    await window.expect("line 140.")


async def test_a_reload_a_lost_link_an_ending_and_a_refusal(site, new_window):
    writers = []

    async def carry(reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                writer.write(data)
        writer.close()

    async def pass_on(reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", site.server.web_port)
        writers.append(writer)
        await asyncio.gather(carry(reader, far_writer), carry(far_reader, writer))

    link = await asyncio.start_server(pass_on, "127.0.0.1", 0)
    site.callback(link.close)
    server = await site.serve(web_url=f"http://localhost:{link.sockets[0].getsockname()[1]}", max_sessions=1)
    window = await new_window(server.web_url)
    await window.type("a")
    await window.expect("typed [a]")
    await window.open()
    await window.type("b")
    await window.expect("typed [ab]")
    await window.evaluate(
        "new MutationObserver(() => (window.states += document.body.dataset.state))"
        ".observe(document.body, {attributes: true})"
    )
    for writer in writers:
        writer.transport.abort()
    await window.until("window.states?.endsWith('lostopen')")
    await window.type("c")
    await window.expect("typed [abc]")

    refused = await new_window(server.web_url)
    await refused.shows("#ending", "This server is full.")
    await window.type("0")
    await window.shows("#ending", "The session has ended")
    await refused.click("#again")
    await refused.expect("typed []")


async def test_signing_in_and_sharing(site, new_window):
    key = Identity()

    async def knows_key(user, offered):
        return offered.fingerprint == key.fingerprint

    async def knows_password(user, password):
        return password == "right"

    server = await site.serve({"first": notes, "second": notes}, auth=Check(key=knows_key, password=knows_password))
    window = await new_window(server.web_url + "second")
    await window.shows("#login", "Run this in a terminal")
    for text in ("ada", "Tab", "wrong", "Enter"):
        await (window.press if text.istitle() else window.type)(text)
    await window.shows("#login-problem", "are not right")
    await window.type("right")
    await window.press("Enter")
    await window.expect("user ada is user:ada")
    await window.click("#sign-out")
    await window.shows("#login")

    terminal = await site.ssh(key=key, command="first")
    await terminal.type("x")
    await terminal.expect("typed [x]")
    link = await site.link("web", key=key)
    await window.open(link)
    await window.expect("typed [x]")
    assert await window.evaluate("location.href") == server.web_url

    await window.click("#share")
    await window.shows("#sharing")
    watcher = await new_window(link, PHONE)
    await watcher.shows("#login-problem", "has been used")
    await watcher.open(await window.evaluate("document.querySelector('#sharing input').value"))
    await watcher.expect(f"{key.fingerprint} from 127.0.0.1.")  # which a phone has room for only in smaller text
    await window.shows("#watched", "1 watching")
    await window.click("#unshare")
    await watcher.shows("#ending", "no longer shared")
    await window.type("y")
    await window.expect("typed [xy]")


async def test_only_an_embedder_can_frame_the_page(site, new_window):
    async def answer(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(
            f"HTTP/1.0 200 OK\r\n\r\n<!doctype html><iframe src={json.dumps(server.web_url)}></iframe>".encode()
        )
        writer.close()

    blog = await asyncio.start_server(answer, "127.0.0.1", 0)
    site.callback(blog.close)
    port = blog.sockets[0].getsockname()[1]
    server = await site.serve(web_embed=[f"http://127.0.0.1:{port}"])
    window = await new_window(f"http://localhost:{port}/")
    assert re.search("frame-ancestors", str(window.complaints()))
    window.page.events.clear()
    await window.open(f"http://127.0.0.1:{port}/")
    async with asyncio.timeout(60):
        while not (sessions := await server.sessions()):
            await asyncio.sleep(0.03)
    assert [session.identity[:6] for session in sessions] == ["guest:"]


async def test_firefox(site, tmp_path_factory):
    server = await site.serve()
    async with firefox(tmp_path_factory.mktemp("firefox")) as window:
        await window.open(server.web_url)
        await window.type("aé")
        await window.expect("typed [aé]")
        await window.open()
        await window.type("b")
        await window.expect("typed [aéb]")
        await window.type("3")
        await window.shows("#ending", "status 3")


async def test_a_dropped_file_is_uploaded_and_can_be_listed_and_downloaded(site, new_window, tmp_path):
    server = await site.serve(App(function=notes, home=tmp_path / "homes", files=True))
    window = await new_window(server.web_url)
    await window.expect("typed []")
    (dropped := tmp_path / MARKUP).write_text("<h1>milk</h1>")
    data = {"items": [], "files": [str(dropped)], "dragOperationsMask": 1}
    for kind in ("dragEnter", "dragOver", "drop"):
        await window.call("Input.dispatchDragEvent", type=kind, x=300, y=300, data=data)
    await window.shows("#toast", f"Uploaded {MARKUP}.")
    await window.click("#show-files")
    await window.shows("#files li", f"{MARKUP}13 bytes")
    await window.call("Page.setDownloadBehavior", behavior="allow", downloadPath=str(tmp_path / "downloads"))
    await window.click("#files li a")
    await until(lambda: [path.read_text() for path in tmp_path.glob("downloads/*)_")] == ["<h1>milk</h1>"])
    await window.press("Escape")
    await window.until("document.activeElement.tagName === 'TEXTAREA'")
    await window.type("a")
    await window.expect("typed [a]")
