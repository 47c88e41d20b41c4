"""A release's faults, the most pressing first."""

import heapq

import numpy as np

from monitor.assessment.result import Fault
from monitor.assessment.verdict.conditions import Conditions
from monitor.assessment.verdict.repeats import Mask
from monitor.ledger.faults import SEVERITIES, name_of
from monitor.ledger.triage import ACCEPTED, FIXED


def list_faults(conditions: Conditions, among: Mask, most: int) -> list[Fault]:
    """Up to `most` faults: the blocking ones, then those that repeat most, then the latest."""
    faults, blocking = conditions.snapshot.faults, conditions.blocking
    chosen = np.flatnonzero(among)
    ranks = -np.column_stack([blocking, faults.failures - faults.weight, faults.last])[chosen]
    order = np.lexsort(ranks.T[::-1])
    if len(order) > most:
        # Ties are settled by name, since the order of the table is that of arrival.
        order = np.union1d(order[:most], np.flatnonzero((ranks == ranks[order[most - 1]]).all(axis=1)))
    names = (name_of(faults.keys[number]) for number in faults.number[chosen[order]].tolist())
    ranked = zip(ranks[order].tolist(), names, chosen[order].tolist(), strict=True)
    return [
        Fault(
            fault=name,
            named=not faults.unnamed[at],
            status="fixed"
            if faults.status[at] == FIXED
            else "accepted"
            if faults.status[at] == ACCEPTED
            else "open",
            severity=SEVERITIES[faults.severity[at]],
            blocking=bool(blocking[at]),
            chronic=bool(conditions.chronic[at]),
            failures=int(faults.failures[at]),
            first_time=float(faults.first[at]),
            last_time=float(faults.last[at]),
            message=faults.messages[faults.number[at]] or None,
            mark=None,
            rate=None,
            baseline_rate=None,
        )
        for _, name, at in heapq.nsmallest(most, ranked)
    ]
