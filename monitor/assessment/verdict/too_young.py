"""A verdict that takes no calculation: a release that has had too little use to meet its target."""

from __future__ import annotations

from monitor.assessment.lineage import Lineage
from monitor.assessment.verdict.conditions import lowest_blocking
from monitor.assessment.verdict.input_check import feed_doubt
from monitor.assessment.words import about, amount
from monitor.ledger.release import ReleaseLedger
from monitor.ledger.snapshot import counted_total
from monitor.reliability.rules.default.replay import SHORTEST_TRIAL


def why_too_young(lineage: Lineage, release: ReleaseLedger) -> str | None:
    """A reason, if `decide` is sure to say `not_ready` and `wait`. None if it takes `decide` to tell.

    For example: "It has had 2,000 requests, and the target of 1,000 requests per new fault takes at least
    18,000 requests to show: keep it in use."
    """
    policy = lineage.policy(release)
    exposure = counted_total(release, policy.exposure_sources)
    if policy.mtbf is None or not 0 < exposure / policy.mtbf < SHORTEST_TRIAL:
        return None
    if _may_call_for_stop(lineage, release) or not _counts_as_reported(lineage, release):
        return None
    unit = lineage.unit(release)
    return (
        f"It has had {about(exposure, unit)}, and the target of {amount(policy.mtbf, unit)} per new fault "
        f"takes at least {about(SHORTEST_TRIAL * policy.mtbf, unit)} to show: keep it in use."
    )


def _may_call_for_stop(lineage: Lineage, release: ReleaseLedger) -> bool:
    policy = lineage.policy(release)
    return (
        max(release.faults.severities, default=-1) >= lowest_blocking(policy)
        or policy.max_failure_rate is not None
        or policy.compare == "require"
        or lineage.baseline(release) is not None
    )


def _counts_as_reported(lineage: Lineage, release: ReleaseLedger) -> bool:
    """Whether no limit, triage or silent feed has a say in it."""
    product = lineage.product
    is_triaged = product.decisions.revision(release.key.release, release.key.stage)
    return not (
        release.lost
        or product.lost
        or is_triaged
        or lineage.silences(release)
        or feed_doubt(lineage, release)
    )
