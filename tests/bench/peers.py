"""The servers that are compared. Each is a tree of processes on a loopback port."""

import asyncio
import contextlib
import getpass
import json
import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path

from workloads import WORKLOADS

from curseskit_server._transports.ssh.library import asyncssh

HERE = Path(__file__).parent
COMPILED = HERE.parents[1] / "build" / "compiled"
SCRIPTS = HERE.parent / "programs" / "scripts"
HOSTINGS = ("thread", "coroutine", "exec", "process", "sandbox")

#: What a peer can serve, by name: the words after `python`, or else a whole command line.
PROGRAMS = {name: [HERE / "workloads.py", name] for name in WORKLOADS} | {
    "2048": [SCRIPTS / "with_2048.py"],
    "urwid": [SCRIPTS / "with_urwid.py", "raw"],
    "textual": [SCRIPTS / "with_textual.py"],
    "babi": ["-m", "babi", HERE / "workloads.py"],
}
#: Text that a program has sent once it has started. For the others, any output will do.
READY = {"2048": "Score", "urwid": "Name:", "textual": "No notes", "babi": "annotations"}


def programs(*names):
    return {name: PROGRAMS[name] for name in names}


def is_python(words):
    return words[0] == "-m" or words[0].endswith(".py")


def command_line(words):
    """The workloads need no library, so they are spared the start-up time of the virtual environment."""
    if not is_python(words):
        return words
    return [sys._base_executable if words[0].endswith("workloads.py") else sys.executable, *words]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Peer:
    """A server to measure. `name` is its column in the tables, and `programs` is as PROGRAMS, or the workloads."""

    workloads = tuple(WORKLOADS)
    key = None
    #: The kind of server in page.py, if its users are browsers.
    web = None

    def __init__(self, name, folder, programs=None):
        programs = programs or {name: PROGRAMS[name] for name in WORKLOADS}
        self.programs = {name: list(map(str, words)) for name, words in programs.items()}
        self.name = name
        self.folder = folder
        self.port = free_port()
        # A peer is ended by SIGKILL, so its temporary folders must lie where the run removes them.
        own = {"HOME": folder / "home", "TMPDIR": folder / "tmp"}
        for path in own.values():
            path.mkdir(exist_ok=True)
        self.env = os.environ | {name: str(path) for name, path in own.items()}

    def login(self, workload):
        """The user and the command that lead to a workload."""
        return "bench", workload

    async def __aenter__(self):
        self.log = self.folder / f"{self.port}.log"
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                list(map(str, self.command())),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=self.env,
                cwd=HERE,
                process_group=0,
            )
        for _ in range(3000):
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                if self.is_ready():
                    return self
            if self.process.poll() is not None:
                break
            await asyncio.sleep(0.02)
        await self.__aexit__()
        raise RuntimeError(f"{self.name} did not start:\n{self.log.read_text()}")

    def is_ready(self):
        return True

    async def __aexit__(self, *exception):
        for pid in self.tree():
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.process.wait()

    def tree(self):
        children = defaultdict(list)
        for stat in Path("/proc").glob("[0-9]*/stat"):
            with contextlib.suppress(OSError):
                children[int(stat.read_text().rpartition(")")[2].split()[1])].append(int(stat.parent.name))
        pids = [self.process.pid]
        for pid in pids:
            pids += children[pid]
        return pids

    def run_on(self, cores):
        """Confine every thread of the server to these cores."""
        for pid in self.tree():
            for task in Path(f"/proc/{pid}/task").glob("*"):
                with contextlib.suppress(OSError):
                    os.sched_setaffinity(int(task.name), cores)

    def cpu_seconds(self):
        """Of the threads that are alive, to the nanosecond."""
        total = 0
        for pid in self.tree():
            for task in Path(f"/proc/{pid}/task").glob("*/schedstat"):
                with contextlib.suppress(OSError):
                    total += int(task.read_text().split()[0])
        return total / 1e9

    def pss_kib(self):
        total = 0
        for pid in self.tree():
            with contextlib.suppress(OSError):
                lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
                total += sum(int(line.split()[1]) for line in lines if line.startswith("Pss:"))
        return total


class Baseline(Peer):
    def command(self):
        commands = {name: command_line(words) for name, words in self.programs.items()}
        return [sys.executable, HERE / "baseline.py", self.port, json.dumps(commands)]


class Bare(Peer):
    def command(self):
        return [sys.executable, HERE / "bare.py", self.port]


class Toolkit(Peer):
    workloads = ("typing", "dashboard")

    def login(self, workload):
        return workload, None

    def command(self):
        return [sys.executable, HERE / "toolkit_peer.py", self.port]


class Ttyd(Peer):
    program, web = shutil.which("ttyd"), "ttyd"

    def command(self):
        (words,) = self.programs.values()
        return [self.program, "--writable", "--interface", "127.0.0.1", "--port", self.port, *command_line(words)]


class TextualServe(Peer):
    program, web = find_spec("textual_serve"), "textual-serve"

    def command(self):
        (words,) = self.programs.values()
        server = f"Server({shlex.join(command_line(words))!r}, '127.0.0.1', {self.port})"
        return [sys.executable, "-c", f"from textual_serve.server import Server; {server}.serve()"]


class Sshd(Peer):
    """Lets in the user who runs the benchmark, by a throwaway key, and nobody else."""

    program = shutil.which("sshd", path=f"{os.environ['PATH']}:/usr/sbin")

    def login(self, workload):
        return getpass.getuser(), workload

    def command(self):
        self.key = new_key(self.folder / f"{self.port}.user")
        host_key = new_key(self.folder / f"{self.port}.host")
        if os.getuid() == 0:
            os.makedirs("/run/sshd", exist_ok=True)  # its privilege separation folder, which a service manager makes
        cases = "".join(f"{name}) exec {shlex.join(command_line(words))};; " for name, words in self.programs.items())
        config = self.folder / f"{self.port}.conf"
        config.write_text(
            f"ListenAddress 127.0.0.1:{self.port}\nHostKey {host_key}\nAuthorizedKeysFile {self.key}.pub\n"
            "PidFile none\nUsePAM no\nStrictModes no\nPasswordAuthentication no\nPrintMotd no\nPermitUserRC no\n"
            f"MaxStartups 200\nSetEnv LANG=C.UTF-8 HOME={self.folder / 'home'}\n"  # no start-up files of the shell
            f'ForceCommand case "$SSH_ORIGINAL_COMMAND" in {cases}esac\n'
        )
        return [self.program, "-D", "-e", "-f", config]


class Curseskit(Peer):
    """`hosting` is one of HOSTINGS. `flags` are more flags of `curseskit serve`."""

    #: The app that is served if `hosting` is "coroutine".
    function = "coroutine_app:main"

    def __init__(
        self, name, folder, programs=None, *, hosting="thread", compiled=False, watchers=False, web=False, flags=()
    ):
        super().__init__(name, folder, programs)
        self.hosting = hosting
        self.coroutine = hosting == "coroutine"
        self.access = ["--no-auth"]
        self.options = ["--port", self.port, "--host-key", folder / "host_key", "--max-sessions", 20_000, *flags]
        if web:
            self.web, self.port = "curseskit", free_port()
            self.options += ["--web-port", self.port]
        if compiled:
            self.env["PYTHONPATH"] = str(COMPILED)
        if watchers:
            self.key = new_key(folder / f"{self.port}.watcher")
            self.options += ["--watchers", f"{self.key}.pub"]

    def login(self, workload):
        only_app = not self.coroutine and [workload] == list(self.programs)
        return "bench", None if only_app else workload

    def command(self):
        serve = [sys.executable, "-m", "curseskit_server", "serve", *self.access, *self.options]
        if self.coroutine:
            return [*serve, self.function]
        config = self.folder / f"{self.port}.toml"
        config.write_text("".join(f"[apps.{name}]\n{self._table(words)}" for name, words in self.programs.items()))
        return [*serve, "--config", config]

    def is_ready(self):
        """The port is open before the apps are loaded."""
        return "Connect with:" in self.log.read_text()

    def _table(self, words):
        if self.hosting == "exec" or not is_python(words):
            kind, words = "exec", command_line(words)
        elif words[0] == "-m":
            kind, words = "module", words[1:]
        else:
            kind = "script"
        app = {kind: words[0], "args": words[1:]}
        if self.hosting in ("process", "sandbox"):
            app["isolation"] = self.hosting
        return "".join(f"{key} = {json.dumps(value)}\n" for key, value in app.items())


def new_key(path):
    key = asyncssh.generate_private_key("ssh-ed25519")
    path.touch(0o600)
    key.write_private_key(path)
    key.write_public_key(f"{path}.pub")
    return path
