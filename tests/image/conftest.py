"""Builds the real Dockerfile with no engine and no image registry: buildah, on a base that debootstrap makes."""

import copy
import fcntl
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.support import missing, require

# These take minutes and need root, so they run only when they are named.
collect_ignore = ["test_fresh_debian.py", "test_image.py"]

ROOT = Path(__file__).parents[2]
#: Kept between runs, since it holds nothing of ours. Remove it for a newer Debian.
BASE = ROOT / "build" / "debian-base.tar"
#: What the image's Python is, whichever runs the tests.
SUITE, PYTHON = "bookworm", "3.11"
BUILD = ("build", "--isolation", "chroot", "--pull-never", "--format", "docker")


def output(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    if done.returncode:
        pytest.fail(f"{shlex.join(done.args)} failed:\n{done.stdout[-1000:]}\n{done.stderr[-4000:]}", pytrace=False)
    return done.stdout.strip()


def make_base(folder):
    BASE.parent.mkdir(exist_ok=True)
    with open(f"{BASE}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # The image and the fresh machine may be made at the same time.
        if not BASE.exists():
            bootstrap(folder)


def bootstrap(folder):
    mirrors = output(require("apt-get"), "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
    mirror = mirrors[0] if mirrors else missing("a Debian mirror in apt's lists (run apt-get update)")
    tree = folder / "tree"
    # As in Debian's own slim images. The first line saves dpkg most of its time.
    slim = tree / "etc/dpkg/dpkg.cfg.d/slim"
    slim.parent.mkdir(parents=True)
    unread = [f"usr/share/{each}" for each in ("doc", "info", "locale", "man")]
    slim.write_text("force-unsafe-io\n" + "".join(f"path-exclude /{each}/*\n" for each in unread))
    output(require("debootstrap"), "--variant=minbase", "--include=make,python3,python3-venv", SUITE, tree, mirror)
    (tree / "etc/apt/apt.conf.d/slim").write_text('Acquire::Languages "none";\n')
    left_out = [f"--exclude=./{each}/*" for each in (*unread, "dev", "var/cache/apt", "var/lib/apt/lists")]
    output("tar", "--create", "--file", f"{BASE}.part", "--directory", tree, *left_out, ".")
    os.replace(f"{BASE}.part", BASE)


def fetch_wheels(folder):
    lists = [f"--requirement={each}" for each in (ROOT / "server/deploy").glob("requirements*.txt")]
    wanted = ["--no-deps", "--only-binary=:all:", f"--python-version={PYTHON}"]
    output(sys.executable, "-m", "pip", "download", *wanted, "--dest", folder, *lists)


def fetch_npm_packages(folder):
    """Fill npm's cache in `folder`, and return the build arguments that make npm use that and no network."""
    shutil.copytree(ROOT / "clients/web", folder / "web", ignore=shutil.ignore_patterns("node_modules"))
    output(require("npm"), "ci", "--omit=dev", "--ignore-scripts", "--no-audit", "--cache", folder, cwd=folder / "web")
    registry = output("npm", "config", "get", "registry")
    return ["NPM_CONFIG_OFFLINE=true", "NPM_CONFIG_CACHE=/npm", f"NPM_CONFIG_REGISTRY={registry}"]


class Image:
    def __init__(self, folder):
        storage = ["--storage-driver", "vfs", "--root", folder / "storage", "--runroot", folder / "run"]
        self._buildah = [require("buildah"), *storage]
        self._environment = os.environ | {"TMPDIR": str(folder)}
        with ThreadPoolExecutor() as pool:
            wheels = pool.submit(fetch_wheels, folder / "wheels")
            npm = pool.submit(fetch_npm_packages, folder / "npm")
            make_base(folder)
            wheels.result()
        empty = self.buildah("from", "scratch")
        self.buildah("add", empty, BASE, "/")
        self.buildah("commit", "--rm", empty, "localhost/base")
        arguments = ["BASE=localhost/base", "PIP_NO_INDEX=1", "PIP_FIND_LINKS=/wheels", "MYPYC_OPT_LEVEL=0"]
        self.buildah(
            *(*BUILD, "--tag", "localhost/curseskit"),
            *(f"--build-arg={each}" for each in arguments + npm.result()),
            *("--volume", f"{folder / 'npm'}:/npm"),
            *("--volume", f"{folder / 'wheels'}:/wheels:ro", "--file", ROOT / "server/deploy/Dockerfile", ROOT),
        )
        self._use("localhost/curseskit")

    def export_packages(self, folder):
        """Copy the image's compiled curseskit to a folder, for `make test-compiled COMPILED=FOLDER`."""
        shutil.rmtree(folder, ignore_errors=True)
        for package in Path(self.buildah("mount", self._container)).glob(
            "opt/curseskit/lib/*/site-packages/curseskit*"
        ):
            shutil.copytree(package, folder / package.name)

    def _use(self, tag):
        self.config = json.loads(self.buildah("inspect", "--type", "image", tag))["Docker"]["config"]
        self._container = self.buildah("from", "--pull-never", tag)

    def derived(self, dockerfile, folder):
        """The image that a user's Dockerfile makes of this one."""
        (folder / "Dockerfile").write_text(dockerfile)
        self.buildah(*BUILD, "--tag", "localhost/derived", folder)
        other = copy.copy(self)
        other._use("localhost/derived")
        return other

    def buildah(self, *arguments):
        return output(*self._buildah, *arguments, env=self._environment)

    def command(self, *words, volumes=(), **variables):
        """What runs these words in the image, as its user and with no capabilities. The network is the machine's."""
        options = [*(f"--volume={each}" for each in volumes), *(f"--env={k}={v}" for k, v in variables.items())]
        run = ["run", "--isolation", "chroot", "--cap-drop", "ALL", *options, self._container, "--"]
        return [*map(str, [*self._buildah, *run, *words])]

    def output(self, *words):
        return output(*self.command(*words))


def fast_folder():
    """vfs copies every layer whole, and on a disk the copying and removing take longer than all the rest."""
    memory = os.statvfs("/dev/shm")
    fits = memory.f_bavail * memory.f_frsize > 4 << 30 and not memory.f_flag & (os.ST_NOEXEC | os.ST_NODEV)
    return Path(tempfile.mkdtemp(prefix="curseskit-image-", dir="/dev/shm" if fits else None))


@pytest.fixture(scope="session")
def workspace():
    if os.geteuid() != 0:
        pytest.fail("debootstrap and chroot need root: run this with sudo")
    folder = fast_folder()
    folder.chmod(0o755)
    try:
        yield folder
    finally:
        # A debootstrap that was cut short may have left /proc mounted in there.
        subprocess.run(["rm", "-rf", "--one-file-system", folder])


@pytest.fixture(scope="session")
def image(workspace):
    image = Image(workspace)
    if os.environ.get("CI"):
        # The core's tests reuse this build. It is not optimised, so it must stay out of the benchmark's build/compiled.
        image.export_packages(ROOT / "build" / "from-image")
    return image
