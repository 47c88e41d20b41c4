"""Work items of Azure DevOps, from `az boards query` or the REST API. "Found In" is the release."""

from typing import Any

from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.formats.issues.issue import Issue, text_of, word_of
from monitor.feeds.files.trackers.classify import IssueFields

_COMMON = "Microsoft.VSTS.Common"


def recognises(document: dict[str, Any]) -> bool:
    return any(map(_is_work_item, _items(document)[:1]))


def issues_of(document: dict[str, Any]) -> list[Issue]:
    return [_issue(item) for item in _items(document)]


def _items(document: dict[str, Any]) -> list[Any]:
    """The REST API wraps its work items in one object."""
    return document["value"] if isinstance(document.get("value"), list) else [document]


def _is_work_item(item: object) -> bool:
    fields = item.get("fields") if isinstance(item, dict) else None
    return isinstance(fields, dict) and any(name.startswith("System.") for name in fields)


def _issue(item: Any) -> Issue:
    fields = item["fields"] if _is_work_item(item) else {}
    if not (text_of(fields.get("System.CreatedDate")) and text_of(item.get("id"))):
        raise Unreadable("id or System.CreatedDate is missing; add it to the query's columns")
    return Issue(
        number=text_of(item["id"]),
        title=text_of(fields.get("System.Title")),
        version=text_of(fields.get("Microsoft.VSTS.Build.FoundIn")) or None,
        created=text_of(fields["System.CreatedDate"]),
        closed=text_of(fields.get(f"{_COMMON}.ClosedDate") or fields.get(f"{_COMMON}.ResolvedDate")),
        updated=text_of(fields.get("System.ChangedDate")),
        fields=IssueFields(
            type=word_of(fields.get("System.WorkItemType")),
            priority=word_of(fields.get(f"{_COMMON}.Priority")),
            severity=word_of(fields.get(f"{_COMMON}.Severity")),
            labels=tuple(filter(None, map(word_of, text_of(fields.get("System.Tags")).split(";")))),
            status=word_of(fields.get("System.State")),
            resolution=word_of(fields.get(f"{_COMMON}.ResolvedReason") or fields.get("System.Reason")),
        ),
    )
