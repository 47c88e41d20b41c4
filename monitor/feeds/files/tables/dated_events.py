"""Dated entries as events. Where there are no usage figures, exposure is calendar days."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import chain
from typing import Any

from monitor.events import Event, Exposure, Failure, Release, Stray, Triage
from monitor.events.release_key import ReleaseKey
from monitor.events.validation import MAX_FAULTS
from monitor.feeds.files.bugs import DatedRow
from monitor.feeds.files.context import Context
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.tables.dates import DAY
from monitor.feeds.files.tables.usage import Usage, usage_events
from monitor.feeds.files.wording import many, shown

SOURCE = "tracker"
_STRAYS = "with no version (strays)"
_LEFT_OUT = {"duplicate": "as duplicates", "invalid": "as invalid", "other work": "as other work than bugs"}


def dated_events(
    rows: list[DatedRow], end: float | None, usage: Usage | None, noun: str, context: Context
) -> Iterator[Event]:
    """Accounts for all entries, then gives their events. One with no release is a stray."""
    if release := context.options.release:
        if any(row.releases not in ((), (release,)) for row in rows):
            context.note(f"{noun}s that name their own version keep it; --release is for those that do not")
        rows = [row._replace(releases=row.releases or (release,)) for row in rows]
    rows = sorted(rows, key=lambda row: row.time)
    releases: dict[ReleaseKey, list[DatedRow]] = defaultdict(list)
    for row in rows:
        if row.outcome not in _LEFT_OUT:
            for name in row.releases or ("",):
                releases[ReleaseKey(row.product, name, row.stage)].append(row)
    account = _account(rows, sum(bool(key.release) for key in releases), noun)
    if not any(key.release for key in releases):
        fix = "name it with --release" if releases else "export the bugs too"
        raise Unreadable(f"no release has a bug ({account}); {fix}")
    for key, own in releases.items():
        if sum(row.faults or 0 for row in own) > MAX_FAULTS:
            raise Unreadable(f"{shown(key.release)} is over the limit of {MAX_FAULTS:,} faults a release")
    context.note(account)
    named = {key: own for key, own in releases.items() if key.release}
    if usage:
        if end is not None:
            context.note("--end was not used, since exposure is the use that is written down")
        return chain(_events(rows, releases, context), usage_events(usage, list(named), SOURCE, context))
    until = "each release's own last entry (or give --end)" if end is None else _day(end - 1)
    context.note(f"there are no usage figures, so exposure is calendar days, up to {until}")
    if end is not None and rows[-1].time > end:
        context.note("a release with entries after --end keeps them, and ends at the last of them")
    return chain(_events(rows, releases, context), *(_days(key, own, end) for key, own in named.items()))


def _account(rows: list[DatedRow], releases: int, noun: str) -> str:
    if rows and rows[0].faults is not None:
        faults = many(sum(row.faults or 0 for row in rows), "fault")
        return f"{many(len(rows), noun)}: {faults} in {many(releases, 'release')}"
    kinds = Counter(
        f"left out {_LEFT_OUT[row.outcome]}"
        if row.outcome in _LEFT_OUT
        else f"in {many(releases, 'release')}"
        if row.releases
        else _STRAYS
        for row in rows
    )
    order = sorted(kinds, key=lambda kind: ("iwl".index(kind[0]), kind))
    account = f"{many(len(rows), noun)}: {', '.join(f'{kinds[kind]:,} {kind}' for kind in order)}"
    also = sum(not row.releases for row in rows) - kinds[_STRAYS]
    return account + (f"; {also:,} of those left out have no version either" if also else "")


def _events(
    rows: list[DatedRow], releases: dict[ReleaseKey, list[DatedRow]], context: Context
) -> Iterator[Event]:
    exported = max(max(row.time, row.decided or 0.0) for row in rows)
    seen: Counter[tuple[ReleaseKey, str]] = Counter()
    totals: Counter[tuple[ReleaseKey, float, float]] = Counter()
    decisions: list[Triage] = []
    for row in rows:
        keys = [ReleaseKey(row.product, name, row.stage) for name in row.releases or ("",)]
        if row.faults is not None:
            totals.update({(key, row.start, row.time): row.faults for key in keys})
            continue
        fault = row.fault or row.key
        # An issue is one failure however often it is exported; rows without a key go by their time.
        name = row.key or f"{row.fault or ('' if row.releases else 'stray')}@{row.start:.3f}"
        for key in keys:
            is_kept = row.outcome not in _LEFT_OUT
            # A row without a name keeps its number when it is left out, so that the others keep theirs.
            seen[key, name] += is_kept or not fault
            number = name if seen[key, name] == 1 else f"{name}#{seen[key, name]}"
            if is_kept:
                yield _failure(row, key, number)
            if not fault and key in releases:
                decisions += _triage(row, number, [key.release or None], exported)
        if fault:
            known = [key.release or None for key in keys if key in releases]
            decisions += _triage(row, fault, known or [None], exported)
    for (key, start, time), count in totals.items():
        yield from context.counted(key, SOURCE, f"from-{start:.0f}", start, time, count)
    yield from decisions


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
    """Open and left-out entries are triaged too, so that a later export overrules an earlier one."""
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
