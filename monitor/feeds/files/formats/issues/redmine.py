"""A page of Redmine's `issues.json`. The target version is the release."""

from typing import Any

from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.formats.issues.issue import Issue, text_of, word_of
from monitor.feeds.files.trackers.classify import IssueFields


def recognises(document: dict[str, Any]) -> bool:
    return isinstance(document.get("issues"), list) and "total_count" in document


def issues_of(document: dict[str, Any]) -> list[Issue]:
    given = [issue if isinstance(issue, dict) else {} for issue in document["issues"]]
    return [_issue(issue) for issue in given]


def total_of(document: dict[str, Any]) -> int:
    """How many issues all pages have together."""
    total = document["total_count"]
    return total if isinstance(total, int) else 0


def _issue(issue: dict[str, Any]) -> Issue:
    if not (text_of(issue.get("id")) and text_of(issue.get("created_on"))):
        raise Unreadable("id or created_on is missing; export it again")
    custom = issue.get("custom_fields")
    severities = (
        [one for one in custom if word_of(one).lower() == "severity"] if isinstance(custom, list) else []
    )
    return Issue(
        number=text_of(issue["id"]),
        title=text_of(issue.get("subject")),
        version=text_of(issue.get("fixed_version"), "name") or None,
        created=text_of(issue["created_on"]),
        closed=text_of(issue.get("closed_on")),
        updated=text_of(issue.get("updated_on")),
        fields=IssueFields(
            type=word_of(issue.get("tracker")),
            priority=word_of(issue.get("priority")),
            severity=word_of(text_of(severities[0], "value")) if severities else "",
            status=word_of(issue.get("status")),
        ),
    )
