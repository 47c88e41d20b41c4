"""Gives each issue of an export its severity and its outcome, and says which words were not understood."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from monitor.events.types import Severity
from monitor.feeds.files.context import Context, tidy
from monitor.feeds.files.tables.headers import folded
from monitor.feeds.files.trackers import outcome, severity
from monitor.feeds.files.trackers.outcome import Outcome
from monitor.feeds.files.wording import listed, shown

_HOW_TO_MAP = "map them under [feeds.trackers] in the policy"
_T = TypeVar("_T")


class IssueFields(NamedTuple):
    """What a tracker says of an issue. `resolution` is None where the tracker has no such field."""

    type: str = ""
    priority: str = ""
    severity: str = ""
    labels: tuple[str, ...] = ()
    status: str = ""
    resolution: str | None = None
    has_resolution_date: bool = False


class Classification(NamedTuple):
    severity: Severity | None
    outcome: Outcome


def classify(
    issues: Sequence[IssueFields], headers: Mapping[str, str], context: Context
) -> list[Classification]:
    """`headers` has the names under which the user knows the fields `priority` and `severity`."""
    distinct = Counter(issues)
    classifier = _Classifier(distinct, context)
    found = {issue: classifier.classify(issue, count) for issue, count in distinct.items()}
    for note in classifier.notes(headers):
        context.note(note)
    return [found[issue] for issue in issues]


class _Classifier:
    """The team's own words come first, and then those that trackers have in common."""

    def __init__(self, issues: Iterable[IssueFields], context: Context) -> None:
        feeds = context.options.feeds
        self._own_severities: dict[str, Severity] = _by_key(feeds.trackers.severities) if feeds else {}
        self._own_types: dict[str, str] = _by_key(feeds.trackers.types) if feeds else {}
        self._with_p0: set[str] = set()
        for issue in issues:
            texts = {"priority": [issue.priority], "severity": [issue.severity], "labels": issue.labels}
            self._with_p0.update(field for field in texts if any(map(severity.names_p0, texts[field])))
        self._left_out: Counter[str] = Counter()
        self._unknown_types: Counter[str] = Counter()
        self._unknown: dict[str, Counter[str]] = {field: Counter() for field in ("priority", "severity")}
        self._numbered: set[str] = set()
        # For each label that says nothing, its open bugs.
        self._unknown_labels: Counter[str] = Counter()

    def classify(self, issue: IssueFields, count: int) -> Classification:
        """`count` issues have these fields."""
        other_work = self._other_work(issue, count)
        if other_work:
            self._left_out[other_work] += count
            return Classification(None, "other work")
        status = outcome.status_of(self._resolution(issue), issue.status, issue.has_resolution_date)
        grades = [self._grade("priority", issue.priority), self._grade("severity", issue.severity)]
        grades += [self._grade_label(label, count if status == "open" else 0) for label in issue.labels]
        gravest = severity.gravest(grades)
        if gravest is None and any(map(severity.is_negated, (issue.priority, issue.severity, *issue.labels))):
            gravest = "major"
        return Classification(gravest, status)

    def _other_work(self, issue: IssueFields, count: int) -> str:
        """The type or the label that says that the issue is no bug. Else empty."""
        own = {self._own_types.get(_key(name)): name for name in (issue.type, *issue.labels)}
        if "failure" in own:
            return ""
        if "ignore" in own:
            return own["ignore"]
        if issue.type == "Pull request":
            return issue.type
        if outcome.is_bug_type(issue.type):
            return ""
        has_bug_label = any(map(outcome.is_bug_label, issue.labels))
        # Zephyr's and Xray's tests are often labelled `regression`.
        if outcome.is_other_type(issue.type) and (not has_bug_label or "test" in folded(issue.type)):
            return issue.type
        if has_bug_label:
            return ""
        label = next(filter(outcome.is_other_work_label, issue.labels), "")
        if issue.type and not label:
            self._unknown_types[issue.type] += count
        return label

    @staticmethod
    def _resolution(issue: IssueFields) -> str:
        if issue.resolution is not None:
            return issue.resolution
        return min(filter(None, map(outcome.resolution_in, issue.labels)), default="")

    def _grade(self, field: str, cell: str) -> Severity | None:
        if not cell or _key(cell) in self._own_severities:
            return self._own_severities.get(_key(cell))
        if cell.isdecimal():
            self._numbered.add(field)
        grade = severity.severity_of_cell(cell, field in self._with_p0)
        if grade or severity.is_negated(cell):
            return grade
        self._unknown[field][cell] += 1
        return "major"

    def _grade_label(self, label: str, open_bugs: int) -> Severity | None:
        if _key(label) in self._own_severities:
            return self._own_severities[_key(label)]
        # Jira's workbooks hold all of an issue's labels in one cell, with spaces between them.
        own = [self._own_severities.get(_key(word)) for word in label.split()]
        grade = severity.gravest([*own, severity.severity_of_label(label, "labels" in self._with_p0)])
        if grade or self._is_understood(label):
            return grade
        self._unknown_labels[label] += open_bugs
        return "major" if severity.names_a_scale(label) else None

    def _is_understood(self, label: str) -> bool:
        return bool(
            _key(label) in self._own_types
            or severity.is_negated(label)
            or outcome.is_bug_label(label)
            or outcome.is_other_work_label(label)
            or outcome.resolution_in(label)
        )

    def notes(self, headers: Mapping[str, str]) -> Iterable[str]:
        if self._left_out:
            yield f"left out by type: {_with_counts(self._left_out)}"
        if self._unknown_types:
            yield f"counted as bugs, though the type does not say so: {_with_counts(self._unknown_types)}"
        for field, unknown in self._unknown.items():
            name = shown(headers.get(field, field))
            if unknown:
                values = listed(sorted(unknown), 20)
                yield f"warning: in {name} these are not known, and count as major: {values}; {_HOW_TO_MAP}"
            if field in self._numbered:
                yield f"in {name} the lowest number is taken as the gravest: 0 and 1 are critical"
        labels = [label for label, _ in self._unknown_labels.most_common()]
        if scaled := [label for label in labels if severity.names_a_scale(label)]:
            values = listed(scaled, 20)
            yield f"warning: these labels are not known, and count as major: {values}; {_HOW_TO_MAP}"
        if others := [label for label in labels if not severity.names_a_scale(label)]:
            yield f"these labels give no severity: {listed(others, 40)}; if some should, {_HOW_TO_MAP}"


def _key(word: str) -> str:
    """Signs count: `blocker+` and `blocker-` are two labels."""
    return tidy(word).casefold()


def _by_key(table: Mapping[str, _T]) -> dict[str, _T]:
    return {_key(word): meaning for word, meaning in table.items() if _key(word)}


def _with_counts(counts: Counter[str], most: int = 12) -> str:
    more = f" and {len(counts) - most:,} more types" if len(counts) > most else ""
    return ", ".join(f"{count:,} {shown(name)}" for name, count in counts.most_common(most)) + more
