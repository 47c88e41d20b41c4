"""Whether the input can be trusted: limits, silent feeds, and failures that name no release."""

from __future__ import annotations

from dataclasses import replace

from monitor.assessment.lineage import Lineage
from monitor.assessment.result import Check, Verdict
from monitor.assessment.verdict.conditions import Conditions
from monitor.assessment.words import counted, duration, quoted, sentence
from monitor.ledger.faults import COUNT, LAST
from monitor.ledger.release import ReleaseLedger
from monitor.ledger.snapshot import STRAY_REACH, read
from monitor.ledger.snapshot import counted as counted_series


def quiet_sources(lineage: Lineage, release: ReleaseLedger) -> list[str]:
    """Required feeds that fell silent while exposure went on, by the events' own times."""
    policy = lineage.policy(release)
    if not policy.required_sources or not (series := counted_series(release, policy.exposure_sources)):
        return []
    due = max(one.latest for one in series) - policy.quiet_after
    heard = (
        (source, lineage.product.last_heard(source, release.key.stage)) for source in policy.required_sources
    )
    return [source for source, time in heard if time is None or time < due]


def verdict_of(
    lineage: Lineage, release: ReleaseLedger, conditions: Conditions, live: bool
) -> tuple[Verdict, Check, int]:
    """The verdict, what there is to say of the input, and the number of strays that would change it."""
    forced, check = check_input(lineage, release, conditions)
    if forced or not conditions.met:
        return forced or ("unknown" if conditions.policy.mtbf is None else "not_ready"), check, 0
    forced, check, strays = check_strays(lineage, release, conditions, live)
    return forced or "ready", check, strays


def check_input(
    lineage: Lineage, release: ReleaseLedger, conditions: Conditions
) -> tuple[Verdict | None, Check]:
    """The verdict that a flaw in the input forces, if it has one, and what there is to say of it."""
    policy, quiet = conditions.policy, quiet_sources(lineage, release)
    if lost := release.lost + lineage.product.lost:
        reason = (
            f"{counted(lost, 'event')} went over a limit and were not counted: see docs/limits.md, "
            "and send fingerprints and names without ids or times in them"
        )
        return "not_ready", _input(False, reason)
    if conditions.snapshot.exposure.total == 0:
        return "unknown", _input(False, _no_exposure(release, policy.exposure_sources))
    if quiet:
        never = lineage.product.last_heard(quiet[0], release.key.stage) is None
        silence = (
            "has never been heard" if never else f"has been quiet for over {duration(policy.quiet_after)}"
        )
        reason = (
            f"the required feed {quoted(quiet[0])} {silence} while exposure arrives, "
            "so failures may be missing: check the feed, or have it send heartbeats"
        )
        return "unknown", _input(False, reason)
    return None, _input(True, "No feed is known to be missing")


def check_strays(
    lineage: Lineage, release: ReleaseLedger, conditions: Conditions, live: bool
) -> tuple[Verdict | None, Check, int]:
    """The same for a release that meets every condition, with the number of strays that would change that."""
    policy, strays = conditions.policy, lineage.strays(release)
    if (
        not strays
        or replace(conditions, snapshot=read(lineage.product, release, policy.exposure_sources, strays)).met
    ):
        return None, _input(True, "No feed is known to be missing"), 0
    tables = [one.faults.rows() for one in strays]
    counts = [int(rows[rows[:, LAST] >= release.first - STRAY_REACH, COUNT].sum()) for rows in tables]
    _, name, stage = strays[counts.index(max(counts))].key
    where = (
        f"on {quoted(name)} in stage {quoted(stage)}, which has no exposure"
        if name
        else "rejected or with no release"
    )
    found = counted(sum(counts), "stray failure")
    reason = f"{found} ({where}) would change the verdict if counted against this release"
    if (policy.strays or ("hold" if live else "warn")) == "warn":
        return None, _input(True, reason), sum(counts)
    action = "send that release's exposure, or send them under the right name and retire it"
    return "unknown", _input(False, f"{reason}: {action if name else 'triage their faults'}"), sum(counts)


def _input(met: bool, reason: str) -> Check:
    return Check(name="input", met=met, reason=sentence(reason))


def _no_exposure(release: ReleaseLedger, sources: tuple[str, ...]) -> str:
    if sources and any(series.scaled_total for series in release.exposure.values()):
        return f"no exposure has come from {quoted(', '.join(sources))}: check exposure_sources in the policy"
    failures = f" to set its {counted(release.failures, 'failure')} against" if release.failures else ""
    return (
        f"no exposure has been reported{failures}: send exposure events with this product, release and stage"
    )
