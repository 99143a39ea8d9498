"""A browser's transfers: listing a folder, and downloading and uploading a file."""

from __future__ import annotations

import asyncio
import errno
import os
import posixpath
import secrets
import stat
from collections.abc import AsyncIterator
from contextlib import suppress
from http import HTTPStatus
from typing import Final
from urllib.parse import quote, unquote_to_bytes

import msgspec

from ..._auth.visitor import Visitor
from ..._errors import Refused
from ..._files.confined import failure
from ..._files.tree import OpenFile, Tree, absolute
from ..._routes.files import FileRoutes
from ..._routes.lobby import Lobby
from ..._sessions.attachment import Attachment
from ..._sessions.channel import Request
from . import reasons
from .http import HTTPRequest, Response, in_words

MAX_LISTED: Final = 5000
_PIECE: Final = 256 * 1024
_STATUSES: Final[dict[int | None, HTTPStatus]] = {
    **dict.fromkeys((errno.ENOENT, errno.ENOTDIR), HTTPStatus.NOT_FOUND),
    **dict.fromkeys((errno.EDQUOT, errno.ENOSPC), HTTPStatus.INSUFFICIENT_STORAGE),
    errno.EEXIST: HTTPStatus.PRECONDITION_FAILED,
}
# Whatever a file holds, no browser may show or run it, and no other site may load it.
_NEVER_A_PAGE: Final = [("Content-Security-Policy", "sandbox"), ("Cross-Origin-Resource-Policy", "same-origin")]


class Transfer:
    """One request for files. To the lobby it is a channel with no terminal, so limits, bans and draining apply."""

    behind = False

    def __init__(self, request: HTTPRequest, path: str) -> None:
        """`path` is still percent-encoded."""
        self._request = request
        self._path = unquote_to_bytes(path.encode("latin-1"))
        self._last_words = b""
        self._done: asyncio.Future[Response | None] = asyncio.get_running_loop().create_future()

    async def respond(self, lobby: Lobby, files: FileRoutes, visitor: Visitor) -> Response | None:
        """The response, or None if one has been sent. Raises Refused."""

        async def route(attachment: Attachment) -> None:
            async with files.tree_for(attachment) as tree:
                self._request.on_progress = attachment.note_activity
                response = await self._carry_out(tree)
            self._settle(response)

        handler = lobby.admit(Request(visitor, self._request.connection.address, transport="web"), self, route)
        try:
            return await self._done
        finally:
            handler.lost()

    # What the lobby calls.

    def write(self, data: bytes) -> None:
        self._last_words += data

    write_error = write

    def pause_reading(self) -> None:
        """The body is read only when it is asked for."""

    resume_reading = pause_reading

    def exit(self, _status: int, /) -> None:
        self._settle(Response(HTTPStatus.FORBIDDEN, self._last_words))

    finish = exit

    def _settle(self, response: Response | None) -> None:
        if not self._done.done():
            self._done.set_result(response)

    # The work.

    async def _carry_out(self, tree: Tree) -> Response | None:
        try:
            if self._request.method == "PUT":
                return await self._upload(tree)
            if stat.S_ISDIR((await tree.stat(self._path)).st_mode):
                return await self._list(tree)
            await self._download(tree)
            return None
        except OSError as problem:
            words = (problem.strerror or "That failed").removesuffix(".")
            return in_words(_STATUSES.get(problem.errno, HTTPStatus.FORBIDDEN), f"{words}.")

    async def _list(self, tree: Tree) -> Response:
        entries = await tree.run((await tree.open_folder(self._path)).read, MAX_LISTED + 1)
        listed = [
            {
                "name": name.decode(errors="replace"),
                "link": quote(name),
                "size": None if stat.S_ISDIR(file.st_mode) else file.st_size,
            }
            for name, file in entries[:MAX_LISTED]
        ]
        body = msgspec.json.encode({"entries": listed, "complete": len(entries) <= MAX_LISTED})
        return Response(HTTPStatus.OK, body, "application/json", _NEVER_A_PAGE)

    async def _download(self, tree: Tree) -> None:
        file = await tree.open(self._path, os.O_RDONLY)
        size, name = (await tree.run(file.stat)).st_size, posixpath.basename(absolute(self._path))
        disposition = ("Content-Disposition", f"attachment; filename*=UTF-8''{quote(name)}")
        head = Response(HTTPStatus.OK, kind="application/octet-stream", headers=[disposition, *_NEVER_A_PAGE])
        await self._request.stream(head, size, _pieces(tree, file, size))

    async def _upload(self, tree: Tree) -> Response:
        """Write the body beside its place, and move it there once it is whole."""
        request, path = self._request, absolute(self._path)
        replace, size = request.header("if-none-match") != "*", request.values("content-length")
        if not size or request.values("transfer-encoding"):
            raise Refused(reasons.NO_LENGTH)
        with suppress(FileNotFoundError):
            if await tree.stat(path, follow=False) and not replace:
                raise failure(errno.EEXIST)
        draft = posixpath.join(posixpath.dirname(path), b".upload-" + secrets.token_hex(8).encode())
        file, written = await tree.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, size=int(size[0])), 0
        try:
            async for piece in request.body:
                await tree.run(file.write, written, piece)
                written += len(piece)
                request.progress()
            await tree.rename(draft, path, replace)
        except BaseException:
            with suppress(OSError):
                await tree.remove(draft)
            raise
        return in_words(HTTPStatus.CREATED, "The file is in your home.")


async def _pieces(tree: Tree, file: OpenFile, size: int) -> AsyncIterator[bytes]:
    offset = 0
    while offset < size:
        if not (piece := await tree.run(file.read, offset, min(_PIECE, size - offset))):
            raise failure(errno.EIO, "The file became shorter while it was read")
        offset += len(piece)
        yield piece
