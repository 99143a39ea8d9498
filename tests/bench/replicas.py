"""Servers of a coroutine app of a case's own choice, and a Valkey to join them."""

import shutil

from peers import Curseskit, Peer

CHAT = "curseskit_server.demos.chat:main"


class CoroutineServer(Curseskit):
    """Serves the coroutine app `function`."""

    def __init__(self, folder, function=Curseskit.function, **options):
        super().__init__("coroutine", folder, hosting="coroutine", **options)
        self.function = function


class Valkey(Peer):
    program = shutil.which("valkey-server")

    def __init__(self, folder):
        super().__init__("valkey", folder)
        self.url = f"valkey://127.0.0.1:{self.port}"

    def command(self):
        return [self.program, "--bind", "127.0.0.1", "--port", self.port, "--save", "", "--dir", self.folder]
