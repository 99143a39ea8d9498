"""Serves a script, and answers each line on its standard input with a count of what is in its own memory."""

import asyncio
import builtins
import gc
import json
import os
import sys
from types import FunctionType

from curseskit_server import NoAuth, serve
from curseskit_server._hosts.thread.virtual.process import VirtualProcess


def _is_of_a_session(thing):
    if type(thing) is FunctionType:
        return thing.__builtins__ is not vars(builtins) and "__import__" in thing.__builtins__
    return type(thing) is VirtualProcess


def count():
    """How many objects sessions have left behind and, once that is none, the size of the heap.

    No garbage is collected before the first count, since the server must do that by itself.
    """
    left = sum(map(_is_of_a_session, gc.get_objects()))
    if left:
        return {"left": left}
    gc.collect()
    with open("/proc/self/statm") as pages:
        resident = int(pages.read().split()[1]) * os.sysconf("SC_PAGESIZE")
    return {"left": 0, "objects": len(gc.get_objects()), "blocks": sys.getallocatedblocks(), "resident": resident}


async def main(script, *args):
    options = {"host": "127.0.0.1", "port": 0, "host_key": "host_key", "max_connections_per_minute": 10_000}
    async with serve(script, args=args, auth=NoAuth(), **options) as server:
        print(json.dumps([server.port, server.fingerprint]), flush=True)
        while await asyncio.to_thread(sys.stdin.readline):
            print(json.dumps(count()), flush=True)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
