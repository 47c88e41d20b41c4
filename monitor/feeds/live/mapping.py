"""Any JSON, through the paths that the policy gives for each field."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from monitor.events.validation import time_factor
from monitor.feeds.live import cloudevents
from monitor.feeds.live.delivery import Delivery, Place, place_of, table, text
from monitor.fingerprint.naming import place_in
from monitor.policy.feeds import Mapped, Paths

_NUMBER = re.compile(r"-?[0-9]{1,24}(\.[0-9]+)?([eE][-+]?[0-9]{1,3})?")


def read(body: bytes, feed: Mapped, delivery: Delivery) -> None:
    """Add an event for each item of the documents in `body` to `delivery`."""
    for document in cloudevents.documents(body, delivery):
        found = _find(document, feed.items) if feed.items else document
        if found is None and feed.items:
            delivery.reject(f"it has nothing at {feed.items}; check items in the policy", document)
            continue
        for item in found if isinstance(found, list) else [found]:
            if isinstance(item, dict):
                _add_item(_Item(item, document), feed, delivery)
            else:
                delivery.reject("an item is not a JSON object; check items in the policy", item)


class _Item(NamedTuple):
    """One item, and the document that holds it."""

    fields: dict[str, Any]
    document: Any

    def at(self, path: str | None) -> Any:
        """A path starts at the item, or after `$.` at the document."""
        if path is None:
            return None
        return _find(self.document, path[2:]) if path.startswith("$.") else _find(self.fields, path)


def _add_item(item: _Item, feed: Mapped, delivery: Delivery) -> None:
    paths = feed.fields
    kind = feed.types.get(_word(item.at(paths.type)) or "", feed.type)
    if kind == "ignore":
        return
    place = place_of(feed, *(text(item.at(path)) for path in (paths.product, paths.release, paths.stage)))
    time = _time(item.at(paths.time), feed) if paths.time else delivery.now
    if kind == "heartbeat":
        delivery.heartbeat(place, time)
        return

    identity = _identity(item, place, time, paths, delivery)
    fields = {"time": time, "start": _time(item.at(paths.start), feed), "id": identity}
    if kind == "failure":
        _add_failure(item, place, fields, paths, delivery)
    elif identity is None:
        delivery.warn(f"exposure has no id at {paths.id}; send one", item.fields)
    else:
        delivery.add(kind, place, amount=_number(item.at(paths.amount)) if paths.amount else 1, **fields)


def _identity(item: _Item, place: Place, time: object, paths: Paths, delivery: Delivery) -> str | None:
    """The id of an item's event, by which it counts once however often it is sent."""
    if own := text(item.at(paths.id)):
        # An id of the whole document is shared by its items. Another feed may use the same ids.
        is_shared = paths.id is not None and paths.id.startswith("$.")
        return delivery.content_id(own) if is_shared else f"{delivery.source}:{own}"
    if cloudevents.recognises(table(item.document)) and (envelope := cloudevents.identity(item.document)):
        return delivery.content_id(envelope)
    # With no time, a failure that happens again looks just like one that is sent again.
    return delivery.content_id(item.fields, time, tuple(place)) if paths.time else None


def _add_failure(item: _Item, place: Place, fields: dict[str, Any], paths: Paths, delivery: Delivery) -> None:
    count = _number(item.at(paths.count))
    if count == 0:
        return
    message, stack = _word(item.at(paths.message)), text(item.at(paths.stack))
    fault = ":".join(filter(None, (_word(item.at(path)) for path in paths.fault)))
    if stack and (raised_in := place_in(stack, message or "")):
        fault += f"@{raised_in}"
    level = _word(item.at(paths.severity))
    delivery.failure(place, level, fault=fault or None, count=count, message=message, stack=stack, **fields)


def _find(value: Any, path: str) -> Any:
    """The value at a dotted path. A key may have dots of its own, as `service.version` has."""
    if isinstance(value, list):
        head, _, rest = path.partition(".")
        if not re.fullmatch(r"-?[0-9]+", head) or not -len(value) <= int(head) < len(value):
            return None
        return _find(value[int(head)], rest) if rest else value[int(head)]
    if not isinstance(value, dict):
        return None
    if path in value:
        return value[path]
    splits = ((path[: dot.start()], path[dot.end() :]) for dot in re.finditer(r"\.", path))
    inner = (_find(value[head], rest) for head, rest in splits if head in value)
    return next((found for found in inner if found is not None), None)


def _word(value: object) -> str | None:
    return str(value).lower() if isinstance(value, bool | float) else text(value)


def _number(value: Any) -> Any:
    return float(value) if isinstance(value, str) and _NUMBER.fullmatch(value.strip()) else value


def _time(value: Any, feed: Mapped) -> Any:
    """Unix time in any unit from seconds to nanoseconds, which its size tells, or text."""
    value = _number(value)
    if type(value) in (int, float):
        factor = time_factor(value)
        return value / factor if factor else value
    if isinstance(value, str) and feed.time_zone:
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(value)
            return moment.replace(tzinfo=moment.tzinfo or feed.time_zone).timestamp()
    return value
