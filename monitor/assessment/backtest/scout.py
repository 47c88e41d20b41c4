"""Finds the stretches in which a release's advice turned, so that only those need a look at every report.

Advice lasts for a while, so looks some reports apart see it. What may be brief, such as an outage, is found
from the events and looked at directly. Hindsight only chooses when to look: each look sees the past alone.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from monitor.assessment.backtest.past import Past
from monitor.assessment.backtest.schedule import Schedule
from monitor.assessment.verdict.conditions import Conditions
from monitor.events import Event
from monitor.events.release_key import ReleaseKey
from monitor.ledger.faults import RANK

# From one scouting look to the next: at least so many reports, and this share of those so far.
_STRIDE, _GROWTH = 5, 0.1
_MOST_LOOKS_IN_A_STRETCH = 32
# The sharpest few rises in failures, in standard deviations, are looked at for a few reports each.
_SURGES, _SURGE, _SURGE_REPORTS = 4, 4.0, 4
_MOST_BLOCKING_LOOKS = 32


def turning_times(
    past: Past,
    ordered: Sequence[Event],
    whole: Mapping[ReleaseKey, Conditions],
    schedules: Mapping[ReleaseKey, Schedule],
) -> dict[ReleaseKey, set[float]]:
    """Times among which are each release's first `stop` and, unless it has an `mtbf`, its first `ship`."""
    failures = defaultdict(list)
    for event in ordered:
        if event.type == "failure":
            failures[event.product, event.release, event.stage].append(event)
    found = {key: _blocking_times(failures[key], one) for key, one in whole.items()}
    reports = {key: schedules[key].times() for key, one in whole.items() if _can_turn(one)}
    looks = sorted(
        (schedules[key].closed(time), key)
        for key, times in reports.items()
        for time in _scouting_times(times, failures[key], whole[key], schedules[key], ordered[-1].time)
    )

    # The growth criterion says itself when to look for its `ship`.
    wanted = {key: {"stop"} if whole[key].goal.mtbf else {"stop", "ship"} for key in reports}
    looked = dict.fromkeys(reports, -math.inf)
    for time, key in looks:
        look = past.look(time, key) if wanted[key] else None
        if look and look.advice in wanted[key]:
            wanted[key].remove(look.advice)
            stretch = reports[key][bisect_right(reports[key], looked[key]) : bisect_right(reports[key], time)]
            step = max(math.ceil(len(stretch) / _MOST_LOOKS_IN_A_STRETCH), 1)
            found[key].update(map(schedules[key].closed, stretch[::step]), [time])
        looked[key] = time
    return found


def _can_turn(whole: Conditions) -> bool:
    return bool(whole.goal.mtbf or whole.policy.max_failure_rate or whole.baseline)


def _blocking_times(failures: Sequence[Event], whole: Conditions) -> set[float]:
    """When each of the first few faults first failed with a blocking severity."""
    lowest = min((RANK[severity] for severity in whole.policy.blocking), default=len(RANK))
    firsts: dict[object, float] = {}
    for event in failures:
        if event.type == "failure" and RANK[event.severity] >= lowest:
            firsts.setdefault(event.fault or event.time, event.time)
    return set(sorted(firsts.values())[:_MOST_BLOCKING_LOOKS])


def _scouting_times(
    reports: list[float], failures: Sequence[Event], whole: Conditions, schedule: Schedule, end: float
) -> set[float]:
    numbers, number = set(_surges(reports, failures)), 0
    while number < len(reports):
        numbers.add(number)
        number += max(_STRIDE, int(_GROWTH * number))
    times = {reports[number] for number in numbers if number < len(reports)}
    spans = whole.watch.spans if whole.watch else ()
    withdrawn = (schedule.reaching(high) for _, high in spans if high is not None)
    return {*times, *reports[-1:], end, *(time for time in withdrawn if time is not None)}


def _surges(reports: list[float], failures: Sequence[Event]) -> list[int]:
    """The reports just before, at and after each sharp rise in failures."""
    timed = [(event.time, event.count) for event in failures if event.type == "failure"]
    times, counts = np.array(timed, dtype=float).reshape(-1, 2).T
    by_report = np.bincount(np.searchsorted(reports, times), counts, len(reports) + 1)
    rises = np.diff(by_report) / np.sqrt(by_report[1:] + by_report[:-1] + 1)
    sharp = [int(at) for at in np.argsort(-rises)[:_SURGES] if rises[at] > _SURGE]
    return [at + later for at in sharp for later in range(_SURGE_REPORTS + 1)]
