"""The servers that are compared. Each is a tree of processes on a loopback port."""

import asyncio
import contextlib
import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

from workloads import WORKLOADS

from curseskit_server._transports.ssh.library import asyncssh

HERE = Path(__file__).parent
COMPILED = HERE.parents[1] / "build" / "compiled"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Peer:
    """`name` is its column in the tables."""

    workloads = tuple(WORKLOADS)
    key = None

    def __init__(self, name, folder):
        self.name = name
        self.folder = folder
        self.port = free_port()
        self.env = dict(os.environ)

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
                start_new_session=True,
            )
        for _ in range(1500):
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return self
            if self.process.poll() is not None:
                break
            await asyncio.sleep(0.02)
        await self.__aexit__()
        raise RuntimeError(f"{self.name} did not start:\n{self.log.read_text()}")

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
        return [sys.executable, HERE / "baseline.py", self.port]


class Toolkit(Peer):
    workloads = ("typing", "dashboard")

    def login(self, workload):
        return workload, None

    def command(self):
        return [sys.executable, HERE / "toolkit_peer.py", self.port]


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
        (self.folder / "home").mkdir(exist_ok=True)
        config = self.folder / f"{self.port}.conf"
        config.write_text(
            f"ListenAddress 127.0.0.1:{self.port}\nHostKey {host_key}\nAuthorizedKeysFile {self.key}.pub\n"
            "PidFile none\nUsePAM no\nStrictModes no\nPasswordAuthentication no\nPrintMotd no\nPermitUserRC no\n"
            f"MaxStartups 200\nSetEnv LANG=C.UTF-8 HOME={self.folder / 'home'}\n"  # no start-up files of the shell
            f'ForceCommand exec {sys._base_executable} {HERE / "workloads.py"} "$SSH_ORIGINAL_COMMAND"\n'
        )
        return [self.program, "-D", "-e", "-f", config]


class Curseskit(Peer):
    def __init__(self, name, folder, *, compiled=False, coroutine=False, watchers=False):
        super().__init__(name, folder)
        self.coroutine = coroutine
        self.options = ["--no-auth", "--port", self.port, "--host-key", folder / "host_key", "--max-sessions", 20_000]
        if compiled:
            self.env["PYTHONPATH"] = str(COMPILED)
        if watchers:
            self.key = new_key(folder / f"{self.port}.watcher")
            self.options += ["--watchers", f"{self.key}.pub"]

    def command(self):
        serve = [sys.executable, "-m", "curseskit_server", "serve", *self.options]
        if self.coroutine:
            return [*serve, "coroutine_app:main"]
        config = self.folder / f"{self.port}.toml"
        script = json.dumps(str(HERE / "workloads.py"))
        config.write_text("".join(f'[apps.{name}]\nscript = {script}\nargs = ["{name}"]\n' for name in WORKLOADS))
        return [*serve, "--config", config]


def new_key(path):
    key = asyncssh.generate_private_key("ssh-ed25519")
    path.touch(0o600)
    key.write_private_key(path)
    key.write_public_key(f"{path}.pub")
    return path
