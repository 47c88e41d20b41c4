"""The severity that a priority, a severity or a label stands for."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from monitor.events.types import Severity
from monitor.feeds.files.wording import word_set

_GRAVITY = (None, "minor", "major", "critical")
_WORDS: dict[Severity, frozenset[str]] = {
    "critical": word_set(
        "blocker blocking critical highest urgent immediate showstopper stopper fatal emergency"
        " catastrophic p0 s0 s1 sev0 sev1 kritisch critique bloquant crítico crítica"
    ),
    "major": word_set("major high medium normal moderate p1 p2 s2 s3 sev2 sev3"),
    "minor": word_set("minor trivial low lowest cosmetic p3 p4 p5 s4 sev4"),
}
_COMPOUNDS = {
    **dict.fromkeys(
        ("releaseblocker", "blockrelease", "blocksrelease", "blockingrelease", "stopship"), "blocker"
    ),
    **{f"non{word}": f"non {word}" for word in ("blocking", "blocker", "critical", "urgent")},
}
_NEGATED = re.compile(
    rf"\b(non|not|no|nicht|\w+n t)( an?)?( release)? ({'|'.join(sorted(_WORDS['critical']))})\b"
)
# `blocks-launch` is a severity, and `code-blocks` and `block-editor` are not.
_BLOCKS_SOMETHING = re.compile(r"\bblocks(?= )|\bblock(?= (release|ship|launch|deploy|merge))")
_SCALES = word_set("severity sev s priority prio pri p impact urgency criticality")
# In a column the number comes first. In a label the name of its scale must come before it.
_LEVEL_IN_COLUMN = re.compile(
    r"(?i)(?:(p)|s|sev|severity|prio|priority|level|class)?[ :-]{0,3}([0-9])(?:\.0)?(?![\d,]|\.\d)"
)
_LEVEL_IN_LABEL = re.compile(rf"\b(?:(p)|{'|'.join(sorted(_SCALES))})(?: level)? ?0?([0-9])\b")
# `effort: low` and `area/critical-section` say nothing of severity.
_OTHER_SCOPE = re.compile(
    r"(?i)\s*(area|component|module|team|group|effort|size|estimate|complexity|difficulty|confidence)\s*[:/=]"
)


def gravest(severities: Iterable[Severity | None]) -> Severity | None:
    return max(severities, key=_GRAVITY.index, default=None)


@lru_cache(maxsize=4096)
def _spelled_out(text: str) -> str:
    """Its words in lower case, with one space between them: `Severity::1` is `severity 1`."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold())
    text = _COMPOUNDS.get("".join(words)) or " ".join(_COMPOUNDS.get(word, word) for word in words)
    return _BLOCKS_SOMETHING.sub("blocking", text)


@lru_cache(maxsize=4096)
def severity_of(text: str) -> Severity | None:
    """What its words say: `Blocker`, `P0`, `priority: high`. Of several words, the gravest counts."""
    asserted = _NEGATED.sub("", _spelled_out(text))
    words = {*asserted.split(), asserted.replace(" ", "")}
    return next((severity for severity, known in _WORDS.items() if words & known), None)


@lru_cache(maxsize=4096)
def is_negated(text: str) -> bool:
    """Whether it says what the issue is not, as `non-blocking` does."""
    return bool(_NEGATED.search(_spelled_out(text)))


@lru_cache(maxsize=4096)
def names_p0(text: str) -> bool:
    return "p0" in _spelled_out(text).replace("p 0", "p0").split()


@lru_cache(maxsize=4096)
def names_a_scale(label: str) -> bool:
    """Whether a label is about severity, understood or not: `severity: purple`."""
    return bool(set(_spelled_out(label).split()) & (_SCALES - {"s", "p"}))


@lru_cache(maxsize=4096)
def severity_of_cell(cell: str, has_p0: bool) -> Severity | None:
    """A value of a column of priorities or severities. `has_p0` says whether any issue is a P0."""
    return _with_level(severity_of(cell), _LEVEL_IN_COLUMN.match(cell), has_p0)


@lru_cache(maxsize=4096)
def severity_of_label(label: str, has_p0: bool) -> Severity | None:
    if _OTHER_SCOPE.match(label):
        return None
    by_words, text = severity_of(label), _spelled_out(label)
    # `low-hanging-fruit` must not ease an issue.
    if by_words == "minor" and len(text.split()) > 1 and not _is_about_severity(text):
        by_words = None
    return _with_level(by_words, _LEVEL_IN_LABEL.search(text), has_p0)


def _is_about_severity(text: str) -> bool:
    return all(word.isdecimal() or word in _SCALES | _WORDS["minor"] | {"bug"} for word in text.split())


def _with_level(by_words: Severity | None, level: re.Match[str] | None, has_p0: bool) -> Severity | None:
    """On a numbered scale 0 and 1 are gravest, and P1 is too if no issue is a P0."""
    if level is None:
        return by_words
    is_p, number = bool(level[1]), int(level[2])
    last_critical = 0 if is_p and has_p0 else 1
    if number <= last_critical and by_words != "minor":
        return "critical"
    if by_words is None and number <= 5:
        return "major" if number <= (2 if is_p else 3) else "minor"
    return by_words
