"""The OpenAPI document, with its schemas drawn from the types that the routes take and give."""

from __future__ import annotations

from functools import cache
from importlib.metadata import version
from typing import Annotated, Any

from aiohttp import web
from pydantic import Field, TypeAdapter

from monitor.assessment.result import Assessment, Overview
from monitor.events import Event
from monitor.events.history import ReleaseHistory
from monitor.server.auth import answer, public
from monitor.server.gates import Gate
from monitor.server.releases import VIEWS

routes = web.RouteTableDef()
AnyEvent = Annotated[Event, Field(discriminator="type")]
Json = dict[str, Any]
_TEXT: Json = {"type": "string"}
_ANY: Json = {"type": "object"}


@routes.get("/api/v1/openapi.json")
@public
async def openapi(request: web.Request) -> web.Response:
    return answer(document())


@cache
def document() -> Json:
    types: Json = {
        "Event": AnyEvent,
        "Assessment": Assessment,
        "Overview": Overview,
        "Gate": Gate,
        "ReleaseHistory": ReleaseHistory,
    }
    found, shared = TypeAdapter.json_schemas(
        [(name, "validation", TypeAdapter(kind)) for name, kind in types.items()],
        ref_template="#/components/schemas/{model}",
    )
    error = {"type": "object", "required": ["error"], "properties": {"error": _TEXT}}
    tokens = {
        "write": "RELMON_WRITE_TOKEN, if set.",
        "read": "RELMON_READ_TOKEN, if set, or the write token.",
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "relmon", "version": version("relmon")},
        "paths": _writing() | _reading() | _open(),
        "components": {
            "schemas": shared["$defs"] | {"Event": found["Event", "validation"], "Error": error},
            "securitySchemes": {
                name: {"type": "http", "scheme": "bearer", "description": text}
                for name, text in tokens.items()
            },
        },
    }


def _writing() -> Json:
    events = {"oneOf": [_named("Event"), _list_of(_named("Event"))]}
    receipt = {"type": "object", "properties": {"accepted": {"type": "integer"}, "warnings": _list_of(_TEXT)}}
    refusals = {
        400: _error("Bad input, with its line, field and fix. None of it was counted."),
        403: _error("It came from a web page of another origin."),
        413: _error("The body is over 16 MiB, or for OTLP 64 MiB."),
        503: _error("It cannot be stored now. Send it again."),
    }
    stored = {202: _reply("The events are durable.", receipt)} | refusals
    native = _body(
        {"application/json": events, "application/x-ndjson": _TEXT, "application/cloudevents+json": _ANY}
    )
    webhook, otlp = (
        _body({"application/json": _ANY}),
        _body({"application/x-protobuf": {}, "application/json": _ANY}),
    )
    exported = {200: _reply("OTLP's own response, in the encoding of the request.")} | refusals
    feed = {"name": "name", "in": "path", "required": True, "schema": _TEXT}
    signature = {"name": "Sentry-Hook-Signature", "in": "header", "schema": _TEXT}
    return {
        "/api/v1/events": _route(
            "post", "Take an event, an array of them, or JSON Lines.", "write", stored, **native
        ),
        "/api/v1/feeds/sentry": _route(
            "post",
            "Take a Sentry webhook, by its signature.",
            "write",
            stored,
            parameters=[signature],
            **webhook,
        ),
        "/api/v1/feeds/{name}": _route(
            "post",
            "Take a built-in feed, or one that the policy maps.",
            "write",
            stored,
            parameters=[feed],
            **webhook,
        ),
        "/v1/logs": _route("post", "Take OTLP logs.", "write", exported, **otlp),
        "/v1/traces": _route("post", "Take OTLP traces.", "write", exported, **otlp),
        "/v1/metrics": _route(
            "post",
            "Tell an SDK that OTLP metrics are not taken.",
            "write",
            {400: _reply("What to do.")},
            **otlp,
        ),
        "/api/{project}/{endpoint}/": _route(
            "post",
            "Tell a Sentry SDK that the monitor is no DSN. The endpoint is `envelope` or `store`.",
            None,
            {400: _error("What to do.")},
            parameters=[feed | {"name": "project"}, feed | {"name": "endpoint"}],
        ),
    }


def _reading() -> Json:
    listed = {
        "type": "object",
        "properties": {"releases": _list_of({"anyOf": [_named("Assessment"), _named("Overview")]})},
    }
    views = "summary: an Overview. detail: with `policy` and `charts`. faults: an Overview with `fault_list`."
    view = _query("view") | {"schema": {"enum": list(VIEWS), "default": "full"}, "description": views}
    unloaded = _query("unloaded") | {
        "schema": {"type": "boolean", "default": True},
        "description": "false leaves out the retired and idle releases that would be read from disk.",
    }
    wait = _query("wait") | {
        "schema": {"type": "boolean", "default": True},
        "description": "With false, a summary says `unknown` where a first verdict would keep it waiting.",
    }
    away = {503: _error("A worker that owns some of the releases does not answer.")}
    unnamed = {400: _error("A name is missing, empty or not known.")}
    metadata = {
        "type": "object",
        "properties": dict.fromkeys(("product", "release", "stage", "token"), _TEXT),
    }
    return {
        "/api/v1/releases": _route(
            "get",
            "The assessments of all releases, or of those with the given names.",
            "read",
            {200: _reply("In order of product, release and stage.", listed), 400: _error("A wrong view.")}
            | away,
            parameters=[_query("product"), _query("release"), _query("stage"), view, unloaded, wait],
        ),
        "/api/v1/history": _route(
            "get",
            "One release's changes of verdict and advice, its triage and its shipping.",
            "read",
            {200: _reply("Empty for a release never seen.", _named("ReleaseHistory"))} | unnamed | away,
            parameters=[_query("product", True), _query("release", True), _query("stage")],
        ),
        "/api/v1/products": _route(
            "get",
            "This worker's own products, as other workers ask for them. The answer's form may change.",
            "read",
            {200: _reply("What `view` asks for: names, use or strays.", _ANY)},
            parameters=[_query("view"), _query("product"), _query("known")],
        ),
        "/api/v1/gate": _route(
            "get",
            "One release's verdict, for Argo Rollouts.",
            "read",
            {200: _reply("Whatever the verdict, also for a release never seen.", _named("Gate"))} | unnamed,
            parameters=[_query("product", True), _query("release", True), _query("stage")],
        ),
        "/api/v1/gate/flagger": _route(
            "post",
            "One release's verdict, for Flagger. The read token may be in the metadata.",
            "read",
            {200: _reply("Ready."), 412: _reply("Not ready, or unknown: the reason in one line.")} | unnamed,
            **_body({"application/json": {"type": "object", "properties": {"metadata": metadata}}}),
        ),
        "/api/v1/gate/flagger/rollback": _route(
            "post",
            "Whether to roll a release back, for Flagger. The read token may be in the metadata.",
            "read",
            {200: _reply("The advice is stop."), 412: _reply("The advice is ship or wait.")} | unnamed,
            **_body({"application/json": {"type": "object", "properties": {"metadata": metadata}}}),
        ),
        "/api/v1/export": _route(
            "get",
            "The whole state, as events.",
            "read",
            {200: _reply("JSON Lines. It breaks off on failure.")} | away,
        ),
        "/metrics": _route(
            "get", "This worker's metrics.", "read", {200: _reply("Prometheus's text format.")}
        ),
    }


def _open() -> Json:
    probe = {200: _reply("Yes."), 503: _error("No, and why.")}
    return {
        "/healthz": _route("get", "Can this worker make progress?", None, probe),
        "/readyz": _route("get", "Should this worker be sent requests?", None, probe),
        "/": _route("get", "The web page.", None, {200: _reply("HTML.")}),
        "/api/v1/clock": _route(
            "get",
            "The monitor's time, to date a decision by.",
            None,
            {200: _reply("`time`, in Unix seconds.", _ANY)},
        ),
        "/api/v1/openapi.json": _route("get", "This document.", None, {200: _reply("OpenAPI 3.1.", _ANY)}),
    }


def _route(method: str, summary: str, token: str | None, replies: dict[int, Json], **more: Any) -> Json:
    responses = {str(status): reply for status, reply in replies.items()}
    if token:
        responses["401"] = _error(f"The {token} token is missing or wrong.")
        more["security"] = [{token: []}, {}]
    return {method: {"summary": summary, **more, "responses": dict(sorted(responses.items()))}}


def _body(kinds: Json) -> Json:
    return {
        "requestBody": {"required": True, "content": {kind: {"schema": one} for kind, one in kinds.items()}}
    }


def _reply(description: str, schema: Json | None = None) -> Json:
    return {"description": description} | (
        {"content": {"application/json": {"schema": schema}}} if schema else {}
    )


def _error(description: str) -> Json:
    return _reply(description, _named("Error"))


def _query(name: str, required: bool = False) -> Json:
    return {"name": name, "in": "query", "required": required, "schema": _TEXT}


def _named(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}


def _list_of(items: Json) -> Json:
    return {"type": "array", "items": items}
