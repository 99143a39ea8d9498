"""A user with a key, and the programs that they move files with."""

import asyncio
import subprocess
from contextlib import asynccontextmanager

import asyncssh

from tests.support import environment, require


class User:
    def __init__(self, folder, server=None):
        folder.mkdir()
        self.folder, self.server, self.key = folder, server, asyncssh.generate_private_key("ssh-ed25519")
        self.fingerprint, self.key_file = self.key.get_fingerprint(), folder / "key"
        self.key.write_private_key(self.key_file)
        self.key_file.chmod(0o600)

    async def start(self, program, *arguments):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        command = [require(program), *map(str, arguments)]
        return await asyncio.create_subprocess_exec(*command, cwd=self.folder, env=environment(self.folder), **pipes)

    async def run(self, program, *arguments, script=""):
        """Its status, and all that it has said."""
        process = await self.start(program, *arguments)
        said, _ = await process.communicate(script.encode())
        return process.returncode, said.decode(errors="replace")

    @property
    def openssh(self):
        settings = ["StrictHostKeyChecking=no", "UserKnownHostsFile=known", "IdentitiesOnly=yes", "LogLevel=ERROR"]
        return ["-F", "none", "-i", self.key_file, f"-oPort={self.server.port}", *(f"-o{each}" for each in settings)]

    def scp(self, *arguments):
        return self.run("scp", *self.openssh, *arguments)

    def sftp(self, *lines):
        return self.run("sftp", *self.openssh, "-b", "-", "127.0.0.1", script="\n".join(lines) + "\n")

    def connect(self):
        options = {"client_keys": [self.key], "known_hosts": None, "config": None, "agent_path": None}
        return asyncssh.connect("127.0.0.1", self.server.port, username="ann", **options)

    @asynccontextmanager
    async def client(self):
        """asyncssh's client, for single requests."""
        async with self.connect() as connection, connection.start_sftp_client() as client:
            yield client
