"""Exposure and failures from range queries, whose value at a time is for the window that ends there."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from monitor.events import Event, Exposure, Failure, Heartbeat, Stray
from monitor.events.types import DEFAULT_STAGE, MAX_AMOUNT, MAX_COUNT, MAX_FINGERPRINT
from monitor.feeds.live.delivery import digest, labelled_place, severity_of
from monitor.fingerprint.naming import cut
from monitor.ledger.hearing import POLLED_FAILURES
from monitor.policy.feeds import Query

Matrix = list[dict[str, Any]]
# These say where a failure happened, not what failed. With them each new pod would bring new faults.
_TARGET_LABELS = frozenset(
    ("__name__", "cluster", "container", "instance", "job", "namespace", "node", "pod", "replica", "severity")
)
_ROUNDING = 1e-6
_MOST_CREDITS = 100_000


class Window(NamedTuple):
    """One release's window. `release` is empty for failures that name none."""

    end: int
    product: str
    release: str
    stage: str


class Fault(NamedTuple):
    """What the labels of a series of failures come to."""

    name: str
    severity: Any


@dataclass
class Counts:
    """What was found in one window. It is not `whole` if a count of its failures could not be read."""

    exposure: float = 0.0
    failures: dict[Fault, float] = field(default_factory=lambda: defaultdict(float))
    whole: bool = True


@dataclass
class Windows:
    """The counts of each release and window, and why some series or values were left out."""

    counts: dict[Window, Counts] = field(default_factory=lambda: defaultdict(Counts))
    problems: set[str] = field(default_factory=set)


def why_partial(answer: dict[str, Any]) -> str | None:
    """Why an answer may lack series, as when a store behind Thanos is away, or None if it is whole."""
    # Prometheus 2 lists its remarks on style among the warnings.
    warnings = [one for one in map(str, answer.get("warnings") or ()) if not one.startswith("PromQL info")]
    if warnings or answer.get("isPartial"):
        return f"its answer is partial ({warnings[0][:200] if warnings else 'isPartial'})"
    return None


def windows_of(exposure: Matrix, failures: Matrix, query: Query, ends: range) -> Windows:
    """Add up the series of each release. `ends` are the times that were asked for."""
    found = Windows()
    for series in exposure:
        product, release, stage = labelled_place(query, series["metric"])
        if not (product and release):
            found.problems.add(_unnamed("release" if product else "product", query))
            continue
        for end, amount in _values(series, ends, found.problems):
            if end is not None and amount:
                found.counts[Window(end, product, release, stage or DEFAULT_STAGE)].exposure += amount
    in_use = {window.product for window in found.counts}
    for series in failures:
        _add_failures(series, in_use, query, ends, found)
    return found


def _add_failures(
    series: dict[str, Any], in_use: set[str], query: Query, ends: range, found: Windows
) -> None:
    labels = series["metric"]
    product, release, stage = labelled_place(query, labels)
    fault = Fault(_fault_of(labels, query), severity_of(query, labels.get("severity")))
    if fault.severity == "ignore":
        return
    if not (product and release):
        found.problems.add(f"failures: {_unnamed('release' if product else 'product', query)}")
    # Failures that name no product may be those of any.
    products = [product] if product else sorted(in_use)
    for end, count in _values(series, ends, found.problems):
        if end is None or count is None:
            for window, counts in found.counts.items():
                if window.product in products and end in (None, window.end):
                    counts.whole = False
        elif count > _ROUNDING:
            for name in products:
                place = (release, stage or DEFAULT_STAGE) if product and release else ("", "")
                found.counts[Window(end, name, *place)].failures[fault] += count


def _values(
    series: dict[str, Any], ends: range, problems: set[str]
) -> Iterator[tuple[int | None, float | None]]:
    """Each window's end and value. Either is None if it cannot be used."""
    if "histograms" in series:
        problems.add("a value is a histogram; put histogram_count() around it")
        yield None, None
    for time, text in series.get("values", ()):
        value = float(text)
        if time != int(time) or int(time) not in ends:
            problems.add("a value is not at the end of a window; turn off any cache that shifts times")
            yield None, None
            return
        if 0 <= value <= MAX_AMOUNT:
            yield int(time), value
        else:
            kind = "negative or too large" if math.isfinite(value) else "NaN or infinite"
            problems.add(f"a value is {kind}; use increase() on a counter, and no division")
            yield int(time), None


def _unnamed(what: str, query: Query) -> str:
    labels = query.release_from if what == "release" else query.product_from
    return f"a series names no {what}; sum by one of {', '.join(labels)}, or set {what}_from"


def _fault_of(labels: dict[str, str], query: Query) -> str:
    """Such as `code=500, route=/cart`."""
    placing = {*query.product_from, *query.release_from, *query.stage_from, *_TARGET_LABELS}
    names = query.fault_from or labels.keys() - placing
    pairs = [f"{name}={labels[name]}" for name in sorted(names) if labels.get(name)]
    return cut(", ".join(pairs) or f"{query.name} failures", MAX_FINGERPRINT)


class Reporter:
    """Turns windows into events, in the order of time.

    An id holds only the query's name, the window's end and the fault. So a query that is reworded, or grouped
    by other labels, counts no window again.

    A fraction of a failure is rounded up, and the excess is credited to the fault's next windows. The total
    is then never below the true one, and under one above it.
    """

    def __init__(self, query: Query, credit: dict[object, float]) -> None:
        self.credit = dict(credit) if len(credit) < _MOST_CREDITS else {}
        self._query = query
        self._spans: set[tuple[str, str, float, int]] = set()
        self._failure_source = query.name + POLLED_FAILURES

    def events(self, window: Window, counts: Counts, start: float) -> Iterator[Event]:
        """The events of the part of a window from `start` on. Its failures all count, whatever that part."""
        for fault, count in sorted(counts.failures.items()):
            if whole_count := self._rounded((window.product, window.release, window.stage, fault), count):
                yield self._failure(window, fault, whole_count, start)
        if self._query.failures and counts.whole:
            yield from self.span(self._failure_source, window, start)
        if window.release:
            share = (window.end - start) / self._query.window
            # Even a report of nothing says that the window is done.
            yield Exposure(
                product=window.product,
                release=window.release,
                stage=window.stage,
                source=self._query.name,
                id=f"{self._query.name}@{window.end}",
                start=start,
                time=float(window.end),
                amount=min(counts.exposure * share, MAX_AMOUNT) if counts.whole else 0.0,
            )

    def span(self, source: str, window: Window, start: float) -> Iterator[Heartbeat]:
        """A heartbeat for the window, unless another release of the product has had it."""
        span = (source, window.product, start, window.end)
        if span not in self._spans:
            self._spans.add(span)
            yield Heartbeat(product=window.product, source=source, start=start, time=float(window.end))

    def _rounded(self, name: object, count: float) -> int:
        owed = count - self.credit.pop(name, 0.0)
        whole = max(math.ceil(owed - _ROUNDING), 0)
        if whole - owed > _ROUNDING:
            self.credit[name] = whole - owed
        return min(whole, MAX_COUNT)

    def _failure(self, window: Window, fault: Fault, count: int, start: float) -> Failure | Stray:
        fields: dict[str, Any] = {
            "product": window.product,
            "source": self._failure_source,
            "id": f"{self._query.name}@{window.end}:{digest(list(fault))}",
            "start": start,
            "time": float(window.end),
            "fault": fault.name,
            "severity": fault.severity,
            "count": count,
        }
        return (
            Failure(release=window.release, stage=window.stage, **fields)
            if window.release
            else Stray(**fields)
        )
