"""A simulated service with a stable release and a canary, as counts and as the events that report them.

It serves 20,000 requests a minute, swinging by 30%. The stable release has six hours of history. The canary
then gets 5% for 10 minutes, 10% for 20, and 25% from there on. Both fail 0.3% of requests, over 200 faults
whose rates drift alike for both.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.events import Exposure, Failure, Release

PAST_MINUTES = 360
RATE = 0.003
_WEIGHTS = 1 / np.arange(1, 201) ** 1.2
_DRIFT_MEMORY, _DRIFT_NOISE = 0.9, 0.17


@dataclass(frozen=True)
class Scenario:
    """`reports` is "counts", "no start", "unaligned", "bare" (no fingerprints) or "single" (each failure).

    An outage is ten minutes, from the given one, in which the commonest fault is 100 times worse.
    """

    ratio: float = 1.0
    commonest: float = 1.0
    new_fault: float = 0.0
    new_fault_from: int = 0
    faults: int = len(_WEIGHTS)
    clump: float = 1.0
    traffic: float = 1.0
    minutes: int = 90
    shared_outage: int | None = None
    stable_outage: int | None = None
    full_traffic_from: int | None = None
    lost_exposure: float = 0.0
    reports: str = "counts"
    report_minutes: int = 1


class Arm(NamedTuple):
    """By minute: the requests, and each fault's clumps and failures. The last fault is the canary's own."""

    requests: np.ndarray
    clumps: np.ndarray
    failures: np.ndarray


def simulate(scenario, rng):
    """The stable release and the canary, over the past and the watch."""
    minute = np.arange(-PAST_MINUTES, scenario.minutes)
    requests = 20_000 * scenario.traffic * (1 + 0.3 * np.sin(minute / 20 + rng.uniform(0, 2 * np.pi)))
    share = np.select([minute < 0, minute < 10, minute < 30], [0.0, 0.05, 0.1], 0.25)
    if scenario.full_traffic_from is not None:
        share[minute >= scenario.full_traffic_from] = 1.0

    weights = _WEIGHTS[: scenario.faults]
    noise = rng.normal(0, _DRIFT_NOISE, (len(weights), len(minute)))
    for at in range(1, len(minute)):
        noise[:, at] += _DRIFT_MEMORY * noise[:, at - 1]
    drift = np.exp(noise - _DRIFT_NOISE**2 / (1 - _DRIFT_MEMORY**2) / 2)
    stable = np.vstack([RATE * (weights / weights.sum())[:, None] * drift, np.zeros(len(minute))])
    canary = stable * scenario.ratio
    canary[0] *= scenario.commonest
    canary[-1, minute >= scenario.new_fault_from] = scenario.new_fault
    for start, hit in ((scenario.shared_outage, (stable, canary)), (scenario.stable_outage, (stable,))):
        if start is not None:
            extra = np.where((start <= minute) & (minute < start + 10), 99 * stable[0], 0.0)
            for rates in hit:
                rates[0] += extra
    if scenario.reports == "unaligned":
        canary[:, :-1] = (canary[:, :-1] + canary[:, 1:]) / 2
    return _arm(stable, requests * (1 - share), scenario, rng), _arm(canary, requests * share, scenario, rng)


def _arm(rates, requests, scenario, rng):
    clumps = rng.poisson(rates * requests / scenario.clump)
    failures = clumps.copy()
    if scenario.clump > 1:
        failures[clumps > 0] += rng.negative_binomial(clumps[clumps > 0], 1 / scenario.clump)
    return Arm(requests, clumps, failures)


def events_of(scenario, stable, canary, start, rng, product="shop"):
    """The canary begins at the time `start`."""
    origin = start - 60.0 * PAST_MINUTES
    reported = stable.requests.copy()
    reported[PAST_MINUTES:] *= 1 - scenario.lost_exposure
    shift = 30.0 if scenario.reports == "unaligned" else 0.0
    old, new = {"product": product, "release": "1.0"}, {"product": product, "release": "1.1"}
    return [
        Release(**old, time=origin, state="shipped"),
        *_reports(scenario, stable._replace(requests=reported), origin, rng, old),
        *_reports(scenario, canary, origin + shift, rng, new),
    ]


def _reports(scenario, arm, origin, rng, names):
    if scenario.reports == "single":
        yield from _single_reports(arm, origin, rng, names)
        return
    step = scenario.report_minutes
    heads = np.arange(0, len(arm.requests), step)
    requests, failures = np.add.reduceat(arm.requests, heads), np.add.reduceat(arm.failures, heads, axis=1)
    ends = (origin + 60.0 * (heads + step)).tolist()
    starts = [None if scenario.reports == "no start" else end - 60.0 * step for end in ends]
    for at in np.flatnonzero(requests).tolist():
        yield Exposure(**names, start=starts[at], time=ends[at], amount=float(requests[at]))
    if scenario.reports == "bare":
        failures = failures.sum(axis=0, keepdims=True)
    faults = [None if scenario.reports == "bare" else f"fault-{n}" for n in range(len(failures))]
    periods, rows = np.nonzero(failures.T)
    for at, row, count in zip(periods.tolist(), rows.tolist(), failures[rows, periods].tolist(), strict=True):
        yield Failure(**names, start=starts[at], time=ends[at], fault=faults[row], count=count)


def _single_reports(arm, origin, rng, names):
    """Three replicas report exposure every 15 seconds, each on its own beat. A clump lasts two seconds."""
    used = np.flatnonzero(arm.requests)
    minutes, served = origin + 60.0 * np.arange(len(arm.requests) + 1), np.append(0, arm.requests.cumsum())
    first, last = minutes[used[0]], minutes[used[-1] + 1]
    for phase in rng.uniform(1, 15, 3):
        edges = np.concatenate([[first], np.arange(first + phase, last, 15.0), [last]])
        amounts = np.diff(np.interp(edges, minutes, served)) / 3
        for low, high, amount in zip(edges[:-1].tolist(), edges[1:].tolist(), amounts.tolist(), strict=True):
            yield Exposure(**names, start=low, time=high, amount=amount)
    for row, at in np.argwhere(arm.clumps).tolist():
        begins = minutes[at] + rng.uniform(0, 58, arm.clumps[row, at])
        times = np.resize(begins, arm.failures[row, at]) + rng.uniform(0, 2, arm.failures[row, at])
        yield from (Failure(**names, time=time, fault=f"fault-{row}") for time in times.tolist())
