"""Browsers on a server of several processes, and behind nginx."""

import asyncio
import re
import signal
import socket
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from curseskit_clients import Identity
from tests.server.cli.running import serving, started
from tests.server.cluster.valkeys import valkey_server
from tests.server.transports.web.pages import Browser
from tests.server.transports.web.test_web_http import certify
from tests.support import require

ROOT = Path(__file__).parents[4]


async def command(site, *options, app="tests.server.transports.web.pages:notes"):
    options = "--guests", "--web-port", 0, *options, app
    running = await site.enter_async_context(serving(*options, cwd=site.folder, PYTHONPATH=str(ROOT)))
    url, port = re.search(r"In a browser: +(http://localhost:(\d+)/)", "\n".join(running.out)).groups()
    site.server = SimpleNamespace(port=running.port, web_url=url, web_port=int(port))
    return running


async def test_any_replica_serves_a_link_a_reload_and_a_watcher(site):
    valkey = await site.enter_async_context(valkey_server(site.folder))
    first, second = [await site.serve(cluster=valkey.url, web_url="https://example.test") for _ in range(2)]
    browser, key = site.browser(first), Identity()
    tab = await browser.open()
    await tab.type("a")
    await tab.expect("typed [a]")
    while not await second.sessions():
        await asyncio.sleep(0.01)

    browser.port = second.web_port
    await tab.come_back()
    await tab.type("b")
    await tab.expect("typed [ab]")
    await tab.tell("share")
    watcher = await site.browser(second).watch((await tab.hears("shared"))["url"])
    await watcher.expect("typed [ab]")
    await tab.until(lambda: tab.session["watchers"] == 1)
    await tab.tell("unshare")
    assert await watcher.ending() == (0, "This session is no longer shared.")
    await first.kick(tab.session["id"])
    assert await tab.ending() == (1, "An operator has ended this session.")

    link, rivals = await site.link("web", first, key=key), [site.browser(each) for each in (second, second, first)]
    assert await rivals[0].sign_in(await site.link("web", first, key=key)) == 200
    rivals[0].port = first.web_port
    await (await rivals[0].open()).expect(key.fingerprint)
    assert sorted(await asyncio.gather(*(rival.sign_in(link) for rival in rivals))) == [200, 403, 403]


@pytest.mark.slow
async def test_workers(site):
    await command(site, "--workers", 2)
    tabs = [await site.browser().open() for _ in range(4)]
    assert len({re.search(r" in (\d+) at", await tab.expect("typed []"))[1] for tab in tabs}) == 2
    for typed in ("a", "ab", "abc"):
        await tabs[0].come_back()
        await tabs[0].type(typed[-1])
        await tabs[0].expect(f"typed [{typed}]")
    link = await site.link("web", key=Identity())
    assert sorted(await asyncio.gather(*(site.browser().sign_in(link) for _ in range(4)))) == [200, 403, 403, 403]


@pytest.mark.slow
async def test_a_server_that_drains_waits_for_a_browser(site):
    running = await command(site, "--drain-timeout", 60)
    tab = await site.browser().open()
    await tab.expect("typed []")
    running.process.send_signal(signal.SIGTERM)
    await running.event("draining")
    await tab.type("a")
    await tab.expect("typed [a]")
    assert await running.stop() == 0
    assert await tab.ending() == (1, "The server is shutting down.")


async def test_the_nginx_of_the_docs(site):
    nginx, folder, tls = require("nginx"), site.folder, certify(site.folder)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server = await site.serve(web_url=f"https://localhost:{port}/apps/", proxy_from=["127.0.0.2"])
    location = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/browser.md").read_text(), re.DOTALL)[1]
    temporary = "".join(f"{kind}_temp_path .;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid pid; events {{}} http {{ access_log access.log; {temporary}"
        f"server {{ listen 127.0.0.1:{port} ssl; ssl_certificate cert.pem; ssl_certificate_key key.pem;"
        f"{location.replace('8022', str(server.web_port))} }} }}"
    )
    running = await site.enter_async_context(started(nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"))

    def is_listening():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    await running.until(is_listening)
    forged = {"X-Forwarded-For": "192.0.2.7"}
    browser, key = Browser(site, server.web_url, port=port, tls=tls, source="127.0.0.9", headers=forged), Identity()
    assert len((await browser.request("-/page.js")).body) > 100_000
    link = await site.link("web", key=key)
    assert await browser.sign_in(link) == 200
    tab = await browser.open()
    await tab.type("a")
    assert f"{key.fingerprint} from 127.0.0.9." in await tab.expect("typed [a]")
    assert "POST /apps/-/login" in (log := (folder / "access.log").read_text())
    assert link[-32:] not in log


async def test_a_browser_and_an_ssh_user_on_different_workers_play_one_match(site):
    await command(site, "--workers", 2, app="curseskit_server.demos.cycles:app")
    # Each newcomer goes to the worker with fewer connections.
    terminal, tab = await site.ssh(user="ann"), await site.browser().open()
    await tab.expect("play somebody")
    await terminal.press("enter")
    await tab.type("\r")
    await tab.expect("2 here")
    assert "ann" in tab.text
    assert "guest-" in await terminal.expect("2 here")
