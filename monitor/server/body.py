"""Reads the body of a request, within a limit."""

import asyncio
from collections.abc import AsyncIterator

from aiohttp import web

from monitor.feeds.parsed import MAX_BODY
from monitor.server.compression import ENCODINGS, Undecodable, decompress

# How much of a body that is declared too large is still read, to find whose failures it may hold.
_HEAD = 2**20
# The rest of such a body is passed on to be searched, up to so many bytes and for so many seconds.
_MOST_OF_REST, _LONGEST_REST = 128 * 2**20, 5.0


class BadBody(Exception):
    """A request body that cannot be had, with the status to answer. `head` is what was read of it."""

    def __init__(self, status: int, problem: str, head: bytes = b"") -> None:
        super().__init__(problem)
        self.status = status
        self.head = head


async def read_body(request: web.Request, limit: int = MAX_BODY) -> bytes:
    """The body, decompressed. It can be read once.

    Raises:
        BadBody: It is over `limit` bytes as sent or decompressed, or not in its Content-Encoding.
    """
    declared_too_large = (request.content_length or 0) > limit
    body = await _receive(request, _HEAD if declared_too_large else limit)
    too_large = declared_too_large or len(body) > limit
    try:
        body = await _decoded(body, _encoding_of(request), limit)
    except BadBody as error:
        if not too_large:
            raise
        body = error.head
    if too_large or len(body) > limit:
        raise BadBody(
            413, f"the body is over the limit of {limit // 2**20} MiB; send it in smaller parts", body
        )
    return body


async def rest_of_body(request: web.Request) -> AsyncIterator[bytes]:
    """What `read_body` has left unread of a body that is too large, in parts.

    Raises:
        BadBody: The rest is compressed, or would take too long to come.
    """
    deadline, size = asyncio.get_running_loop().time() + _LONGEST_REST, 0
    while not _encoding_of(request) and max(size, request.content_length or 0) <= _MOST_OF_REST:
        try:
            async with asyncio.timeout_at(deadline):
                part = await _receive(request, _HEAD)
        except (TimeoutError, web.HTTPBadRequest):
            break
        if not part:
            return
        size += len(part)
        yield part
    raise BadBody(413, "the rest of the body cannot be had")


def _encoding_of(request: web.Request) -> str:
    """The body's compression, in lower case, or nothing."""
    encoding = request.headers.get("Content-Encoding", "").strip().lower().replace("x-gzip", "gzip")
    return "" if encoding in ("identity", "none") else encoding


async def _receive(request: web.Request, most: int) -> bytes:
    body = bytearray()
    try:
        while len(body) <= most and (chunk := await request.content.readany()):
            body += chunk
    except (web.RequestPayloadError, ConnectionError):
        # A sender that has hung up was not refused: it had no answer, and will try again.
        raise web.HTTPBadRequest(text="the body is cut short; send it again") from None
    return bytes(body)


async def _decoded(body: bytes, encoding: str, limit: int) -> bytes:
    if not encoding or not body:
        return body
    if encoding not in ENCODINGS:
        raise BadBody(
            415, f"the Content-Encoding {encoding[:40]!r} is not known; use one of {', '.join(ENCODINGS)}"
        )
    try:
        # However small it is, it may grow to the limit.
        return await asyncio.to_thread(decompress, body, encoding, limit)
    except Undecodable as error:
        problem = "the body is cut short, or does not match its Content-Encoding; send it again"
        raise BadBody(400, problem, error.head) from None
