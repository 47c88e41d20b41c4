"""The words of bug trackers: which entries are faults, how severe, and what became of them."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from monitor.events.types import Severity, Status
from monitor.feeds.files.tables.headers import folded

Outcome = Status | Literal["other work"]

MAX_SUMMARY = 300
_SEVERITIES: dict[Severity, str] = {
    "critical": "blocker blocking critical highest urgent immediate showstopper fatal p0 s0 s1 sev0 sev1"
    " kritisch critique bloquant crítico crítica",
    "major": "major high medium normal moderate p1 p2 s2 s3 sev2 sev3",
    "minor": "minor trivial low lowest cosmetic p3 p4 p5 s4 sev4",
}
_LEVEL = re.compile(
    r"(?i)(?:(p)|s|sev|severity|prio|priority|level|class)?[ -]?([0-9])(?:\.0)?(?![\d,]|\.\d)"
)
_RESOLUTIONS: dict[Status, str] = {
    "open": "unresolved none open",
    "duplicate": "duplicate duplicated",
    "invalid": "invalid notabug notaproblem asdesigned bydesign worksasdesigned",
    "accepted": "wontfix wontdo notplanned later deferred declined rejected abandoned incomplete workaround"
    " cannotreproduce cantreproduce worksforme autoclosed",
    "fixed": "fixed done resolved completed implemented delivered",
}
_OPEN = {"reopened", "open", "todo", "inprogress", "new", "backlog"}
_CLOSED = {"closed", "resolved", "done", "fixed", "verified", "completed"}
_OTHER_WORK = {"story", "userstory", "task", "epic", "improvement", "newfeature", "feature", "enhancement"}
_OTHER_WORK |= {"subtask", "wish", "question", "spike", "featurerequest"}


class DatedRow(NamedTuple):
    """One dated row, which happened between `start` and `time`. Only a row of counts has `faults`."""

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


@lru_cache(maxsize=1024)
def severity_of(priority: str) -> Severity | None:
    """`Blocker`, `P0`, `priority: high` or `1 - Critical`; of several words, the most severe."""
    words = {folded(word) for word in (priority, *re.split(r"[\W_]+", priority))}
    return next((severity for severity, known in _SEVERITIES.items() if words & set(known.split())), None)


def severities(cells: list[str]) -> dict[str, Severity | None]:
    """What each value of a column means. On a numbered scale 0 and 1 are gravest, and P1 if none is P0."""
    known = {cell: severity_of(cell) for cell in set(cells)}
    has_p0 = any(folded(cell).startswith("p0") for cell in known)
    for cell, said in known.items():
        if (level := _LEVEL.match(cell)) and not (level[1] and has_p0):
            if int(level[2]) <= 1 and said != "minor":
                known[cell] = "critical"
            elif said is None and int(level[2]) <= 5:
                known[cell] = "major" if int(level[2]) <= 3 else "minor"
    return known


@lru_cache(maxsize=1024)
def outcome_of(kind: str, resolution: str, status: str, resolved: bool) -> Outcome:
    """In doubt an entry is an open bug, which can only hold a release back."""
    if folded(kind) in _OTHER_WORK:
        return "other work"
    resolution, status = folded(resolution), folded(status)
    # Some workflows leave the old resolution on an issue that is opened again.
    if status in _OPEN and resolution not in ("duplicate", "invalid"):
        return "open"
    for outcome, known in _RESOLUTIONS.items():
        if (resolution or status) in known.split():
            return outcome
    return "fixed" if status in _CLOSED or (resolved and not status) else "open"
