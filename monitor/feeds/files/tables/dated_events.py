"""Dated rows as events. Where there are no usage figures, exposure is calendar days."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import chain
from typing import Any, NamedTuple

from monitor.events import Event, Exposure, Failure, Release, Stray, Triage
from monitor.events.release_key import ReleaseKey
from monitor.events.types import Severity
from monitor.events.validation import MAX_FAULTS
from monitor.feeds.files.context import Context
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.tables.dates import DAY
from monitor.feeds.files.tables.usage import Usage, usage_events
from monitor.feeds.files.trackers.outcome import Outcome
from monitor.feeds.files.wording import many, shown

SOURCE = "tracker"
_STRAYS = "with no version (strays)"
_LEFT_OUT = {"duplicate": "as duplicates", "invalid": "as invalid", "other work": "as other work than bugs"}


class DatedRow(NamedTuple):
    """A row or an issue, which happened between `start` and `time`. Only a row of counts has `faults`."""

    product: str
    releases: tuple[str, ...]
    stage: str
    start: float
    time: float
    faults: int | None = None
    key: str = ""
    fault: str = ""
    summary: str = ""
    severity: Severity | None = None
    outcome: Outcome | None = None
    decided: float | None = None

    @property
    def release_keys(self) -> list[ReleaseKey]:
        """A stray's release is empty."""
        return [ReleaseKey(self.product, name, self.stage) for name in self.releases or ("",)]


def dated_events(
    rows: list[DatedRow], end: float | None, usage: Usage | None, noun: str, context: Context
) -> Iterator[Event]:
    """Accounts for all rows, then gives their events. One with no release is a stray."""
    rows = sorted(_with_given_release(rows, noun, context), key=lambda row: row.time)
    kept = _kept_by_release(rows)
    named = {key: own for key, own in kept.items() if key.release}
    is_counted = rows[0].faults is not None
    account = (_account_of_counts if is_counted else _account_of_list)(rows, len(named), noun)
    if not named:
        fix = "name it with --release" if kept else "export the bugs too"
        raise Unreadable(f"no release has a bug ({account}); {fix}")
    for key, own in kept.items():
        if sum(row.faults or 0 for row in own) > MAX_FAULTS:
            raise Unreadable(f"{shown(key.release)} is over the limit of {MAX_FAULTS:,} faults a release")
    context.note(account)

    failures = _counted_failures(rows, context) if is_counted else _listed_failures(rows, set(kept))
    if usage:
        if end is not None:
            context.note("--end was not used, since exposure is the use that is written down")
        return chain(failures, usage_events(usage, list(named), SOURCE, context))
    until = "each release's own last entry (or give --end)" if end is None else _day(end - 1)
    context.note(f"there are no usage figures, so exposure is calendar days, up to {until}")
    if end is not None and rows[-1].time > end:
        context.note("a release with entries after --end keeps them, and ends at the last of them")
    return chain(failures, *(_days(key, own, end) for key, own in named.items()))


def _with_given_release(rows: list[DatedRow], noun: str, context: Context) -> list[DatedRow]:
    release = context.options.release
    if release is None:
        return rows
    if any(row.releases not in ((), (release,)) for row in rows):
        context.note(f"{noun}s that name their own version keep it; --release is for those that do not")
    return [row._replace(releases=row.releases or (release,)) for row in rows]


def _kept_by_release(rows: list[DatedRow]) -> dict[ReleaseKey, list[DatedRow]]:
    kept: dict[ReleaseKey, list[DatedRow]] = defaultdict(list)
    for row in rows:
        if row.outcome not in _LEFT_OUT:
            for key in row.release_keys:
                kept[key].append(row)
    return kept


def _account_of_counts(rows: list[DatedRow], releases: int, noun: str) -> str:
    faults = sum(row.faults or 0 for row in rows if row.releases)
    strays = sum(row.faults or 0 for row in rows if not row.releases)
    account = f"{many(len(rows), noun)}: {many(faults, 'fault')} in {many(releases, 'release')}"
    return f"{account}, {strays:,} {_STRAYS}" if strays else account


def _account_of_list(rows: list[DatedRow], releases: int, noun: str) -> str:
    kept = [row for row in rows if row.outcome not in _LEFT_OUT]
    left_out = [row for row in rows if row.outcome in _LEFT_OUT]
    counts = {
        f"in {many(releases, 'release')}": len([row for row in kept if row.releases]),
        _STRAYS: len([row for row in kept if not row.releases]),
    }
    for outcome, why in _LEFT_OUT.items():
        counts[f"left out {why}"] = len([row for row in left_out if row.outcome == outcome])
    parts = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    unversioned = len([row for row in left_out if not row.releases])
    also = f"; {unversioned:,} of those left out have no version either" if unversioned else ""
    return f"{many(len(rows), noun)}: {parts}{also}"


def _counted_failures(rows: list[DatedRow], context: Context) -> Iterator[Event]:
    totals: Counter[tuple[ReleaseKey, float, float]] = Counter()
    for row in rows:
        totals.update({(key, row.start, row.time): row.faults or 0 for key in row.release_keys})
    for (key, start, time), count in totals.items():
        yield from context.failures_of_count(key, SOURCE, f"from-{start:.0f}", start, time, count)


def _listed_failures(rows: list[DatedRow], releases: set[ReleaseKey]) -> Iterator[Event]:
    """A failure for each row that is kept, and then the triage of every row."""
    exported = max(max(row.time, row.decided or 0.0) for row in rows)
    seen: Counter[tuple[ReleaseKey, str]] = Counter()
    decisions: list[Triage] = []
    for row in rows:
        fault, name, is_kept = row.fault or row.key, _name(row), row.outcome not in _LEFT_OUT
        for key in row.release_keys:
            # A row without a name keeps its number when it is left out, so that the others keep theirs.
            if is_kept or not fault:
                seen[key, name] += 1
            numbered = name if seen[key, name] == 1 else f"{name}#{seen[key, name]}"
            if is_kept:
                yield _failure(row, key, numbered)
            if not fault and key in releases:
                decisions += _triage(row, numbered, [key.release or None], exported)
        if fault:
            known = [key.release or None for key in row.release_keys if key in releases]
            decisions += _triage(row, fault, known or [None], exported)
    yield from decisions


def _name(row: DatedRow) -> str:
    """An issue is one failure however often it is exported. A row without a key goes by its time."""
    kind = row.fault or ("" if row.releases else "stray")
    return row.key or f"{kind}@{row.start:.3f}"


def _failure(row: DatedRow, key: ReleaseKey, name: str) -> Event:
    fields: dict[str, Any] = {
        "product": key.product,
        "source": SOURCE,
        "id": name,
        "start": row.start if row.start < row.time else None,
        "time": row.time,
        "fault": row.fault or row.key or None,
        "severity": row.severity or "major",
        "message": row.summary or None,
    }
    return Failure(**fields, release=key.release, stage=key.stage) if key.release else Stray(**fields)


def _triage(row: DatedRow, fault: str, releases: list[str | None], exported: float) -> Iterator[Triage]:
    """Open and left-out rows are triaged too, so that a later export overrules an earlier one."""
    if row.outcome is None:
        return
    # A tie goes to `open`, so a decision must come after the failure that it is about.
    time = max(exported if row.decided is None else row.decided, row.time + 0.001)
    for release in releases:
        yield Triage(
            product=row.product,
            release=release,
            stage=release and row.stage,
            source=SOURCE,
            time=time,
            fault=fault,
            status="invalid" if row.outcome == "other work" else row.outcome,
            severity=row.severity,
        )


def _days(key: ReleaseKey, rows: list[DatedRow], end: float | None) -> Iterator[Event]:
    start, last = min(row.start for row in rows) // DAY * DAY, rows[-1].time
    time = max(last, end or 0.0)
    until = "its own last entry" if time == last else "the end that was given"
    where: dict[str, Any] = key._asdict() | {"source": SOURCE, "time": time}
    note = f"Exposure is calendar days, not use: from {_day(start)} to {until}, on {_day(time - 0.001)}."
    yield Release(**where, unit="days", note=note)
    yield Exposure(**where, start=start, amount=(time - start) / DAY, running=True)


def _day(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).date().isoformat()
