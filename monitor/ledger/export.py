"""State written out as the events that would rebuild it: the backup, and the way between runtimes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count
from operator import itemgetter
from typing import Any

import numpy as np
from xxhash import xxh3_64

from monitor.events.types import MAX_COUNT
from monitor.ledger.faults import SEVERITIES
from monitor.ledger.product import EXPORT, EXPORTED_ID, NO_RELEASE, ProductLedger
from monitor.ledger.release import ReleaseLedger, id_hash
from monitor.ledger.serialization import FORMAT
from monitor.ledger.series import Series
from monitor.ledger.triage import STATUSES

Fields = dict[str, Any]


def export_product(product: ProductLedger) -> list[Fields]:
    """What holds for all its releases."""
    events: list[Fields] = [
        {"type": "heartbeat", "source": source, "stage": stage, "start": start, "time": end}
        for (source, stage), hearing in sorted(product.feeds.items(), key=_by_names)
        for start, end in hearing.spans().tolist()
    ]
    events += product.refusals.events()
    events += product.alerts.events()
    for (release, stage), decisions in sorted(product.decisions.scopes.items(), key=_by_names):
        for fault, ((decided, status, original), (graded, rank)) in sorted(decisions.items()):
            triage = {"type": "triage", "release": release, "stage": stage, "fault": fault}
            if decided >= 0:
                events.append(
                    triage | {"time": decided, "status": STATUSES[status], "duplicate_of": original or None}
                )
            if graded >= 0:
                events.append(triage | {"time": graded, "severity": SEVERITIES[rank]})
    return [_whole({"product": product.name}, event) for event in events]


def export_release(product: ProductLedger, release: ReleaseLedger) -> list[Fields]:
    """Failures come before exposure, so that a restore in progress never looks better than it is."""
    chunks = release.ids.chunks().values()
    # An earlier restore leaves its ids among those remembered, and so gives this one other ids.
    remembered = np.sort(np.frombuffer(b"".join(chunks), "<u8"))
    salt = xxh3_64(remembered.tobytes() + str(release.revision).encode()).hexdigest()
    ids = (f"{EXPORTED_ID}{salt}-{number}" for number in count())
    names: Fields = release.key._asdict()
    if release.key[1:] == NO_RELEASE:
        strays = [*_failures(release, ids), *release.traces.open_failures(ids)]
        return [_whole({"product": product.name}, one | {"type": "stray"}) for one in strays]

    # A failure that is known by its id keeps it, and would be taken for a repeat if that were remembered.
    resent = np.array(
        [id_hash("failure", key[0]) for key in release.faults.keys if isinstance(key, tuple)], "<u8"
    )
    origin = release.first if release.first < np.inf else 0.0
    events: list[Fields] = [
        {"type": "restore", "time": origin, "lost": release.lost + product.lost, "seen": kept.tobytes().hex()}
        for kept in (np.setdiff1d(np.frombuffer(chunk, "<u8"), resent) for chunk in chunks or [b""])
    ]
    events.append({"type": "release", "time": origin})
    events += (
        {"type": "release", "time": time, name: value} for name, (time, value) in release.facts.items()
    )
    events += ({"type": "release", "time": time, "state": "shipped"} for time in release.ships)
    if release.tested >= 0:
        events.append({"type": "release", "time": release.tested, "state": "testing"})
    events += _failures(release, ids)
    events += release.traces.export(ids, origin)
    if release.lines:
        events += (
            {"type": "change", "id": next(ids), "time": report["time"], "lines": report["amount"]}
            for report in _reports(release.lines, origin)
        )
    for source, series in sorted(release.exposure.items()):
        events += (
            {"type": "exposure", "id": next(ids), "source": source} | one for one in _reports(series, origin)
        )
    restore = {"format": 1 if release.heard_throughout else FORMAT}
    return [_whole(names, event | restore if event["type"] == "restore" else event) for event in events]


def export_strays(product: ProductLedger) -> list[Fields]:
    """What may belong to a product of nearly the same name: alerts, and failures that have no exposure."""
    events = [event for event in export_product(product) if event["type"] != "heartbeat"]
    for release in product.releases.values():
        if release.is_bare:
            events += (event for event in export_release(product, release) if event["type"] != "restore")
    return events


def _by_names(item: tuple[tuple[str | None, ...], object]) -> list[str]:
    """An order that does not follow arrival, so that a running monitor and its store give one export."""
    return [name or "" for name in item[0]]


def _whole(names: Fields, event: Fields) -> Fields:
    fields = {"type": event["type"]} | names | {"source": EXPORT} | event
    return {name: value for name, value in fields.items() if value is not None}


def _failures(release: ReleaseLedger, ids: Iterator[str]) -> Iterator[Fields]:
    """A bucket is its first failure and then the rest, which fall into the same bucket again."""
    faults = release.traces.closed
    for number, start, first, last, failures, lag in faults.rows().tolist():
        key, rest = faults.keys[at := int(number)], int(failures) - 1
        if isinstance(key, str):
            later = min(max(math.floor(start) + lag / max(rest, 1), start), last)
            parts = [
                (start, first, 1),
                *((later, last, min(rest - n, MAX_COUNT)) for n in range(0, rest, MAX_COUNT)),
            ]
        else:
            parts = [(start, first, int(failures))]
        for begin, time, share in parts:
            yield {
                "type": "failure",
                "id": next(ids) if isinstance(key, str) else key[0],
                "start": begin if begin < time else None,
                "time": time,
                "fault": key if isinstance(key, str) else None,
                "count": share,
                "severity": SEVERITIES[faults.severities[at]],
                "message": faults.messages[at] or None,
            }


def _reports(series: Series, origin: float) -> list[Fields]:
    reports: list[Fields] = []
    for times, amounts in series.reported_parts(origin):
        corners, sent = times.tolist(), 0.0
        for at, total in enumerate(amounts.tolist()[1:], 1):
            # Less than that is rounding, and goes with the next report.
            if total - sent > 1e-12 * sent or at == len(corners) - 1:
                reports.append({"start": corners[at - 1], "time": corners[at], "amount": total - sent})
                sent = total
    first = min(reports, key=itemgetter("time"), default=None)
    opened, had_start = series.opening
    if first and not had_start and first["start"] == origin and first["time"] >= opened:
        first["start"] = None
    if series.running:
        time, amount, start = series.running
        reports.append({"start": start, "time": time, "amount": amount, "running": True})
    return reports
