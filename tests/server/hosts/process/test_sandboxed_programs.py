"""Well-known programs do their usual work in a sandbox."""

import re
import shlex
import sys
from pathlib import Path

import pytest

from curseskit_clients import Identity
from curseskit_server import App, Guests
from tests.server.cli.running import serving
from tests.support import missing, require

pytestmark = pytest.mark.usefixtures("sandboxes")
ROOT = Path(__file__).parents[4]


def editor_for_strangers(language):
    """The example of that name, as a command or as a Dockerfile."""
    page = (ROOT / "docs" / "isolation.md").read_text().partition("## An editor for strangers")[2]
    return re.search(rf"```{language}\n(.*?)```", page, re.S)[1]


async def use_the_editor(server, host_key):
    """Write a note, fail to read the host key, and find the note again, which somebody else does not."""
    key = Identity()
    async with server.connect(key=key, cols=200) as terminal:
        await terminal.expect("notes.txt")
        await terminal.type(f"milk\x12{host_key}\r")
        await terminal.expect(f"{host_key}: Permission denied")
        await terminal.type("\x18y\r")
        assert await terminal.wait() == 0
    async with server.connect(key=key) as terminal:
        await terminal.expect("milk")
    async with server.connect(key=Identity()) as terminal:
        await terminal.expect("notes.txt")
        await terminal.type("tea")
        assert "milk" not in await terminal.expect("tea")


@pytest.mark.slow
async def test_the_editor_for_strangers_in_the_docs(tmp_path):
    require("nano")
    words = shlex.split(editor_for_strangers("sh"))[2:]
    words[words.index("0.0.0.0")] = "127.0.0.1"
    async with serving(*words, cwd=tmp_path) as server:
        await use_the_editor(server, tmp_path / ".local/state/curseskit/host_key")


async def test_vim_saves_a_file_with_its_mode_and_runs_a_filter(ssh_terminal, tmp_path):
    script = f"echo b >f; chmod 640 f; {require('vi')} -u NONE -N f; stat -c %a f; cat f; echo left"
    terminal = await ssh_terminal(App(exec="sh", args=("-c", script), isolation="sandbox"))
    await terminal.expect('"f" 1')
    await terminal.type("oa\x1b:%!sort\r:wq\r")
    assert await terminal.wait() == 0
    assert terminal.screen.text.split()[-4:] == ["640", "a", "b", "left"]


async def test_less_shows_what_is_allowed_and_its_shell_gets_no_further(ssh_terminal, tmp_path):
    (shown := tmp_path / "shown").write_text("".join(f"line {n}\n" for n in range(99)))
    (tmp_path / "secret").write_text("hidden words")
    app = App(exec=require("less"), args=(str(shown),), isolation="sandbox", allow_read=[shown])
    terminal = await ssh_terminal(app, cols=200)
    await terminal.type("G")
    await terminal.expect("line 98")
    await terminal.type(f"!cat {tmp_path}/secret\r")
    await terminal.expect("Permission denied")


@pytest.mark.programs
@pytest.mark.parametrize("how", ["script", "exec"])
@pytest.mark.slow
async def test_ranger_makes_a_folder_and_cannot_list_the_others(ssh_terminal, tmp_path, how):
    if not (ranger := Path(sys.executable).with_name("ranger")).exists():
        missing("ranger-fm")
    options = {how: str(ranger) if how == "exec" else "ranger", "args": ["--cmd=set flushinput false"]}
    app = App(**options, isolation="sandbox", home=tmp_path / "homes")
    (tmp_path / "homes" / "somebody-else").mkdir(parents=True)
    terminal = await ssh_terminal(app, key=Identity(), auth=Guests(), cols=200)
    await terminal.expect("empty")
    await terminal.type(":mkdir letters\r")
    await terminal.expect("/letters")
    await terminal.type("h")
    await terminal.expect_gone("/letters")
    await terminal.type("q")
    assert await terminal.wait() == 0
    assert b"somebody" not in terminal.received
    assert len(list(tmp_path.glob("homes/*/letters"))) == 1


@pytest.mark.programs
@pytest.mark.slow
async def test_a_textual_app_runs_from_a_parent_that_has_imported_textual(ssh_terminal, caplog):
    pytest.importorskip("textual")
    caplog.set_level("INFO")
    script = ROOT / "tests" / "programs" / "scripts" / "with_textual.py"
    terminal = await ssh_terminal(App(script=str(script), isolation="sandbox"))
    await terminal.expect("No notes")
    await terminal.type("milk\r")
    await terminal.expect("Notes: milk")
    assert "listening" in caplog.text
    assert "not_preloaded" not in caplog.text
