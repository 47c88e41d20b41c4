"""Dated entries as events. Where there are no usage figures, exposure is calendar days."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import chain
from typing import Any

from monitor.events import Event, Exposure, Failure, Release, Stray, Triage
from monitor.events.release_key import ReleaseKey
from monitor.events.validation import MAX_FAULTS
from monitor.feeds.files.bugs import Entry
from monitor.feeds.files.context import Context
from monitor.feeds.files.report import Unreadable, many, shown
from monitor.feeds.files.tables.dates import DAY
from monitor.feeds.files.tables.usage import Usage, usage_events

SOURCE = "tracker"
_STRAYS = "with no version (strays)"
_LEFT_OUT = {"duplicate": "as duplicates", "invalid": "as invalid", "other work": "as other work than bugs"}


def calendar_events(
    entries: list[Entry], end: float | None, usage: Usage | None, noun: str, context: Context
) -> Iterator[Event]:
    """Accounts for all entries, then gives their events. One with no release is a stray."""
    if release := context.options.release:
        if any(entry.releases not in ((), (release,)) for entry in entries):
            context.note(f"{noun}s that name their own version keep it; --release is for those that do not")
        entries = [entry._replace(releases=entry.releases or (release,)) for entry in entries]
    entries = sorted(entries, key=lambda entry: entry.time)
    releases: dict[ReleaseKey, list[Entry]] = defaultdict(list)
    for entry in entries:
        if entry.outcome not in _LEFT_OUT:
            for name in entry.releases or ("",):
                releases[ReleaseKey(entry.product, name, entry.stage)].append(entry)
    account = _account(entries, sum(bool(key.release) for key in releases), noun)
    if not any(key.release for key in releases):
        fix = "name it with --release" if releases else "export the bugs too"
        raise Unreadable(f"no release has a bug ({account}); {fix}")
    for key, own in releases.items():
        if sum(entry.faults or 0 for entry in own) > MAX_FAULTS:
            raise Unreadable(f"{shown(key.release)} is over the limit of {MAX_FAULTS:,} faults a release")
    context.note(account)
    named = {key: own for key, own in releases.items() if key.release}
    if usage:
        if end is not None:
            context.note("--end was not used, since exposure is the use that is written down")
        return chain(_events(entries, releases, context), usage_events(usage, list(named), SOURCE, context))
    until = "each release's own last entry (or give --end)" if end is None else _day(end - 1)
    context.note(f"there are no usage figures, so exposure is calendar days, up to {until}")
    if end is not None and entries[-1].time > end:
        context.note("a release with entries after --end keeps them, and ends at the last of them")
    return chain(_events(entries, releases, context), *(_days(key, own, end) for key, own in named.items()))


def _account(entries: list[Entry], releases: int, noun: str) -> str:
    if entries and entries[0].faults is not None:
        faults = many(sum(entry.faults or 0 for entry in entries), "fault")
        return f"{many(len(entries), noun)}: {faults} in {many(releases, 'release')}"
    kinds = Counter(
        f"left out {_LEFT_OUT[entry.outcome]}"
        if entry.outcome in _LEFT_OUT
        else f"in {many(releases, 'release')}"
        if entry.releases
        else _STRAYS
        for entry in entries
    )
    order = sorted(kinds, key=lambda kind: ("iwl".index(kind[0]), kind))
    account = f"{many(len(entries), noun)}: {', '.join(f'{kinds[kind]:,} {kind}' for kind in order)}"
    also = sum(not entry.releases for entry in entries) - kinds[_STRAYS]
    return account + (f"; {also:,} of those left out have no version either" if also else "")


def _events(
    entries: list[Entry], releases: dict[ReleaseKey, list[Entry]], context: Context
) -> Iterator[Event]:
    exported = max(max(entry.time, entry.decided or 0.0) for entry in entries)
    seen: Counter[tuple[ReleaseKey, str]] = Counter()
    totals: Counter[tuple[ReleaseKey, float, float]] = Counter()
    decisions: list[Triage] = []
    for entry in entries:
        keys = [ReleaseKey(entry.product, name, entry.stage) for name in entry.releases or ("",)]
        if entry.faults is not None:
            totals.update({(key, entry.start, entry.time): entry.faults for key in keys})
            continue
        fault = entry.fault or entry.key
        # An issue is one failure however often it is exported; rows without a key go by their time.
        name = entry.key or f"{entry.fault or ('' if entry.releases else 'stray')}@{entry.start:.3f}"
        for key in keys:
            is_kept = entry.outcome not in _LEFT_OUT
            # A row without a name keeps its number when it is left out, so that the others keep theirs.
            seen[key, name] += is_kept or not fault
            number = name if seen[key, name] == 1 else f"{name}#{seen[key, name]}"
            if is_kept:
                yield _failure(entry, key, number)
            if not fault and key in releases:
                decisions += _triage(entry, number, [key.release or None], exported)
        if fault:
            known = [key.release or None for key in keys if key in releases]
            decisions += _triage(entry, fault, known or [None], exported)
    for (key, start, time), count in totals.items():
        yield from context.counted(key, SOURCE, f"from-{start:.0f}", start, time, count)
    yield from decisions


def _failure(entry: Entry, key: ReleaseKey, name: str) -> Event:
    fields: dict[str, Any] = {
        "product": key.product,
        "source": SOURCE,
        "id": name,
        "start": entry.start if entry.start < entry.time else None,
        "time": entry.time,
        "fault": entry.fault or entry.key or None,
        "severity": entry.severity or "major",
        "message": entry.summary or None,
    }
    return Failure(**fields, release=key.release, stage=key.stage) if key.release else Stray(**fields)


def _triage(entry: Entry, fault: str, releases: list[str | None], exported: float) -> Iterator[Triage]:
    """Open and left-out entries are triaged too, so that a later export overrules an earlier one."""
    if entry.outcome is None:
        return
    # A tie goes to `open`, so a decision must come after the failure that it is about.
    time = max(exported if entry.decided is None else entry.decided, entry.time + 0.001)
    for release in releases:
        yield Triage(
            product=entry.product,
            release=release,
            stage=release and entry.stage,
            source=SOURCE,
            time=time,
            fault=fault,
            status="invalid" if entry.outcome == "other work" else entry.outcome,
            severity=entry.severity,
        )


def _days(key: ReleaseKey, entries: list[Entry], end: float | None) -> Iterator[Event]:
    start, last = min(entry.start for entry in entries) // DAY * DAY, entries[-1].time
    time = max(last, end or 0.0)
    until = "its own last entry" if time == last else "the end that was given"
    where: dict[str, Any] = key._asdict() | {"source": SOURCE, "time": time}
    note = f"Exposure is calendar days, not use: from {_day(start)} to {until}, on {_day(time - 0.001)}."
    yield Release(**where, unit="days", note=note)
    yield Exposure(**where, start=start, amount=(time - start) / DAY, running=True)


def _day(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).date().isoformat()
