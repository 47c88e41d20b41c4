"""What is said of a release that has no decision: its judging raised an exception, or is still to come."""

from __future__ import annotations

import math
from functools import cache
from typing import cast

from monitor.assessment.compose import compose, overview
from monitor.assessment.estimates.estimate import blank
from monitor.assessment.lineage import Lineage
from monitor.assessment.result import Check, Decision, Overview
from monitor.assessment.verdict.decide import decide
from monitor.ledger.product import ProductLedger
from monitor.ledger.release import ReleaseLedger
from monitor.ledger.snapshot import counted_total
from monitor.policy import Config, Policy


def unjudged(release: ReleaseLedger, cause: str) -> Decision:
    """An `unknown` decision with the release's names and counts, and no figure that takes a calculation."""
    reason = f"relmon failed to judge this release ({cause}): see its log, and report this as a bug."
    known = {
        "verdict": "unknown",
        "advice": "wait",
        "reason": reason,
        "checks": [Check(name="input", met=False, reason=reason)],
        "state": release.fact("state") or "testing",
        "faults": release.faults.weight,
        "failures": min(release.failures, 2**63 - 1),
    }
    return cast(Decision, {**_of_empty_release(), **release.key._asdict(), **known})


def pending(release: ReleaseLedger, policy: Policy) -> Overview:
    """The overview of a release that awaits its first decision, with its totals as they were reported."""
    is_dated = 0 < release.first < math.inf
    known = {
        "state": release.fact("state") or "testing",
        "planned": release.fact("planned"),
        "unit": release.fact("unit") or policy.unit,
        "target_mtbf": policy.mtbf,
        "confidence": policy.confidence,
        "exposure": counted_total(release, policy.exposure_sources),
        "faults": release.faults.weight,
        "failures": min(release.failures, 2**63 - 1),
        "first_time": release.first if is_dated else None,
        "last_time": max(release.last, release.first) if is_dated else None,
    }
    return cast(Overview, {**_pending_overview(), **release.key._asdict(), **known})


@cache
def _pending_overview() -> Overview:
    reason = "Its first verdict is on its way."
    empty = overview(compose(_of_empty_release(), blank(Config().policy("", "", ""), reason)))
    return empty | {
        "verdict": "unknown",
        "advice": "wait",
        "reason": reason,
        "mtbf": empty["mtbf"] | {"reason": "It is still being worked out."},
    }


@cache
def _of_empty_release() -> Decision:
    product = ProductLedger("none")
    release = product.releases["none", "none"] = ReleaseLedger(product.key("none", "none"))
    return decide(Lineage(product, Config()), release, None)
