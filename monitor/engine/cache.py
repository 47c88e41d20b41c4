"""One release's stored assessment, and what it was made from."""

from __future__ import annotations

import math
import zlib
from typing import Any

import orjson

from monitor.assessment.compose import compose, overview
from monitor.assessment.estimates.estimate import Starts, blank
from monitor.assessment.lineage import Lineage
from monitor.assessment.result import Assessment, Estimates, Overview, Verdict
from monitor.assessment.verdict.decide import decide
from monitor.assessment.verdict.input_check import quiet_sources
from monitor.events.release_key import ReleaseKey
from monitor.ledger.release import ReleaseLedger

# How often a verdict is looked at again while exposure is still coming of age.
_SETTLING = 1.0


class CacheEntry:
    """Results are kept as compressed JSON, which takes a small part of the memory that objects would.

    A basis lists the revisions of all that a result depends on: it is current while they stand.
    `version` grows with every new result and `fits` with every new fit, so that readers can keep their own.
    """

    __slots__ = (
        "_alarms",
        "_basis",
        "_decision",
        "_estimate_basis",
        "_estimates",
        "_overview",
        "_strays",
        "decided_at",
        "due",
        "estimated_at",
        "fits",
        "input_digest",
        "lineage",
        "partition",
        "release",
        "verdict",
        "version",
    )

    def __init__(self, partition: int, lineage: Lineage, release: ReleaseLedger) -> None:
        self.partition = partition
        self.lineage = lineage
        self.release = release
        self.verdict: Verdict = "unknown"
        self.version = 0
        self.fits = 0
        self.due = math.inf
        self.decided_at = 0.0
        self._alarms = release.faults.alarms
        self.estimated_at = 0.0
        self.input_digest = ""
        self._decision = b""
        self._basis: list[Any] = []
        self._strays: list[int] | None = None
        self._estimates = b""
        self._estimate_basis: list[Any] = []
        self._overview: Overview | None = None

    @property
    def key(self) -> ReleaseKey:
        return self.release.key

    @property
    def decided(self) -> bool:
        return bool(self._decision)

    @property
    def alarmed(self) -> bool:
        """Whether a fault has appeared, or become more severe, since the last decision."""
        return self._alarms != self.release.faults.alarms

    @property
    def patience(self) -> tuple[bool, bool, bool]:
        """Sorts stale entries, the most pressing first. One never decided shows nothing wrong meanwhile."""
        return not self.decided, not self.alarmed, self.verdict != "ready"

    @property
    def waits_for_feed(self) -> bool:
        return bool(self._basis and self._basis[-1])

    def decision_is_current(self, now: float) -> bool:
        return (
            now < self.due
            and self._basis == self._decision_basis()
            and (self._strays is None or self._strays == self._stray_basis())
        )

    def decide(self, now: float) -> None:
        decision, policy = decide(self.lineage, self.release, now), self.lineage.policy(self.release)
        self._decision, self._basis, self.verdict = (
            _packed(decision),
            self._decision_basis(),
            decision["verdict"],
        )
        self.decided_at, self._alarms = now, self.release.faults.alarms
        # Strays can only take "ready" away, so no other verdict depends on them.
        self._strays = self._stray_basis() if self.verdict == "ready" or decision["strays"] else None
        latest = self.lineage.latest_exposure(self.release)
        self.due = now + _SETTLING if latest > now - policy.lateness else math.inf
        self._changed()

    def _decision_basis(self) -> list[Any]:
        lineage, release = self.lineage, self.release
        basis = self.estimate_basis(with_earlier=bool(lineage.policy(release).require))
        return [
            basis,
            lineage.verdict_basis(release),
            lineage.product.lost,
            lineage.ever_failed,
            quiet_sources(lineage, release),
        ]

    def _stray_basis(self) -> list[int]:
        strays = self.lineage.strays(self.release)
        return [len(strays), sum(map(self.lineage.revision, strays)), sum(int(one.first) for one in strays)]

    def estimate_basis(self, with_earlier: bool = True) -> list[Any]:
        lineage, release = self.lineage, self.release
        others = [lineage.last_shipped(release), *(lineage.earlier(release) if with_earlier else ())]
        return [lineage.revision(release), *(one and [*one.key[1:], lineage.revision(one)] for one in others)]

    @property
    def estimates_are_current(self) -> bool:
        return self._estimate_basis == self.estimate_basis()

    @property
    def starts(self) -> Starts:
        """The parameters of the last fits."""
        return _unpacked(self._estimates)[1] if self._estimates else {}

    def put_estimates(self, basis: list[Any], digest: str, found: tuple[Estimates, Starts] | None) -> None:
        """With no `found`, the case had not changed and the estimates stand."""
        if found is not None:
            self._estimates, self.fits = _packed(found), self.fits + 1
        self._estimate_basis, self.input_digest = basis, digest
        self._changed()

    def _changed(self) -> None:
        self.version += 1
        self._overview = None

    def assessment(self) -> Assessment:
        """The latest results. The entry must have been decided."""
        if self._estimates:
            estimates = _unpacked(self._estimates)[0]
        else:
            estimates = blank(self.lineage.policy(self.release), "The first fits are on their way.")
        return compose(_unpacked(self._decision), estimates, self.estimates_are_current)

    def overview(self) -> Overview:
        self._overview = self._overview or overview(self.assessment())
        return self._overview

    def dump(self, stamp: str) -> bytes:
        """A line of JSON with what the results were made from, then the decision and the estimates."""
        head = [
            stamp,
            len(self._decision),
            self.verdict,
            self.due,
            self._basis,
            self._strays,
            self._estimate_basis,
            self.input_digest,
        ]
        return orjson.dumps(head) + b"\n" + self._decision + self._estimates

    def load(self, stored: bytes, stamp: str) -> None:
        """Results made by another version or under another policy are dropped, and made again."""
        head, _, results = stored.partition(b"\n")
        found, *fields = orjson.loads(head)
        if found == stamp:
            split, self.verdict, due, self._basis, self._strays, self._estimate_basis, self.input_digest = (
                fields
            )
            self._decision, self._estimates = results[:split], results[split:]
            self.due = math.inf if due is None else due
            # Nothing says what came after the decision, so it may have been a new fault.
            self._alarms -= self._basis != self._decision_basis()


def _packed(value: object) -> bytes:
    return zlib.compress(orjson.dumps(value), 1)


def _unpacked(packed: bytes) -> Any:
    return orjson.loads(zlib.decompress(packed))
