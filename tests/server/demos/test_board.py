"""The board demo. The tutorial's own tests cover live updates, a snapshot and a reattach inside the editor."""

import sqlite3
from codecs import BOM_UTF8
from contextlib import closing

import pytest

from curseskit_clients import launch
from curseskit_server.demos.board import app, editor
from curseskit_server.demos.board.store import TOPIC, BoardError, Store
from tests.server.cli.running import COMMAND, serving
from tests.server.cluster.valkeys import valkey_server
from tests.support import require, until

HEADING = b"lane,title,notes,author\n"
needs_a_sandbox = pytest.mark.usefixtures("sandboxes")


@pytest.fixture(autouse=True)
def default_database(monkeypatch):
    monkeypatch.delenv("BOARD_DB", raising=False)


@pytest.fixture
def board(ssh_terminal):
    async def board(rows=b"To do,one,,ann\nTo do,two,,ann\n"):
        terminal = await ssh_terminal(app, user="ann")
        assert (await terminal.run("import", stdin=HEADING + rows)).status == 0
        await terminal.expect_gone("To do (0)")
        return terminal

    return board


async def exported(terminal):
    return (await terminal.run("export")).stdout.removeprefix(BOM_UTF8).removeprefix(HEADING)


async def test_cards_are_ordered_renamed_copied_and_deleted(board):
    terminal = await board()
    await terminal.press("shift+down", "shift+down", "shift+left", "r", "ctrl+u", "世", "enter", "y")
    await terminal.expect_copied("世")
    assert await exported(terminal) == "To do,two,,ann\nTo do,世,,ann\n".encode()
    await terminal.press("d", "n", "k", "L", "L", "L", "h", "h", "d", "y")
    await terminal.expect("To do (0)")
    assert await exported(terminal) == b"Done,two,,ann\n"


async def test_a_prompt_goes_on_while_somebody_else_deletes_its_card(board):
    ann = await board()
    bob = await ann.another(user="bob")
    await ann.type("r more")
    await ann.expect("Title: one more")
    await bob.type("dy")
    assert "Title: one more" in await ann.expect("To do (1)")
    await ann.press("enter")
    await ann.expect("Somebody else has just changed that card.")
    assert await exported(ann) == b"To do,two,,ann\n"


async def test_two_servers_share_one_database(ssh_terminal, tmp_path, monkeypatch):
    monkeypatch.setenv("BOARD_DB", str(tmp_path / "board.db"))
    first, second = await ssh_terminal(app), await ssh_terminal(app, fps=30)
    assert first.server is not second.server
    assert await exported(second) == b""
    await first.run("import", stdin=b"title\nshared\n")
    assert await exported(second) == b"To do,shared,,tester\n"


async def test_a_database_that_cannot_be_read_is_explained_and_ends_no_open_session(board, monkeypatch):
    async def locked(store):
        raise BoardError("The database failed: database is locked.")

    terminal = await board()
    with monkeypatch.context() as patches:
        patches.setattr(Store, "cards", locked)
        await terminal.server.publish(TOPIC, "changed")
        assert "two" in await terminal.expect("database is locked")
        result = await terminal.run("export")
        assert (result.status, result.stdout) == (1, b"")
        assert b"database is locked" in result.stderr
        newcomer = await terminal.another()
        await newcomer.expect("database is locked")
        assert await newcomer.wait() == 1
    await terminal.server.publish(TOPIC, "changed")
    await terminal.expect_gone("database is locked")


async def test_a_change_is_made_and_shown_even_if_its_user_leaves_while_it_waits(board, tmp_path, monkeypatch):
    monkeypatch.setenv("BOARD_DB", str(tmp_path / "board.db"))
    ann = await board()
    bob = await ann.another(user="bob")
    await ann.expect("2 here")
    await bob.type("d")
    await bob.expect("Delete this card?")
    begun, change = [], Store._change
    monkeypatch.setattr(Store, "_change", lambda *arguments: begun.append(True) or change(*arguments))
    with closing(sqlite3.connect(tmp_path / "board.db")) as writer:
        writer.execute("BEGIN IMMEDIATE")
        await bob.type("y")
        await until(lambda: begun)
        await bob.drop()
        await ann.expect("1 here")
    await ann.expect("To do (1)")


async def test_an_import_adds_all_or_nothing_and_says_what_it_leaves_out(board):
    terminal = await board()
    before = await exported(terminal)
    for data, message in [
        (HEADING + b"Done,good\nLater,bad\n", b"Nothing was added. Line 3: The lane must be one of"),
        (HEADING + b"Done,x\n" * 199, b"The board holds 200 cards at most."),
        (HEADING + b"\n" * 3_000_000, b"The file has more than 2,000,000 bytes."),
    ]:
        result = await terminal.run("import", stdin=data)
        assert (result.status, await exported(terminal)) == (1, before)
        assert message in result.stderr
    result = await terminal.run("import", stdin="sep=;\nSprint 4;\n;\nTitle;Notes\na\u202eb;c\td\n".encode())
    assert result.stderr == b"Left out, since it is above the names of the columns: Sprint 4;\n"
    await terminal.press("j", "j")
    assert "*ab" in await terminal.expect("c       d")


async def test_each_test_has_a_board_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    for _ in range(2):
        async with launch(app) as terminal:
            await terminal.run("import", stdin=b"title\nmine\n")
            assert await exported(terminal) == b"To do,mine,,tester\n"
    assert not list(tmp_path.iterdir())


async def test_a_database_of_version_1_opens(ssh_terminal, tmp_path, monkeypatch):
    monkeypatch.setenv("BOARD_DB", str(tmp_path / "board.db"))
    with closing(sqlite3.connect(tmp_path / "board.db")) as database:
        database.executescript("""CREATE TABLE cards (
            id INTEGER PRIMARY KEY AUTOINCREMENT, lane INTEGER, title TEXT, notes TEXT, author TEXT, rank INTEGER,
            added TEXT DEFAULT (strftime('%Y-%m-%d %H:%M', 'now')));
            INSERT INTO cards VALUES (4, 0, 'second', '', 'bob', 9, '2026-03-02 09:19'),
                (7, 0, 'first', 'a note', 'ann', 2, '2026-03-02 09:18')""")
    terminal = await ssh_terminal(app)
    await terminal.expect("ann, 2026-03-02 09:18 UTC")
    assert await exported(terminal) == b"To do,first,a note,ann\nTo do,second,,bob\n"


async def save_in_nano(terminal, text):
    await terminal.press("e")
    await terminal.expect("GNU nano")
    await terminal.type(text)
    await terminal.press("ctrl+o", "enter")
    await terminal.expect("Wrote 1 line")


@needs_a_sandbox
async def test_saved_notes_are_shown_at_once_and_outlast_a_drop(board):
    require("nano")
    ann = await board()
    bob = await ann.another(user="bob")
    await save_in_nano(bob, "saved")
    await ann.expect("saved")
    await bob.type(" again")
    await bob.press("ctrl+s")
    await bob.type(" and unsaved")
    await bob.expect("and unsaved")
    await bob.drop()
    await ann.expect("1 here")
    assert (await exported(ann)).startswith(b"To do,one,saved again,ann\n")


@pytest.mark.slow
@needs_a_sandbox
async def test_by_default_the_cards_and_saved_notes_outlast_a_server_with_workers(tmp_path):
    require("nano")
    async with serving("--workers", 2, cwd=tmp_path) as server, server.connect(command="board") as terminal:
        await terminal.expect("To do (0)")
        await terminal.type("akept\n")
        await terminal.expect("To do (1)")
        await save_in_nano(terminal, "saved")
        assert await server.stop() == 0
    assert (tmp_path / ".local/state/curseskit/board.db").exists()
    async with serving(cwd=tmp_path) as server, server.connect(command="board") as terminal:
        assert "*kept" in await terminal.expect("saved")


@pytest.fixture
def line_editor(monkeypatch, tmp_path):
    """In nano's place, a program that tries to read the database, and saves a line with printf."""
    monkeypatch.setenv("BOARD_DB", str(tmp_path / "board.db"))
    script = f'cat {tmp_path}/board.db 2>&1 | sed "s/.*: //"; while read -r x; do printf "$x" > "$0"; echo saved; done'
    monkeypatch.setattr(editor, "_EDITOR", ["sh", "-c", script])

    async def opened(terminal):
        await terminal.expect("two")
        await terminal.press("e")
        await terminal.expect("Permission denied")
        return terminal

    return opened


@needs_a_sandbox
@pytest.mark.parametrize("drops", [False, True])
async def test_the_later_of_two_edits_is_kept_on_a_copy(line_editor, board, drops):
    ann = await line_editor(await board())
    bob = await line_editor(await ann.another(user="bob"))
    await ann.type("by ann\n")
    await ann.press("ctrl+d")
    await ann.expect("*one")
    await bob.type("by bob\\033\n")
    await bob.expect("saved")
    if drops:
        await bob.drop()
    else:
        await bob.press("ctrl+d")
        await bob.expect("Somebody else has just changed that card. Your text is on a copy.")
    await ann.expect("*Copy of one")
    assert "one,by ann,ann\nTo do,two,,ann\nTo do,Copy of one,by bob\ufffd,ann" in (await exported(ann)).decode()


@needs_a_sandbox
async def test_notes_that_are_too_long_go_on_copies_or_on_a_full_board_are_printed(line_editor, board):
    terminal = await line_editor(await board(b"To do,one\nTo do,two\n" + b"Done,x\n" * 196))
    await terminal.type("%02000d the end\n")
    await terminal.press("ctrl+d")
    await terminal.expect("2000 characters at most. Your text is on a copy.")
    assert b"Copy of one," + b"0" * 2000 + b",ann\nTo do,Copy of one, the end,ann" in await exported(terminal)
    await line_editor(terminal)
    await terminal.type("%02000d no room\n")
    await terminal.press("ctrl+d")
    await terminal.expect("Quit to see your text.")
    await terminal.press("q")
    await terminal.expect(" no room")


@needs_a_sandbox
async def test_a_save_that_fails_leaves_the_notes_unchanged(line_editor, board):
    terminal = await line_editor(await board(b"To do,one,old,ann\nTo do,two\n"))
    await terminal.type("%0200000d\n")
    await terminal.expect("Your last save found no room")
    assert (await exported(terminal)).startswith(b"To do,one,old,ann\nTo do,two,,ann\n")


@needs_a_sandbox
async def test_one_user_cannot_take_every_editor(line_editor, board, monkeypatch):
    monkeypatch.setattr(editor, "MAX_EDITORS", 3)
    ann = await line_editor(await board())
    await line_editor(await ann.another())
    for user, admitted in (("ann", False), ("bob", True), ("cat", False)):
        terminal = await ann.another(user=user)
        await terminal.expect("two")
        await terminal.press("e")
        await terminal.expect("Permission denied" if admitted else "Too many editors")


async def test_a_missing_editor_is_explained(board, monkeypatch):
    monkeypatch.setattr(editor, "_EDITOR", ["no-such-editor"])
    terminal = await board()
    await terminal.press("e")
    await terminal.expect("does not have")


@pytest.mark.slow
async def test_a_change_made_while_valkey_was_down_is_shown_when_it_is_back(tmp_path):
    async with valkey_server(tmp_path) as valkey:
        options = "--cluster", valkey.url
        async with (
            serving(*options, cwd=tmp_path) as first,
            serving(*options, cwd=tmp_path) as second,
            first.connect(command="board") as ann,
            second.connect(command="board") as bob,
        ):
            await ann.expect("2 here")
            await valkey.kill()
            await first.event("cluster_lost")
            await ann.type("aunannounced\n")
            await ann.expect("To do (1)")
            await valkey.start()
            await bob.expect("unannounced")


async def test_a_link_on_a_light_background(ssh_terminal):
    terminal = await ssh_terminal(app, background="light", env={"COLORTERM": "truecolor"})
    await terminal.run("import", stdin=b"title,notes\nRead this,https://example.org\n")
    await terminal.expect("Doing", style="bold fg=#875f00")
    await terminal.expect("example.org", style="link=https://example.org")


@pytest.mark.slow
async def test_it_runs_without_a_server(ssh_terminal, tmp_path):
    command = [*COMMAND, "run", "curseskit_server.demos.board:app"]
    terminal = await ssh_terminal(command, env={"XDG_STATE_HOME": str(tmp_path)}, timeout=30)
    await terminal.expect("To do (0)")
    await terminal.press("q")
    assert await terminal.wait() == 0
    assert (tmp_path / "curseskit" / "board.db").exists()
