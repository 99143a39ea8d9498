"""A program looks here as it does under a real sshd, in tmux and in libvterm."""

import asyncio
import getpass
import os
import shlex
import socket
import subprocess
import sys
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from unittest import mock

import asyncssh
import pytest

from curseskit_clients import Screenshot
from curseskit_server import App, NoAuth, serve
from curseskit_server._sessions import owning
from tests.programs.oracle import difference
from tests.server.sessions.looking import drop_and_linger
from tests.support import programs_asleep, require
from tests.tmux import running
from tests.vterm import VTerm

PATIENCE = 20
LONG = "-".join(map(str, range(1, 26)))
CLEAR = "\x1b[H\x1b[2J"
EDITING = [
    (None, "line 22"),
    ("Gonew 世界\x1b", "new 世界"),
    ((30, 100), "line 175"),
    ("gg3dd", "line 31"),
    ((12, 40), "line 10"),
    (":q!\r", "ended"),
]
#: Each is a command, and its steps: keys, a size or None, and then a text to wait for.
PROGRAMS = {
    "bash": (
        "bash --norc",
        [
            (None, "$"),
            ("seq 40; printf '\\e[4:3;58:5:196mcurl\\e[m\\n'\r", "40\ncurl"),
            ("\x0cseq -s- 25\r", LONG),
            ((24, 40), "$"),
            ((24, 80), "$"),
            ("echo 世界\x1b[D\x1b[Dthe \r", "\nthe 世界"),
            ("exit\r", "ended"),
        ],
    ),
    "less": (
        "less text",
        [(None, "line 23"), (" ", "line 46"), ((30, 100), "line 52"), ("/e 150\r", "line 170"), ("q", "ended")],
    ),
    "vim": ("vim.tiny -n -N -u NONE -i NONE text", EDITING),
    "neovim": ("nvim -n --clean text", EDITING),
    # With no meters and one column, nothing on its screen depends on the moment.
    "htop": ("htop -p 1", [(None, "PID"), ("h", "Released under"), ("x", "PID"), ((30, 100), "PID"), ("q", "ended")]),
    "fzf": (
        "fzf --height 10 <text",
        [(None, "200/200"), ("\x27e\\ 19", "11/200"), ((30, 100), "11/200"), ("\x1b[A\r", "ended")],
    ),
    "a long line after a clear": (f"printf '{CLEAR}%0110d\\n' 0", [(None, "ended")]),
    "a scrolling region": ("printf '\x1b[1;23r\x1b[H'; seq 60", [(None, "ended")]),
    "a title": ("printf '\x1b]2;Inbox\a'", [(None, "ended")]),
    "a curl": ("printf '\x1b[?1049h\x1b[4:3m\x1b[58:5:196mcurl\x1b[m'", [(None, "ended")]),
}


@pytest.fixture(params=PROGRAMS)
def case(request, tmp_path):
    command, steps = PROGRAMS[request.param]
    require(command.split()[0])
    (tmp_path / "text").write_text("".join(f"line {number}\n" for number in range(1, 201)))
    meters = "".join(f"{side}_meters=Blank\n{side}_meter_modes=2\n" for side in ("left", "right"))
    (tmp_path / "htoprc").write_text(f"fields=0\nhide_userland_threads=1\n{meters}")
    variables = f"TERM=xterm-256color LANG=C.UTF-8 HOME={tmp_path} HTOPRC=htoprc PS1='$ ' PATH={os.environ['PATH']}"
    # Both are given the same variables, since sshd would pass on the user's TERM.
    line = f"cd {tmp_path}; exec env -i {variables} sh -c {shlex.quote(command + '; echo ended; read x')}"
    (tmp_path / "run").write_text(line)
    return ["sh", str(tmp_path / "run")], steps


@pytest.fixture
async def ports(case, tmp_path):
    """Those of sshd and of our server, which both run the case for the file `key`."""
    for name in ("key", "host"):
        subprocess.run([require("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / name], check=True)
    app = App(exec=case[0][0], args=case[0][1:])
    async with (
        sshd(tmp_path, shlex.join(case[0])) as port,
        serve(app, auth=NoAuth(), port=0, host_key=tmp_path / "host") as server,
    ):
        yield port, server.port


@asynccontextmanager
async def sshd(folder, command):
    """Accepts one connection, and gives it to sshd."""
    if os.geteuid() == 0:
        os.makedirs("/run/sshd", exist_ok=True)
    settings = f"HostKey {folder}/host\nAuthorizedKeysFile {folder}/key.pub\nStrictModes no\nUsePAM no\n"
    (folder / "config").write_text(f"{settings}SetEnv HOME={folder}\nForceCommand {command}\n")
    inetd = [require("sshd"), "-i", "-f", folder / "config", "-E", folder / "log"]

    async def accept():
        with (await asyncio.get_running_loop().sock_accept(listener))[0] as client:
            return subprocess.Popen(inetd, stdin=client, stdout=client)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        accepting = asyncio.create_task(accept())
        try:
            yield listener.getsockname()[1]
        finally:
            if not accepting.cancel():
                accepting.result().terminate()
                accepting.result().wait()


class InTmux:
    async def open(self, stack, folder, port):
        ssh = [require("ssh"), "-F", "none", "-q", "-i", "key", "-oUserKnownHostsFile=known", "-p", port]
        command = ["env", "TERM=tmux-256color", *ssh, "-oStrictHostKeyChecking=no", "127.0.0.1"]
        self.pane = await stack.enter_async_context(running(*command, cwd=folder))
        self.resize, self.text = self.pane.resize, self.pane.text

    async def type(self, keys):
        await self.pane.press("-H", *(f"{byte:02x}" for byte in keys.encode()))

    async def look(self):
        """The history and the screen with their styles and their wrapping, the cursor, the title and the modes."""
        state = await self.pane.tmux("display-message", "-p", "#{cursor_x} #{cursor_y} #{pane_title}")
        return await self.pane.text("-e", "-S", "-"), state, await self.pane.modes()

    @staticmethod
    def agree(real, ours):
        return real == ours


class InVTerm(asyncssh.SSHClientSession):
    async def open(self, stack, folder, port):
        self.terminal = VTerm(24, 80)
        login = {"username": getpass.getuser(), "client_keys": [folder / "key"], "known_hosts": None, "config": None}
        connection = await stack.enter_async_context(asyncssh.connect("127.0.0.1", port, agent_path=None, **login))
        terminal = {"term_type": "xterm-256color", "term_size": (80, 24), "encoding": None}
        self.channel, _ = await connection.create_session(lambda: self, **terminal)

    def data_received(self, data, datatype):
        self.terminal.feed(data)
        if b"\x1b[6n" in data:
            self.channel.write(b"\x1b[%d;%dR" % tuple(each + 1 for each in self.terminal.frame().cursor))

    async def type(self, keys):
        self.channel.write(keys.encode())

    async def resize(self, rows, cols):
        self.terminal.resize(rows, cols)
        self.channel.change_terminal_size(cols, rows)

    async def text(self):
        return (await self.look()).text

    async def look(self):
        return Screenshot(self.terminal.frame())

    @staticmethod
    def agree(real, ours):
        return difference(real, ours) is None


@pytest.mark.parametrize("kind", [InTmux, InVTerm])
async def test_it_looks_the_same_after_each_step(case, ports, kind, tmp_path):
    both = kind(), kind()
    async with AsyncExitStack() as stack:
        for terminal, port in zip(both, ports, strict=True):
            await terminal.open(stack, tmp_path, port)
        for action, expected in case[1]:
            if isinstance(action, tuple):
                await programs_asleep()
                await asyncio.gather(*(terminal.resize(*action) for terminal in both))
            elif action:
                await asyncio.gather(*(terminal.type(action) for terminal in both))
            looks, shown = None, ""
            with suppress(TimeoutError):
                async with asyncio.timeout(PATIENCE):
                    while expected not in shown or not kind.agree(*looks):
                        await asyncio.sleep(0.02)  # Neither terminal announces that it has come to rest.
                        shown, looks = await both[0].text(), [await terminal.look() for terminal in both]
            assert expected in shown
            assert kind.agree(*looks), f"After {action!r}, under sshd:\n{looks[0]}\nand here:\n{looks[1]}"


async def test_a_program_is_told_the_size_in_pixels(tmp_path):
    code = "import fcntl, struct, termios; print(struct.unpack('4H', fcntl.ioctl(0, termios.TIOCGWINSZ, bytes(8))))"
    async with (
        serve(App(exec=sys.executable, args=["-c", code]), auth=NoAuth(), port=0, host_key=tmp_path / "key") as server,
        asyncssh.connect("127.0.0.1", server.port, known_hosts=None, config=None, client_keys=None) as connection,
    ):
        done = await connection.run(term_type="xterm", term_size=(80, 24, 700, 400))
    assert "(24, 80, 700, 400)" in done.stdout


async def test_escape_and_the_next_key_are_two_reads(ssh_terminal):
    code = "import os, tty\ntty.setcbreak(0)\nprint('ready')\nwhile True: print(os.read(0, 99))"
    terminal = await ssh_terminal(App(exec=sys.executable, args=["-c", code]), term="tmux-256color")
    await terminal.expect("ready")
    with mock.patch.object(owning, "_ESCAPE_DELAY", 3600):
        await terminal.send(b"\x1b")
        await terminal.expect(r"b'\x1b'")
        await terminal.send(b"k")
        await terminal.expect("b'k'")


async def test_reattaching_in_a_pager_keeps_what_was_printed_before_it(ssh_terminal):
    script = f"echo earlier; seq 99 | {require('less')}; echo later; read x"
    terminal = await ssh_terminal(App(exec="sh", args=["-c", script]), linger=60)
    await terminal.expect("23")
    await drop_and_linger(terminal)
    again = await terminal.another(term="tmux-256color")
    await again.expect("23")
    await again.type("q")
    assert (await again.expect("later")).text.split() == ["earlier", "later"]
