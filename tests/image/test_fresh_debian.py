"""The README's commands, run by an ordinary user on a minimal Debian. Only `make test-fresh` runs this.

That machine has make and Debian's own Python, and none of the programs, libraries and terminfo files that CI adds.
"""

import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from curseskit_clients import Identity
from tests.image.conftest import BASE, PYTHON, ROOT, make_base, output
from tests.server.cli.running import Server, started
from tests.support import missing

pytestmark = [pytest.mark.packaging, pytest.mark.timeout(1200)]

USER, HOME, CLONE = 1000, "home/ann", "home/ann/curseskit"
#: The mounts are private, and go when the command ends.
ENTER = 'mount --rbind /dev "$0/dev" && mount --rbind /proc "$0/proc" && exec "$@"'


def build_wheels(folder):
    """The machine is given what pip would download, so that it needs none of this one's network settings."""
    if not sys.version.startswith(f"{PYTHON}."):
        missing(f"Python {PYTHON}, to build wheels for Debian's,")
    wanted = [f"{ROOT}[dev]", f"--requirement={ROOT / 'tests/programs/requirements.txt'}"]
    wanted.append("async-timeout")  # valkey needs it on Debian's 3.11.2, and on no later Python.
    output(sys.executable, "-m", "pip", "wheel", "--wheel-dir", folder, *wanted)
    next(folder.glob("curseskit-*")).unlink()


@pytest.fixture(scope="module")
def machine(workspace):
    tree = workspace / "machine"
    with ThreadPoolExecutor() as pool:
        wheels = pool.submit(build_wheels, tree / "wheels")
        make_base(workspace)
        wheels.result()
    output("tar", "--extract", "--file", BASE, "--directory", tree)
    with open(tree / "etc/passwd", "a") as users:
        users.write(f"ann:x:{USER}:{USER}::/{HOME}:/bin/bash\n")
    (tree / "etc/hosts").write_text("127.0.0.1 localhost\n::1 localhost\n")
    ignored = [line.strip("/") for line in (ROOT / ".gitignore").read_text().splitlines()]
    shutil.copytree(ROOT, tree / CLONE, ignore=shutil.ignore_patterns(".git", *ignored))
    output("chown", "--recursive", f"{USER}:{USER}", tree / HOME)
    return tree


def on(machine, *command):
    variables = [f"HOME=/{HOME}", "PATH=/usr/bin:/bin", "LANG=C.UTF-8", "PIP_NO_INDEX=1", "PIP_FIND_LINKS=/wheels"]
    variables.append("PIP_COMPILE=0")  # Most of what pip would compile is never imported.
    enter = ["unshare", "--mount", "sh", "-c", ENTER, machine, "chroot", f"--userspec={USER}:{USER}", machine]
    return [*enter, "env", "--ignore-environment", f"--chdir=/{CLONE}", *variables, *command]


def test_without_python3_venv_make_says_to_install_it(machine):
    (package,) = machine.glob("usr/lib/python3.*/ensurepip")
    hidden = package.rename(package.with_name("hidden"))
    try:
        done = subprocess.run(on(machine, "make", "serve", "VENV=.venv-other"), capture_output=True, text=True)
    finally:
        hidden.rename(package)
    assert done.returncode
    assert "apt install python3-venv" in done.stderr


async def test_make_serve_lets_its_user_in(machine):
    identity = Identity()
    (machine / HOME / ".ssh").mkdir()
    (machine / HOME / ".ssh/id_ed25519.pub").write_text(identity.public_key)
    output(*on(machine, "make", ".venv/installed"))
    async with started(*on(machine, "make", "serve", "ARGS=--port 0"), kind=Server) as server:
        try:
            await server.listening()
            async with server.connect(key=identity) as terminal:
                await terminal.expect("chat")
        finally:
            await server.stop()
    shutil.rmtree(machine / HOME / ".ssh")


def test_make_test_passes_with_skips(machine):
    command = on(machine, "make", "test", "ARGS=--list-skipped=skipped.txt")
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert done.returncode == 0, done.stdout[-20_000:]
    assert re.search(r"\d+ passed, \d+ skipped", done.stdout)
    print(done.stdout)
    # CI goes on to run these with the programs that they lacked.
    shutil.copy(machine / CLONE / "skipped.txt", ROOT / "build")
