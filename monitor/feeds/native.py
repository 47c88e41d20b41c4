"""relmon's own events: one JSON object, an array of them, or JSON Lines."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import orjson

from monitor.events import Event, Stray
from monitor.events.encoding import to_json
from monitor.events.refusals import (
    NO_PRODUCT,
    is_unread,
    may_be_failure,
    stray_of_good,
    unread_stray,
    with_witness,
)
from monitor.events.refused_decisions import is_of_decision, stray_for_decision
from monitor.feeds.json_scanner import AT_ONCE, EMPTY, Broken, Scanned, scan_body, text_of
from monitor.feeds.parsed import MAX_BODY, MAX_REJECTED, NATIVE_FEED, Parsed, Rejected
from monitor.feeds.product_search import MAX_PRODUCTS, products_in

FEED = NATIVE_FEED
# Of a request that is refused whole, this many failures of a product leave a stray each.
MAX_STRAYS = 1000
_TEXT_FIELD = re.compile(r'"(type|product|release|stage|id|fault|severity|time)"\s*:\s*"([^"\\]{1,1024})"')
_NUMERIC_TIME = re.compile(r'"time"\s*:\s*([0-9.]{1,24})\s*[,}]')
_TOO_LARGE = f"over the limit of {MAX_BODY // 2**20} MiB; send it in smaller parts"
_GAVE_UP = f"not read from here on, after {MAX_REJECTED:,} bad events; fix those and send the rest again"


def parse(body: bytes, now: float, into: Parsed | None = None) -> Parsed:
    """The events in a request body or a Kafka record. It never raises: what is wrong goes to `rejected`.

    Args:
        body: One JSON object, an array of them, or JSON Lines, in any Unicode encoding.
        now: The present, in Unix seconds.
        into: Where to add them, in place of a new result.

    Returns:
        The good events and the bad ones.

    >>> [str(bad) for bad in parse(b'{"type": "heartbeat", "time": 0}', 2e9).rejected]
    ['line 1, product: missing or empty; add it, as in "product": "checkout"']
    """
    parsed = Parsed() if into is None else into
    if len(body) > MAX_BODY:
        _reject_unread(_TOO_LARGE, None, body, now, parsed)
    elif not _parse_at_once(body, now, parsed):
        _parse_values(body, now, parsed)
    return parsed


def strays_of_refused(parsed: Parsed, now: float, later: Mapping[str, Event] | None = None) -> list[Stray]:
    """What a request leaves of which nothing is stored.

    Args:
        parsed: The request, as far as it was read.
        now: The present, in Unix seconds.
        later: Each product's last event, where one was found past the part that was read.

    Returns:
        A stray for each failure, good or bad, and for each other event that could hold a release. One stray
        stands for a product's failures past `MAX_STRAYS`. Like any stray for unread input, it ends when the
        product's last good event is sent again.
    """
    strays: list[Stray] = []
    for product, own in _strays_by_product(parsed, now).items():
        strays += own[:MAX_STRAYS]
        if len(own) > MAX_STRAYS:
            problem = f"a request with over {MAX_STRAYS:,} failures was refused"
            strays += filter(None, [unread_stray(product, FEED, problem, now)])

    witnesses = _last_good([*parsed.events, *(later or {}).values()])
    return [_witnessed(stray, witnesses.get(stray.product)) for stray in strays]


def _strays_by_product(parsed: Parsed, now: float) -> dict[str, list[Stray]]:
    by_product: dict[str, list[Stray]] = {}
    for stray in parsed.strays():
        by_product.setdefault(stray.product, []).append(stray)
    for event in parsed.events:
        own = by_product.setdefault(event.product, [])
        if len(own) > MAX_STRAYS:
            continue
        if event.type == "failure" or event.type == "stray":
            own.append(parsed.numbered(stray_of_good(event, now)))
        elif event.type in ("triage", "change", "alert"):
            own += filter(None, [stray_for_decision(orjson.loads(to_json(event)), now)])
    return by_product


def _witnessed(stray: Stray, last_good: Event | None) -> Stray:
    if last_good is None or not is_unread(stray) or is_of_decision(stray):
        return stray
    return with_witness(stray, last_good)


def parse_head(head: bytes, problem: str, now: float, others: Iterable[str] = ()) -> Parsed:
    """What can be made of the start of a request that is not read to its end.

    Args:
        head: As much of its body as was had.
        problem: Why the rest is not read.
        now: The present, in Unix seconds.
        others: The products that the rest may be about.

    Returns:
        The events of `head`, and a stray of unread input for each of their products and of `others`.
    """
    parsed = parse(head[:MAX_BODY], now)
    if not parsed.events:
        parsed = Parsed()
    elif parsed.rejected and isinstance(parsed.rejected[-1].data, str):
        # The event in which it breaks off is part of the rest.
        parsed.rejected.pop()
    products = {*_last_good(parsed.events), *products_in(head, now), *others}
    _reject_for(products, Rejected(problem, data=head[:AT_ONCE].decode(errors="replace")), now, parsed)
    return parsed


def _last_good(events: Iterable[Event]) -> dict[str, Event]:
    return {event.product: event for event in events if event.type != "stray" or event.refusal is None}


def _parse_at_once(body: bytes, now: float, parsed: Parsed) -> bool:
    """The quick way, for one small and well-formed document. False if it has to be scanned."""
    if len(body) > AT_ONCE:
        return False
    try:
        document = orjson.loads(body)
    except orjson.JSONDecodeError:
        return False
    if type(document) is not list:
        parsed.add(document, now, 1)
        return True
    members = Parsed(unknown=parsed.unknown)
    for data in document:
        members.add(data, now)
        if members.rejected:
            # Only the scanner knows on which line a member stands.
            return False
    parsed.events += members.events
    return True


def _parse_values(body: bytes, now: float, parsed: Parsed) -> None:
    most = len(parsed.rejected) + MAX_REJECTED
    for found in scan_body(body):
        if len(parsed.rejected) >= most:
            products = products_in(text_of(body).encode(errors="replace"), now)
            _reject_for(products, Rejected(_GAVE_UP, line=found.line, item=found.item), now, parsed)
            return
        if isinstance(found.value, Broken):
            _reject_broken(found, now, parsed)
        else:
            parsed.add(found.value, now, found.line, found.item)


def _reject_broken(found: Scanned, now: float, parsed: Parsed) -> None:
    """One cut-off event often still says enough to be known when it comes again."""
    broken: Broken = found.value
    rejected = Rejected(broken.problem, line=found.line + broken.lines_in, data=broken.text)
    if broken.problem == EMPTY:
        parsed.rejected.append(rejected)
        return

    legible = _legible_fields(broken.text)
    if legible is None or not _is_told_by(legible, found.item):
        _reject_unread(broken.problem, rejected.line, broken.text.encode(errors="replace"), now, parsed)
        return
    stray, orphan = parsed.left_by(legible, now)
    parsed.rejected.append(replace(rejected, stray=_as_critical(stray), orphan=_as_critical(orphan)))


def _legible_fields(text: str) -> dict[str, Any] | None:
    """What can be made out of broken text. None if it may hold more than one event."""
    pairs = _TEXT_FIELD.findall(text, 0, AT_ONCE)
    legible: dict[str, Any] = dict(pairs)
    if len(legible) < len(pairs) or len(text) > AT_ONCE:
        return None
    if time := _NUMERIC_TIME.search(text):
        legible["time"] = time[1]
    if legible.get("type") == "triage":
        # Its status is not among the legible fields, so a minor severity alone must not pass for all of it.
        legible.pop("severity", None)
    return legible


def _is_told_by(legible: dict[str, Any], item: int | None) -> bool:
    """Whether the legible fields say all that was lost. In an array, an error may take later members too."""
    if not may_be_failure(legible):
        return item is None
    return item in (None, 1) and not legible.keys().isdisjoint(("id", "fault", "time"))


def _as_critical(stray: Stray | None) -> Stray | None:
    """The part of a failure that cannot be read may hold its severity or its count."""
    return stray and replace(stray, severity="critical")


def _reject_unread(problem: str, line: int | None, text: bytes, now: float, parsed: Parsed) -> None:
    rejected = Rejected(problem, line=line, data=text[:AT_ONCE].decode(errors="replace"))
    _reject_for(products_in(text, now), rejected, now, parsed)


def _reject_for(products: set[str], rejected: Rejected, now: float, parsed: Parsed) -> None:
    """File input that was not read, with a stray for each of `products`, or one for all if they are many."""
    named = sorted(products) if len(products) <= MAX_PRODUCTS else [NO_PRODUCT]
    strays = [stray for one in named if (stray := unread_stray(one, FEED, rejected.problem, now))]
    if strays:
        parsed.rejected.append(replace(rejected, stray=strays[0]))
        parsed.events += strays[1:]
    else:
        orphan = unread_stray(NO_PRODUCT, FEED, rejected.problem, now)
        parsed.rejected.append(replace(rejected, orphan=orphan))
