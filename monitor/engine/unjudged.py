"""What is said of a release whose judging raised an exception."""

from __future__ import annotations

from functools import cache
from typing import cast

from monitor.assessment.lineage import Lineage
from monitor.assessment.result import Check, Decision
from monitor.assessment.verdict.decide import decide
from monitor.ledger.product import ProductLedger
from monitor.ledger.release import ReleaseLedger
from monitor.policy import Config


def unjudged(release: ReleaseLedger, cause: str) -> Decision:
    """An `unknown` decision with the release's names and counts, and no figure that takes a calculation."""
    reason = f"relmon failed to judge this release ({cause}): see its log, and report this as a bug."
    blank = _of_empty_release()
    known = {
        "verdict": "unknown",
        "advice": "wait",
        "reason": reason,
        "checks": [Check(name="input", met=False, reason=reason)],
        "state": release.fact("state") or "testing",
        "faults": release.faults.weight,
        "failures": min(release.failures, 2**63 - 1),
    }
    return cast(Decision, {**blank, **release.key._asdict(), **known})


@cache
def _of_empty_release() -> Decision:
    product = ProductLedger("none")
    release = product.releases["none", "none"] = ReleaseLedger(product.key("none", "none"))
    return decide(Lineage(product, Config()), release, None)
