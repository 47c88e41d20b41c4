"""The web application: every route, behind one guard."""

from aiohttp import web

from monitor.server import export, gates, history, metrics, openapi, page, releases
from monitor.server.auth import answer, guard, public
from monitor.server.site import SITE, Site

routes = web.RouteTableDef()


@routes.get("/healthz")
@public
async def healthz(request: web.Request) -> web.Response:
    return _probe(request.app[SITE].runtime.unhealthy())


@routes.get("/readyz")
@public
async def readyz(request: web.Request) -> web.Response:
    runtime = request.app[SITE].runtime
    return _probe(runtime.unhealthy() or runtime.unready())


def _probe(problem: str | None) -> web.Response:
    return (
        answer({"status": "ok"}) if problem is None else answer({"status": "failing", "error": problem}, 503)
    )


def build_app(site: Site, max_body: int) -> web.Application:
    app = web.Application(middlewares=[guard], client_max_size=max_body)
    app[SITE] = site
    app.on_response_prepare.append(_add_headers)
    for table in (
        routes,
        releases.routes,
        export.routes,
        gates.routes,
        history.routes,
        metrics.routes,
        page.routes,
        openapi.routes,
    ):
        app.add_routes(table)
    return app


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers["X-Content-Type-Options"] = "nosniff"
    # A cached "ready" is a false one.
    response.headers.setdefault("Cache-Control", "no-store")
