"""What the live feeds share: reading JSON of any shape, naming releases, and keeping every failure."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import orjson
from xxhash import xxh3_128_hexdigest

from monitor.events.refusals import NO_PRODUCT, unread_stray
from monitor.events.types import MAX_FINGERPRINT
from monitor.feeds.json_scanner import AT_ONCE, EMPTY, Broken, scan_body
from monitor.feeds.parsed import MAX_REJECTED, Parsed, Rejected
from monitor.fingerprint.naming import cut
from monitor.policy.feed_table import Graded, Naming
from monitor.policy.feeds import Labelled
from monitor.policy.otlp import Otlp

_SHOWN = 65_536
_SEVERITIES = {
    **dict.fromkeys(("critical", "crit", "fatal", "emergency", "emerg", "panic", "blocker"), "critical"),
    **dict.fromkeys(("minor", "warning", "warn", "low", "info", "debug", "trace"), "minor"),
}


class Place(NamedTuple):
    """Where an item belongs, in relmon's names, as far as it says."""

    product: str | None
    release: str | None = None
    stage: str | None = None


class TooManyProblems(Exception):
    """The rest of a delivery is not worth reading."""


@dataclass
class Delivery:
    """One request body or Kafka record of the feed `source`. The names of its headers are in lower case."""

    source: str
    feed: Graded
    headers: Mapping[str, str]
    now: float
    parsed: Parsed
    # The products that the body names, where a format can make them out even in a broken one.
    suspects: Callable[[], Iterable[str | None]] = tuple
    _copies: Counter[str] = field(default_factory=Counter)
    _problems: int = 0

    def documents(self, body: bytes) -> Iterator[Any]:
        """The values of a JSON document, an array, JSON Lines or objects in a row. The rest is rejected."""
        if len(body) <= AT_ONCE:
            try:
                document = orjson.loads(body)
            except orjson.JSONDecodeError:
                pass
            else:
                yield from document if isinstance(document, list) else [document]
                return
        for _, _, value in scan_body(body):
            if not isinstance(value, Broken):
                yield value
            elif value.problem == EMPTY:
                self.warn(value.problem, value.text[:_SHOWN])
            else:
                self.reject(value.problem, value.text)

    def failure(self, place: Place, level: str | None, /, **fields: Any) -> None:
        """A failure, or a stray if it names no release, unless the policy ignores its level."""
        severity = severity_of(self.feed, level)
        if severity != "ignore":
            known = place if place.release else Place(place.product)
            self.add("failure" if place.release else "stray", known, severity=severity, **fields)

    def alert(self, place: Place, level: str | None, /, **fields: Any) -> None:
        """Whether an alert fires at present, unless the policy ignores its level."""
        severity = severity_of(self.feed, level)
        if place.product and severity != "ignore":
            self.add("alert", place, time=self.now, severity=severity, **fields)

    def heartbeat(self, place: Place, time: object) -> None:
        """A sign that the feed was alive at `time`, for every release of the place's product and stage."""
        self.add("heartbeat", place._replace(release=None), time=time)

    def add(self, kind: object, place: Place, /, **fields: Any) -> None:
        """Validate an event. Long texts are cut; a bad event that may be a failure leaves a stray."""
        given = {"type": kind, "source": self.source, **place._asdict(), **fields}
        event = {name: value for name, value in given.items() if value is not None}
        for name in ("id", "fault", "message"):
            if isinstance(value := event.get(name), str):
                event[name] = cut(value, MAX_FINGERPRINT)
        if place.product is None:
            fix = "send one, or set product in this feed's table of the policy"
            _, orphan = self.parsed.left_by(event, self.now)
            self._file(Rejected(f"an item names no product; {fix}", data=event, orphan=orphan))
            return
        before = len(self.parsed.rejected)
        self.parsed.add(event, self.now)
        if len(self.parsed.rejected) > before:
            self._file(self._explained(self.parsed.rejected.pop(), event))

    def _explained(self, bad: Rejected, event: dict[str, Any]) -> Rejected:
        """In the feed's own terms, and with a stray that is the same when the item is delivered again."""
        if bad.field == "release" and "release" not in event and isinstance(self.feed, Labelled | Otlp):
            bad = replace(bad, problem=f"missing; set {self.feed.release_from[0]} where it is sent from")
        if bad.stray and bad.stray.id is None:
            bad = replace(bad, stray=replace(bad.stray, id=digest(event)))
        return bad

    def warn(self, problem: str, data: object) -> None:
        """Something that cannot be used, and was no failure."""
        self._file(Rejected(problem, data=data))

    def reject(self, problem: str, data: object, products: Iterable[str | None] = ()) -> None:
        """Something unreadable. It leaves a stray with `products`, or else with those the policy names."""
        named = set(filter(None, products)) or set(filter(None, self.suspects()))
        in_policy = set(filter(None, (self.feed.product, *self.feed.products.values())))
        found = (unread_stray(name, self.source, problem, self.now) for name in sorted(named or in_policy))
        identity = digest(data)
        strays = [replace(stray, id=identity) for stray in found if stray]
        self.parsed.events += strays[1:]

        # A table with no `product` only renames some products, and the feed may carry others.
        knows_products = strays and (named or self.feed.product)
        orphan = None if knows_products else unread_stray(NO_PRODUCT, self.source, problem, self.now)
        shown = data[:_SHOWN].decode(errors="replace") if isinstance(data, bytes) else data
        self._file(Rejected(problem, data=shown, stray=strays[0] if strays else None, orphan=orphan))

    def content_id(self, *content: object) -> str:
        """An id for an item that has none. Equal items of one delivery are told apart by their order."""
        name = digest([self.source, *content])
        self._copies[name] += 1
        return f"{name}-{self._copies[name]}"

    def _file(self, rejected: Rejected) -> None:
        self.parsed.rejected.append(replace(rejected, feed=self.source))
        self._problems += 1
        if self._problems == MAX_REJECTED:
            raise TooManyProblems


def severity_of(feed: Graded, level: str | None) -> str:
    """The severity of one of a feed's levels, or `ignore`."""
    level = (level or "").strip().lower()
    return feed.severities.get(level) or _SEVERITIES.get(level, "major")


def place_of(feed: Naming, product: str | None, release: str | None, stage: str | None) -> Place:
    """A feed's own names, as the policy renames them."""
    product = feed.products.get(product or "") or feed.product or product
    stage = feed.stages.get(stage or "") or feed.stage or stage
    if release and feed.release_pattern and (match := feed.release_pattern.search(cut(release))):
        release = match[1] or release
    return Place(product and cut(product), release and cut(release), stage and cut(stage))


def labelled_place(feed: Labelled | Otlp, labels: Mapping[str, Any]) -> Place:
    """The place that an alert's or a series' labels, or a resource's attributes, name."""
    names = (feed.product_from, feed.release_from, feed.stage_from)
    return place_of(feed, *(first(labels, one) for one in names))


def first(labels: Mapping[str, Any], names: Iterable[str]) -> str | None:
    """The value of the first of `names` that has one."""
    return next(filter(None, (text(labels.get(name)) for name in names)), None)


def text(value: object) -> str | None:
    """A string or a whole number as text. Any other number is none: as a number, 4.10 is 4.1."""
    if isinstance(value, str):
        return value.strip() or None
    return str(value) if type(value) is int else None


def table(value: object) -> dict[str, Any]:
    """`value` if it is a JSON object, and else an empty one."""
    return value if isinstance(value, dict) else {}


def array(value: object) -> list[Any]:
    """`value` if it is a JSON array, and else an empty one."""
    return value if isinstance(value, list) else []


def digest(content: object) -> str:
    """A hash of bytes or of a JSON value, whatever the order of its keys."""
    if isinstance(content, bytes):
        return xxh3_128_hexdigest(content)
    try:
        return xxh3_128_hexdigest(orjson.dumps(content, option=orjson.OPT_SORT_KEYS))
    except orjson.JSONEncodeError:
        return xxh3_128_hexdigest(ascii(content).encode())
