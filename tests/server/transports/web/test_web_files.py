"""A browser lists, downloads and uploads its user's files."""

import asyncio
import json
import os
import random
from urllib.parse import quote

import pytest

from curseskit_clients import Identity
from curseskit_server import App, AuthorizedKeys
from tests.server.transports.web.pages import notes
from tests.support import until

DATA = random.Random(0).randbytes(3_000_001)


@pytest.fixture
def app(tmp_path):
    return App(function=notes, home=tmp_path / "homes", files=True, max_home_size="4M")


@pytest.fixture
async def browser(site, app):
    await site.serve(app)
    await (browser := site.browser()).request()
    return browser


def put(browser, name, data, **headers):
    return browser.request(f"-/files/{quote(name)}", method="PUT", body=data, **headers)


async def listed(browser):
    return {each["name"]: each["size"] for each in json.loads((await browser.request("-/files/")).body)["entries"]}


async def test_a_file_goes_there_and_back_and_is_never_a_page(browser, site):
    name = '<b>"ä\r\n?.html'
    assert (await put(browser, name, DATA)).status == 201
    assert await listed(browser) == {name: len(DATA)}
    response = await browser.request(f"-/files/{quote(name)}")
    assert (response.body, response.getheader("Content-Type")) == (DATA, "application/octet-stream")
    assert response.getheader("Content-Disposition") == f"attachment; filename*=UTF-8''{quote(name)}"
    assert response.getheader("Content-Security-Policy").startswith("sandbox")
    await (other := site.browser()).request()
    assert await listed(other) == {}


async def test_a_file_is_replaced_only_by_a_whole_one_and_only_if_wanted(browser, tmp_path):
    await put(browser, "note", b"milk")
    assert (await put(browser, "note", b"tea", **{"If-None-Match": "*"})).status == 412
    refused = await put(browser, "note", DATA * 2)
    assert (refused.status, refused.body) == (507, b"A file may have 4 MB at most.\n")
    (home,) = (path.parent for path in tmp_path.rglob("note"))
    _, writer = await asyncio.open_connection("127.0.0.1", browser.port)
    headers = browser._headers() | {"Host": f"localhost:{browser.port}", "Content-Length": "100"}
    writer.write("\r\n".join(["PUT /-/files/note HTTP/1.1", *map(": ".join, headers.items()), "", "half"]).encode())
    await until(lambda: len(os.listdir(home)) == 2)
    writer.close()
    await until(lambda: os.listdir(home) == ["note"])
    assert (home / "note").read_text() == "milk"
    assert (await put(browser, "note", b"tea")).status == 201
    assert (home / "note").read_text() == "tea"


async def test_nothing_outside_the_home_is_reached(browser, tmp_path):
    await put(browser, "note", b"milk")
    (next(tmp_path.rglob("note")).parent / "link").symlink_to(tmp_path / "host_key")
    places = ["link", "../../host_key", "%2e%2e%2f%2e%2e%2fhost_key", "a%00"]
    assert [(await browser.request(f"-/files/{place}")).status for place in places] == [403, 404, 404, 403]


async def test_another_site_can_neither_send_nor_fetch(browser):
    assert (await put(browser, "note", b"milk", Origin="https://example.org")).status == 403
    assert (await browser.request("-/files/", Origin="", **{"Sec-Fetch-Site": "cross-site"})).status == 403
    assert (await browser.request("-/files/", Origin="", **{"Sec-Fetch-Site": "same-origin"})).status == 200


async def test_a_browser_that_is_not_let_in_gets_nothing(site, app, tmp_path):
    (tmp_path / "keys").write_text(Identity().public_key)
    await site.serve(app, auth=AuthorizedKeys(tmp_path / "keys"))
    assert (await put(site.browser(), "note", b"milk")).status == 403
    assert not list(tmp_path.rglob("note"))
