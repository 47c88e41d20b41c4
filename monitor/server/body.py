"""Reads the body of a request, within a limit."""

import asyncio

from aiohttp import web

from monitor.feeds.parsed import MAX_BODY
from monitor.server.compression import ENCODINGS, Undecodable, decompress

# How much of a body that is declared too large is still read, to find whose failures it may hold.
_HEAD = 2**20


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
        body = await _decoded(body, request.headers.get("Content-Encoding", ""), limit)
    except BadBody as error:
        if not too_large:
            raise
        body = error.head
    if too_large or len(body) > limit:
        raise BadBody(
            413, f"the body is over the limit of {limit // 2**20} MiB; send it in smaller parts", body
        )
    return body


async def _receive(request: web.Request, most: int) -> bytes:
    body = bytearray()
    try:
        while len(body) <= most and (chunk := await request.content.readany()):
            body += chunk
    except (web.RequestPayloadError, ConnectionError):
        # A sender that has hung up was not refused: it had no answer, and will try again.
        raise web.HTTPBadRequest(text="the body is cut short; send it again") from None
    return bytes(body)


async def _decoded(body: bytes, header: str, limit: int) -> bytes:
    encoding = header.strip().lower().replace("x-gzip", "gzip")
    if encoding in ("", "identity", "none") or not body:
        return body
    if encoding not in ENCODINGS:
        raise BadBody(
            415, f"the Content-Encoding {header[:40]!r} is not known; use one of {', '.join(ENCODINGS)}"
        )
    try:
        # However small it is, it may grow to the limit.
        return await asyncio.to_thread(decompress, body, encoding, limit)
    except Undecodable as error:
        problem = "the body is cut short, or does not match its Content-Encoding; send it again"
        raise BadBody(400, problem, error.head) from None
