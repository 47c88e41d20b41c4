"""How long an undecided criterion will take, in exposure and in time."""

from __future__ import annotations

import math
from typing import NamedTuple

from monitor.assessment.verdict.conditions import Conditions
from monitor.assessment.words import about, duration

_PACE_SECONDS = 120.0


class Wait(NamedTuple):
    """None where there is no telling."""

    exposure: float | None
    seconds: float | None

    def in_words(self, unit: str) -> str:
        more = f"about another {about(self.exposure or 0.0, unit)}"
        if not self.seconds:
            return more
        return f"{more} ({duration(math.ceil(self.seconds))} at its present pace)"


def wait_for(conditions: Conditions, settled_exposure: float) -> Wait:
    """The wait for so much more settled exposure, which comes at the same pace as the exposure itself."""
    if not math.isfinite(settled_exposure):
        return Wait(None, None)
    snapshot = conditions.snapshot
    pace, is_dated = snapshot.pace(max(_PACE_SECONDS, 2 * snapshot.timing.gap)), snapshot.origin > 0
    # No criterion is met between two reports.
    exposure = max(settled_exposure, pace * snapshot.timing.gap)
    return Wait(exposure, exposure / pace if pace and is_dated else None)
