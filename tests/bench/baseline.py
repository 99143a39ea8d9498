"""The baseline: a program on real ncurses, a process and a pty for each session, behind a minimal asyncssh server.

python baseline.py PORT COMMANDS. COMMANDS is a JSON object of command lines, and the ssh command names one of them.
"""

import asyncio
import contextlib
import json
import os
import subprocess
import sys
import termios

from curseskit_server._transports.ssh.library import asyncssh


class Relay(asyncssh.SSHServerSession):
    def connection_made(self, channel):
        self.channel = channel
        self.loop = asyncio.get_running_loop()
        self.process = None

    def exec_requested(self, command):
        self.command = json.loads(sys.argv[2])[command]
        return True

    def session_started(self):
        self.master, slave = os.openpty()
        cols, rows, *_ = self.channel.get_terminal_size()
        termios.tcsetwinsize(slave, (rows, cols))
        self.process = subprocess.Popen(
            self.command,
            stdin=slave,
            stdout=slave,
            stderr=slave,
            env={"TERM": self.channel.get_terminal_type(), "LANG": "C.UTF-8", "HOME": os.environ["HOME"]},
            start_new_session=True,
        )
        os.close(slave)
        self.resume_writing()

    def data_received(self, data, datatype):
        os.write(self.master, data)

    def pause_writing(self):
        self.loop.remove_reader(self.master)

    def resume_writing(self):
        self.loop.add_reader(self.master, self.relay)

    def relay(self):
        try:
            self.channel.write(os.read(self.master, 65536))
        except OSError:
            self.pause_writing()
            with contextlib.suppress(OSError):
                self.channel.exit(0)

    def connection_lost(self, problem):
        if self.process:
            self.pause_writing()
            self.process.kill()
            self.process.wait()
            os.close(self.master)


class Server(asyncssh.SSHServer):
    def begin_auth(self, user):
        return False

    def session_requested(self):
        return Relay()


async def main(port):
    key = asyncssh.generate_private_key("ssh-ed25519")
    await asyncssh.listen(
        "127.0.0.1",
        port,
        server_factory=Server,
        server_host_keys=[key],
        line_editor=False,
        encoding=None,
        gss_host=None,
    )
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1])))
