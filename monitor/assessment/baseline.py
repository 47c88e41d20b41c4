"""What makes one release a fit baseline for another."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from monitor.ledger.release import ReleaseLedger

# Releases that began within so many seconds of each other were started together.
_TOGETHER = 300.0
_VERSION = re.compile(r"[vV]?(\d{1,18}(?:\.\d{1,18})*)(?:[-+].*)?")
_TEST_STAGE = re.compile(
    r"(?:^|[^a-z])(?:test(?:s|ing)?|stag(?:e|ing)|pre-?prod|dev(?:elopment)?|qa|uat|ci)(?![a-z])"
)

Succession = tuple[float, tuple[int, ...]]


class Choice(NamedTuple):
    """A baseline, and how it was chosen."""

    release: ReleaseLedger
    chosen: Literal["pinned", "shipped", "concurrent"]


def overlap(one: ReleaseLedger, other: ReleaseLedger) -> bool:
    """Whether the two were ever in use at the same time."""
    shared = min(one.last, other.last) - max(one.first, other.first)
    return shared > 0 or (shared == 0 and one.last == other.last)


def likeness(other: ReleaseLedger, release: ReleaseLedger) -> tuple[bool, bool]:
    """Sorts candidates, the best last: tests go with tests and real use with real use, then the same time."""
    return is_test_stage(other) == is_test_stage(release), overlap(other, release)


def is_older(version: str, than: str, head_start: float) -> bool:
    """Whether `version`, which began `head_start` seconds before `than`, is the older.

    Of two that were started together, either may happen to report first, so their numbers decide.
    """
    if version == than:
        return False
    ours, theirs = _numbers(version), _numbers(than)
    if abs(head_start) < _TOGETHER and ours and theirs and ours != theirs:
        return ours < theirs
    return head_start > 0


def succession(release: ReleaseLedger) -> Succession:
    """Sorts releases by their start, then by their numbers: in a table with no dates all start at once."""
    return release.first, _numbers(release.key.release)


@lru_cache(maxsize=1024)
def _numbers(version: str) -> tuple[int, ...]:
    match = _VERSION.fullmatch(version)
    return tuple(map(int, match[1].split("."))) if match else ()


def is_test_stage(release: ReleaseLedger) -> bool:
    return _names_a_test(release.key.stage)


@lru_cache(maxsize=1024)
def _names_a_test(stage: str) -> bool:
    return _TEST_STAGE.search(stage.lower()) is not None
