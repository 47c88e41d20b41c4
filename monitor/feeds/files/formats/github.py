"""The output of `gh issue list --json`, or of GitHub's REST API. A milestone is a release."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from monitor.events import Event
from monitor.feeds.files.bugs import MAX_SUMMARY, DatedRow, Outcome, outcome_of, severity_of
from monitor.feeds.files.context import Context, checked_name, tidy
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.formats.events import syntax_error
from monitor.feeds.files.io.documents import Broken
from monitor.feeds.files.tables import dates
from monitor.feeds.files.tables.dated_events import dated_events
from monitor.feeds.files.tables.headers import folded
from monitor.feeds.files.tables.sheet import MAX_ROWS
from monitor.feeds.files.wording import shown

FIELDS = "number,title,createdAt,closedAt,updatedAt,state,stateReason,labels,milestone"
_GH_DEFAULT_LIMIT = 30


def is_issue(document: object) -> bool:
    return (
        isinstance(document, dict)
        and not document.keys() & {"product", "time"}
        and len(document.keys() & {*FIELDS.split(","), "created_at"}) > 1
    )


def read_github(values: Iterable[tuple[int, object]], context: Context) -> Iterator[Event]:
    """Checks every issue, then gives their events."""
    entries, has_closed = [], False
    for number, (line, issue) in enumerate(values, 1):
        place = f"line {line}, issue {number}"
        if isinstance(issue, Broken):
            raise Unreadable(syntax_error(issue, context.now).problem, place)
        if number > MAX_ROWS:
            raise Unreadable(f"over the limit of {MAX_ROWS:,} issues; split it by milestone")
        try:
            entries.append(_entry(issue if isinstance(issue, dict) else {}, context))
        except Unreadable as error:
            raise Unreadable(str(error), place) from None
        has_closed |= entries[-1].outcome not in ("open", "other work")
    if not entries:
        raise Unreadable("it holds no issues; export them with gh issue list --state all")
    if len(entries) == _GH_DEFAULT_LIMIT:
        context.note("gh lists only 30 issues unless told; if there are more, export with --limit 100000")
    if not has_closed:
        context.note("no issue is closed; gh lists closed ones only with --state all")
    end = dates.end_of(context.options.end, context.options.day_first, context.now)
    return dated_events(entries, end, None, "issue", context)


def _entry(issue: dict[str, Any], context: Context) -> DatedRow:
    created, closed, updated = (_time(issue, name, context) for name in ("created", "closed", "updated"))
    key = checked_name(_text(issue.get("number")) or _text(issue.get("url")), "")
    if created is None or not key:
        raise Unreadable(f"{'createdAt' if key else 'number'} is missing; export with --json {FIELDS}")
    given = issue.get("labels")
    labels = [_text(label, "name")[:100] for label in (given if isinstance(given, list) else [given])]
    milestone = checked_name(_text(issue.get("milestone"), "title"), "")
    releases = (milestone,) if milestone else () if "milestone" in issue else (context.key.release,)
    outcome = _outcome(issue, labels, closed is not None)
    return DatedRow(
        context.key.product,
        releases,
        context.key.stage,
        start=created,
        time=created,
        key=f"#{key}" if key.isdecimal() else key,
        summary=tidy(_text(issue.get("title"))[:MAX_SUMMARY]),
        severity=severity_of(" ".join(labels)) if labels else None,
        outcome=outcome,
        decided=updated if outcome == "open" else updated or closed,
    )


def _outcome(issue: dict[str, Any], labels: list[str], closed: bool) -> Outcome:
    # Labels often have a prefix, as in `kind/bug` or `status: duplicate`.
    words = {folded(re.split("[:/]", label)[-1]) for label in labels}
    kind = _text(issue.get("issueType") or issue.get("type"), "name")[:100]
    kinds = words | {folded(kind)}
    if "pull_request" in issue or (
        not kinds & {"bug", "defect", "regression", "crash"}
        and any(outcome_of(word, "", "", False) == "other work" for word in kinds)
    ):
        return "other work"
    state = _text(issue.get("state")).lower()[:100] or ("closed" if closed or issue.get("closed") else "open")
    marked = min(words & {"duplicate", "invalid", "wontfix"}, default="")
    reason = _text(issue.get("stateReason") or issue.get("state_reason"))[:100] if state != "open" else ""
    return outcome_of("", reason if folded(reason) == "duplicate" else marked or reason, state, closed)


def _time(issue: dict[str, Any], name: str, context: Context) -> float | None:
    text = _text(issue.get(f"{name}At") or issue.get(f"{name}_at"))
    # Go's zero time, which gh has written for an issue that is not closed.
    if not text or text.startswith("0001-01-01"):
        return None
    try:
        if not re.match(r"\d{4}", text):
            raise Unreadable(f"{shown(text)} is not a time as gh writes it; export it again")
        return dates.seconds(text, True, context.now)
    except Unreadable as error:
        raise Unreadable(f"{name}At: {error}") from None


def _text(value: object, member: str = "") -> str:
    if isinstance(value, dict):
        value = value.get(member)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value).strip() if isinstance(value, str | int | float) else ""
