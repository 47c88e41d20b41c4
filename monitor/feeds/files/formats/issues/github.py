"""Issues of GitHub (`gh issue list --json`, the REST API) and GitLab (`glab issue list`, the REST API)."""

from typing import Any

from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.formats.issues.issue import Issue, text_of, word_of
from monitor.feeds.files.trackers.classify import IssueFields
from monitor.feeds.files.trackers.outcome import resolution_in

FIELDS = "number,title,createdAt,closedAt,updatedAt,state,stateReason,labels,milestone"


def recognises(document: dict[str, Any]) -> bool:
    known = document.keys() & {*FIELDS.split(","), "created_at"}
    return len(known) > 1 and not document.keys() & {"product", "time"}


def issues_of(document: dict[str, Any]) -> list[Issue]:
    number = next(filter(None, (text_of(document.get(name)) for name in ("number", "iid", "url"))), "")
    created, closed, updated = (_time(document, name) for name in ("created", "closed", "updated"))
    if not (number and created):
        raise Unreadable(f"{'createdAt' if number else 'number'} is missing; export with --json {FIELDS}")
    milestone = text_of(document.get("milestone"), "title") if "milestone" in document else None
    fields = _fields(document, bool(closed))
    return [Issue(number, text_of(document.get("title")), milestone, created, closed, updated, fields)]


def _fields(document: dict[str, Any], has_closed_date: bool) -> IssueFields:
    given = document.get("labels")
    labels = tuple(filter(None, map(word_of, given if isinstance(given, list) else [given])))
    is_closed = has_closed_date or document.get("closed")
    state = word_of(document.get("state")).lower() or ("closed" if is_closed else "open")
    reason = word_of(document.get("stateReason") or document.get("state_reason")) if state != "open" else ""
    # A label such as `invalid` says more than the reason "not planned".
    has_better_label = reason.lower() != "duplicate" and any(map(resolution_in, labels))
    # GitLab grades only incidents.
    severity = word_of(document.get("severity"))
    return IssueFields(
        type=_type(document),
        severity="" if severity.lower() == "unknown" else severity,
        labels=labels,
        status=state,
        resolution=None if has_better_label else reason,
        has_resolution_date=has_closed_date,
    )


def _type(document: dict[str, Any]) -> str:
    if "pull_request" in document:
        return "Pull request"
    kind = word_of(document.get("issueType") or document.get("issue_type") or document.get("type"))
    # GitLab calls all but incidents an issue, which says nothing.
    return "" if kind.lower() == "issue" else kind


def _time(document: dict[str, Any], name: str) -> str:
    text = text_of(document.get(f"{name}At") or document.get(f"{name}_at"))
    # Go's zero time, which gh has written for an issue that is not closed.
    return "" if text.startswith("0001-01-01") else text
