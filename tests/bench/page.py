"""A browser's side of each server's WebSocket, with no page. It stands in for an SSH connection and its channel."""

import asyncio
import json
import secrets
from contextlib import suppress

from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

#: For each kind of server: its socket's path, and what comes before the bytes of output and of input.
KINDS = {"curseskit": ("/-/socket", b""), "ttyd": ("/ws", b"0"), "textual-serve": ("/ws?width=80&height=24", b"")}


class Page:
    @classmethod
    async def open(cls, kind, port, place, on_output):
        page = cls()
        path, page._prefix = KINDS[kind]
        site = {"origin": f"http://localhost:{port}", "host": "127.0.0.1", "subprotocols": ["tty"], "max_size": None}
        page._socket = await connect(f"ws://localhost:{port}{path}", ping_interval=None, compression=None, **site)
        if kind == "curseskit":
            opening = {"type": "open", "place": place or "", "purpose": "start", "ticket": secrets.token_hex(16)}
            await page._socket.send(json.dumps(opening | {"rows": 24, "cols": 80}))
        elif kind == "ttyd":
            await page._socket.send(json.dumps({"AuthToken": "", "rows": 24, "columns": 80}))
        page._tasks = {asyncio.create_task(page._read(on_output))}
        return page

    async def _read(self, on_output):
        with suppress(ConnectionClosed):
            async for message in self._socket:
                if message == '{"type":"ping"}':
                    await self._socket.send('{"type":"pong"}')
                elif isinstance(message, bytes) and message.startswith(self._prefix):
                    on_output(message.removeprefix(self._prefix), None)

    def write(self, data):
        self._tasks.add(task := asyncio.create_task(self._socket.send(self._prefix + data)))
        task.add_done_callback(self._tasks.discard)

    def abort(self):
        self._socket.transport.abort()
