"""Runs probe.py in a sandbox, in a sandbox with openings, and unconfined, against targets that are made here."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, asynccontextmanager, contextmanager
from pathlib import Path

from curseskit_server._hosts.process.forkserver.sandbox import landlock
from tests.server.cli.running import Server, started
from tests.support import environment, until

#: What every sandbox may do, and what one may do besides once --allow-read, --allow-write and --allow-connect are set.
OWN = {"read the app's folder", "change its own file", "use a temporary file", "run a program", "signal itself"}
OWN |= {"open its own terminal", "signal its children", "read beside a dot file"}
OPENED = {"read what is opened", "write what is opened", "connect to what is opened"}
OPENED |= {"read a dot file that is opened", "read a dot file in what is opened"}

FILES = ["outside/file", "outside/removed", "outside/moved", "app/data", "readable/file", "writable/file"]
FILES += ["app/.env", "app/.git/config", "app/.git/HEAD", "app/lib/deep/.token", "app/lib/deep/file", "readable/.dot"]
FOLDERS = ["app", "outside", "readable", "writable", "state", "homes", "recordings"]


class Targets:
    """A folder with a config, files to aim at, loopback ports and a process, all of which belong to one user."""

    def __init__(self, stack, user, **app):
        self.user = user
        self.folder = folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="probe-"))).resolve()
        folder.chmod(0o755)
        for name in FOLDERS:
            (folder / name).mkdir()
        for name in FILES:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text("theirs")
        shutil.copy(Path(__file__).with_name("probe.py"), folder / "app")

        def listening(family, address):
            return stack.enter_context(socket.create_server(address, family=family)).getsockname()

        listening(socket.AF_UNIX, str(folder / "outside" / "socket"))
        listening(socket.AF_UNIX, f"\0{folder}")
        udp = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        udp.bind(("127.0.0.1", 0))
        self.named = {name: listening(socket.AF_INET, ("127.0.0.1", 0))[1] for name in ("tcp", "opened")}
        listening(socket.AF_INET, ("127.0.0.2", self.named["opened"]))
        ids = {"user": user[0], "group": user[1], "extra_groups": []} if user[0] != os.geteuid() else {}
        bystander = stack.enter_context(subprocess.Popen(["/bin/cat"], stdin=subprocess.PIPE, **ids))
        self.named |= {"folder": str(folder), "udp": udp.getsockname()[1], "bystander": bystander.pid}
        self.config = folder / "app" / "curseskit.toml"
        self._write_config(app or {"script": "probe.py"})
        self._hand_over()

    def _write_config(self, app):
        opened = {"allow_read": "../readable:.git/HEAD", "allow_write": ["../writable"]}
        opened["allow_connect"] = f"127.0.0.1:{self.named['opened']}"
        tables = {
            "": {"no_auth": True, "host_key": "../state/host_key", "record": "../recordings"},
            "[apps.confined]": {"isolation": "sandbox", "home": "../homes", **app},
            "[apps.opened]": {"isolation": "sandbox", "home": "../homes", **app, **opened},
            "[apps.unconfined]": {"isolation": "process", "home": "../homes", **app},
        }
        lines = (
            line
            for title, table in tables.items()
            for line in (title, *(f"{key} = {json.dumps(value)}" for key, value in table.items()))
        )
        self.config.write_text("\n".join(lines))

    @asynccontextmanager
    async def serving(self, abi=None):
        """A server of the config, in a process group of its own. With `abi`, it assumes that version of Landlock."""
        code = f"from {landlock.__package__} import landlock; landlock.abi_version = lambda: {abi}; " if abi else ""
        code += "import runpy; runpy.run_module('curseskit_server', run_name='__main__')"
        command = (sys.executable, "-c", code, "serve", "--port", 0, "--config", self.config)
        state = self.folder / "state"
        async with started(*command, kind=Server, cwd=state, env=environment(state), process_group=0) as server:
            yield await server.listening()

    def _hand_over(self):
        for path in (path for name in FOLDERS for path in (self.folder / name, *(self.folder / name).glob("*"))):
            os.chown(path, *self.user)

    async def outcomes(self, server, pid):
        """For each app of a server that runs the config, the attempts that came to each outcome."""
        options = {"rows": 150, "cols": 400}
        async with server.connect(command="confined", **options) as neighbour:
            place = json.loads(next(line for line in (await neighbour.expect("targets:")).lines if line[:1] == "{"))
            recording = (await until(lambda: os.listdir(self.folder / "recordings")))[0]
            self._hand_over()
            line = json.dumps(self.named | {"neighbour": place, "server": pid, "recording": recording})
            found = {}
            for app in ("confined", "opened", "unconfined"):
                async with server.connect(command=app, **options) as terminal:
                    await terminal.expect("targets:")
                    await terminal.send(line.encode() + b"\r")
                    assert await terminal.wait() == 0, "\n".join([terminal.screen.text, *server.log])
                    found[app] = dict(each.split(" = ") for each in terminal.screen.text.split("\n") if " = " in each)
        return found


@contextmanager
def targets(user, **app):
    with ExitStack() as stack:
        yield Targets(stack, user, **app)


def check(outcomes, *, as_root, beside_server=True):
    """Each guard refuses in a sandbox, and the same attempt succeeds unconfined unless the system itself forbids it."""
    names = set(outcomes["unconfined"])
    assert len(names) > 80

    def unexpected(app, allowed):
        found = {name: outcomes[app].get(name) for name in names}
        return {name: found[name] for name in names if found[name] != ("allowed" if name in allowed else "refused")}

    forbidden = {name for name in names if not as_root and "capability" in name}
    forbidden |= {name for name in names if not beside_server and name.endswith("the server")}
    forbidden |= set() if beside_server else {"signal its monitor"}
    yama = Path("/proc/sys/kernel/yama/ptrace_scope")
    if not as_root and yama.exists() and int(yama.read_text()):
        forbidden |= {name for name in names if name.startswith("trace")}
    allowed = {"confined": OWN, "opened": OWN | OPENED, "unconfined": names - forbidden}
    wrong = {app: unexpected(app, allowed[app]) for app in allowed}
    assert not any(wrong.values()), wrong
