"""Issues as JSON, one tracker a file. Each version is a release, and each bug a fault."""

import re
from collections.abc import Iterable, Iterator

from monitor.events import Event
from monitor.feeds.files.context import MAX_SUMMARY, Context, checked_name, tidy
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.formats.issues import azure, github, redmine
from monitor.feeds.files.formats.issues.issue import Issue
from monitor.feeds.files.tables import dates
from monitor.feeds.files.tables.dated_events import DatedRow, dated_events
from monitor.feeds.files.tables.sheet import MAX_ROWS
from monitor.feeds.files.trackers.classify import Classification, classify
from monitor.feeds.files.wording import shown
from monitor.feeds.json_scanner import Broken

# What gh and glab list unless they are told otherwise.
_DEFAULT_LIMIT = 30


def is_issue(document: object) -> bool:
    return isinstance(document, dict) and any(one.recognises(document) for one in (redmine, azure, github))


def read_issues(values: Iterable[tuple[int, object]], context: Context) -> Iterator[Event]:
    """Checks every issue, then gives their events."""
    placed = _collect(values)
    issues = [issue for _, issue in placed]
    has_versions = any(issue.version is not None for issue in issues)
    classifications = classify([issue.fields for issue in issues], {}, context)
    rows = []
    for (place, issue), found in zip(placed, classifications, strict=True):
        try:
            rows.append(_row(issue, found, has_versions, context))
        except Unreadable as error:
            raise Unreadable(str(error), place) from None
    if len(rows) == _DEFAULT_LIMIT:
        context.note(
            "gh and glab list only 30 issues unless told; if there are more, raise --limit or --per-page"
        )
    if all(row.outcome in ("open", "other work") for row in rows):
        context.note("no issue is closed; list closed ones too, as gh does only with --state all")
    end = dates.end_of(context.options.end, context.options.day_first, context.now)
    return dated_events(rows, end, None, "issue", context)


def _collect(values: Iterable[tuple[int, object]]) -> list[tuple[str, Issue]]:
    """Each issue, with its place for messages."""
    placed: list[tuple[str, Issue]] = []
    promised = 0
    for line, value in values:
        place = f"line {line}, issue {len(placed) + 1}"
        if isinstance(value, Broken):
            raise Unreadable(value.problem, place)
        document = value if isinstance(value, dict) else {}
        tracker = next((one for one in (redmine, azure) if one.recognises(document)), github)
        try:
            found = tracker.issues_of(document)
        except Unreadable as error:
            raise Unreadable(str(error), place) from None
        placed += [(f"line {line}, issue {number}", one) for number, one in enumerate(found, len(placed) + 1)]
        if tracker is redmine:
            promised = redmine.total_of(document)
        if len(placed) > MAX_ROWS:
            raise Unreadable(f"over the limit of {MAX_ROWS:,} issues; split it by milestone")
    if not placed:
        raise Unreadable("it holds no issues; export them with gh issue list --state all")
    if len(placed) < promised:
        raise Unreadable(f"it holds {len(placed):,} of {promised:,} issues; put every page into one file")
    return placed


def _row(issue: Issue, found: Classification, has_versions: bool, context: Context) -> DatedRow:
    created = _seconds("created", issue.created, context)
    closed = _seconds("closed", issue.closed, context) if issue.closed else None
    updated = _seconds("updated", issue.updated, context) if issue.updated else None
    number = checked_name(issue.number, "")
    version = checked_name(issue.version or "", "") if has_versions else context.key.release
    return DatedRow(
        context.key.product,
        (version,) if version else (),
        context.key.stage,
        start=created,
        time=created,
        key=f"#{number}" if number.isdecimal() else number,
        summary=tidy(issue.title[:MAX_SUMMARY]),
        severity=found.severity,
        outcome=found.outcome,
        decided=updated if found.outcome == "open" else updated or closed,
    )


def _seconds(name: str, text: str, context: Context) -> float:
    try:
        if not re.match(r"\d{4}", text):
            raise Unreadable(f"{shown(text)} is not a time as the tracker writes it; export it again")
        return dates.seconds(text, True, context.now)
    except Unreadable as error:
        raise Unreadable(f"the time it was {name}: {error}") from None
