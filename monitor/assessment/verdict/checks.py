"""Each condition of "ready" in one sentence, with its numbers and what to do about it."""

import numpy as np

from monitor.assessment.result import Check, Fault
from monitor.assessment.verdict.conditions import Conditions
from monitor.assessment.verdict.repeats import Rate, RepeatCounts
from monitor.assessment.words import about, amount, clause, counted, quoted, sentence
from monitor.ledger.faults import name_of


def repeats_check(conditions: Conditions) -> Check:
    unit, accepted_mtbf = conditions.goal.unit, conditions.policy.accepted_mtbf
    rate, accepted, mtbf = conditions.open_rate, conditions.accepted_rate, conditions.repeat_mtbf
    if rate is None or mtbf is None or conditions.snapshot.exposure.total == 0:
        reason = "Repeats are not judged: that takes exposure, and mtbf or repeat_mtbf in the policy."
        return Check(name="repeats", met=None, reason=reason)
    if rate.too_fast:
        worst = _worst(conditions, conditions.open_repeats, rate)
        action = f"fix or triage {worst} first, or wait if it has stopped"
        reason = f"Open faults repeat too fast ({_rate(rate, mtbf, unit)}): {action}."
    elif accepted is not None and accepted_mtbf is not None and accepted.too_fast:
        worst = _worst(conditions, conditions.accepted_repeats, accepted)
        reason = (
            f"Accepted faults repeat too fast ({_rate(accepted, accepted_mtbf, unit)}): fix {worst} first."
        )
    else:
        aside = counted(chronic := int(conditions.chronic.sum()), "chronic fault")
        aside = f", leaving out {aside} that the last shipped release had too" if chronic else ""
        reason = f"Open faults do not repeat too fast ({_rate(rate, mtbf, unit)}){aside}."
    return Check(name="repeats", met=not conditions.repeats_too_fast, reason=reason)


def _rate(rate: Rate, mtbf: float, unit: str) -> str:
    window = f"in the latest {about(rate.exposure, unit)}" if rate.exposure else "with no exposure"
    return f"{counted(rate.count, 'repeat')} {window}, where one in {amount(mtbf, unit)} is allowed"


def _worst(conditions: Conditions, repeats: RepeatCounts, rate: Rate) -> str:
    faults, start = conditions.snapshot.faults, repeats.settled - rate.exposure
    counts = np.bincount(
        repeats.fault, repeats.after([start - 1e-6 * rate.exposure if start > 0 else -1.0])[0]
    ).round(6)
    return quoted(
        min(name_of(faults.keys[number]) for number in faults.number[np.flatnonzero(counts == counts.max())])
    )


def blocking_check(conditions: Conditions, top: list[Fault]) -> Check:
    count = int(conditions.snapshot.faults.weight[conditions.blocking].sum())
    if count == 0:
        return Check(name="blocking", met=True, reason="No open fault has a blocking severity.")
    first = f"{top[0]['severity']} fault {quoted(top[0]['fault'])}"
    if count == 1:
        reason = f"The open {first} blocks it: fix it, or triage it."
    else:
        reason = f"{count:,} open faults block it, among them the {first}: fix them, or triage them."
    return Check(name="blocking", met=False, reason=reason)


def rules_check(conditions: Conditions) -> Check:
    for name, outcome in conditions.required.items():
        if outcome.met is None:
            reason = (
                f"The required rule {name} does not apply ({clause(outcome.reason)}): see to that, or drop it"
            )
            return Check(name="rules", met=False, reason=f"{reason} from the policy.")
        if not outcome.met:
            reason = (
                f"The required rule {name} is not met ({clause(outcome.reason)}): keep the release in use."
            )
            return Check(name="rules", met=False, reason=reason)
    names = ", ".join(conditions.required)
    reason = f"every required rule is met ({names})" if names else "the policy requires no other rule"
    return Check(name="rules", met=True, reason=sentence(reason))
