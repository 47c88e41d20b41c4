"""A release beside the last shipped one, at equal exposure."""

import numpy as np
from scipy.special import betainc

from monitor.assessment.result import Comparison
from monitor.assessment.words import amount, counted, quoted
from monitor.events.release_key import ReleaseKey
from monitor.reliability import History


def compare(history: History, before: History, key: ReleaseKey, confidence: float, unit: str) -> Comparison:
    """If the two were alike, each of their faults would be as likely to be one's as the other's."""
    exposure = min(history.exposure, before.exposure)
    ours, theirs = _found(history, exposure), _found(before, exposure)
    differs = ours != theirs and betainc(max(ours, theirs), min(ours, theirs) + 1, 0.5) < (1 - confidence) / 2
    finding = ("Better than" if ours < theirs else "Worse than") if differs else "Too early to tell it from"
    return Comparison(
        release=key.release,
        stage=key.stage,
        outcome=("better" if ours < theirs else "worse") if differs else "too_early",
        exposure=exposure,
        faults=ours,
        previous_faults=theirs,
        reason=f"{finding} {quoted(key.release)}: {counted(ours, 'fault')} against {theirs:,} "
        f"in the first {amount(exposure, unit)} of each.",
    )


def _found(history: History, exposure: float) -> int:
    shares = np.clip((exposure - history.starts) / (history.ends - history.starts), 0, 1)
    return int(np.sum(history.times <= exposure)) + round(float(shares @ history.counts))
