"""A stable release and a canary, with failures at given rates, reported in the ways that senders do."""

import numpy as np

from tests.support.events import event, exposure, failure
from tests.support.judge import Live

BACKGROUND = {f"f{n}": 0.001 / n for n in range(1, 13)}
SHIPPED = event("release", 0, release="0.9", state="shipped")


def served(
    release, periods, amount, rates=BACKGROUND, seconds=60, offset=0, style="counts", seed=0, **fields
):
    """`rates` gives each fault's failures per unit, and may be a function of the period."""
    rng, events = np.random.default_rng([seed, *release.encode()]), []
    fields |= {"release": release}
    for period in periods:
        low = seconds * period + offset
        start, end = None if style == "no start" else low, low + seconds
        events.append(exposure(start, end, amount, **fields))
        counts = {
            fault: int(rng.poisson(rate * amount))
            for fault, rate in (rates(period) if callable(rates) else rates).items()
        }
        if style == "bare":
            counts = {None: sum(counts.values())}
        for fault, count in counts.items():
            if style == "single":
                events += [failure(at, fault, **fields) for at in rng.uniform(low, end, count).tolist()]
            elif count:
                events.append(failure(end, fault, start=start, count=count, **fields))
    return events


def stable(until=100, rates=BACKGROUND, **fields):
    """Release 0.9, from minute 0."""
    return served("0.9", range(until), 15_000, rates, **fields)


def canary(until=100, rates=BACKGROUND, **fields):
    """Release 1.0, from minute 60."""
    return served("1.0", range(60, until), 5000, rates, **fields)


def times(factor):
    return {fault: factor * rate for fault, rate in BACKGROUND.items()}


def compared(events, **policy):
    """A live monitor that requires the comparison, and has no other criterion."""
    return Live(events, **{"mtbf": None, "compare": "require", "unit": "requests"} | policy)
