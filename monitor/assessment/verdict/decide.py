"""The verdict: a function of the ledger, the policy and the present time. It fits no model."""

from __future__ import annotations

import math
from dataclasses import replace

from monitor.assessment.lineage import Lineage
from monitor.assessment.result import Check, Decision, Range, Repeats, Verdict
from monitor.assessment.verdict.checks import blocking_check, repeats_check, rules_check
from monitor.assessment.verdict.conditions import Conditions
from monitor.assessment.verdict.fault_list import list_faults
from monitor.assessment.verdict.growth_check import default_result, mtbf_check, present_mtbf
from monitor.assessment.verdict.input_check import quiet_sources, verdict_of
from monitor.assessment.verdict.previous import compare
from monitor.assessment.verdict.rule_result import rule_result
from monitor.assessment.words import about, clause, counted
from monitor.ledger.release import ReleaseLedger
from monitor.reliability.priors import choose_prior
from monitor.reliability.rules import Goal
from monitor.reliability.rules.default import DefaultRule

TOP_FAULTS = 20


def goal_of(lineage: Lineage, release: ReleaseLedger, with_prior: bool) -> Goal:
    policy = lineage.policy(release)
    goal = Goal(policy.mtbf, policy.confidence, release.fact("unit") or policy.unit)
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
    policy, before = lineage.policy(release), lineage.last_shipped(release)
    return Conditions(
        snapshot=lineage.read(release),
        policy=policy,
        goal=goal_of(lineage, release, with_prior=bool(policy.require)),
        cut=math.inf if now is None else now - policy.lateness,
        lateness=policy.lateness,
        before=lineage.read(before) if before else None,
    )


def decide(lineage: Lineage, release: ReleaseLedger, now: float | None) -> Decision:
    """Judge a release at the time `now`, or with None as a finished file."""
    conditions = conditions_of(lineage, release, now)
    snapshot, goal, policy = conditions.snapshot, conditions.goal, conditions.policy
    verdict, about_input, strays = verdict_of(lineage, release, conditions, live=now is not None)
    top = list_faults(conditions, conditions.open, TOP_FAULTS)
    checks = [
        about_input,
        blocking_check(conditions, top),
        repeats_check(conditions),
        mtbf_check(conditions),
        rules_check(conditions),
    ]
    mtbf, rate, before = present_mtbf(conditions), conditions.open_rate, lineage.last_shipped(release)
    regression, dated = conditions.regression, 0 < release.first < math.inf
    rules = {
        name: rule_result(policy.published_rules[name], got, True)
        for name, got in conditions.required.items()
    }
    return Decision(
        product=release.key.product,
        release=release.key.release,
        stage=release.key.stage,
        verdict=verdict,
        advice="ship" if verdict == "ready" else "stop" if conditions.calls_for_stop else "wait",
        reason=_reason(verdict, checks, mtbf, goal, strays, regression, lineage.ever_failed),
        state=release.fact("state") or "testing",
        planned=release.fact("planned"),
        unit=goal.unit,
        target_mtbf=goal.mtbf,
        confidence=goal.confidence,
        exposure=snapshot.exposure.total,
        faults=int(snapshot.faults.weight.sum()),
        failures=min(release.failures, 2**63 - 1),
        mtbf=mtbf,
        regression=regression,
        first_time=release.first if dated else None,
        last_time=max(release.last, release.first) if dated else None,
        note=release.fact("note"),
        checks=checks,
        settled_exposure=conditions.history.exposure,
        repeats=Repeats(
            count=rate.count,
            allowed=rate.exposure / conditions.repeat_mtbf,
            exposure=rate.exposure,
            chronic_faults=int(conditions.chronic.sum()),
        )
        if rate and conditions.repeat_mtbf
        else None,
        open_faults=int(snapshot.faults.weight[conditions.open].sum()),
        blocking_faults=int(snapshot.faults.weight[conditions.blocking].sum()),
        top_faults=top,
        quiet_sources=quiet_sources(lineage, release),
        strays=strays,
        lost=release.lost + lineage.product.lost,
        previous=compare(snapshot.history, conditions.before.history, before.key, goal.confidence, goal.unit)
        if before and conditions.before and snapshot.exposure.total
        else None,
        comparison=None,
        failure_rate=None,
        rules={DefaultRule.name: default_result(conditions, checks[3])} | rules,
    )


def _reason(
    verdict: Verdict,
    checks: list[Check],
    mtbf: Range,
    goal: Goal,
    strays: int,
    regression: bool,
    ever_failed: bool,
) -> str:
    about_input, blocking, _, default, _ = checks
    if verdict == "ready":
        doubts = (
            [] if ever_failed else ["this product has never reported a failure, so check that they are sent"]
        )
        doubts += [clause(about_input["reason"])] if strays else []
        but = f", but {' and '.join(doubts)}" if doubts else ""
        return f"{default['reason'].rstrip('.')}, and nothing else holds it: it can ship{but}."
    if not about_input["met"]:
        also = "" if blocking["met"] else f"; also, {clause(blocking['reason'])}"
        return f"{about_input['reason'].rstrip('.')}{also}."
    if goal.mtbf is None:
        shown = (
            f" (so far it shows at least {about(mtbf['low'], goal.unit)} per new fault)"
            if mtbf["low"]
            else ""
        )
        return f"No target is set{shown}: give --mtbf, or set mtbf in the policy."
    first, *others = [check for check in checks if check["met"] is False]
    text = first["reason"].rstrip(".")
    if regression and first["name"] == "repeats":
        text = f"Regression: {clause(text)}"
    return f"{text} ({counted(len(others), 'other check')} not met either)." if others else f"{text}."
