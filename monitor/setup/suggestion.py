"""Criteria that a product's traffic can reach, and how long a verdict takes under each.

A wait is found by playing the verdict's own rule on a simulated release that is as good as the present one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.reliability.comparison import Counts, Terms, compare
from monitor.reliability.failure_rate import failure_rate
from monitor.setup.trial import Traffic

USUAL_CANARY_SHARE = 0.1
# A margin is widened until a verdict comes within this many seconds, but never past the last of these.
_PATIENCE = 3600.0
_MARGINS = (Terms().margin, 0.0002, 0.0005, 0.001, 0.002, 0.005)
_LIMITS = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5)
_MINUTES = (2, 5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 360, 720, 1440, 4320, 10_080)
_PERIODS, _RUNS = 20, 7
# Field failures are mostly a few common faults.
_FAULT_SHARES = (1 / np.arange(1, 11) ** 1.2) / (1 / np.arange(1, 11) ** 1.2).sum()


@dataclass(frozen=True)
class Suggestion:
    """Waits are in seconds, for a canary with `share` of the traffic. Past a week they are infinite."""

    product: str
    pace: float
    rate: float
    share: float
    margin: float
    comparison_wait: float
    max_failure_rate: float
    failure_rate_wait: float


def suggest(product: str, releases: Sequence[Traffic], limit: float | None = None) -> Suggestion:
    """A margin, and a `limit` unless one is given. The release that serves most is the stable one."""
    stable, *others = sorted(releases, key=lambda one: -one.pace)
    pace, rate = sum(one.pace for one in releases), stable.failures / stable.exposure
    share = others[0].pace / pace if others else USUAL_CANARY_SHARE
    waits = {one: comparison_wait(pace, share, rate, one) for one in _MARGINS}
    # Where no margin is quick enough, a wider one that does not shorten the wait would only hide faults.
    goal = max(_PATIENCE, min(waits.values()))
    margin = min(one for one, wait in waits.items() if wait <= goal)
    limit = limit or _reachable_limit(pace * share, rate)
    return Suggestion(
        product, pace, rate, share, margin, waits[margin], limit, failure_rate_wait(pace * share, rate, limit)
    )


def comparison_wait(pace: float, share: float, rate: float, margin: float) -> float:
    """The seconds by which most canaries that are as good as their baseline have been shown no worse."""
    for minutes in _MINUTES:
        outcomes = [_passes(60 * minutes, pace, share, rate, margin, seed) for seed in range(_RUNS)]
        if outcomes.count(True) > _RUNS / 2:
            return 60.0 * minutes
    return math.inf


def _passes(seconds: float, pace: float, share: float, rate: float, margin: float, seed: int) -> bool:
    random, period = np.random.default_rng(seed), seconds / _PERIODS

    def counts(share_before: float, share_after: float) -> Counts:
        exposure = np.repeat([share_before, share_after], _PERIODS) * pace * period
        return Counts.from_periods(exposure, random.poisson(rate * np.outer(_FAULT_SHARES, exposure)), period)

    return compare(counts(0, share), counts(1, 1 - share), Terms(margin=margin)).outcome == "no_worse"


def failure_rate_wait(pace: float, rate: float, limit: float) -> float:
    """The seconds by which a release that fails at `rate` has been shown under `limit`."""
    for minutes in _MINUTES:
        period = 60 * minutes / _PERIODS
        exposure = np.full(_PERIODS, pace * period)
        if failure_rate(Counts.from_periods(exposure, rate * exposure, period)).against(limit) == "under":
            return 60.0 * minutes
    return math.inf


def _reachable_limit(pace: float, rate: float) -> float:
    roomy = [limit for limit in _LIMITS if limit >= 2 * rate] or [2 * rate]
    tight = [limit for limit in roomy if limit <= max(roomy[0], 0.01)]
    return next((limit for limit in tight if failure_rate_wait(pace, rate, limit) <= _PATIENCE), tight[-1])
