"""All that the estimates of one release depend on, as a value that can be sent to another process."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from monitor.assessment.lineage import Lineage
from monitor.assessment.verdict.decide import goal_of
from monitor.ledger.release import ReleaseLedger
from monitor.policy import Policy
from monitor.reliability.history import Floats, History
from monitor.reliability.rules import Goal

_HOUR, _DAY = 3600.0, 86_400.0


@dataclass(frozen=True)
class FitInput:
    """`failures` has one count for each fault with a fingerprint; `before` is the last shipped release.

    `pace` is the exposure per second up to `as_of`, the time of the latest report: None without dates.
    """

    history: History
    goal: Goal
    policy: Policy
    failures: Floats
    pace: float | None
    as_of: float
    before: History | None


def fit_input_of(lineage: Lineage, release: ReleaseLedger) -> FitInput:
    snapshot, before = lineage.read(release), lineage.last_shipped(release)
    faults = snapshot.faults
    # The latest quarter of its life, and whole days once it is that old: traffic follows the clock.
    life = snapshot.exposure.latest - snapshot.origin
    window = max(life / 4, _HOUR) if life < _DAY else _DAY * math.ceil(life / 4 / _DAY)
    return FitInput(
        history=snapshot.history,
        goal=goal_of(lineage, release, with_prior=True),
        policy=lineage.policy(release),
        failures=np.sort(faults.failures[~faults.unnamed]),
        pace=(snapshot.pace(window) or None) if snapshot.origin > 0 else None,
        as_of=snapshot.exposure.latest,
        before=lineage.read(before).history if before else None,
    )
