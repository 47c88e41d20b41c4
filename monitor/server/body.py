"""Reads the body of a request, within a limit."""

from aiohttp import web

from monitor.feeds.parsed import MAX_BODY

# How much of a body that is declared too large is still read, to find whose failures it may hold.
_HEAD = 2**20


class BadBody(Exception):
    """A request body that cannot be had, with the status to answer. `head` is what was read of it."""

    def __init__(self, status: int, problem: str, head: bytes = b"") -> None:
        super().__init__(problem)
        self.status = status
        self.head = head


async def read_body(request: web.Request, limit: int = MAX_BODY) -> bytes:
    """The body, as aiohttp has decompressed it. It can be read once.

    Raises:
        BadBody: It is over `limit` bytes, cut short, or not in its Content-Encoding.
    """
    declared_too_large = (request.content_length or 0) > limit
    most = _HEAD if declared_too_large else limit
    body = bytearray()
    try:
        while len(body) <= most and (chunk := await request.content.readany()):
            body += chunk
    except (web.RequestPayloadError, ConnectionError):
        problem = "the body is cut short, or does not match its Content-Encoding; send it again"
        raise BadBody(400, problem, bytes(body)) from None
    if declared_too_large or len(body) > limit:
        problem = f"the body is over the limit of {limit // 2**20} MiB; send it in smaller parts"
        raise BadBody(413, problem, bytes(body))
    return bytes(body)
