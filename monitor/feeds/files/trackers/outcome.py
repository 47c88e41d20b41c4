"""Whether an issue is a bug, and what became of it. In doubt it is an open bug, which can only hold."""

import re
from functools import lru_cache
from typing import Literal

from monitor.events.types import Status
from monitor.feeds.files.tables.headers import folded
from monitor.feeds.files.wording import word_set

Outcome = Status | Literal["other work"]


_BUG_LABELS = word_set("bug defect regression crash")
_BUGS = _BUG_LABELS | word_set("incident fault failure error problem subbug bugreport")
# As a type or as a label, these say that an issue is no bug.
_OTHER_WORK = word_set(
    "story userstory task epic improvement newfeature feature enhancement subtask wish question spike"
    " featurerequest"
)
# As a label, `test` or `support` may as well say where a bug is. As a type they are no bugs.
_OTHER_TYPES = _OTHER_WORK | word_set(
    # Zephyr and Xray
    "test xraytest testcase testset testplan testexecution subtestexecution testcycle precondition"
    # Azure DevOps
    " testsuite sharedsteps sharedparameter productbacklogitem requirement changerequest impediment risk"
    " review codereviewrequest codereviewresponse feedbackrequest feedbackresponse"
    # Redmine, GitLab, Jira and Bitbucket
    " support patch objective keyresult maintenance initiative servicerequest documentation chore proposal"
    " pullrequest"
)
_TYPE_SCOPES = word_set("type kind t c category issuetype")
_RESOLUTION_SCOPES = _TYPE_SCOPES | word_set("status state resolution r reason close closed triage workflow")
_RESOLUTIONS: dict[Status, frozenset[str]] = {
    "open": word_set("unresolved none open"),
    "duplicate": word_set("duplicate duplicated"),
    "invalid": word_set("invalid notabug notaproblem asdesigned bydesign worksasdesigned"),
    "accepted": word_set(
        "wontfix wontdo notplanned later deferred declined rejected abandoned incomplete workaround"
        " cannotreproduce cantreproduce worksforme autoclosed removed obsolete"
    ),
    "fixed": word_set("fixed done resolved completed implemented delivered"),
}
_OPEN = word_set("reopened open opened todo inprogress new backlog active doing proposed")
_CLOSED = word_set("closed resolved done fixed verified completed")


def is_bug_type(name: str) -> bool:
    return folded(name) in _BUGS


def is_other_type(name: str) -> bool:
    return folded(name) in _OTHER_TYPES


@lru_cache(maxsize=4096)
def _scope_and_word(label: str) -> tuple[str, str]:
    """Labels often have a scope, as in `kind/bug`, `type::feature` or `status: duplicate`."""
    *scopes, word = re.split("[:/]+", label)
    return folded(scopes[0]) if scopes else "", folded(word)


@lru_cache(maxsize=4096)
def is_bug_label(label: str) -> bool:
    return any(folded(part) in _BUG_LABELS for part in re.split("[:/]+", label))


def is_other_work_label(label: str) -> bool:
    scope, word = _scope_and_word(label)
    if not scope:
        return word in _OTHER_WORK
    return scope in _TYPE_SCOPES and word in _OTHER_WORK | {"maintenance", "chore"}


def resolution_in(label: str) -> str:
    """The resolution that a label stands for, in a tracker that has no field for it. Else empty."""
    scope, word = _scope_and_word(label)
    is_resolution = word in ("duplicate", "invalid", "wontfix") and (not scope or scope in _RESOLUTION_SCOPES)
    return word if is_resolution else ""


@lru_cache(maxsize=4096)
def status_of(resolution: str, status: str, has_resolution_date: bool) -> Status:
    resolution, status = folded(resolution), folded(status)
    # Some workflows leave the old resolution on an issue that is opened again.
    if status in _OPEN and resolution not in ("duplicate", "invalid"):
        return "open"
    for outcome, known in _RESOLUTIONS.items():
        if (resolution or status) in known:
            return outcome
    if status in _RESOLUTIONS["accepted"]:
        return "accepted"
    return "fixed" if status in _CLOSED or (has_resolution_date and not status) else "open"
