"""A release's faults, the most pressing first."""

import heapq
from typing import Literal

import numpy as np

from monitor.assessment.result import Fault, FaultSample
from monitor.assessment.verdict.compared import Compared
from monitor.assessment.verdict.conditions import Conditions
from monitor.assessment.verdict.repeats import Mask
from monitor.ledger.faults import SEVERITIES, name_of
from monitor.ledger.snapshot import Snapshot
from monitor.ledger.triage import ACCEPTED, FIXED, OPEN

TOP_FAULTS = 20
_STATUS: dict[int, Literal["open", "fixed", "accepted"]] = {
    FIXED: "fixed",
    ACCEPTED: "accepted",
    OPEN: "open",
}


def list_faults(conditions: Conditions, among: Mask, most: int) -> list[Fault]:
    """Up to `most` faults: the blocking ones, the new and the worse, those that repeat most, the latest."""
    faults, blocking, compared = conditions.snapshot.faults, conditions.blocking, conditions.comparison
    pressing = compared.pressing if compared else np.zeros(len(blocking))
    chosen = np.flatnonzero(among)
    ranks = -np.column_stack([blocking, pressing, faults.failures - faults.weight, faults.last])[chosen]
    order = np.lexsort(ranks.T[::-1])
    if len(order) > most:
        # Ties are settled by name, since the order of the table is that of arrival.
        order = np.union1d(order[:most], np.flatnonzero((ranks == ranks[order[most - 1]]).all(axis=1)))
    names = (name_of(faults.keys[number]) for number in faults.number[chosen[order]].tolist())
    ranked = zip(ranks[order].tolist(), names, chosen[order].tolist(), strict=True)
    return [
        _fault(conditions.snapshot, at, compared)
        | {"blocking": bool(blocking[at]), "chronic": bool(conditions.chronic[at])}
        for _, _, at in heapq.nsmallest(most, ranked)
    ]


def gone_faults(baseline: Snapshot, compared: Compared, most: int) -> list[Fault]:
    """The faults that only the baseline has, the commonest first, with their times in the baseline."""
    result, positions = compared.result, baseline.faults.positions
    gone = [(name, row) for name, row in compared.rows.items() if result.marks[row] == "gone"]
    gone.sort(key=lambda one: (-result.baseline_rates[one[1]], one[0]))
    return [
        _fault(baseline, positions[name], compared) | {"failures": 0}
        for name, _ in gone[:most]
        if name in positions
    ]


def _fault(snapshot: Snapshot, at: int, compared: Compared | None) -> Fault:
    faults = snapshot.faults
    name, named = name_of(faults.keys[faults.number[at]]), not faults.unnamed[at]
    mark, rate, baseline_rate = compared.standing(name) if compared and named else (None, None, None)
    sample = snapshot.sample_of(name)
    return Fault(
        fault=name,
        named=named,
        status=_STATUS[faults.status[at]],
        severity=SEVERITIES[faults.severity[at]],
        blocking=False,
        chronic=False,
        failures=int(faults.failures[at]),
        first_time=float(faults.first[at]),
        last_time=float(faults.last[at]),
        message=faults.messages[faults.number[at]] or None,
        sample=sample and FaultSample(stack=sample.stack, route=sample.route, trace_id=sample.trace_id),
        mark=mark,
        rate=rate,
        baseline_rate=baseline_rate,
    )
