"""What a feed makes of one request body or Kafka record."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from monitor.events import Event, EventError, Stray, validate
from monitor.events.refusals import NO_PRODUCT, stray_for
from monitor.events.refused_decisions import stray_for_decision
from monitor.events.validation import FIELDS, unknown_fields

NATIVE_FEED = "events"
MAX_BODY = 16 * 2**20
MAX_REJECTED = 10_000
MAX_UNKNOWN = 20
# An object that names no product is taken for a failure only if it has one of these.
_SIGNS_OF_FAILURE = ("type", "fault", "severity", "message", "release")


@dataclass(frozen=True)
class Rejected:
    """An event that could not be taken, where it stood, and the stray that it leaves if it is dropped.

    If it may have been a failure of a product that it does not name, it has an `orphan`.
    """

    problem: str
    field: str | None = None
    line: int | None = None
    item: int | None = None
    data: object = None
    stray: Stray | None = None
    orphan: Stray | None = None
    feed: str = NATIVE_FEED

    def __str__(self) -> str:
        places = (self.line and f"line {self.line}", self.item and f"event {self.item}", self.field)
        place = ", ".join(part for part in places if part)
        return f"{place}: {self.problem}" if place else self.problem


@dataclass
class Parsed:
    """The good events, the bad ones, and the names of fields that were ignored."""

    events: list[Event] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)
    unknown: set[str] = field(default_factory=set)
    _copies: dict[str, int] = field(default_factory=dict, repr=False, compare=False)

    def add(self, data: object, now: float, line: int | None = None, item: int | None = None) -> None:
        """Validate one decoded event, and file it as good or bad."""
        try:
            event = validate(data, now)
        except EventError as error:
            stray, orphan = self.left_by(data, now)
            self.rejected.append(Rejected(error.problem, error.field, line, item, data, stray, orphan))
            return
        self.events.append(event)
        assert isinstance(data, dict)
        if not FIELDS[event.type].issuperset(data) and len(self.unknown) < MAX_UNKNOWN:
            self.unknown.update(str(name)[:64] for name in sorted(unknown_fields(data, event))[:MAX_UNKNOWN])

    def left_by(self, data: object, now: float) -> tuple[Stray | None, Stray | None]:
        """The stray that a rejected event leaves, or else its orphan."""
        if stray := _stray_of(data, now):
            return self.numbered(stray), None
        if isinstance(data, dict) and not data.keys().isdisjoint(_SIGNS_OF_FAILURE):
            orphan = _stray_of(data | {"product": NO_PRODUCT}, now)
            return None, orphan and self.numbered(orphan)
        return None, None

    def numbered(self, stray: Stray) -> Stray:
        """Equal failures with no id are as many failures, so their strays get different keys."""
        if stray.refusal is None or "key" not in stray.refusal:
            return stray
        key = stray.refusal["key"]
        self._copies[key] = self._copies.get(key, 0) + 1
        return replace(stray, refusal=stray.refusal | {"key": f"{key}-{self._copies[key]}"})

    def strays(self) -> Iterator[Stray]:
        """Those that the rejected events leave."""
        return (bad.stray for bad in self.rejected if bad.stray)


def _stray_of(data: object, now: float) -> Stray | None:
    return stray_for(data, now) or stray_for_decision(data, now)
