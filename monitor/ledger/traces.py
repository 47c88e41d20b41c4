"""A release's latest traces with failures, held open until their other spans and logs have come.

A fault's rows cannot take a failure back, and a later report may rename or excuse one. So an open trace's
failures count in a copy of the release's faults, and join the faults themselves when the trace is closed.
"""

from __future__ import annotations

import pickle
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, cast

import orjson

from monitor.events import Failure, Stray
from monitor.events.sighting import hashes_in, listed, trace_hash
from monitor.events.types import MAX_COUNT, Requests, Severity
from monitor.ledger.dedup import SeenIds
from monitor.ledger.faults import KEPT_MESSAGE, Faults, content_name
from monitor.ledger.samples import Sample, Samples
from monitor.ledger.sightings import Outcome, Report, outcomes_of

OPEN_REPORTS = 10_000
MAX_REPORTS_OF_TRACE = 1000
_CHUNK = 250
_SIGHTING_FIELDS = Report._field_defaults


@dataclass(slots=True)
class _Counted:
    """As much of a failure event as `Faults.add` reads. It is not validated again."""

    fault: str
    time: float
    severity: Severity
    message: str
    start: None = None
    count: int = 1


@dataclass(slots=True)
class _Trace:
    """`places` are its reports' chunks. `outcomes` are those that are counted, which may be out of date."""

    reports: list[Report] = field(default_factory=list)
    places: list[int] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)
    excused: bool = False


class Traces:
    """Counts a release's failures, each once however many spans and logs report it.

    The latest `OPEN_REPORTS` reports are open; with `forever`, all are. `closed` has the other failures.
    `served` counts the server spans, and `sampled` is whether any said that it stands for several.
    """

    def __init__(self, forever: bool = False) -> None:
        self.closed = Faults()
        self.closed_failures = 0
        self.served = 0
        self.sampled = False
        self.samples = Samples()
        self.succeeded = SeenIds(forever)
        self.spans = SeenIds(forever)
        self._forever = forever
        self._open: dict[int, _Trace] = {}
        self._chunks: dict[int, list[int]] = {}
        self._changed_chunks: set[int] = set()
        self._unresolved: set[int] = set()
        self._open_failures = 0
        self._view: Faults | None = None

    @property
    def faults(self) -> Faults:
        """The faults of every failure, in closed traces, open ones and none."""
        if not self._open:
            return self.closed
        self._resolve()
        if self._view is None:
            self._view = pickle.loads(pickle.dumps(self.closed))
            for trace in self._open.values():
                for outcome in trace.outcomes:
                    self._view.add(_counted(outcome))
        return self._view

    @property
    def failures(self) -> int:
        self._resolve()
        return self.closed_failures + self._open_failures

    @property
    def has_copy(self) -> bool:
        """Whether a copy of the faults is kept for open traces, so that failures must go through `add`."""
        return self._view is not None

    @property
    def seems_clean(self) -> bool:
        """Whether `failures` was zero when last worked out. Unlike that, it is cheap at every event."""
        return not (self.closed_failures or self._open_failures)

    def add(self, event: Failure | Stray) -> int:
        """Take a failure. Returns how many failures were lost because there was no room for their faults."""
        if event.stack or event.route or event.trace_id:
            name = event.fault or event.id or content_name(event)
            self.samples.offer(name, Sample(event.stack, event.route, event.trace_id))
        if event.sighting is None or not event.trace_id or not event.fault or event.count > 1:
            self.closed_failures += event.count
            if self._view is not None:
                self._view.add(event)
            return 0 if self.closed.add(event) else 1

        message, sighting = (event.message or "")[:KEPT_MESSAGE], cast(dict[str, Any], event.sighting)
        common = (event.trace_id, event.time, event.fault, event.severity, message, event.route or "")
        key = self._hold(_report(Report(*common, **sighting)), self._newest_chunk())
        lost = self._close(key) if len(self._open[key].reports) >= MAX_REPORTS_OF_TRACE else 0
        if not self._forever and len(self._chunks) > OPEN_REPORTS // _CHUNK + 1:
            lost += self._close_oldest_chunk()
        return lost

    def add_requests(self, event: Requests) -> bool:
        """Take what a batch of spans showed. True if that excused the release's last failure."""
        served = round(event.served * self.note_spans(event.spans))
        self.served = min(self.served + served, MAX_COUNT)
        self.sampled |= event.sampled
        had_failures = bool(event.succeeded and self.failures)
        for key in hashes_in(event.succeeded):
            self.succeeded.add(key)
            trace = self._open.get(key)
            if trace is not None and not trace.excused:
                trace.excused = True
                self._unresolved.add(key)
                self._changed_chunks.add(trace.places[0])
        return had_failures and not self.failures

    def note_spans(self, spans: str | None) -> float:
        """Remember the spans that an event lists. Returns the share of them that is new; 1 with none."""
        hashes = list(hashes_in(spans or ""))
        if not hashes or self.spans.add_all(hashes):
            return 1.0
        new = [value for value in hashes if self.spans.add(value)]
        return len(new) / len(hashes)

    def sample(self, fault: str) -> Sample | None:
        """The sample of `fault`, with what its whole trace says of the route."""
        self._resolve()
        held = self.samples.by_fault.get(fault)
        if held is None:
            return self._sample_without_route(fault)
        trace = self._open.get(trace_hash(held.trace_id)) if held.trace_id and not held.route else None
        routes = [one.route for one in trace.outcomes if one.fault == fault and one.route] if trace else []
        return held._replace(route=min(routes)) if routes else held

    def _sample_without_route(self, fault: str) -> Sample | None:
        """The route joined this name after its stack was filed. That stack's trace may be another route's."""
        cuts = (at for at in range(len(fault)) if fault.startswith(" [", at) and fault.endswith("]"))
        for at in cuts:
            if held := self.samples.by_fault.get(fault[:at]):
                return Sample(held.stack, fault[at + 2 : -1], None)
        return None

    def _newest_chunk(self) -> int:
        number = next(reversed(self._chunks), 0)
        return number + 1 if len(self._chunks.get(number, ())) >= _CHUNK else number

    def _hold(self, report: Report, chunk: int) -> int:
        key = trace_hash(report.trace_id)
        if key not in self._open:
            self._open[key] = _Trace(excused=key in self.succeeded)
        self._open[key].reports.append(report)
        self._open[key].places.append(chunk)
        self._chunks.setdefault(chunk, []).append(key)
        self._changed_chunks.add(chunk)
        self._unresolved.add(key)
        return key

    def _resolve(self) -> None:
        for key in self._unresolved:
            self._resolve_trace(self._open[key])
        self._unresolved.clear()

    def _resolve_trace(self, trace: _Trace) -> None:
        before, trace.outcomes = trace.outcomes, outcomes_of(trace.reports, trace.excused)
        self._open_failures += len(trace.outcomes) - len(before)
        if self._view is None:
            return
        if Counter(before) - Counter(trace.outcomes):
            self._view = None
            return
        for outcome in (Counter(trace.outcomes) - Counter(before)).elements():
            self._view.add(_counted(outcome))

    def _close_oldest_chunk(self) -> int:
        number = next(iter(self._chunks))
        lost = sum(self._close(key) for key in dict.fromkeys(self._chunks[number]))
        del self._chunks[number]
        self._changed_chunks.add(number)
        return lost

    def _close(self, key: int) -> int:
        trace = self._open.pop(key)
        if key in self._unresolved:
            self._unresolved.remove(key)
            self._resolve_trace(trace)
        for number in set(trace.places):
            self._chunks[number] = [other for other in self._chunks[number] if other != key]
            self._changed_chunks.add(number)
        self._open_failures -= len(trace.outcomes)
        self.closed_failures += len(trace.outcomes)
        for outcome in trace.outcomes:
            held = self.samples.by_fault.get(outcome.fault)
            if held and not held.route and held.trace_id == trace.reports[0].trace_id:
                self.samples.offer(outcome.fault, held._replace(route=outcome.route or None))
        return sum(not self.closed.add(_counted(outcome)) for outcome in trace.outcomes)

    def open_failures(self, ids: Iterator[str]) -> Iterator[dict[str, Any]]:
        """The reports of the open traces, as the fields of failure events with `ids`."""
        for trace in self._open.values():
            for report in trace.reports:
                given = {name: value for name, value in report._asdict().items() if value != ""}
                sighting = {name: given.pop(name) for name in _SIGHTING_FIELDS if name in given}
                sighting |= {"keys": list(report.keys), "types": list(report.types)}
                yield {"type": "failure", "id": next(ids), **given, "sighting": sighting}

    def export(self, ids: Iterator[str], time: float) -> Iterator[dict[str, Any]]:
        """The fields of the events that rebuild all but the closed failures."""
        yield from self.open_failures(ids)
        yield from ({"type": "restore", "time": time, "samples": part} for part in self.samples.export())
        requests = {"type": "requests", "time": time}
        if self.served or self.sampled:
            yield requests | {"id": next(ids), "served": self.served, "sampled": self.sampled}
        excused = [key for key, trace in self._open.items() if trace.excused]
        for hashes in [*(chunk.hex() for chunk in self.succeeded.chunks().values()), *listed(excused)]:
            yield requests | {"succeeded": hashes}
        yield from (requests | {"spans": chunk.hex()} for chunk in self.spans.chunks().values())

    def head(self) -> dict[str, Any]:
        """What goes into the release's own piece. The count is text, since a sum can pass 64 bits."""
        return {"failures": str(self.closed_failures), "served": self.served, "sampled": self.sampled}

    def changes(self) -> Iterator[tuple[str, int, bytes | None]]:
        """The pieces that changed since the last call, as (kind, number, content); None for one to delete."""
        changed, self._changed_chunks = self._changed_chunks, set()
        for number in changed:
            yield "traces", number, self._dump(number) if number in self._chunks else None
        yield from (("faults", number, piece) for number, piece in self.closed.changes())
        yield from (("samples", number, piece) for number, piece in self.samples.changes())
        yield from (("succeeded", number, piece) for number, piece in self.succeeded.changes())
        yield from (("spans", number, piece) for number, piece in self.spans.changes())

    def _dump(self, number: int) -> bytes:
        traces = [self._open[key] for key in dict.fromkeys(self._chunks[number])]
        rows = [
            [trace.excused, *report]
            for trace in traces
            for report, place in zip(trace.reports, trace.places, strict=True)
            if place == number
        ]
        return orjson.dumps(rows)

    @classmethod
    def load(cls, head: dict[str, Any], pieces: dict[str, dict[Any, bytes]]) -> Traces:
        """What `head` and `changes` wrote. Format 1 has only the closed failures."""
        traces = cls()
        traces.closed, traces.closed_failures = Faults.load(pieces.get("faults", {})), int(head["failures"])
        traces.served, traces.sampled = head.get("served", 0), head.get("sampled", False)
        traces.samples = Samples.load(pieces.get("samples", {}))
        traces.succeeded = SeenIds.load(pieces.get("succeeded", {}))
        traces.spans = SeenIds.load(pieces.get("spans", {}))
        for number, piece in sorted(pieces.get("traces", {}).items()):
            traces._chunks[number] = []
            for excused, *row in orjson.loads(piece):
                traces._open[traces._hold(_report(Report(*row)), number)].excused |= excused
        traces._changed_chunks = set()
        return traces


def _report(report: Report) -> Report:
    """With tuples for lists, so that any two reports can be compared."""
    return report._replace(keys=tuple(report.keys), types=tuple(report.types))


def _counted(outcome: Outcome) -> Failure:
    return cast(Failure, _Counted(outcome.fault, outcome.time, outcome.severity, outcome.message))
