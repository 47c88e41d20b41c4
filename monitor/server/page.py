"""The web page. Its files hold no data, so they are public: the script asks the API, with the token."""

from __future__ import annotations

import asyncio
import gzip
import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from aiohttp import web

from monitor.publish.assets import WEB, plotly_script
from monitor.server.auth import answer, public
from monitor.server.site import SITE

routes = web.RouteTableDef()

_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_PLOTLY = "plotly.js"
# Plotly writes style elements of its own. They can fetch nothing, since every other source is closed.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Frame-Options": "SAMEORIGIN",
    # Under "no-referrer" some browsers post with `Origin: null`, which the monitor refuses.
    "Referrer-Policy": "same-origin",
}


@routes.get("/")
@public
async def index(request: web.Request) -> web.Response:
    # The buttons and commands that the page offers must carry the write token where there is one.
    needed = "needed" if request.app[SITE].access.write_token else "none"
    text = (WEB / "index.html").read_text("utf-8").replace("{{ write_token }}", needed)
    return web.Response(text=text, content_type="text/html", headers=_HEADERS)


@routes.get("/api/v1/clock")
@public
async def clock(request: web.Request) -> web.Response:
    """The page dates a decision by this clock: the latest decision wins, and a browser's may be wrong."""
    return answer({"time": request.app[SITE].fleet.clock()})


@routes.get("/static/{name}")
@public
async def static(request: web.Request) -> web.Response:
    name = request.match_info["name"]
    if name != _PLOTLY and name not in _own_files():
        raise web.HTTPNotFound
    asset = await asyncio.to_thread(_asset, name)
    # The page's own files are checked at every load, so that an upgrade never mixes old ones with new.
    caching = "max-age=86400" if name == _PLOTLY else "no-cache"
    headers = {"ETag": f'W/"{asset.tag}"', "Cache-Control": caching, "Vary": "Accept-Encoding"}
    if any(tag.value == asset.tag for tag in request.if_none_match or ()):
        return web.Response(status=304, headers=headers)
    body = asset.packed
    if "gzip" in request.headers.get("Accept-Encoding", "").lower():
        headers["Content-Encoding"] = "gzip"
    else:
        body = await asyncio.to_thread(gzip.decompress, body)
    return web.Response(body=body, content_type=_TYPES[Path(name).suffix], charset="utf-8", headers=headers)


@dataclass(frozen=True)
class _Asset:
    packed: bytes
    tag: str


@cache
def _own_files() -> frozenset[str]:
    return frozenset(path.name for path in WEB.iterdir() if path.suffix in _TYPES)


@cache
def _asset(name: str) -> _Asset:
    content = (plotly_script() if name == _PLOTLY else WEB / name).read_bytes()
    return _Asset(gzip.compress(content, 6), hashlib.sha256(content).hexdigest()[:20])
