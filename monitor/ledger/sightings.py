"""Works out the failures of one trace from all that its spans and logs reported.

The result depends only on the set of reports: not on their order, nor on how they were batched. That is why a
report finds its request by time, and not along the chain of parents, whose links come in other batches.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.events.types import Severity
from monitor.fingerprint.text import with_route
from monitor.ledger.faults import RANK

# Some SDKs round times to milliseconds, and servers log an exception just after its span has ended.
_SLACK = 0.05
# With no request to go by, reports that are further apart than this are of different failures.
_SAME_MOMENT = 5.0


class Report(NamedTuple):
    """A failure event that has a `sighting`, flattened. `monitor.events.sighting` explains those fields."""

    trace_id: str
    time: float
    fault: str
    severity: Severity
    message: str
    route: str
    what: str = "exception"
    via: str = "log"
    span: str = ""
    parent: str = ""
    failed_from: float = 0.0
    failed_until: float = 0.0
    keys: Sequence[str] = ()
    origin: str = ""
    types: Sequence[str] = ()
    vagueness: int = 0
    wants_route: bool = False


class Outcome(NamedTuple):
    """One failure. `reported_as` is its fault's name before `route` joined it."""

    fault: str
    time: float
    severity: Severity
    message: str
    route: str
    reported_as: str


@dataclass
class _Exception:
    """The reports of one exception, the one with the best name first."""

    reports: list[Report] = field(default_factory=list)
    origin: str = ""


def outcomes_of(reports: Iterable[Report], excused: bool) -> list[Outcome]:
    """The failures of one trace.

    Args:
        reports: All that the trace reported, in any order.
        excused: Whether a request of the trace succeeded, under a policy that ignores handled exceptions.

    Returns:
        For example one failure, for an exception that a client span, a server span and a log each reported.
    """
    ordered = sorted(reports, key=_best_name_first)
    if len(ordered) == 1 and ordered[0].failed_until:
        # By far the most common case in an outage, when speed matters.
        return [_outcome(ordered)]
    requests: dict[str, Report] = {}
    for report in ordered:
        if report.failed_until:
            requests.setdefault(report.span, report)

    within: dict[str | None, list[Report]] = defaultdict(list)
    for report in ordered:
        within[_request_of(report, requests)].append(report)

    outside = _outside_failed_requests(within.pop(None, []))
    outcomes = [one for one in outside if not excused or one.severity == "critical"]
    for span, own in within.items():
        outcomes += _of_failed_request(requests[span or ""], own)
    return outcomes


def _best_name_first(report: Report) -> tuple[int, bool, float, Report]:
    return report.vagueness, report.via != "request", report.time, report


def _request_of(report: Report, requests: dict[str, Report]) -> str | None:
    """The span of the report's failed request: its own span, its parent, or the shortest one around it."""
    if report.span in requests:
        return report.span
    if report.via == "request":
        return None
    if report.parent in requests:
        return report.parent
    around = (
        (not one.failed_from <= report.time <= one.failed_until, one.failed_until - one.failed_from, span)
        for span, one in requests.items()
        if one.failed_from - _SLACK <= report.time <= one.failed_until + _SLACK
    )
    nearest = min(around, default=None)
    return nearest[-1] if nearest else None


def _of_failed_request(request: Report, reports: list[Report]) -> list[Outcome]:
    """One failure, unless the request had several errors: the triage of one must not excuse another."""
    named_type = set(request.types) if request.what == "status" else set()

    def is_named(group: list[Report]) -> bool:
        return any(named_type.intersection(one.types) for one in group)

    def is_error(group: list[Report]) -> bool:
        return RANK[_severity(group)] >= RANK[request.severity]

    exceptions = [group for group in _by_exception(reports) if is_error(group) or is_named(group)]
    messages = [group for group in _by_message(reports) if is_error(group)]
    fatal_messages = [group for group in messages if _severity(group) == "critical"]
    failures = exceptions + fatal_messages or messages[:1]
    if not failures or (named_type and exceptions and not any(map(is_named, exceptions))):
        failures.append([request])
    return [_outcome(group, request) for group in failures]


def _outside_failed_requests(reports: list[Report]) -> Iterator[Outcome]:
    """The failures in requests that succeeded, or whose spans have not come."""
    yield from (_outcome([one]) for one in reports if one.what != "exception")
    for group in _by_exception(reports):
        for moment in _by_moment(group):
            # Two requests' spans are two failures, and logs in two spans may be all that is seen of them.
            spans = ({one.span for one in moment if one.via == via} for via in ("request", "log"))
            yield from [_outcome(moment)] * max(1, *map(len, spans))


def _by_exception(reports: list[Report]) -> list[list[Report]]:
    """Reports are of one exception if they have one name, or share a key and may have one origin."""
    found: list[_Exception] = []
    by_name: dict[str, _Exception] = {}
    by_key: dict[str, _Exception] = {}
    for report in reports:
        if report.what != "exception":
            continue
        related = (by_key[key] for key in report.keys if key in by_key)
        fitting = (
            one for one in related if not (one.origin and report.origin) or one.origin == report.origin
        )
        exception = by_name.get(report.fault) or next(fitting, None)
        if exception is None:
            exception = _Exception()
            found.append(exception)
        exception.reports.append(report)
        exception.origin = exception.origin or report.origin
        by_name[report.fault] = exception
        by_key |= dict.fromkeys(report.keys, exception)
    return [exception.reports for exception in found]


def _by_message(reports: list[Report]) -> list[list[Report]]:
    groups: dict[str, list[Report]] = defaultdict(list)
    for report in reports:
        if report.what == "message":
            groups[report.fault].append(report)
    return list(groups.values())


def _by_moment(reports: list[Report]) -> list[list[Report]]:
    moments: list[list[Report]] = []
    for report in sorted(reports, key=lambda one: one.time):
        if not moments or report.time - moments[-1][0].time > _SAME_MOMENT:
            moments.append([])
        moments[-1].append(report)
    return [sorted(moment, key=_best_name_first) for moment in moments]


def _severity(reports: list[Report]) -> Severity:
    return max((one.severity for one in reports), key=RANK.__getitem__)


def _outcome(reports: list[Report], request: Report | None = None) -> Outcome:
    """The failure that `reports` are of, named by the first."""
    best = reports[0]
    route = best.route or (request.route if request else "") or max(one.route for one in reports)
    fault = with_route(best.fault, route) if best.wants_route and route else best.fault
    severity = _severity([*reports, request] if request else reports)
    return Outcome(fault, min(one.time for one in reports), severity, best.message, route, best.fault)
