"""The verdict: a function of the ledger, the policy and the present time. It fits no model."""

from __future__ import annotations

import math
from dataclasses import replace

from monitor.assessment.lineage import Lineage
from monitor.assessment.result import Advice, Check, Comparison, Decision, Repeats, Verdict
from monitor.assessment.verdict.checks import blocking_check, repeats_check, rules_check
from monitor.assessment.verdict.comparison_check import comparison_check, comparison_of
from monitor.assessment.verdict.conditions import Conditions
from monitor.assessment.verdict.failure_rate_check import failure_rate_check, failure_rate_of
from monitor.assessment.verdict.fault_list import TOP_FAULTS, list_faults
from monitor.assessment.verdict.growth_check import default_result, mtbf_check, present_mtbf
from monitor.assessment.verdict.input_check import check_input, check_strays, quiet_sources
from monitor.assessment.verdict.known_bursts import known_bursts
from monitor.assessment.verdict.previous import compare
from monitor.assessment.verdict.reason import reason_of
from monitor.assessment.verdict.rule_result import rule_result
from monitor.assessment.words import counted, quoted
from monitor.ledger.release import ReleaseLedger
from monitor.reliability.priors import choose_prior
from monitor.reliability.rules import Goal
from monitor.reliability.rules.default import DefaultRule


def goal_of(lineage: Lineage, release: ReleaseLedger, with_prior: bool) -> Goal:
    policy = lineage.policy(release)
    goal = Goal(policy.mtbf, policy.confidence, lineage.unit(release), bursts=known_bursts(lineage, release))
    if not with_prior:
        return goal
    prior = choose_prior(
        size=release.fact("size"),
        phase_faults=release.fact("phase_faults") or (),
        rome=release.fact("rome") or {},
        earlier=[lineage.read(one).history for one in lineage.earlier(release)],
    )
    return replace(goal, prior=prior)


def conditions_of(lineage: Lineage, release: ReleaseLedger, now: float | None) -> Conditions:
    """With no `now` the events are a file: complete as they stand."""
    policy, baseline = lineage.policy(release), lineage.baseline(release)
    before = baseline if policy.compare == "require" or policy.baseline else lineage.last_shipped(release)
    forerunners = lineage.forerunners(release) if policy.max_failure_rate else []
    return Conditions(
        snapshot=lineage.read(release),
        policy=policy,
        goal=goal_of(lineage, release, with_prior=bool(policy.require)),
        cut=math.inf if now is None else now - policy.lateness,
        lateness=policy.lateness,
        before=lineage.read(before) if before else None,
        baseline=lineage.read(baseline) if baseline else None,
        forerunners=[lineage.read(one) for one in forerunners],
    )


def verdict_of(
    lineage: Lineage, release: ReleaseLedger, conditions: Conditions, live: bool
) -> tuple[Verdict, Check, int]:
    """The verdict, what there is to say of the input, and the number of strays that would change it."""
    forced, about_input = check_input(lineage, release, conditions)
    if forced:
        return forced, about_input, 0
    if not conditions.policy.has_criterion:
        return "unknown", about_input, 0
    if conditions.policy.compare == "require":
        baseline = lineage.baseline(release)
        if baseline is None:
            return "unknown", about_input, 0
        if baseline.lost:
            reason = (
                f"Its baseline {quoted(baseline.key.release)} lost {counted(baseline.lost, 'event')} "
                "to a limit, so its failure rate is not known: see docs/limits.md, or pin another one."
            )
            return "unknown", Check(name="input", met=False, reason=reason), 0
    if not conditions.met:
        return "not_ready", about_input, 0
    forced, about_strays, strays = check_strays(lineage, release, conditions, live)
    return forced or "ready", about_strays if forced or strays else about_input, strays


def advice_of(verdict: Verdict, conditions: Conditions) -> Advice:
    if verdict == "ready":
        return "ship"
    return "stop" if conditions.calls_for_stop else "wait"


def decide(lineage: Lineage, release: ReleaseLedger, now: float | None) -> Decision:
    """Judge a release at the time `now`, or with None as a finished file."""
    conditions = conditions_of(lineage, release, now)
    snapshot, goal, policy = conditions.snapshot, conditions.goal, conditions.policy
    verdict, about_input, strays = verdict_of(lineage, release, conditions, live=now is not None)
    top = list_faults(conditions, conditions.open, TOP_FAULTS)
    has_shipped = release.fact("state") == "shipped"
    comparison = comparison_of(conditions, release.key, lineage.baseline_choice(release), has_shipped)
    failure_rate, growth = failure_rate_of(conditions), mtbf_check(conditions)
    checks = [
        about_input,
        blocking_check(conditions, top),
        repeats_check(conditions),
        growth,
        rules_check(conditions),
    ]
    if comparison:
        checks.append(comparison_check(conditions, comparison))
    if failure_rate:
        checks.append(failure_rate_check(failure_rate))
    mtbf, dated = present_mtbf(conditions), 0 < release.first < math.inf
    rules = {
        name: rule_result(policy.published_rules[name], got, True)
        for name, got in conditions.required.items()
    }
    return Decision(
        product=release.key.product,
        release=release.key.release,
        stage=release.key.stage,
        verdict=verdict,
        advice=advice_of(verdict, conditions),
        reason=reason_of(verdict, conditions, checks, mtbf, strays, lineage.ever_failed),
        state=release.fact("state") or "testing",
        planned=release.fact("planned"),
        unit=goal.unit,
        target_mtbf=goal.mtbf,
        confidence=goal.confidence,
        exposure=snapshot.exposure.total,
        faults=int(snapshot.faults.weight.sum()),
        failures=min(release.failures, 2**63 - 1),
        mtbf=mtbf,
        regression=conditions.regression,
        first_time=release.first if dated else None,
        last_time=max(release.last, release.first) if dated else None,
        note=release.fact("note"),
        checks=checks,
        settled_exposure=conditions.history.exposure,
        repeats=_repeats(conditions),
        open_faults=int(snapshot.faults.weight[conditions.open].sum()),
        blocking_faults=int(snapshot.faults.weight[conditions.blocking].sum()),
        top_faults=top,
        quiet_sources=quiet_sources(lineage, release),
        strays=strays,
        lost=release.lost + lineage.product.lost,
        previous=_previous(lineage, release, goal),
        comparison=comparison,
        failure_rate=failure_rate,
        rules={DefaultRule.name: default_result(conditions, growth)} | rules,
    )


def _repeats(conditions: Conditions) -> Repeats | None:
    rate, mtbf = conditions.open_rate, conditions.repeat_mtbf
    if rate is None or mtbf is None:
        return None
    chronic = int(conditions.chronic.sum())
    return Repeats(
        count=rate.count, allowed=rate.exposure / mtbf, exposure=rate.exposure, chronic_faults=chronic
    )


def _previous(lineage: Lineage, release: ReleaseLedger, goal: Goal) -> Comparison | None:
    before, snapshot = lineage.last_shipped(release), lineage.read(release)
    if before is None or snapshot.exposure.total == 0:
        return None
    return compare(snapshot.history, lineage.read(before).history, before.key, goal.confidence, goal.unit)
