"""The strays that refused input leaves, so that a failure is not forgotten for being badly written."""

from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import orjson
from xxhash import xxh3_64_hexdigest

from monitor.events.types import MAX_NAME, MAX_TIME, TYPES, Event, Failure, Refusal, Stray
from monitor.events.validation import MAX_AHEAD, EventError, tidied, time_factor, validate

# The fault of a stray that stands for unread input is this, and then the name of the feed.
UNREAD = "unread:"
# The product of a stray that names none. Unread input that is stored under it holds every product.
NO_PRODUCT = "?"
_KEPT_MESSAGE = 300


def stray_for(data: object, now: float) -> Stray | None:
    """What a rejected event leaves behind if it may have been a failure of a product that it names.

    Args:
        data: The event as it was sent.
        now: The present, which dates the stray: the event's own time may be the very thing that is wrong.

    Returns:
        A stray with every field that could be read, or None.

    >>> stray_for({"type": "failure", "product": "shop", "time": 1772445641000}, 2e9).refusal["time"]
    1772445641.0
    """
    if not isinstance(data, dict) or not may_be_failure(data):
        return None
    data = tidied(data)
    kept: dict[str, Any] = {"type": "stray", "product": product_of(data), "time": now}
    if not _is_valid(kept, now):
        return None
    for name in ("id", "fault", "count", "severity", "message"):
        if name in data and _is_valid(kept | {name: data[name]}, now):
            kept[name] = data[name]
    refusal = _refusal(data, kept, now)
    if any(name in data and name not in kept for name in ("severity", "count")):
        # "fatal", say, or a count in quotes: it may be as bad as can be.
        kept["severity"] = "critical"
    stray = validate(kept | {"refusal": refusal}, now)
    assert isinstance(stray, Stray)
    return stray


def product_of(data: dict[str, Any]) -> str | None:
    """The product that a rejected event names, even as a number."""
    product = data.get("product")
    return str(product) if type(product) in (str, int, float) else None


def is_for_every_product(event: Event) -> bool:
    """Whether an event is the doubt of input that names no product, or a triage that may end it."""
    if event.product != NO_PRODUCT:
        return False
    return event.type == "triage" or (event.type == "stray" and is_unread(event))


def may_be_failure(data: dict[str, Any]) -> bool:
    """Whether a rejected object is not plainly an event of another type."""
    kind = data.get("type")
    return not isinstance(kind, str) or kind.strip().lower() not in TYPES.keys() - {"failure", "stray"}


def stray_of_good(event: Failure | Stray, now: float) -> Stray:
    """What a good failure leaves behind when it is refused along with the rest of its request."""
    if event.type == "stray" and event.refusal is not None:
        return event
    refusal = Refusal(time=event.time, severity=event.severity)
    if event.type == "failure":
        refusal |= {"release": event.release, "stage": event.stage}
    if event.id is None:
        refusal["key"] = _key([event.fault, event.message, event.count, refusal])
    return Stray(
        product=event.product,
        time=now,
        id=event.id,
        fault=event.fault,
        count=event.count,
        severity=event.severity,
        message=event.message and event.message[:_KEPT_MESSAGE],
        refusal=refusal,
    )


def unread_stray(product: str, feed: str, problem: str, now: float) -> Stray | None:
    """What stands for input of `feed` that could not be read. None if `product` cannot name a product."""
    fields = {"product": product, "fault": UNREAD + feed, "message": _printable(problem)[:_KEPT_MESSAGE]}
    with suppress(EventError):
        stray = validate({"type": "stray", "time": now, "refusal": {"unread": True}} | fields, now)
        assert isinstance(stray, Stray)
        return stray
    return None


def is_unread(stray: Stray) -> bool:
    """Whether a stray stands for input that was not read, and so for any number of failures."""
    return stray.refusal is not None and stray.refusal.get("unread", False)


def with_witness(unread: Stray, event: Event) -> Stray:
    """A stray for unread input that ends when `event`, which came with that input, is sent again."""
    return replace(unread, refusal=Refusal(unread=True, time=event.time, witness=witness_of(event)))


def witness_of(event: Event) -> str:
    """With its time, this tells an event from others."""
    names = [getattr(event, name, None) for name in ("type", "id", "release", "stage", "fault", "amount")]
    return xxh3_64_hexdigest(orjson.dumps(names))


def _refusal(data: dict[str, Any], kept: dict[str, Any], now: float) -> dict[str, Any]:
    names = {name: data.get(name) for name in ("release", "stage")}
    refusal: dict[str, Any] = {name: value for name, value in names.items() if _is_name(value)}
    if "severity" in kept:
        refusal["severity"] = kept["severity"]
    refusal |= _time_of(data.get("time"), now)
    if "id" not in kept:
        # With no time to go by, an event that comes again cannot be told from another failure.
        moment = refusal.get("time", now)
        refusal["key"] = _key([{**kept, "time": moment}, refusal])
    return refusal


def _time_of(value: object, now: float) -> dict[str, Any]:
    """The time that an event gives, or what it probably meant, or nothing."""
    with suppress(EventError):
        return {"time": validate({"type": "stray", "product": NO_PRODUCT, "time": value}, now).time}
    with suppress(ValueError, TypeError, OverflowError):
        guess = _guessed_time(value)
        if 0 <= guess <= min(now + MAX_AHEAD, MAX_TIME):
            return {"time": guess, "guessed": True}
    return {}


def _guessed_time(value: Any) -> float:
    with suppress(ValueError):
        number = float(value)
        return number / (time_factor(number) or 1)
    moment = datetime.fromisoformat(value)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _is_valid(data: dict[str, Any], now: float) -> bool:
    try:
        validate(data, now)
    except EventError:
        return False
    return True


def _is_name(value: object) -> bool:
    return isinstance(value, str) and len(value) <= MAX_NAME and _printable(value) == value


def _printable(text: str) -> str:
    """Without the lone surrogates that JSON cannot carry."""
    return text.encode(errors="replace").decode()


def _key(content: object) -> str:
    return xxh3_64_hexdigest(orjson.dumps(content, option=orjson.OPT_SORT_KEYS))
