"""Who may ask what, and the form of a refusal."""

from __future__ import annotations

import hmac
import ipaddress
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar
from urllib.parse import urlsplit

import orjson
from aiohttp import web

from monitor.engine.errors import Unavailable
from monitor.server.site import SITE, Access

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
_Handler = TypeVar("_Handler", bound=Handler)
_NEEDS: dict[Handler, str] = {}


def public(handler: _Handler) -> _Handler:
    """Mark a route that shows no data, or that checks its callers itself. Any other needs the read token."""
    _NEEDS[handler] = "nothing"
    return handler


def writes(handler: _Handler) -> _Handler:
    """Mark a route that needs the write token."""
    _NEEDS[handler] = "write"
    return handler


def answer(body: Any, status: int = 200, **headers: str) -> web.Response:
    return web.Response(
        body=orjson.dumps(body), status=status, content_type="application/json", headers=headers
    )


def refuse(status: int, error: str, **more: Any) -> web.Response:
    headers = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "5"}}.get(status, {})
    return answer({"error": error, **more}, status, **headers)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"


def bears(request: web.Request, *tokens: str | None) -> bool:
    """Whether the request has one of the tokens, compared in constant time."""
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    offered = given.strip().encode(errors="replace")
    matches = [hmac.compare_digest(offered, token.encode()) for token in tokens if token]
    return scheme.lower() == "bearer" and any(matches)


@web.middleware
async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        refusal = _refusal(request, request.app[SITE].access)
        return await handler(request) if refusal is None else refusal
    except Unavailable as error:
        return refuse(503, str(error))
    except (web.HTTPNotFound, web.HTTPMethodNotAllowed) as error:
        return refuse(error.status, f"{error.reason}: /api/v1/openapi.json lists the routes")


def _refusal(request: web.Request, access: Access) -> web.Response | None:
    if problem := _foreign_page(request, access):
        return refuse(403, problem)
    needs = _NEEDS.get(request.match_info.handler, "read")
    if needs == "write" and access.write_token and not bears(request, access.write_token):
        return refuse(401, "this needs the write token: send Authorization: Bearer TOKEN")
    if needs == "read" and access.read_token and not bears(request, access.read_token, access.write_token):
        return refuse(401, "this needs the read token: send Authorization: Bearer TOKEN")
    return None


def _foreign_page(request: web.Request, access: Access) -> str | None:
    """Browsers say where a request comes from, and other clients need not."""
    origin, site = request.headers.get("Origin"), request.headers.get("Sec-Fetch-Site")
    if request.method not in ("GET", "HEAD") and (origin is not None or site is not None):
        if not _is_own_origin(origin, site, request.host):
            return "a web page from another origin may not post to this monitor"
        # A page can point a name of its own at 127.0.0.1, and so pass for the same origin.
        if access.loopback and not access.write_token and not is_loopback(_hostname(request.host)):
            return "a web page may post to this monitor only as localhost, unless a write token is set"
    return None


def _is_own_origin(origin: str | None, site: str | None, host: str) -> bool:
    # No page can forge Sec-Fetch-Site, and it holds behind a proxy that rewrites the Host header.
    if site == "same-origin":
        return True
    return site in (None, "none") and (not origin or origin.partition("://")[2] == host)


def _hostname(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""
