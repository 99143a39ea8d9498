"""The floor: asyncssh with our algorithms and no program. It answers each key with a canned frame of the usual size.

python bare.py PORT. The ssh command names the workload.
"""

import asyncio
import sys

from curseskit_server._transports.ssh.library import asyncssh
from curseskit_server._transports.ssh.options import OPTIONS

#: About how many bytes a key's frame has.
SIZES = {"typing": 25, "dashboard": 250}


class Echo(asyncssh.SSHServerSession):
    def connection_made(self, channel):
        self.channel = channel

    def exec_requested(self, command):
        self.frame = bytes(SIZES[command])
        return True

    def session_started(self):
        self.channel.write(self.frame)

    def data_received(self, data, datatype):
        self.channel.write(data + self.frame)


class Server(asyncssh.SSHServer):
    def begin_auth(self, user):
        return False

    def session_requested(self):
        return Echo()


async def main(port):
    key = asyncssh.generate_private_key("ssh-ed25519")
    await asyncssh.listen("127.0.0.1", port, server_factory=Server, server_host_keys=[key], **OPTIONS)
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1])))
