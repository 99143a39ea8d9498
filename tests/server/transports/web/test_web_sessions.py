"""A browser's sessions: starting, coming back, moving to and from SSH, being watched, and ending."""

import asyncio
import itertools
import json

import pytest

from curseskit_clients import Identity
from curseskit_server import App, NoAuth, SetupError
from curseskit_server._transports.web import channel
from tests.server.cli.running import get
from tests.server.transports.web.pages import notes
from tests.support import until

TWO_APPS = {"first": App(function=notes, return_to_menu=True), "sécond": notes}


async def at_work(browser, place="", **opening):
    tab = await browser.open(place, **opening)
    await tab.type("ab")
    await tab.expect("typed [ab]")
    return tab


async def states(server):
    return [session.state for session in await server.sessions()]


async def until_states(server, wanted):
    async with asyncio.timeout(30):
        while await states(server) != wanted:
            await asyncio.sleep(0.01)


async def test_keys_a_resize_and_the_exit_status(site):
    await site.serve()
    tab = await at_work(site.browser())
    await tab.tell("resize", rows=10, cols=70)
    await tab.expect("at (10, 70)")
    await tab.type("3")
    assert await tab.ending() == (3, None)
    await tab.closed


@pytest.mark.parametrize("isolation", ["thread", "process"])
async def test_a_curses_script(site, isolation):
    script = site.folder / "app.py"
    script.write_text("import curses\ncurses.wrapper(lambda s: (s.addstr(f'got {s.getkey()} 漢'), s.getkey()))")
    await site.serve(App(script=script, isolation=isolation))
    tab = await site.browser().open()
    await tab.type("x")
    await tab.expect("got x 漢")


async def test_each_app_has_an_address_and_the_menu_is_at_the_root(site):
    await site.serve(TWO_APPS)
    assert (await at_work(site.browser(), "s%C3%A9cond")).session["app"] == "sécond"
    await (await site.browser().open()).expect("sécond")
    assert (await site.browser().request("third")).status == 404
    assert await (await site.browser().open("third")).ending() == (1, "There is no app named 'third'.")


async def test_an_address_is_never_a_command(site):
    async def wipe(command):
        raise AssertionError

    await site.serve(App(function=notes, commands={"wipe": wipe}))
    for place in ("wipe", "web", "attach"):
        assert await (await site.browser().open(place)).ending() == (1, f"There is no app named '{place}'.")


@pytest.mark.parametrize("options", [{}, {"auth": NoAuth()}])
async def test_a_page_comes_back_to_its_session_without_linger(site, options):
    server = await site.serve(**options)
    tab = await at_work(site.browser())
    tab.cut()
    await until_states(server, ["lingering"])
    await tab.come_back()
    await tab.expect("typed [ab]")
    await tab.come_back()  # The server still takes the last connection to be alive.
    await tab.type("c")
    await tab.expect("typed [abc]")
    assert await states(server) == ["attached"]


@pytest.mark.parametrize("options", [{}, {"auth": NoAuth()}])
async def test_the_id_of_a_session_does_not_give_it_to_another_browser(site, options):
    await site.serve(**options)
    tab = await at_work(site.browser())
    other = await site.browser().open(purpose="return", session=tab.session["id"])
    assert (await other.ending())[0] == 1
    assert "end" not in tab.said


async def test_a_session_ends_when_its_page_stays_away(site, monkeypatch):
    monkeypatch.setattr(channel, "GRACE", 0.01)
    server = await site.serve()
    tab = await at_work(site.browser())
    tab.cut()
    await until_states(server, [])
    await tab.come_back()
    assert "ended while this page was away" in (await tab.ending())[1]
    await tab.come_back("start")
    await tab.expect("typed []")


async def test_two_tabs_have_a_session_each(site):
    await site.serve()
    browser = site.browser()
    first, second = await at_work(browser), await at_work(browser)
    await first.come_back()
    await first.expect(f"session {first.last_session}")
    assert first.session["id"] != second.session["id"]


async def test_an_app_from_the_menu_goes_back_to_it_after_a_reload(site):
    await site.serve(TWO_APPS)
    tab = await site.browser().open()
    await tab.expect("first")
    await tab.type("\r")
    await tab.expect("typed []")
    await tab.come_back("start")
    await tab.expect("typed []")
    await tab.type("0")
    await tab.expect("sécond")
    assert tab.session == {}


async def test_a_session_moves_from_ssh_to_a_browser_and_back(site):
    await site.serve()
    key, browser = Identity(), site.browser()
    terminal = await site.ssh(key=key)
    await terminal.type("x")
    await terminal.expect("typed [x]")
    assert await browser.sign_in(await site.link("web", key=key)) == 200
    tab = await browser.open(purpose="attach")
    await tab.type("y")
    await tab.expect("typed [xy]")
    await terminal.expect("taken over")

    terminal = await site.ssh(key=key, command="attach")
    await terminal.expect("typed [xy]")
    assert await tab.ending() == (1, "This session was taken over from another terminal.")
    await tab.come_back()  # as a laptop that wakes up does
    assert (await tab.ending())[0] == 1
    await terminal.type("z")
    await terminal.expect("typed [xyz]")


async def test_a_link_from_the_page_only_watches_until_it_is_revoked(site):
    await site.serve()
    owner = await at_work(site.browser())
    await owner.tell("share")
    link = (await owner.hears("shared"))["url"]
    watcher = await site.browser().watch(link)
    await watcher.expect("typed [ab]")
    await until(lambda: owner.session["watchers"] == 1)
    await watcher.type("x")
    await watcher.tell("unshare")
    await owner.tell("resize", rows=20, cols=90)
    await owner.type("c")
    await watcher.expect("typed [abc]")
    await until(lambda: watcher.session["cols"] == 90)

    await owner.tell("unshare")
    assert await watcher.ending() == (0, "This session is no longer shared.")
    await until(lambda: (owner.session["shared"], owner.session["watchers"]) == (False, 0))
    del owner.said["shared"]
    await owner.tell("share")
    assert (await owner.hears("shared"))["url"] != link
    assert "has been revoked" in (await (await site.browser().watch(link)).ending())[1]


async def test_a_link_from_ssh_watches_one_session_and_ends_with_it(site):
    await site.serve()
    key, stranger = Identity(), await at_work(site.browser())
    terminal = await site.ssh(key=key)
    await terminal.expect("typed []")
    link = await site.link("share", key=key)
    secret = link.rpartition("-")[2]
    for token in (f"{stranger.session['id']}-{secret}", f"{stranger.session['id']}-", "é", ""):
        assert (await (await site.browser().open("watch", share=token)).ending())[0] == 1
    watcher = await site.browser().watch(link)
    await terminal.expect("Somebody is now watching by your link.")
    assert "is not shared now" in await site.link("share --revoke", key=key)
    assert (await watcher.ending())[0] == 0

    watcher = await site.browser().watch(await site.link("share", key=key))
    await watcher.expect("typed []")
    await terminal.type("0")
    assert await watcher.ending() == (0, "The session that you were watching has ended.")


async def test_nobody_shares_the_session_of_another(site):
    await site.serve()
    tab = await at_work(site.browser())
    for key in (Identity(), None):
        terminal = await site.ssh(key=key, command=f"share {tab.session['id']}", term=None)
        assert (await terminal.wait(), terminal.received) == (1, b"")


async def test_web_and_share_are_reserved_only_with_the_web_port(site):
    await site.serve({"web": notes, "share": notes}, web_port=None)
    with pytest.raises(SetupError, match="cannot be named 'web'"):
        await site.serve({"web": notes, "other": notes})


async def test_limits_notices_recordings_and_metrics_apply(site):
    server = await site.serve(max_sessions=1, record=site.folder / "casts", metrics_port=0)
    tab = await at_work(site.browser())
    assert "recorded" in tab.said["welcome"]["banner"]
    assert "This server is full." in (await (await site.browser().open()).ending())[1]
    assert 'reason="max_sessions"} 1.0' in (await get(server.metrics_port, "/metrics"))[1]
    assert await server.broadcast("Back in five") == 1
    await tab.expect("Back in five")
    await server.kick(tab.session["id"])
    assert await tab.ending() == (1, "An operator has ended this session.")
    await site.aclose()
    (cast,) = (site.folder / "casts").rglob("*.cast")
    assert "typed [" in "".join(json.loads(line)[2] for line in cast.read_text().splitlines()[1:])


async def test_a_page_that_has_not_drawn_is_sent_no_backlog(site):
    frames, stop = [], asyncio.Event()

    async def hurried(session):
        for count in itertools.count():
            for row in range(20):
                session.stdscr.addstr(row, 0, "the end" if stop.is_set() else f"{count * 7919 + row:07} " * 12)
            session.stdscr.refresh()
            frames.append(count)
            await asyncio.sleep(0.001)

    await site.serve(hurried, fps=1000)
    tab = await site.browser().open()
    tab.unanswered = []
    await until(lambda: len(frames) > 200)
    assert 0 < tab.size < 32 * 1024
    stop.set()
    pings, tab.unanswered = tab.unanswered, None
    for _ in pings:
        await tab.tell("pong")
    await tab.expect("the end")


async def test_a_long_paste_waits_in_the_page_while_the_program_prints(site):
    program = "stty raw -echo; echo ready; head -c 600000 | tee pasted; echo; echo done"
    await site.serve(App(exec="sh", args=["-c", f"cd {site.folder}; {program}"]))
    tab, text = await site.browser().open(), "".join(f"{count:09} " for count in range(60_000))
    await tab.expect("ready")
    await tab.type(text)
    assert await tab.ending() == (0, None)
    assert (site.folder / "pasted").read_text() == text


async def test_a_silent_browser_is_dropped_and_a_quiet_one_is_not(site):
    server = await site.serve(keepalive=0.2)
    quiet, silent = await at_work(site.browser()), await at_work(site.browser())
    silent.socket.transport.pause_reading()
    await until_states(server, ["attached", "lingering"])
    await quiet.hears("alive")
