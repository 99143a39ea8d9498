"""A real Valkey on loopback, which a test can stop and start again on the same port."""

import asyncio
import socket
from contextlib import AsyncExitStack, asynccontextmanager

from valkey.asyncio import Valkey as Client

from tests.server.cli.running import started
from tests.support import require


class Valkey:
    def __init__(self, port, options, stack):
        self.port = port
        self.url = f"valkey://127.0.0.1:{port}"
        self._options, self._stack = options, stack

    async def start(self, *more):
        command = [require("valkey-server"), "--bind", "127.0.0.1", "--save", "", *self._options, *more]
        self.running = await self._stack.enter_async_context(started(*command))
        await self.running.until(lambda: any("Ready to accept" in line for line in self.running.out))

    async def kill(self):
        self.running.process.kill()
        await self.running.wait()

    async def command(self, *words):
        """Send a command in Valkey's plain protocol, and return the first line of the reply."""
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port)
        try:
            parts = [word if isinstance(word, bytes) else word.encode() for word in words]
            writer.write(b"*%d\r\n" % len(parts) + b"".join(b"$%d\r\n%s\r\n" % (len(part), part) for part in parts))
            return (await reader.readline()).strip().decode()
        finally:
            writer.close()

    @asynccontextmanager
    async def overheard(self):
        """A list that fills with the channel and the bytes of each packet that is published."""
        heard = []

        async def listen(subscription):
            async for message in subscription.listen():
                if message["type"] == "pmessage":
                    heard.append((message["channel"], message["data"]))

        async with Client(host="127.0.0.1", port=self.port) as client, client.pubsub() as subscription:
            await subscription.psubscribe("*")
            await subscription.get_message(timeout=15)
            listening = asyncio.create_task(listen(subscription))
            try:
                yield heard
            finally:
                listening.cancel()
                await asyncio.wait([listening])


@asynccontextmanager
async def valkey_server(folder, *options, tls=False):
    async with AsyncExitStack() as stack:
        # Bound but not listening, so that no other test is given the port while Valkey is stopped.
        holder = stack.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        port = holder.getsockname()[1]
        ports = ("--port", 0, "--tls-port", port) if tls else ("--port", port)
        valkey = Valkey(port, ("--dir", folder, *ports, *options), stack)
        await valkey.start()
        yield valkey
