"""The image as it is shipped. Only `make test-image` runs this."""

import json
import os
import signal
import subprocess
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import pytest

from curseskit_clients import Identity
from tests.server.cli.running import Server, started
from tests.server.hosts.process.probing import check, targets
from tests.server.hosts.process.test_sandboxed_programs import editor_for_strangers, use_the_editor

pytestmark = [pytest.mark.packaging, pytest.mark.timeout(900)]

OWN_APP = """\
import curses, os

def main(stdscr):
    stdscr.addstr(0, 0, f"user {os.getuid()} has {curses.COLORS} colours ✓")
    stdscr.getch()

curses.wrapper(main)
"""


@asynccontextmanager
async def container(image, *command, volumes=(), **variables):
    # The network is the machine's own, so keep to free ports on loopback.
    local = {"HOST": "127.0.0.1", "METRICS_HOST": "127.0.0.1", "PORT": 0, "METRICS_PORT": 0, "LOG_FORMAT": "json"}
    variables = {f"CURSESKIT_{name}": value for name, value in local.items()} | variables
    words = [*image.config["Entrypoint"], *(command or image.config["Cmd"] or ())]
    # Docker signals the entry point's own process, so learn which that is. It leads a group, as it does there.
    words = ["sh", "-c", 'echo $$; exec setsid "$@"', "sh", *words]
    command = image.command(*words, volumes=volumes, **variables)
    async with started(*command, kind=Server) as server:
        server.pid = int((await server.until(lambda: server.out))[0])
        try:
            yield await server.listening()
        finally:
            if server.process.returncode is None:
                with suppress(ProcessLookupError):
                    os.kill(server.pid, signal.SIGKILL)
                await server.wait()


def health(image, port):
    kind, *words = image.config["Healthcheck"]["Test"]
    assert kind == "CMD"
    done = subprocess.run(image.command(*words, CURSESKIT_METRICS_PORT=port), capture_output=True, text=True)
    return done.returncode, done.stdout.strip()


async def test_it_serves_the_demos_unprivileged_and_reports_its_health(image):
    async with container(image, CURSESKIT_DRAIN_TIMEOUT="5m") as server:
        port = (await server.event("listening"))["metrics_port"]
        assert health(image, port) == (0, "HTTP/1.1 200 OK")
        status = Path(f"/proc/{server.pid}/status").read_text()
        assert "Uid:\t10001\t10001" in status
        assert "CapEff:\t0000000000000000" in status
        async with server.connect() as terminal:
            await terminal.expect("dashboard")
            await terminal.press("enter")
            await server.event("session_started")
            await terminal.type("hello from outside")
            await terminal.expect("hello from outside")
            assert "curseskit/_hot__mypyc" in Path(f"/proc/{server.pid}/maps").read_text()

            os.kill(server.pid, signal.SIGTERM)
            await server.event("draining")
            assert health(image, port) == (1, "HTTP/1.1 503 Service Unavailable")
        assert await server.wait() == 0
    assert {json.loads(line)["level"] for line in server.log} == {"info"}
    assert image.output("stat", "--format=%u %a", "/data/host_key") == "10001 600"
    # A read-only root would have refused any other. The files in /etc and /run are buildah's.
    written = image.output("sh", "-c", "find / -xdev -type f -user 10001 2>/dev/null; true").split()
    assert "/data/host_key" in written
    assert [path for path in written if not path.startswith(("/data/", "/tmp/", "/etc/", "/run/"))] == []

    async with container(image) as again:
        assert again.fingerprint == server.fingerprint


async def test_it_serves_a_mounted_script_to_listed_keys_only(image, tmp_path):
    app, key = tmp_path / "app", Identity()
    app.mkdir(mode=0o755)
    (app / "app.py").write_text(OWN_APP)
    (app / "keys").write_text(key.public_key)
    command = ("serve", "--authorized-keys", "keys", "app.py")
    async with container(image, *command, volumes=[f"{app}:/app:ro"]) as server:
        async with server.connect(key=key, term="tmux-256color") as terminal:
            await terminal.expect("user 10001 has 256 colours ✓")
            await terminal.press("q")
            assert await terminal.wait() == 0
        with pytest.raises(PermissionError):
            async with server.connect(key=Identity()):
                pass


async def test_what_an_app_saves_at_home_is_on_the_volume(image):
    command = ("serve", "--guests", "--isolation", "process", "--exec", "sh", "-c", "echo kept >~/saved")
    async with container(image, *command) as server, server.connect() as terminal:
        assert await terminal.wait() == 0
    assert (image.output("cat", "/data/home/saved").strip(), list(image.config["Volumes"])) == ("kept", ["/data"])


async def test_the_board_edits_notes_in_it(image):
    async with container(image) as server, server.connect(command="board", key=Identity()) as terminal:
        await terminal.expect("Doing")
        await terminal.type("aMilk\n")
        await terminal.expect("Milk")
        await terminal.press("e")
        await terminal.expect("GNU nano")


async def test_each_guard_of_the_sandbox_holds_in_it(image):
    with targets((10001, 10001)) as made:
        options = {"volumes": [f"{made.folder}:{made.folder}"], "CURSESKIT_HOST_KEY": made.folder / "state/host_key"}
        async with container(image, "serve", "--config", made.config, **options) as server:
            check(await made.outcomes(server, server.pid), as_root=False)


async def test_the_editor_for_strangers_in_the_docs(image, tmp_path):
    async with container(image.derived(editor_for_strangers("dockerfile"), tmp_path)) as server:
        await use_the_editor(server, "/data/host_key")


def test_the_build_tools_stay_behind(image):
    assert image.output("sh", "-c", "command -v gcc; command -v npm; ls -d /source /opt/build 2>/dev/null; true") == ""
    assert "mypy" not in image.output("pip", "freeze")


def test_it_has_the_browsers_page(image):
    assert image.output(
        "sh", "-c", "ls /opt/curseskit/lib/*/site-packages/curseskit_server/_transports/web/page/page.js"
    )


def test_it_listens_where_docker_can_publish_it(image):
    assert {"CURSESKIT_HOST=0.0.0.0", "CURSESKIT_METRICS_PORT=9222"} <= set(image.config["Env"])
    assert "2222/tcp" in image.config["ExposedPorts"]
    assert list(image.config["Volumes"]) == ["/data"]
