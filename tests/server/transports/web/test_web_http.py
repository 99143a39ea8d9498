"""The web port's options, its HTTP and its bounds, TLS, and proxies."""

import asyncio
import datetime
import gzip
import json
import re
import socket
import ssl

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from curseskit_server import SetupError, serve
from curseskit_server._transports.web import channel, http, page_files
from tests.server.cli.running import exchange
from tests.server.transports.web.pages import notes
from tests.support import until

PROXY = "127.0.0.2"


def certify(folder):
    """Write a new certificate for localhost and its key, and return a client's context that trusts only that."""
    key, name, now = ec.generate_private_key(ec.SECP256R1()), "localhost", datetime.datetime.now(datetime.UTC)
    subject, day = x509.Name.from_rfc4514_string(f"CN={name}"), datetime.timedelta(1)
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - day, now + day)
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), critical=False)
    pem, private = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    (folder / "cert.pem").write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    (folder / "key.pem").write_bytes(key.private_bytes(pem, private, serialization.NoEncryption()))
    return ssl.create_default_context(cafile=folder / "cert.pem")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"web_url": "http://example.org"}, "must begin with https://"),
        ({"web_url": "http://localhost.example.org"}, "must begin with https://"),
        ({"web_url": "example.org"}, "must be an address such as"),
        ({"web_url": "https://example.org/a;b"}, "must be an address such as"),
        ({"web_url": "https://example.org:99999"}, "must be an address such as"),
        ({"host": "0.0.0.0"}, "needs --web-url"),
        ({"web_user_header": "X-User"}, "needs --proxy-from"),
        ({"web_embed": ["*"]}, "--web-embed must be an address"),
        ({"web_embed": ["https://example.org/blog"]}, "has no path"),
        ({"web_key": __file__}, "needs --web-cert"),
        ({"web_cert": __file__}, "must be PEM"),
        ({"web_cert": "missing.pem"}, "No such file"),
    ],
)
async def test_wrong_options(site, options, cause):
    with pytest.raises(SetupError, match=cause):
        await site.serve(**options)


async def test_without_the_page_the_web_port_says_what_to_do(tmp_path, monkeypatch):
    monkeypatch.setattr(page_files, "FOLDER", tmp_path)
    with pytest.raises(SetupError, match=r"^--web-port needs the page.* npm.*again$"):
        async with serve(notes, port=0, web_port=0, host_key=tmp_path / "key"):
            pass


async def test_a_public_url_closes_the_demos_even_on_loopback(site, monkeypatch):
    monkeypatch.setenv("HOME", str(site.folder))
    with pytest.raises(SetupError, match="nobody could log in"):
        await site.serve(None, auth=None, web_url="https://example.org")


async def test_the_page_and_its_files_under_a_base_path(site):
    server = await site.serve(web_url="HTTPS://Example.test:443/apps/")
    assert server.web_url == "https://example.test/apps/"
    browser = site.browser()
    page = await browser.request()
    assert page.getheader("Content-Security-Policy").endswith("frame-ancestors 'none'")
    assert re.match(r"__Secure-.*Path=/apps/; HttpOnly; .*Secure", page.getheader("Set-Cookie"))
    files = re.findall(r'(?:src|href)="(?!\./")([^"]*)"', page.body.decode())
    assert len(files) == 4
    for name in files:
        plain, packed = await browser.request(name), await browser.request(name, **{"Accept-Encoding": "gzip, br"})
        assert (plain.status, plain.body) == (200, gzip.decompress(packed.body))
        assert "immutable" in plain.getheader("Cache-Control")
    assert (await browser.request("/apps")).getheader("Location") == "/apps/"
    for place in ("/", "/-/page.js", "-/../site.py", "-/page.html", "a/b"):
        assert (await browser.request(place)).status == 404
    assert (await browser.request("-/logout")).status == (await browser.request(method="PUT")).status == 405


async def test_only_the_embedders_may_frame_the_page(site):
    await site.serve(web_embed=["https://blog.test/", "http://localhost:3000"])
    page = await site.browser().request()
    assert page.getheader("Content-Security-Policy").endswith("frame-ancestors https://blog.test http://localhost:3000")
    assert "Partitioned" in page.getheader("Set-Cookie")


async def test_another_host_name_is_refused(site):
    server = await site.serve()
    assert (await site.browser().request(Host=f"127.0.0.1:{server.web_port}")).status == 200
    for host in (f"rebound.test:{server.web_port}", "localhost"):
        response = await site.browser().request(Host=host)
        assert (response.status, response.body.decode()) == (421, f"This server answers only at {server.web_url}\n")


HEAD = b"Host: localhost\r\nOrigin: http://localhost\r\n"


@pytest.mark.parametrize(
    ("sent", "statuses"),
    [
        (b"HEAD / HTTP/1.1\r\n%s\r\nGET /a/b HTTP/1.0\r\n%s\r\n" % (HEAD, HEAD), [200, 404]),
        (b"POST /-/logout HTTP/1.1\r\n%sContent-Length: 9999999\r\n\r\nGET / HTTP/1.1\r\n" % HEAD, [200]),
        (b"GET /-/socket HTTP/1.1\r\n%s\r\n" % HEAD, [400]),
        (b"GET / HTTP/1.1\r\n\r\n", [400]),
        (b"SSH-2.0-OpenSSH_9.2\r\n", [400]),
        (b"\x16\x03\x01\x02\x00", [400]),
        (b"PROXY TCP4 192.0.2.7 192.0.2.1 1234 443\r\n", [400]),
        (b"GET /" + b"x" * 33_000, [431]),
        (b"GET / HTTP/1.1\r\n%sCookie: %s\r\n\r\n" % (HEAD, b"x" * 33_000), [431]),
        (b"POST /-/login HTTP/1.1\r\n%sContent-Length: 9999999\r\n\r\n%s" % (HEAD, b"x" * 17_000), [413]),
    ],
    ids=lambda value: str(value[:30]),
)
async def test_requests(site, sent, statuses):
    server = await site.serve(web_url="http://localhost")
    answer = await exchange(server.web_port, sent)
    assert list(map(int, re.findall(rb"(?m)^HTTP/1.1 (\d+)", answer))) == statuses


async def test_slow_clients_are_refused(site, monkeypatch):
    monkeypatch.setattr(http, "HEAD_TIME", 0.3)
    monkeypatch.setattr(channel, "HEAD_TIME", 0.01)
    server = await site.serve(web_url="http://localhost", login_timeout=0.5)
    await (await site.browser().socket()).wait_closed()
    beginnings = (b"", b"GET / HT", b"POST /-/login HTTP/1.1\r\n%sContent-Length: 9\r\n\r\n" % HEAD)
    answers = await asyncio.gather(*(exchange(server.web_port, each) for each in beginnings))
    assert [answer[9:12] for answer in answers] == [b"", b"408", b"408"]


@pytest.mark.parametrize(
    "message",
    ["{", "[" * 16_000, '{"type": "resize", "rows": -1, "cols": 1}', '{"type": "other"}', b"x" * 17_000],
    ids=lambda message: str(message[:20]),
)
async def test_a_wrong_message_ends_only_its_connection(site, message):
    await site.serve()
    tab, other = await site.browser().open(), await site.browser().open()
    await tab.expect("typed []")
    await tab.socket.send(message)
    await tab.closed
    await other.type("x")
    await other.expect("typed [x]")


async def test_messages_in_fragments(site):
    await site.serve()
    tab = await site.browser().open()
    resize = json.dumps({"type": "resize", "rows": 9, "cols": 60})
    await tab.socket.send([resize[:9], resize[9:]])
    await tab.socket.send([b"a", b"b"])
    assert "at (9, 60)" in await tab.expect("typed [ab]")


async def test_input_beyond_the_window_is_refused(site):
    async def deaf(session):
        await asyncio.Event().wait()

    await site.serve(deaf)
    tab = await site.browser().open()
    await tab.hears("session")
    for _ in range(12):
        await tab.socket.send(b"x" * 16_000)
    assert "cannot read" in (await tab.ending())[1]


async def test_tls_with_a_certificate_that_is_renewed(site):
    first = certify(site.folder)
    server = await site.serve(web_cert=site.folder / "cert.pem", web_key=site.folder / "key.pem", proxy_from=[PROXY])
    assert server.web_url.startswith("https://localhost:")
    browser = site.browser(tls=first)
    tab = await browser.open()
    await tab.expect("typed []")
    assert len((await browser.request("-/page.js")).body) > 100_000
    assert b"HTTP" not in await exchange(server.web_port, b"GET / HTTP/1.0\r\n\r\n")

    balanced = {"source": PROXY, "preamble": b"PROXY TCP4 192.0.2.7 192.0.2.1 1234 443\r\n"}
    await (await site.browser(tls=(second := certify(site.folder)), **balanced).open()).expect("from 192.0.2.7.")
    (site.folder / "key.pem").write_text("half written")
    assert (await site.browser(tls=second).request()).status == 200
    await tab.type("x")
    await tab.expect("typed [x]")


@pytest.mark.parametrize(
    ("source", "forwarded_for", "address"),
    [
        (PROXY, "192.0.2.7", "192.0.2.7"),
        (PROXY, f"10.0.0.1, 2001:db8::7, {PROXY}", "2001:db8::7"),
        (PROXY, "", PROXY),
        ("127.0.0.1", "192.0.2.7", "127.0.0.1"),
    ],
)
async def test_the_address_behind_a_proxy(site, source, forwarded_for, address):
    await site.serve(proxy_from=[PROXY])
    tab = await site.browser(source=source, headers={"X-Forwarded-For": forwarded_for}).open()
    await tab.expect(f"from {address}.")


async def test_users_behind_a_proxy_have_a_limit_each(site):
    await site.serve(proxy_from=[PROXY], max_connections_per_minute=2)
    browser = site.browser(source=PROXY)
    users = ["192.0.2.1"] * 3 + ["192.0.2.2", "unknown"]
    statuses = [(await browser.request(**{"X-Forwarded-For": user})).status for user in users]
    assert statuses == [200, 200, 429, 200, 400]


async def test_a_client_that_reads_nothing_is_not_read(site):
    server = await site.serve(web_url="http://localhost")
    request, sent = b"GET /-/page.js HTTP/1.1\r\n%s\r\n" % HEAD * 1000, []
    with socket.create_connection(("127.0.0.1", server.web_port)) as sock:
        sock.setblocking(False)

        def is_full():
            try:
                sent.append(sock.send(request))
            except BlockingIOError:
                return True

        await until(is_full)
        assert sum(sent) < 16 << 20
        assert (await site.browser().request()).status == 200
