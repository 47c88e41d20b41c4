"""What a request's span says: its route, how it ended, and whether it was real use."""

import re
from functools import lru_cache
from urllib.parse import urlsplit

from monitor.feeds.live import otlp_wire as wire
from monitor.feeds.live.delivery import first
from monitor.feeds.live.otlp_wire import Span
from monitor.feeds.live.probes import PROBE_AGENT, PROBE_PATH
from monitor.fingerprint.text import without_values

HTTP_STATUS = ("http.response.status_code", "http.status_code")
_ANY_STATUS = (*HTTP_STATUS, "rpc.response.status_code", "rpc.grpc.status_code")
_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "HTTP")
# Further into a path than this, a word may be a user's name.
_SECTION = re.compile(r"(?:/api)?(?:/v\d+)?/[^/]*")
_PROBE_PATH, _PROBE_AGENT = re.compile(PROBE_PATH), re.compile(PROBE_AGENT)
# The trace state has the threshold `th`, or from older SDKs the exponent `p`. Zero keeps every span.
_SAMPLED = re.compile(r"(?:^|,)\s*ot=(?:[^,]*;)?(?:th|p):0*[1-9a-f]")


def has_failed(span: Span) -> bool:
    """Whether a request failed. Some SDKs leave the status unset and say so only in an attribute."""
    if span.status != wire.UNSET:
        return span.status == wire.ERROR
    status = first(span.attributes, HTTP_STATUS) or ""
    if status:
        return status.startswith("5")
    escaped = (event.get("exception.escaped", "").lower() == "true" for _, event in span.events)
    return bool(span.attributes.get("error.type")) or any(escaped)


def has_succeeded(span: Span) -> bool:
    """Go and JavaScript record an exception and leave the status unset, so then it takes a response."""
    if has_failed(span) or span.kind in (wire.CLIENT, wire.PRODUCER):
        return False
    raised = any(key.startswith("exception.") for _, event in span.events for key in event)
    return not raised or span.status == wire.OK or first(span.attributes, _ANY_STATUS) is not None


def operation(span: Span) -> str:
    """The span's name, as in `GET /cart/*`, without ids where no route has taken them out."""
    if "http.route" in span.attributes:
        return span.name
    name = span.name
    if name in _METHODS and (section := _SECTION.match(_path(span))):
        name += f" {section[0]}"
    return re.sub(r"[^/\s]+", lambda word: without_values(word[0]), name[:400].partition("?")[0])


def is_use(span: Span, ignored_routes: tuple[str, ...]) -> bool:
    """False for a health probe, a scrape of metrics, or one of `ignored_routes`."""
    agent = first(span.attributes, ("user_agent.original", "http.user_agent")) or ""
    if _is_probe_agent(agent[:400]):
        return False
    names = (span.attributes.get("http.route"), _path(span), span.name, span.name.partition(" ")[2])
    return not any(_is_ignored(name[:400], ignored_routes) for name in names if name)


def is_sampled(span: Span) -> bool:
    """Whether a sampler has marked the span as one that stands for several."""
    return bool(_SAMPLED.search(span.trace_state[:512])) or span.attributes.get("SampleRate", "1") != "1"


def _path(span: Span) -> str:
    if target := first(span.attributes, ("url.path", "http.target")):
        return target.partition("?")[0]
    try:
        return urlsplit(first(span.attributes, ("url.full", "http.url")) or "").path
    except ValueError:
        return ""


@lru_cache(maxsize=1024)
def _is_probe_agent(agent: str) -> bool:
    return _PROBE_AGENT.search(agent) is not None


@lru_cache(maxsize=4096)
def _is_ignored(name: str, routes: tuple[str, ...]) -> bool:
    """Only `*` is special in `routes`, since routes have brackets and question marks of their own."""
    patterns = (".*".join(map(re.escape, route.split("*"))) for route in routes)
    return bool(_PROBE_PATH.fullmatch(name)) or any(re.fullmatch(pattern, name) for pattern in patterns)
