"""The distribution as a user installs it, away from the checkout and with no network."""

import asyncio
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib.metadata import Distribution, distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from curseskit_clients import connect
from tests.clients.project import ROOT, environment, run, run_pytest, write_examples
from tests.support import require

pytestmark = [pytest.mark.packaging, pytest.mark.timeout(300)]

PACKAGES = {"curseskit": ROOT, "curseskit_server": ROOT / "server", "curseskit_clients": ROOT / "clients"}
PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check", "--no-cache-dir")
OFFLINE = ("--no-index", "--no-deps", "--no-build-isolation")
BUILT = shutil.ignore_patterns("__pycache__", "*.egg-info", "*.so")


def copy_of_the_source(folder):
    source = folder / "source"
    for name in ("curseskit", "server", "clients", "tests"):
        shutil.copytree(ROOT / name, source / name, ignore=BUILT)
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    return source


def lend(site, requirements, extra=""):
    """Link in this environment's copies of just these distributions, so that an undeclared dependency is missed."""
    for requirement in map(Requirement, requirements or ()):
        if requirement.marker and not requirement.marker.evaluate({"extra": extra}):
            continue
        lent = distribution(requirement.name)
        assert requirement.specifier.contains(lent.version, prereleases=True)
        for top in {file.parts[0] for file in lent.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(lent.locate_file(top))
        lend(site, lent.requires)


def install(folder, what):
    """Returns the new environment's folders of programs and of packages."""
    venv.create(folder / "venv", symlinks=True)
    paths = sysconfig.get_paths("venv", vars={"base": folder / "venv", "platbase": folder / "venv"})
    programs, site = Path(paths["scripts"]), Path(paths["purelib"])
    lend(site, ["setuptools"])
    run(*PIP, "--python", programs / "python", "install", *OFFLINE, what, cwd=folder)
    for lent in [path for path in site.iterdir() if path.is_symlink()]:
        lent.unlink()
    lend(site, requirements_in(site))
    shutil.rmtree(folder / "source")
    return programs, site


def requirements_in(site):
    (ours,) = Distribution.discover(name="curseskit", path=[str(site)])
    return ours.requires


def check_files(site):
    def files(folder):
        found = {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}
        return {path for path in found if path.suffix not in (".pyc", ".so")}

    ours = {path.name for path in site.iterdir() if not path.is_symlink() and path.suffix != ".dist-info"}
    assert ours - {"__pycache__"} == set(PACKAGES)
    for package, parent in PACKAGES.items():
        assert files(site / package) == files(parent / package)
        assert (site / package / "py.typed").exists()


async def check_that_it_serves(folder, programs):
    command = [programs / "curseskit", "serve", "--port", "0", "--log-level", "warning"]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    server = await asyncio.create_subprocess_exec(*command, cwd=folder, env=environment(folder), **pipes)
    try:
        said = (await server.stdout.readline() + await server.stdout.readline()).decode()
        found = re.search(r"ssh -p (\d+) localhost.*(SHA256:\S+)", said, re.DOTALL)
        assert found, await server.stderr.read()
        # No machine has an entry for this terminal, so it gets the one that is packaged.
        options = {"host_fingerprint": found[2], "key": None, "term": "unheard-of", "timeout": 60}
        async with connect("127.0.0.1", int(found[1]), **options) as terminal:
            await terminal.expect("Choose an app")
            await terminal.press("enter")
            await terminal.expect("joined")
            await terminal.press("ctrl+c")
            await terminal.expect("Choose an app")
            await terminal.press("q")
            assert await terminal.wait() == 0
    finally:
        if server.returncode is None:
            server.terminate()
        _, complaints = await server.communicate()
    assert (server.returncode, complaints) == (0, b"")


@pytest.mark.slow
async def test_from_a_wheel(tmp_path):
    run(*PIP, "wheel", *OFFLINE, copy_of_the_source(tmp_path), cwd=tmp_path)
    (wheel,) = tmp_path.glob("curseskit-*-py3-none-any.whl")
    programs, site = install(tmp_path, wheel)
    check_files(site)
    await check_that_it_serves(tmp_path, programs)
    assert "usage: curseskit-load" in run(programs / "curseskit-load", "--help", cwd=tmp_path)

    lend(site, requirements_in(site), extra="test")
    project = tmp_path / "project"
    write_examples(project)
    (project / "test_where.py").write_text(
        f"import curseskit_clients\ndef test_it(): assert curseskit_clients.__file__.startswith({str(site)!r})"
    )
    assert " 9 passed in " in run_pytest(python=programs / "python", cwd=project)


@pytest.mark.slow
async def test_from_a_git_url(tmp_path):
    git = (require("git"), "-C", copy_of_the_source(tmp_path), "-c", "user.name=test", "-c", "user.email=test@invalid")
    for words in (["init"], ["add", "."], ["commit", "--message=all"]):
        run(*git, *words, cwd=tmp_path)
    programs, site = install(tmp_path, f"git+{(tmp_path / 'source').as_uri()}")
    check_files(site)
    await check_that_it_serves(tmp_path, programs)
