"""What can be said of a release's total faults before its first failure."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean, median, variance

import numpy as np
from scipy.optimize import minimize_scalar

from monitor.reliability.history import History
from monitor.reliability.rules.base import Prior
from monitor.reliability.rules.decay import likeliest_decay

__all__ = ["ROME_FACTORS", "choose_prior", "earlier_releases_prior", "phase_prior", "rome_prior"]

_DENSITY_FACTORS = (
    "application",
    "development",
    "anomaly_management",
    "traceability",
    "quality_review",
    "language",
    "program_size",
    "modularity",
    "reuse",
    "complexity",
    "standards_review",
)
ROME_FACTORS = (*_DENSITY_FACTORS, "execution_frequency", "fault_exposure_ratio")

_MOST_FAULTS = 1e12
_LATEST_RELEASES = 5
_FEWEST_FOR_A_CURVE = 5


def choose_prior(
    *,
    size: float | None,
    phase_faults: Sequence[float],
    rome: Mapping[str, float],
    earlier: Sequence[History],
) -> Prior | None:
    """The first that the data allows of the phase model, the Rome prediction and the earlier releases.

    A prediction that has no detection rate borrows that of the earlier releases. A source with unusable
    values is passed over.

    Args:
        size: Lines of code, if known.
        phase_faults: As for `phase_prior`.
        rome: The factors, as for `rome_prior`.
        earlier: The histories of earlier releases, oldest first.

    Returns:
        A prior on the release's total faults, or None if no source is usable.

    >>> choose_prior(size=20_000, phase_faults=[], rome={"application": 2.0}, earlier=[]).origin
    'the Rome Laboratory prediction of 2 faults per 1,000 lines, for 20,000 lines'
    """
    past = earlier_releases_prior(earlier)
    predicted = phase_prior(phase_faults, size) or rome_prior(rome, size)
    if predicted is None:
        return past
    if predicted.detection is None and past is not None:
        return replace(predicted, detection=past.detection)
    return predicted


def phase_prior(phase_faults: Sequence[float], size: float | None = None) -> Prior | None:
    """The faults left after the phases so far, by Gaffney and Davis (1988).

    Phase t = 1, 2, ... finds `E (exp(-B (t - 1)^2) - exp(-B t^2))` faults, and `E exp(-B t^2)` are left
    after it. E and B are fitted by Poisson maximum likelihood. None with fewer than two phases, or while
    the counts show no sign of a peak.

    Args:
        phase_faults: The faults found in each phase so far, starting with requirements.
        size: Lines of code. It appears only in the prior's `origin`.

    Returns:
        A prior whose mean, `shape / rate`, is the faults left; or None.

    >>> prior = phase_prior([20, 45, 40, 25])
    >>> round(prior.shape / prior.rate)
    13
    """
    if len(phase_faults) < 2 or not all(0 <= count < _MOST_FAULTS for count in phase_faults):
        return None
    counts = np.array(phase_faults, dtype=np.float64)
    found = float(counts.sum())
    edges = np.linspace(0, 1, len(counts) + 1) ** 2
    # The likelihood falls from B = 0 on unless the faults lean towards the early phases.
    if counts @ (edges[:-1] + edges[1:]) >= found * (1 - 1e-6):
        return None

    def cost(log_decay: float) -> float:
        decay = math.exp(log_decay)
        log_shares = np.log(np.expm1(-decay * np.diff(edges)) / math.expm1(-decay)) - decay * edges[:-1]
        return -float(counts @ log_shares) / found

    decay = math.exp(minimize_scalar(cost, bounds=(-14, 6), method="bounded", options={"xatol": 1e-8}).x)
    left = found / math.expm1(decay)
    density = (
        f" ({(found + left) / size * 1000:.3g} per 1,000 lines in all)" if _usable(size) and size else ""
    )
    origin = f"the phase model, from {found:,.0f} faults found in {len(counts)} phases{density}"
    return _gamma(left, 2.0, origin)


def rome_prior(factors: Mapping[str, float], size: float | None) -> Prior | None:
    """The Rome Laboratory prediction (RL-TR-92-52): faults = the product of the factors, times KLOC.

    `application` is in faults per 1,000 lines and is required; the other density factors default to 1.
    The detection rate is `execution_frequency * fault_exposure_ratio`, where both are given.

    Args:
        factors: Values by name; `ROME_FACTORS` lists the names.
        size: Lines of code.

    Returns:
        A prior whose mean, `shape / rate`, is the prediction. None without `size` or `application`.

    >>> prior = rome_prior({"application": 2.0, "complexity": 1.5}, size=20_000)
    >>> round(prior.shape / prior.rate)
    60
    """
    values = [factors[name] for name in _DENSITY_FACTORS if name in factors]
    if size is None or "application" not in factors or not all(map(_usable, [size, *values])):
        return None
    density = math.prod(map(float, values))
    frequency, ratio = factors.get("execution_frequency", 0.0), factors.get("fault_exposure_ratio", 0.0)
    detection = frequency * ratio if _usable(frequency) and _usable(ratio) else None
    origin = f"the Rome Laboratory prediction of {density:.3g} faults per 1,000 lines, for {size:,.0f} lines"
    return _gamma(density * size / 1000, 1.0, origin, detection)


def earlier_releases_prior(earlier: Sequence[History]) -> Prior | None:
    """A gamma with the mean and spread of the latest releases' totals, and their median detection rate.

    The shape is at most one more than the number of releases, so that a few that happen to agree do not
    pass for certainty.

    Args:
        earlier: The histories of earlier releases, oldest first. The latest five with exposure are used.

    Returns:
        A prior on the next release's total faults, or None if no earlier release had exposure.

    >>> earlier_releases_prior([History.from_times([3, 40, 95], exposure=200)]).origin
    'the previous release, with about 3 faults a release'
    """
    used = [history for history in earlier if history.exposure > 0]
    fits = [_total_and_detection(history) for history in used[-_LATEST_RELEASES:]]
    if not fits:
        return None
    totals = [min(total, _MOST_FAULTS) for total, _ in fits]
    rates = [rate for _, rate in fits if rate is not None]
    mean, spread = fmean(totals), variance(totals) if len(totals) > 1 else 0.0
    shape = min(mean**2 / spread if spread else math.inf, len(totals) + 1.0)
    releases = "the previous release" if len(fits) == 1 else f"the previous {len(fits)} releases"
    origin = f"{releases}, with about {mean:,.0f} faults a release"
    return _gamma(mean, shape, origin, median(rates) if rates else None)


def _total_and_detection(history: History) -> tuple[float, float | None]:
    """Goel-Okumoto's a and b where the faults clearly thinned out, or else just the faults found."""
    faults = history.faults
    time_sum = float(history.times.sum() + history.counts @ (history.starts + history.ends) / 2)
    if faults >= _FEWEST_FOR_A_CURVE and time_sum / faults > 0:
        decay = likeliest_decay(time_sum / faults, history.exposure)
        if decay >= 1:
            return faults / -math.expm1(-decay), decay / history.exposure
    return float(faults), None


def _gamma(mean: float, shape: float, origin: str, detection: float | None = None) -> Prior | None:
    if not mean < _MOST_FAULTS:
        return None
    # A prior that expects next to no faults would outweigh any number of real ones.
    return Prior(shape, shape / max(mean, 1.0), origin, detection if _usable(detection) else None)


def _usable(value: float | None) -> bool:
    return value is not None and 1e-100 < value < 1e100
