"""Events without ids, in several files that may be different senders' or versions of one export."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

from xxhash import xxh3_128_intdigest

from monitor.events import Event
from monitor.events.encoding import to_json
from monitor.feeds.files.wording import many
from monitor.ledger.faults import content_name

# Files are versions of one export if they agree on this many first events, or on all that the shorter has.
HEAD = 100


@dataclass
class _Export:
    head: list[int]
    given: dict[int, int] = field(default_factory=dict)


class Overlap:
    """Identical failures all count, unless a file repeats another. Exposure in two files counts once."""

    def __init__(self, *, with_ids: bool) -> None:
        self._with_ids = with_ids
        self._exports: dict[int, list[_Export]] = {}
        self._given: dict[int, int] = {}
        self._repeated = self._shared = 0

    def fresh(self, events: Iterable[Event]) -> Iterator[Event]:
        """One file's events, without those that an earlier version of it gave."""
        events, first = iter(events), []
        for event in events:
            if not _adds_up(event):
                yield event
                continue
            first.append(event)
            if len(first) == HEAD:
                break
        if not first:
            return
        export = self._export([_digest(event) for event in first])
        seen: dict[int, int] = {}
        for event in chain(first, events):
            if event.id is not None or not _adds_up(event):
                yield event
                continue
            digest = _digest(event)
            number = seen.get(digest, 0) + 1
            seen[digest] = number
            # Exports may overlap without beginning alike, and exposure twice could give a false ready.
            if number <= (self._given if event.type == "exposure" else export.given).get(digest, 0):
                self._repeated += 1
                continue
            export.given[digest] = number
            overall = self._given.get(digest, 0) + 1
            self._given[digest] = overall
            if overall > number:
                self._shared += 1
            yield replace(event, id=_id(event, digest, overall)) if self._with_ids else event

    def notes(self) -> Iterator[str]:
        if self._repeated:
            yield (
                f"left out {many(self._repeated, 'event')} that an earlier file has too;"
                " if the files are from different senders, give each a source of its own"
            )
        if self._shared:
            yield (
                f"warning: counted {many(self._shared, 'event')} that another file has too; if the files"
                " overlap, give the events ids, or read only the longest"
            )

    def _export(self, head: list[int]) -> _Export:
        alike = self._exports.setdefault(head[0], [])
        for export in alike:
            if export.head[: len(head)] == head[: len(export.head)]:
                export.head = max(export.head, head, key=len)
                return export
        alike.append(_Export(head))
        return alike[-1]


def _adds_up(event: Event) -> bool:
    """The others can be taken twice without harm."""
    return event.type in ("failure", "stray", "change") or (event.type == "exposure" and not event.running)


def _digest(event: Event) -> int:
    return xxh3_128_intdigest(to_json(event)) >> 32


def _id(event: Event, digest: int, number: int) -> str:
    # Such a fault goes by its id, and triage knows it by the name that `analyze` shows.
    if (event.type == "failure" or event.type == "stray") and event.fault is None:
        return content_name(event) + (f"-{number}" if number > 1 else "")
    return f"{digest:024x}-{number}"
