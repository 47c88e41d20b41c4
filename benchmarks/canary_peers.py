"""Three other canary rules, as their documentation describes them. These are not the tools themselves.

Each takes the two releases' requests and failures by minute, and gives the minutes of its ship and its stop.
"""

import numpy as np
from scipy.special import ndtri

_NEVER = (None, None)


def threshold(stable_requests, stable_failures, requests, failures):
    """As Flagger and Argo Rollouts: five minutes over 1% roll back, and 30 minutes without that promote."""
    over = np.flatnonzero((failures > 0.01 * requests)[:30])
    return (None, over[4] + 1) if len(over) >= 5 else (30, None)


def mann_whitney(stable_requests, stable_failures, requests, failures):
    """As Kayenta, after 30 and 60 minutes: high if the shift's 98% interval clears a quarter of it."""
    if not stable_requests[:60].all():
        return _NEVER
    for look in (30, 60):
        ours, theirs = failures[:look] / requests[:look], stable_failures[:look] / stable_requests[:look]
        shifts = np.sort(np.subtract.outer(ours, theirs), axis=None)
        low = shifts[int(look * look / 2 - ndtri(0.99) * look * np.sqrt((2 * look + 1) / 12))]
        if low > 0.25 * abs(np.median(shifts)):
            return None, look
    return 60, None


def pooled_sequential(stable_requests, stable_failures, requests, failures):
    """A mixture likelihood ratio on which release each failure falls in, for all faults together.

    It stops when the ratio is shown over 1, and ships when it is shown under 1.25.
    """
    if not stable_requests.all():
        return _NEVER
    odds = requests / stable_requests

    def first_refuted(ratio, alternatives):
        def log_likelihood(ratios):
            return np.cumsum(
                failures * np.log(ratios) - (failures + stable_failures) * np.log1p(ratios * odds), -1
            )

        gains = np.minimum(log_likelihood(ratio * alternatives[:, None]) - log_likelihood(ratio), 50)
        return next(iter(np.flatnonzero(np.exp(gains).mean(axis=0) >= 20) + 1), np.inf)

    steps = np.array([1.1, 1.25, 1.5, 2.0, 4.0])
    ship, stop = first_refuted(1.25, 1 / steps), first_refuted(1.0, steps)
    if min(ship, stop) == np.inf:
        return _NEVER
    return (ship, None) if ship < stop else (None, stop)


PEERS = {"threshold of 1%": threshold, "Mann-Whitney": mann_whitney, "pooled sequential": pooled_sequential}
