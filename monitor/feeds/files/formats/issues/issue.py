"""An issue of a tracker's JSON, in the same terms for every tracker."""

from typing import NamedTuple

from monitor.feeds.files.context import MAX_SUMMARY, tidy
from monitor.feeds.files.trackers.classify import IssueFields


class Issue(NamedTuple):
    """Times are as written. `version` is None where the export has no such field."""

    number: str
    title: str
    version: str | None
    created: str
    closed: str
    updated: str
    fields: IssueFields


def text_of(value: object, member: str = "") -> str:
    """A value as text. Of an object, that of its `member`."""
    if isinstance(value, dict):
        value = value.get(member)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value).strip() if isinstance(value, str | int | float) else ""


def word_of(value: object) -> str:
    """A label, a type or a status, given as text or as an object with a name."""
    return tidy(text_of(value, "name")[:MAX_SUMMARY])
