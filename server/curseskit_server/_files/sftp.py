"""An SFTP server on a Tree, which answers one request at a time.

OpenSSH's `sftp-server` must be let read its libraries and /etc/passwd, and so would hand those out. asyncssh's confines
paths by their spelling, and is only for sessions that it runs itself.
"""

from __future__ import annotations

import asyncio
import errno
import os
import struct
from collections.abc import Awaitable, Callable
from contextlib import suppress
from enum import IntEnum
from functools import partial
from itertools import count
from typing import Final, TypeVar

from .._errors import Refusal, Refused
from . import sftp_packets as packets
from .confined import failure
from .sftp_packets import Attributes, Fields, string
from .tree import MAX_OPEN, OpenFile, OpenFolder, Tree, absolute

MAX_PACKET: Final = 256 * 1024
_MAX_DATA: Final = MAX_PACKET - 1024
_NAMES_IN_A_REPLY: Final = 100
_BAD_PACKET: Final = Refusal("protocol", f"That is no SFTP packet of at most {MAX_PACKET} bytes.")

_INIT, _VERSION = 1, 2
_READS, _WRITES = 1, 2
_OPEN_FLAGS: Final = {4: os.O_APPEND, 8: os.O_CREAT, 16: os.O_TRUNC, 32: os.O_EXCL}


class _Reply(IntEnum):
    STATUS = 101
    HANDLE = 102
    DATA = 103
    NAME = 104
    ATTRIBUTES = 105
    EXTENDED = 201


class _Status(IntEnum):
    OK = 0
    END_OF_FILE = 1
    NO_SUCH_FILE = 2
    PERMISSION_DENIED = 3
    FAILURE = 4
    BAD_MESSAGE = 5
    UNSUPPORTED = 8


_STATUSES: Final[dict[int | None, _Status]] = {
    **dict.fromkeys((errno.ENOENT, errno.ENOTDIR), _Status.NO_SUCH_FILE),
    **dict.fromkeys((errno.EACCES, errno.EPERM), _Status.PERMISSION_DENIED),
    errno.ENOTSUP: _Status.UNSUPPORTED,
}

#: A reply's kind and body, or None for success.
_Answer = tuple[_Reply, bytes] | None
_Handler = Callable[[Fields], Awaitable[_Answer]]
_Opened = TypeVar("_Opened", OpenFile, OpenFolder)


def _status(code: _Status, text: str) -> tuple[_Reply, bytes]:
    return _Reply.STATUS, code.to_bytes(4) + string(text.encode(errors="replace")) + string(b"en")


class SFTPServer:
    """Serves one client. `tell` shows its user a sentence, since OpenSSH's clients drop the one in a reply."""

    def __init__(self, tree: Tree, tell: Callable[[str], None]) -> None:
        self._tree = tree
        self._tell = tell
        self._told: str | None = None
        self._handles: dict[bytes, OpenFile | OpenFolder] = {}
        self._numbers = count()
        self._extensions: dict[bytes, _Handler] = {
            b"posix-rename@openssh.com": partial(self._rename, replace=True),
            b"fsync@openssh.com": self._sync,
            b"limits@openssh.com": self._limits,
        }
        # No link can be made, since an app that is not confined would follow it.
        self._handlers: dict[int, _Handler] = {
            3: self._open,
            4: self._close,
            5: self._read,
            6: self._write,
            7: partial(self._stat, follow=False),
            8: self._stat_open,
            9: self._change,
            10: self._change_open,
            11: self._open_folder,
            12: self._read_folder,
            13: self._remove,
            14: self._make_folder,
            15: partial(self._remove, is_folder=True),
            16: self._real_path,
            17: self._stat,
            18: self._rename,
            19: self._read_link,
            200: self._extended,
        }

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Answer requests until they end. Raises Refused."""
        with suppress(asyncio.IncompleteReadError):
            while True:
                if not 5 <= (size := int.from_bytes(await reader.readexactly(4))) <= MAX_PACKET:
                    raise Refused(_BAD_PACKET)
                writer.write(string(await self._reply_to(Fields(await reader.readexactly(size)))))
                await writer.drain()
                await asyncio.sleep(0)  # Requests that need no disk would never let the loop go on.

    async def _reply_to(self, request: Fields) -> bytes:
        kind, number = request.number(1), request.number()
        if kind == _INIT:
            return struct.pack(">BI", _VERSION, 3) + b"".join(string(name) + string(b"1") for name in self._extensions)
        try:
            reply, body = await self._handlers.get(kind, _unsupported)(request) or _status(_Status.OK, "Success")
        except OSError as problem:
            text = problem.strerror or "Failure"
            if problem.errno in (errno.EDQUOT, errno.ENOSPC) and text != self._told:
                self._told = text
                self._tell(f"{text.removesuffix('.')}.")
            reply, body = _status(_STATUSES.get(problem.errno, _Status.FAILURE), text)
        except (struct.error, OverflowError):
            reply, body = _status(_Status.BAD_MESSAGE, "Bad message")
        return struct.pack(">BI", reply, number) + body

    def _handle_for(self, opened: OpenFile | OpenFolder) -> _Answer:
        self._handles[handle := b"%d" % next(self._numbers)] = opened
        return _Reply.HANDLE, string(handle)

    def _opened(self, request: Fields, kind: type[_Opened]) -> _Opened:
        if not isinstance(opened := self._handles.get(request.text()), kind):
            raise failure(errno.EBADF)
        return opened

    # Files.

    async def _open(self, request: Fields) -> _Answer:
        path, wanted, attributes = request.text(), request.number(), request.attributes()
        flags = os.O_RDONLY
        if wanted & _WRITES:
            flags = os.O_RDWR if wanted & _READS else os.O_WRONLY
            flags |= sum(flag for bit, flag in _OPEN_FLAGS.items() if wanted & bit)
        mode = 0o666 if attributes.mode is None else attributes.mode
        return self._handle_for(await self._tree.open(path, flags, mode, attributes.size or 0))

    async def _close(self, request: Fields) -> None:
        if not (opened := self._handles.pop(request.text(), None)):
            raise failure(errno.EBADF)
        await self._tree.close(opened)
        if isinstance(opened, OpenFile):
            opened.check_whole()

    async def _read(self, request: Fields) -> _Answer:
        file, offset, size = self._opened(request, OpenFile), request.number(8), request.number()
        data = await self._tree.run(file.read, offset, min(size, _MAX_DATA))
        return (_Reply.DATA, string(data)) if data or not size else _status(_Status.END_OF_FILE, "End of file")

    async def _write(self, request: Fields) -> None:
        await self._tree.run(self._opened(request, OpenFile).write, request.number(8), request.data())

    async def _sync(self, request: Fields) -> None:
        await self._tree.run(self._opened(request, OpenFile).sync)

    # Attributes.

    async def _stat(self, request: Fields, follow: bool = True) -> _Answer:
        return _Reply.ATTRIBUTES, packets.attributes(await self._tree.stat(request.text(), follow))

    async def _stat_open(self, request: Fields) -> _Answer:
        return _Reply.ATTRIBUTES, packets.attributes(await self._tree.run(self._opened(request, OpenFile).stat))

    async def _change(self, request: Fields) -> None:
        path, (size, mode, times) = request.text(), request.attributes()
        if size is not None:
            file = await self._tree.open(path, os.O_WRONLY)
            try:
                await self._apply(file, Attributes(size, None, None))
            finally:
                await self._tree.close(file)
        await self._tree.change(path, mode, times)

    async def _change_open(self, request: Fields) -> None:
        await self._apply(self._opened(request, OpenFile), request.attributes())

    async def _apply(self, file: OpenFile, attributes: Attributes) -> None:
        if attributes.size is not None:
            await self._tree.run(file.resize, attributes.size)
        await self._tree.run(file.change, attributes.mode, attributes.times)

    # Folders and names.

    async def _open_folder(self, request: Fields) -> _Answer:
        return self._handle_for(await self._tree.open_folder(request.text()))

    async def _read_folder(self, request: Fields) -> _Answer:
        entries = await self._tree.run(self._opened(request, OpenFolder).read, _NAMES_IN_A_REPLY)
        return (_Reply.NAME, packets.listing(entries)) if entries else _status(_Status.END_OF_FILE, "End of file")

    async def _make_folder(self, request: Fields) -> None:
        path, mode = request.text(), request.attributes().mode
        await self._tree.make_folder(path, 0o777 if mode is None else mode)

    async def _remove(self, request: Fields, is_folder: bool = False) -> None:
        await self._tree.remove(request.text(), is_folder)

    async def _rename(self, request: Fields, replace: bool = False) -> None:
        await self._tree.rename(request.text(), request.text(), replace)

    async def _real_path(self, request: Fields) -> _Answer:
        return _Reply.NAME, packets.sole_name(absolute(request.text()))

    async def _read_link(self, request: Fields) -> _Answer:
        return _Reply.NAME, packets.sole_name(await self._tree.read_link(request.text()))

    # OpenSSH's extensions.

    async def _extended(self, request: Fields) -> _Answer:
        return await self._extensions.get(request.text(), _unsupported)(request)

    async def _limits(self, _request: Fields) -> _Answer:
        return _Reply.EXTENDED, struct.pack(">4Q", MAX_PACKET, _MAX_DATA, _MAX_DATA, MAX_OPEN)


async def _unsupported(_request: Fields) -> _Answer:
    raise failure(errno.ENOTSUP)
