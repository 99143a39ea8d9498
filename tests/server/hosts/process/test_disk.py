"""`--max-home-size`, and what becomes of homes. No program here can write more than about 30 MB, limited or not."""

import os
import pwd
import signal
import tempfile
from pathlib import Path

import pytest

from curseskit_clients import Identity
from curseskit_server import App, Guests
from tests.server.cli.running import serving
from tests.support import until

pytestmark = pytest.mark.usefixtures("sandboxes")

MB = 1 << 20
FULL = "Your files have reached the limit of 4 MB. Delete some to make room."
#: Each is one step of 300, after which the program would hold 30 MB, or 9,000 names.
WAYS_TO_FILL = {
    "files": "Path(str(step)).write_bytes(DATA)",
    "temporary files": "Path(os.environ.get('TMPDIR', '.'), str(step)).write_bytes(DATA)",
    "empty files": "[Path(f'{step}.{n}').touch() for n in range(30)]",
    "folders and links": "[(os.mkdir(f'{step}.{n}'), os.symlink('.', f'{step}.{n}/l')) for n in range(15)]",
    "files in locked folders": "os.mkdir(f'{step}'); Path(f'{step}/f').write_bytes(DATA); os.chmod(f'{step}', 0)",
    "deleted files": "held.append(tempfile.TemporaryFile(buffering=0, dir='.')); held[-1].write(DATA)",
    "reserved space": "os.posix_fallocate(os.open(str(step), os.O_CREAT | os.O_WRONLY), 0, len(DATA))",
}
FILLER = """
import os, tempfile
from pathlib import Path
os.chdir(Path.home())
DATA, held = os.urandom(100_000), []
try:
    for step in range(300):
        {}
except OSError:
    pass
input(f"stopped at {{step}}.")
"""


@pytest.fixture
def homes(tmp_path):
    return tmp_path / "homes"


@pytest.fixture
def enter(ssh_terminal, homes):
    """Opens a shell in a sandbox, always for the same person, with a limit of 4 MB."""
    key = Identity()

    async def enter(**options):
        options = {"isolation": "sandbox", "home": homes, "max_home_size": "4M", "env": {"PS1": "$ "}} | options
        return await ssh_terminal(App(exec="sh", **options), key=key, auth=Guests(), rows=80, cols=120)

    return enter


async def succeeds(terminal, command):
    mark = os.urandom(4).hex()
    await terminal.type(f"({command}); echo {mark}=$?.\r")
    await terminal.expect(lambda screen: screen.text.count(f"{mark}=") == 2)
    return f"{mark}=0." in terminal.screen.text


@pytest.mark.parametrize("way", WAYS_TO_FILL)
async def test_a_home_cannot_grow_past_its_limit(ssh_terminal, write, homes, way):
    options = {"script": write("app.py", FILLER.format(WAYS_TO_FILL[way])), "home": homes}
    await (await ssh_terminal(App(**options, isolation="process"))).expect("stopped at 299.")
    terminal = await ssh_terminal(App(**options, isolation="sandbox", max_home_size="4M"))
    await terminal.expect(FULL)
    step = int((await terminal.expect("stopped at")).text.partition("stopped at ")[2].partition(".")[0])
    # Files that other tests delete meanwhile can hide the growth for a while, but never that of the names.
    assert 30 <= step < (40 if way in ("empty files", "folders and links") else 299)


async def test_all_of_a_persons_sessions_count_together_and_nobody_else_is_stopped(enter, ssh_terminal, homes):
    first = await enter()
    assert await succeeds(first, 'for n in a b; do head -c 1500000 /dev/urandom >"$TMPDIR/$n"; done')
    assert await succeeds(first, "head -c 1500000 /dev/urandom >own; true")
    second = await enter()
    await second.expect(FULL)
    assert not await succeeds(second, "touch new")
    other = App(exec="sh", args=("-c", "echo x >new"), isolation="sandbox", home=homes, max_home_size="4M")
    assert await (await ssh_terminal(other, key=Identity(), auth=Guests())).wait() == 0
    await first.type("exit\r")
    await first.wait()
    assert await succeeds(second, "touch new")


async def test_somebody_with_a_larger_home_gets_in_reads_everything_and_can_delete(enter, homes):
    earlier = await enter(max_home_size="100M")
    assert await succeeds(
        earlier, "mkdir d; echo my notes >notes; for n in a b c; do head -c 3M /dev/urandom >$n; done"
    )
    terminal = await enter()
    await terminal.expect(FULL)
    assert await succeeds(terminal, "cat a b c >/dev/null && grep -q my notes && mkdir -p d && exec 3>>notes")
    for attempt in ("echo more >>notes", "echo new >notes", "touch new", "mkdir new", "ln -s a new", ": >a"):
        assert not await succeeds(terminal, attempt), attempt
    (home,) = (each for each in homes.iterdir() if not each.suffix)
    assert ((home / "notes").read_text(), (home / "a").stat().st_size) == ("my notes\n", 3 * MB)
    assert await succeeds(terminal, "rm a && echo shorter >b && echo more >>notes && touch new")


async def test_a_full_home_cannot_grow_by_way_of_memory(ssh_terminal, write, homes):
    code = """
import mmap, os
def mapped(name):
    with open(name, "w+b") as file:
        file.truncate(1 << 20)
        return mmap.mmap(file.fileno(), 0)
for piece in [mapped(str(number)) for number in range(24)]:
    piece[::4096] = b"x" * 256
    sum(range(10**6))
print("filled")
"""
    app = App(script=write("app.py", code), isolation="sandbox", home=homes, max_home_size="4M")
    terminal = await ssh_terminal(app, cols=100)
    assert await terminal.wait() == 1
    assert terminal.screen.text == "This session was closed because your files have reached the limit of 4 MB."


async def test_a_file_has_a_limit_of_its_own(enter):
    terminal = await enter(max_file_size="1M")
    assert not await succeeds(terminal, "head -c 2M /dev/zero >large")
    await terminal.expect("A file has reached the limit of 1 MB.")
    assert await succeeds(terminal, "echo x >small")


async def test_an_app_that_crashes_on_a_full_home_says_why(ssh_terminal, write):
    code = "for name in range(2000):\n  open(str(name), 'w').close()"
    terminal = await ssh_terminal(App(script=write("app.py", code), isolation="sandbox", max_home_size="1M"), cols=100)
    assert await terminal.wait() == 1
    assert "closed because your files have reached the limit of 1 MB" in terminal.screen.text


@pytest.mark.parametrize(
    ("work", "is_kept"),
    [("true", False), ("mkdir -p .local/share/editor", False), ("mkdir letters", True), ("mkdir .a; touch .a/b", True)],
)
async def test_a_home_that_stayed_empty_is_removed_after_its_last_session(enter, homes, work, is_kept):
    first = await enter()
    assert await succeeds(first, work)
    second = await first.another()
    await second.type("exit\r")
    await second.wait()
    assert await succeeds(first, 'test -d "$HOME" && test -d "$TMPDIR"')
    await first.type("exit\r")
    await first.wait()
    assert sorted(path.suffix for path in homes.iterdir()) == (["", ".owner"] if is_kept else [])


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can change user")
async def test_homes_are_handed_over_when_the_account_changes(enter):
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        (outside := Path(folder, "outside")).write_text("the server's")
        homes = Path(folder, "homes")
        assert await succeeds(await enter(home=homes), f"mkdir -m 700 d; echo a >d/f; ln d/f d/g; ln -s {outside} soft")
        (home,) = (each for each in homes.iterdir() if not each.suffix)
        os.link(outside, home / "hard")
        assert await succeeds(await enter(home=homes, run_as="nobody"), "echo b >>d/f && touch d/new")
        assert ((home / "d" / "f").stat().st_uid, outside.stat().st_uid) == (pwd.getpwnam("nobody").pw_uid, 0)
        assert await succeeds(await enter(home=homes), "echo c >>d/f && rm d/new")


@pytest.mark.slow
@pytest.mark.parametrize("options", [(), ("--home", "homes")])
async def test_the_folders_of_a_killed_server_are_removed_by_the_next_and_those_in_use_are_not(tmp_path, options):
    (tmp_path / "tmp").mkdir()
    command = ("--no-auth", *options, "--isolation", "sandbox", "--exec", "sh", "-c", 'echo ~ "$TMPDIR" .; read x')

    def server():
        return serving(*command, cwd=tmp_path, TMPDIR=str(tmp_path / "tmp"))

    async with server() as killed, killed.connect(cols=300) as terminal:
        folders = (await terminal.expect(" .")).text.split()[-3:-1]
        async with server():
            assert all(map(os.path.isdir, folders))
        await killed.stop(signal.SIGKILL)
    assert all(map(os.path.isdir, folders))
    async with server():
        await until(lambda: not any(map(os.path.exists, folders)))
