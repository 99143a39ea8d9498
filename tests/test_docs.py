"""The README and docs/api.md tell the truth, and every link leads somewhere."""

import asyncio
import re
import subprocess
import sys

import pytest

import curseskit
import curseskit_server
from curseskit import _constants
from curseskit_clients import connect, launch
from tests.clients.project import ROOT, environment, run_pytest, write_examples

README, API = ROOT / "README.md", ROOT / "docs" / "api.md"
PAGES = sorted((ROOT / "docs").glob("*.md"))


def test_the_readmes_app_passes_the_readmes_test(tmp_path):
    write_examples(tmp_path, README)
    assert "1 passed in " in run_pytest(cwd=tmp_path)


async def test_the_embedded_server_serves_the_coroutine_app(tmp_path):
    write_examples(tmp_path, API)
    server = await asyncio.create_subprocess_exec(
        sys.executable, "embed.py", cwd=tmp_path, env=environment(tmp_path), stdout=subprocess.PIPE
    )
    try:
        port = int(re.fullmatch(rb"ssh -p (\d+) localhost\n", await server.stdout.readline())[1])
        async with connect("127.0.0.1", port, check_host_key=False, key=None, user="ada") as terminal:
            await terminal.press("f5")
            await terminal.expect("Hello, ada. Press keys, and q to leave.\nf5")
            await terminal.resize(30, 100)
            await terminal.expect("100 columns")
            await terminal.type("q")
            assert await terminal.wait() == 0
    finally:
        server.kill()
        await server.communicate()


async def test_the_app_object_keeps_its_state_from_one_server_to_the_next(tmp_path, monkeypatch):
    write_examples(tmp_path, API)
    monkeypatch.chdir(tmp_path)
    for count, user in enumerate(["ada", "grace"], 1):
        async with launch("visits.py", user=user) as terminal:
            await terminal.expect(f"Visitors so far: {count}")


async def test_the_commands_take_and_give_lines(tmp_path):
    write_examples(tmp_path, ROOT / "docs" / "commands.md")
    async with launch(f"{tmp_path}/notes.py:app") as terminal:
        await terminal.run("import", stdin=b"one\ntwo\nthree\n")
        assert (await terminal.run("export 2")).stdout == b"three\ntwo\n"
        refusal = (await terminal.run("exprot")).stderr.decode()
        assert refusal
        assert refusal in (ROOT / "docs" / "commands.md").read_text("utf-8")


def test_the_api_page_has_every_public_name():
    names = {*dir(curseskit), *dir(curseskit.Session), *curseskit_server.__all__} - {*_constants.__all__}
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", API.read_text("utf-8")))))
    assert {name for name in names if name[0].isalpha()} - words == set()


def links(page):
    return re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", re.sub(r"`[^`\n]+`", "", page.read_text("utf-8")))


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in links(page):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    assert {ROOT / name for name, _ in links(README)} >= set(PAGES)


def test_the_architecture_page_names_only_files_that_exist():
    folder, named = None, []
    for line in (ROOT / "docs" / "architecture.md").read_text("utf-8").splitlines():
        if heading := re.search(r"\| The \w+, `([\w/]+)` \|", line):
            folder = ROOT / heading[1]
        elif not line.startswith("|"):
            folder = None
        elif folder:
            named += [folder / path for path in re.findall(r"`(_[\w/.]+)`", line)]
    assert len(named) > 50
    assert [path for path in named if not path.exists()] == []
