"""Gates for Argo Rollouts and Flagger. A gate names its release, and never passes when it cannot tell."""

from __future__ import annotations

import hmac
from collections.abc import Iterable
from typing import Any

import orjson
from aiohttp import web
from typing_extensions import TypedDict

from monitor.assessment.result import Advice, Verdict
from monitor.assessment.words import sentence
from monitor.engine.errors import Unavailable
from monitor.events.release_key import ReleaseKey
from monitor.events.types import DEFAULT_STAGE
from monitor.server.auth import answer, bears, public, refuse
from monitor.server.releases import lookup
from monitor.server.site import SITE

routes = web.RouteTableDef()
_MAX_HOOK = 2**16


class Gate(TypedDict):
    """A gate's answer."""

    product: str
    release: str
    stage: str
    ready: bool
    verdict: Verdict
    advice: Advice
    reason: str


@routes.get("/api/v1/gate")
async def gate(request: web.Request) -> web.Response:
    """200 whatever the verdict, since Argo Rollouts counts any other status as an error and soon gives up."""
    try:
        key = named_release(request.query.items())
    except ValueError as error:
        return refuse(400, str(error))
    return answer(await _judge(request, key))


@routes.post("/api/v1/gate/flagger")
@public
async def flagger(request: web.Request) -> web.Response:
    """Passes while the release can ship."""
    return await _answer_flagger(request, passes_on="ship")


@routes.post("/api/v1/gate/flagger/rollback")
@public
async def flagger_rollback(request: web.Request) -> web.Response:
    """Flagger rolls back when this hook passes, so a monitor that cannot tell rolls nothing back."""
    return await _answer_flagger(request, passes_on="stop")


async def _answer_flagger(request: web.Request, passes_on: Advice) -> web.Response:
    """Flagger passes on a status up to 202. It cannot send a header, so the token may be in `metadata`."""
    metadata, access = await _metadata(request), request.app[SITE].access
    token = str(metadata.pop("token", "")).strip().encode()
    if access.read_token and not (
        bears(request, access.read_token, access.write_token)
        or hmac.compare_digest(token, access.read_token.encode())
    ):
        return refuse(401, "this needs the read token: give it as token in the webhook's metadata")
    try:
        key = named_release(metadata.items())
    except ValueError as error:
        return refuse(400, f"the webhook's metadata: {error}")
    found = await _judge(request, key)
    line = " ".join(f"{found['verdict']}: {found['reason']}".split())
    return web.Response(text=line, status=200 if found["advice"] == passes_on else 412)


async def _metadata(request: web.Request) -> dict[str, Any]:
    try:
        metadata = orjson.loads(await request.clone(client_max_size=_MAX_HOOK).read())["metadata"]
    except (ValueError, KeyError, TypeError, web.RequestPayloadError):
        return {}
    return metadata if isinstance(metadata, dict) else {}


def named_release(pairs: Iterable[tuple[str, Any]]) -> ReleaseKey:
    """Strict, because a misspelt or empty stage must not fall back to another stage, which may be ready."""
    names: dict[str, str] = {}
    for name, value in pairs:
        if name not in ReleaseKey._fields:
            raise ValueError(f"{name[:40]!r} is not known; give product, release and perhaps stage")
        if name in names or not isinstance(value, str) or not value:
            raise ValueError(f"give {name} once, as text that is not empty")
        names[name] = value
    if missing := [name for name in ("product", "release") if name not in names]:
        raise ValueError(f"give {' and '.join(missing)}: this is always about one release")
    return ReleaseKey(**{"stage": DEFAULT_STAGE} | names)


async def _judge(request: web.Request, key: ReleaseKey) -> Gate:
    verdict: Verdict = "unknown"
    stop = False
    reason = "No event of this release has been seen: check its product, release and stage."
    try:
        if found := await lookup(request, *key):
            verdict, reason = found["verdict"], found["reason"]
            # During an upgrade the owner may be of a version that gives no advice.
            stop = found.get("advice") == "stop"
    except Unavailable as error:
        reason = sentence(str(error))
    return Gate(
        product=key.product,
        release=key.release,
        stage=key.stage,
        ready=verdict == "ready",
        verdict=verdict,
        advice="ship" if verdict == "ready" else "stop" if stop else "wait",
        reason=reason,
    )
