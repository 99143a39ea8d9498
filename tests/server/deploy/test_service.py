"""The config of docs/service.md, with its folder and its ports moved to the test's own."""

import json
import re
import socket
import ssl
import subprocess
from contextlib import AsyncExitStack

from curseskit_clients import Identity
from tests.server.cli.running import serving
from tests.server.deploy.compose import ROOT
from tests.server.files.clients import User
from tests.server.transports.web.pages import Browser, require_page
from tests.support import require


async def test_the_public_service(tmp_path, sandboxes):
    require("nano")
    require_page()
    admin, etc, state = Identity(), tmp_path / "etc", tmp_path / "state"
    config = re.search(r"```toml\n(.*?)```", (ROOT / "docs/service.md").read_text(), re.DOTALL)[1]
    for path, text in {
        etc / "curseskit.toml": config.replace("/var/lib/curseskit", str(state)),
        etc / "admins.pub": admin.public_key,
        etc / "motd.txt": "Be kind.",
        state / "banned": "",
    }.items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    certificate = "req -x509 -nodes -newkey ed25519 -subj /CN=example.org -addext subjectAltName=DNS:example.org"
    files = ["-out", etc / "fullchain.pem", "-keyout", etc / "privkey.pem"]
    subprocess.run([require("openssl"), *certificate.split(), *files], check=True, capture_output=True)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        web_port = probe.getsockname()[1]
    options = ["--host", "127.0.0.1", "--web-port", web_port, "--metrics-port", 0, "--workers", 1]

    async with serving(*options, "--config", etc / "curseskit.toml", cwd=state) as server, AsyncExitStack() as stack:
        ann = User(tmp_path / "ann", server)
        (ann.folder / "notes.txt").write_text("Buy milk\n")
        assert await ann.scp("notes.txt", "127.0.0.1:") == (0, "")
        terminal = await stack.enter_async_context(server.connect(key=ann.key_file))
        assert "Be kind." in await terminal.expect("Night Market")
        await terminal.press("enter")
        await terminal.expect("Buy milk")

        tls = ssl.create_default_context(cafile=etc / "fullchain.pem")
        tab = await Browser(stack, "https://example.org:8443/", port=web_port, tls=tls).open()
        await tab.expect("Your own notes")

        async def administer(command):
            async with server.connect(key=admin, command=f"admin {command}", term=None) as admins:
                assert await admins.wait() == 0
                return admins.received

        assert [home["identity"] for home in json.loads(await administer("users --json"))] == [ann.fingerprint]
        (session,) = json.loads(await administer("top --json"))
        assert (session["app"], session["memory"] > 0) == ("notes", True)
        await administer(f"ban {session['id']}")
        await terminal.expect("banned")
        assert (await ann.sftp("ls"))[0] != 0
    assert ann.fingerprint in (state / "banned").read_text()
