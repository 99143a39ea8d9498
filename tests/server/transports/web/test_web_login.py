"""Who gets in from a browser."""

import logging
import re
import time

import pytest
from websockets.exceptions import InvalidStatus

from curseskit_clients import Identity
from curseskit_server import Account, App, AuthorizedKeys, Check, NoAuth
from curseskit_server._remote import login_links
from curseskit_server._transports.web import gate
from tests.server.transports.web.pages import fragment_of, notes

PROXY = "127.0.0.2"


async def identity_of(browser):
    return re.search(r" is (\S+) from", await (await browser.open()).expect("typed ["))[1]


async def is_shut_out(browser):
    tab = await browser.open()
    await tab.closed
    return set(tab.said) == {"login"} and not tab.size


@pytest.fixture
def key():
    return Identity()


@pytest.fixture
def keys(site, key):
    (site.folder / "keys").write_text(key.public_key)
    return AuthorizedKeys(site.folder / "keys")


async def linked(site, key):
    browser = site.browser()
    assert await browser.sign_in(await site.link("web", key=key)) == 200
    return browser


async def test_a_guest_keeps_an_identity_and_a_home(site):
    script = "echo x >> $HOME/visits; echo visit $(wc -l < $HOME/visits) of $CURSESKIT_IDENTITY; read _"
    await site.serve(App(exec="sh", args=["-c", script], home=site.folder / "homes"))
    browser = site.browser()
    first = await (await browser.open()).expect("visit 1 of guest:")
    await (await browser.open()).expect("visit 2 of guest:")
    await (await site.browser().open()).expect("visit 1 of guest:")
    (secret,) = browser.cookies.values()
    assert secret[:16] not in first
    assert "HttpOnly; SameSite=Lax" in (await browser.request()).getheader("Set-Cookie")


async def test_with_no_auth_a_browser_is_nobody_in_particular(site):
    server = await site.serve(auth=NoAuth())
    browser = site.browser()
    assert (await identity_of(browser), browser.cookies) == ("None", {})
    assert await site.link("web", key=None) == server.web_url


async def test_a_closed_server_says_how_to_get_in_and_nothing_of_its_apps(site, keys):
    server = await site.serve({"payroll": notes, "other": notes}, auth=keys)
    browser = site.browser()
    assert await is_shut_out(browser)
    assert (await (await browser.open("payroll")).hears("login"))["command"] == f"ssh -p {server.port} localhost web"
    known, unknown = await browser.request("payroll"), await browser.request("nothing")
    assert (known.status, known.body, browser.cookies) == (unknown.status, unknown.body, {})
    browser.cookies = {"curseskit-guest": "a" * 48, f"curseskit-login-{server.web_port}": "gAAAA\xe9"}
    assert await is_shut_out(browser)


async def test_a_link_works_once_and_reaches_no_log(site, keys, key, caplog):
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.INFO, "websockets.client")
    caplog.handler.setLevel(logging.DEBUG)
    await site.serve(auth=keys)
    link, browser, late = await site.link("web", key=key), site.browser(), site.browser()
    assert (await browser.sign_in(link), await late.sign_in(link)) == (200, 403)
    assert await identity_of(browser) == key.fingerprint
    assert await is_shut_out(late)
    shared = await site.link("share", key=key)
    await (await late.watch(shared)).expect("typed [")
    assert "session_shared" in caplog.text
    for secret in (fragment_of(link)["login"], shared.rpartition("-")[2], *browser.cookies.values()):
        assert secret not in caplog.text

    await browser.request("-/logout", method="POST")
    assert await is_shut_out(browser)


async def test_a_link_expires(site, keys, key, monkeypatch):
    await site.serve(auth=keys)
    link, later = await site.link("web", key=key), time.monotonic() + 121
    monkeypatch.setattr(login_links, "monotonic", lambda: later)
    assert await site.browser().sign_in(link) == 403


async def test_one_person_cannot_push_out_the_links_of_another(site, key, monkeypatch):
    monkeypatch.setattr(login_links, "MAX_FOR_ONE", 1)
    monkeypatch.setattr(login_links, "MAX_LINKS", 3)
    await site.serve()
    greedy = Identity()
    links = [await site.link("web", key=each) for each in (key, greedy, greedy, greedy)]
    assert [await site.browser().sign_in(link) for link in links] == [200, 403, 403, 200]


async def test_signing_out_gives_a_guest_their_own_identity_back(site, key):
    await site.serve()
    browser = site.browser()
    guest = await identity_of(browser)
    await browser.sign_in(await site.link("web", key=key))
    assert await identity_of(browser) == key.fingerprint
    await browser.request("-/logout", method="POST")
    assert await identity_of(browser) == guest


@pytest.mark.parametrize("options", ["# ", 'from="192.0.2.1" ', 'expiry-time="20200101" ', "no-pty "])
async def test_a_browser_has_only_what_its_key_has_now(site, keys, key, options):
    await site.serve(auth=keys)
    browser = await linked(site, key)
    keys.path.write_text(options + key.public_key)
    assert await is_shut_out(browser)


async def test_a_ban_ends_a_browsers_session_and_keeps_it_out(site, key):
    bans = site.folder / "bans"
    bans.touch()
    await site.serve(banned_keys=bans)
    browser, guest = await linked(site, key), site.browser()
    tab = await browser.open()
    await tab.expect("typed [")
    bans.write_text(f"{key.fingerprint}\n{await identity_of(guest)}\n")
    assert "banned" in (await tab.ending())[1]
    assert await is_shut_out(browser)
    assert await is_shut_out(guest)


async def test_a_watchers_key_only_watches(site, keys, key):
    watcher = Identity()
    (site.folder / "watchers").write_text(watcher.public_key)
    await site.serve(auth=keys, watchers=site.folder / "watchers")
    user, browser = await linked(site, key), await linked(site, watcher)
    await identity_of(user)
    assert "may only watch" in (await (await browser.open()).ending())[1]
    await (await browser.open("watch")).expect(key.fingerprint)
    assert "not allowed to watch" in (await (await user.open("watch")).ending())[1]


async def known(user, password):
    return Account("ada") if (user, password) == ("ada", "sécret &=") else False


async def test_a_password(site, monkeypatch):
    await site.serve(auth=Check(password=known))
    browser = site.browser()
    assert await (await browser.open()).hears("login") == {
        "type": "login",
        "password": True,
        "command": None,
        "problem": None,
    }
    wrong = await browser.request("-/login", {"user": "ada", "password": "secret"})
    assert (wrong.status, wrong.getheader("Connection"), browser.cookies) == (403, "close", {})
    await browser.request("-/login", {"user": "ada", "password": "sécret &="})
    assert await identity_of(browser) == "account:ada"
    monkeypatch.setattr(gate, "PASSWORD_LIFETIME", -1)
    assert await is_shut_out(browser)


async def test_no_password_opens_a_server_that_takes_none(site, keys):
    await site.serve(auth=keys)
    assert (await site.browser().request("-/login", {"user": "ada", "password": ""})).status == 403


async def test_a_login_holds_at_no_other_server_with_the_same_host_key(site):
    first, second = [await site.serve(auth=Check(password=known), web_url=f"https://{name}.test") for name in "ab"]
    browser, thief = site.browser(first), site.browser(second)
    await browser.request("-/login", {"user": "ada", "password": "sécret &="})
    thief.cookies = browser.cookies
    assert await identity_of(browser) == "account:ada"
    assert await is_shut_out(thief)


async def test_the_user_header_counts_only_from_a_proxy_that_reads_requests(site, keys, key):
    await site.serve(auth=keys, proxy_from=[PROXY], web_user_header="X-User")
    assert await identity_of(site.browser(source=PROXY, headers={"X-User": "ada"})) == "proxy:ada"
    assert await identity_of(site.browser(source=PROXY, headers={"X-User": "SHA256:x"})) == "proxy:SHA256:x"
    assert await is_shut_out(site.browser(headers={"X-User": "ada"}))
    assert await is_shut_out(site.browser(source=PROXY, headers={"X-User": ""}))
    assert await is_shut_out(site.browser(source=PROXY, headers={"X-User": "ada", "x-user": "bob"}))
    # A balancer that sends a PROXY header passes on whatever headers the client wrote.
    balanced = b"PROXY TCP4 192.0.2.7 192.0.2.1 1234 443\r\n"
    assert await is_shut_out(site.browser(source=PROXY, headers={"X-User": "ada"}, preamble=balanced))


@pytest.mark.parametrize("origin", ["https://elsewhere.test", "http://localhost:1", "null", ""])
async def test_another_site_can_neither_connect_nor_sign_in(site, key, origin):
    await site.serve()
    link, browser = await site.link("web", key=key), site.browser(headers={"Origin": origin})
    with pytest.raises(InvalidStatus, match="403"):
        await browser.socket()
    assert await browser.sign_in(link) == 403
    assert await site.browser().sign_in(link) == 200
