"""relmon's own events: one JSON object, an array of them, or JSON Lines."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import Any

import orjson

from monitor.events import Event, Stray
from monitor.events.refusals import (
    NO_PRODUCT,
    is_unread,
    may_be_failure,
    stray_of_good,
    unread_stray,
    with_witness,
)
from monitor.feeds.json_scanner import AT_ONCE, EMPTY, Broken, Scanned, scan_body
from monitor.feeds.parsed import MAX_BODY, MAX_REJECTED, Parsed, Rejected

FEED = "events"
# Of a request that is refused whole, this many failures of a product leave a stray each.
MAX_STRAYS = 1000
_MOST_PRODUCTS = 1000
_TEXT_FIELD = re.compile(r'"(type|product|release|stage|id|fault|severity|time)"\s*:\s*"([^"\\]{1,1024})"')
_NUMERIC_TIME = re.compile(r'"time"\s*:\s*([0-9.]{1,24})\s*[,}]')
_TOO_LARGE = f"over the limit of {MAX_BODY // 2**20} MiB; send it in smaller parts"
_GAVE_UP = f"not read from here on, after {MAX_REJECTED:,} bad events; fix those and send the rest again"


def parse(body: bytes, now: float, into: Parsed | None = None) -> Parsed:
    """The events in a request body or a Kafka record. It never raises: what is wrong goes to `rejected`.

    Args:
        now: The present, in Unix seconds.
        into: Where to add them, in place of a new result.

    >>> [str(bad) for bad in parse(b'{"type": "heartbeat", "time": 0}', 2e9).rejected]
    ['line 1, product: missing or empty; add it, as in "product": "checkout"']
    """
    parsed = Parsed() if into is None else into
    if len(body) > MAX_BODY:
        _reject_unread(_TOO_LARGE, None, body[:AT_ONCE].decode(errors="replace"), now, parsed)
    elif not _parse_at_once(body, now, parsed):
        _parse_values(body, now, parsed)
    return parsed


def strays_of_refused(parsed: Parsed, now: float) -> list[Stray]:
    """What a request leaves of which nothing is stored: a stray for each failure in it, good or bad.

    One stray stands for a product's failures past `MAX_STRAYS`. Like any stray for unread input, it ends when
    the product's last good event is sent again.
    """
    by_product: dict[str, list[Stray]] = {}
    for stray in parsed.strays():
        by_product.setdefault(stray.product, []).append(stray)
    for event in parsed.events:
        if event.type == "failure" or event.type == "stray":
            held = by_product.setdefault(event.product, [])
            if len(held) <= MAX_STRAYS:
                held.append(parsed.numbered(stray_of_good(event, now)))

    strays, last_good = [], _last_good(parsed.events)
    for product, held in by_product.items():
        strays += held[:MAX_STRAYS]
        if len(held) > MAX_STRAYS:
            problem = f"a request with over {MAX_STRAYS:,} failures was refused"
            strays += filter(None, [unread_stray(product, FEED, problem, now)])
    return [
        with_witness(stray, last_good[stray.product])
        if is_unread(stray) and stray.product in last_good
        else stray
        for stray in strays
    ]


def parse_head(head: bytes, problem: str, now: float) -> Parsed:
    """What can be made of the start of a request whose rest cannot be had, for the reason `problem`."""
    parsed = parse(head[:MAX_BODY], now)
    if parsed.events and parsed.rejected and isinstance(parsed.rejected[-1].data, str):
        # The event in which it breaks off is part of the rest.
        parsed.rejected.pop()
    if parsed.events:
        _reject_for(_last_good(parsed.events), Rejected(problem), now, parsed)
    else:
        parsed = Parsed()
        _reject_unread(problem, None, head[:AT_ONCE].decode(errors="replace"), now, parsed)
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
    before, most = len(parsed.events), len(parsed.rejected) + MAX_REJECTED
    for found in scan_body(body):
        if len(parsed.rejected) >= most:
            products = {event.product for event in (*parsed.events[before:], *parsed.strays())}
            _reject_for(products, Rejected(_GAVE_UP, line=found.line, item=found.item), now, parsed)
            return
        if isinstance(found.value, Broken):
            _reject_broken(found, now, parsed)
        else:
            parsed.add(found.value, now, found.line, found.item)


def _reject_broken(found: Scanned, now: float, parsed: Parsed) -> None:
    """One cut-off failure often still says enough to be known when it comes again."""
    broken: Broken = found.value
    line, pairs = found.line + broken.lines_in, _TEXT_FIELD.findall(broken.text, 0, AT_ONCE)
    legible: dict[str, Any] = dict(pairs)
    is_one_event = len(legible) == len(pairs) and len(broken.text) <= AT_ONCE
    if time := _NUMERIC_TIME.search(broken.text, 0, AT_ONCE):
        legible["time"] = time[1]
    # In an array, an error may take the members after it too.
    stands_alone = is_one_event and found.item is None
    can_be_known = is_one_event and found.item in (None, 1) and may_be_failure(legible)

    if broken.problem == EMPTY or (stands_alone and not may_be_failure(legible)):
        parsed.rejected.append(Rejected(broken.problem, line=line, data=broken.text))
    elif can_be_known and not legible.keys().isdisjoint(("id", "fault", "time")):
        stray, orphan = parsed.left_by(legible, now)
        # The part that cannot be read may hold its severity or its count.
        stray, orphan = (one and replace(one, severity="critical") for one in (stray, orphan))
        parsed.rejected.append(Rejected(broken.problem, None, line, None, broken.text, stray, orphan))
    else:
        _reject_unread(broken.problem, line, broken.text, now, parsed)


def _reject_unread(problem: str, line: int | None, text: str, now: float, parsed: Parsed) -> None:
    products = {value for name, value in _TEXT_FIELD.findall(text, 0, AT_ONCE) if name == "product"}
    _reject_for(products, Rejected(problem, line=line, data=text[:AT_ONCE]), now, parsed)


def _reject_for(products: Iterable[str], rejected: Rejected, now: float, parsed: Parsed) -> None:
    """File input that was not read, with a stray for each of `products`."""
    named = islice(sorted(products), _MOST_PRODUCTS)
    strays = [stray for one in named if (stray := unread_stray(one, FEED, rejected.problem, now))]
    if strays:
        parsed.rejected.append(replace(rejected, stray=strays[0]))
        parsed.events += strays[1:]
    else:
        parsed.rejected.append(
            replace(rejected, orphan=unread_stray(NO_PRODUCT, FEED, rejected.problem, now))
        )
