"""The board demo. The tutorial's own tests cover live updates, a snapshot and a reattach inside the editor."""

import asyncio
import threading

import pytest

from curseskit_server.demos.board import app, editor
from curseskit_server.demos.board.store import TOPIC, BoardError, Store
from tests.server.hosts.process.conftest import sandboxes  # noqa: F401 (a fixture)
from tests.server.sessions.looking import sessions
from tests.support import until

HEADING = b"lane,title,notes,author\n"


@pytest.fixture(autouse=True)
def in_memory(monkeypatch):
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
    return (await terminal.run("export")).stdout.removeprefix(HEADING)


async def test_cards_are_ordered_renamed_copied_and_deleted(board):
    terminal = await board()
    await terminal.expect("not saved: set BOARD_DB")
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


async def test_a_change_is_shown_even_if_its_user_leaves_while_it_is_written(board):
    ann = await board()
    bob = await ann.another(user="bob")
    await ann.expect("2 here")
    await bob.expect("To do (2)")
    writing, may_finish = threading.Event(), threading.Event()

    def hold_up(sql):
        if sql.startswith("DELETE"):
            writing.set()
            may_finish.wait(30)

    (hosted,) = ann.server._parts.lobby.apps.values()
    hosted.host.state._database.set_trace_callback(hold_up)
    try:
        await bob.type("dy")
        await until(writing.is_set)
        await bob.drop()
        await until(lambda: len(sessions(ann)) == 1)
    finally:
        may_finish.set()
    await ann.expect("To do (1)")


async def test_a_strangers_text_stays_text_on_screens_and_in_spreadsheets(board):
    terminal = await board(b'To do,=1+1,"\x1b[2J- a\n\'b",@\x07x\n')
    first = await exported(terminal)
    assert first == b"To do,'=1+1,\"[2J- a\n'b\",'@x\n"
    await terminal.run("import", stdin=b"\xef\xbb\xbf" + HEADING + first)
    assert await exported(terminal) == first * 2


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "Line 1: It must name the columns"),
        (HEADING + b"Done,good\nLater,bad\n", "Line 3: The lane must be one of To do, Doing, Done."),
        (HEADING + b"Done," + b"x" * 101, "Line 2: A title must have 1 to 100 characters."),
        (HEADING + b"Done,x," + b"x" * 2001, "Line 2: Notes may have 2000 characters at most."),
        (HEADING + b"Done,x," + b"x" * 200_000, "field larger than field limit"),
        (HEADING + b"Done,x\n" * 199, "The board holds 200 cards at most."),
        (HEADING + b"Done,\xe9", "Save the file as UTF-8."),
        (HEADING + b"\n" * 3_000_000, "The file has more than 2,000,000 bytes."),
    ],
    ids=["empty", "lane", "title", "notes", "field", "cards", "encoding", "bytes"],
)
async def test_a_bad_import_says_why_and_adds_nothing(board, data, message):
    terminal = await board()
    before = await exported(terminal)
    result = await terminal.run("import", stdin=data)
    assert (result.status, await exported(terminal)) == (1, before)
    assert message in result.stderr.decode()


async def test_two_servers_share_one_database(ssh_terminal, tmp_path, monkeypatch):
    monkeypatch.setenv("BOARD_DB", str(tmp_path / "board.db"))
    first, second = await ssh_terminal(app), await ssh_terminal(app, fps=30)
    assert first.server is not second.server
    assert await exported(second) == b""
    await first.run("import", stdin=b"title\nshared\n")
    assert await exported(second) == b"To do,shared,,tester\n"


@pytest.mark.usefixtures("sandboxes")
async def test_the_editor_cannot_read_the_database_and_a_late_edit_is_not_lost(board, tmp_path, monkeypatch):
    monkeypatch.setenv("BOARD_DB", str(tmp_path / "board.db"))
    script = f'cat {tmp_path}/board.db 2>&1 | sed "s/.*: //"; read line; echo "$line" > "$0"'
    monkeypatch.setattr(editor, "_EDITOR", ["sh", "-c", script])
    ann = await board()
    bob = await ann.another(user="bob")
    for terminal in (ann, bob):
        await terminal.press("e")
        await terminal.expect("Permission denied")
    await ann.type("by ann\n")
    await ann.expect("*one")
    await bob.type("by bob, too late\n")
    await bob.expect("Quit to see your text.")
    await bob.press("q")
    assert await bob.wait() == 0
    assert bob.screen.text.count("by bob, too late") == 2  # The first is the echo of what he typed.
    assert (await exported(ann)).startswith(b"To do,one,by ann,ann\n")


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("_EDITOR", ["no-such-editor"], "does not have"), ("_running_editors", asyncio.Semaphore(0), "Too many editors")],
)
async def test_an_editor_that_cannot_be_had_is_explained(board, monkeypatch, name, value, message):
    monkeypatch.setattr(editor, name, value)
    terminal = await board()
    await terminal.press("e")
    await terminal.expect(message)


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
