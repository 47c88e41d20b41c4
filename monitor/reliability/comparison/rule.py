"""The comparison's answer, replayed from the counts. It keeps no memory."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.reliability.comparison.counts import Counts, Mask, only, per
from monitor.reliability.comparison.dispersion import FailureDispersion, dispersion_of, raised
from monitor.reliability.comparison.no_worse import Claim, new_faults_claim, pooled_claim, unflattered
from monitor.reliability.comparison.pairing import Pairing, pair
from monitor.reliability.comparison.ratio import ratio_bounds
from monitor.reliability.comparison.terms import Terms
from monitor.reliability.comparison.worse import Worse, evidence_of_worse
from monitor.reliability.history import Floats

Outcome = Literal["no_worse", "worse", "undecided"]
Hold = Literal["data", "alarm", "outage", "suspicion", "tolerance", "margin"]

# With this log e-value for "worse", a release is not first called no worse.
_SUSPICION = 1.0
# A fault is gone once this many of its clumps were due, and none came.
_GONE = 5.0
# A period is an outage of the release past this many times the baseline's failures, plus so many clumps.
_OUTAGE_FACTOR, _OUTAGE_CLUMPS = 2.0, 10.0


@dataclass(frozen=True)
class Comparison:
    """How a release stands to its baseline. Rates are failures per unit of exposure.

    Attributes:
        overlap: Whether most of the exposure was set against the same periods of the baseline, not its past.
        since: The time from which the figures count. For a release that turned worse, it is when it turned.
        rates: The rate of each fault.
        baseline_rates: The same for the baseline, with each period weighted by the release's exposure.
        marks: For each fault "new", "worse", "inherited" or "gone".
        low: A lower bound on the ratio of the pooled rates.
        high: An upper bound on it, which may be infinite.
        culprit: The row of the fault that is most to blame, if one stands out.
        held_by: What an undecided comparison waits for.
        more_exposure: About how much more exposure makes it `no_worse`. It is infinite if none is likely to.
        dispersion: How many failures counted as one.
    """

    outcome: Outcome
    overlap: bool
    since: float
    exposure: float
    baseline_exposure: float
    rates: Floats
    baseline_rates: Floats
    marks: NDArray[np.str_]
    low: float
    high: float
    culprit: int | None
    held_by: Hold | None
    more_exposure: float
    dispersion: float

    @property
    def rate(self) -> float:
        return float(self.rates.sum())

    @property
    def baseline_rate(self) -> float:
        return float(self.baseline_rates.sum())


def compare(
    release: Counts,
    baseline: Counts,
    terms: Terms | None = None,
    *,
    named: ArrayLike = True,
    counted: ArrayLike = True,
    settled: int | None = None,
    dispersions: tuple[FailureDispersion, FailureDispersion] | None = None,
) -> Comparison:
    """Compare a release with its baseline. The risk holds however often this is called as counts grow.

    It is `no_worse` once its pooled rate is shown under the tolerance, and the faults that only it has are
    shown under the margin. It is `worse` once the mean of three e-values passes the threshold: for the pooled
    rate, for those faults, and for each single fault. Clumps are taken to fall on either release at random.

    Args:
        release: Its counts. Where it has no exposure, a period is only the baseline's past.
        baseline: Its counts, for the same faults and the same periods.
        terms: The tolerance, margin and confidence.
        named: Which rows are faults. Any other holds failures with no fingerprint, and is only pooled.
        counted: Which rows may show the release to be worse.
        settled: How many periods have all their failures in. Later ones can only hold the release.
        dispersions: Those of the release and the baseline, if they are better known than these counts tell.

    Returns:
        The outcome, with the figures that explain it.

    >>> stable = Counts.from_periods([19_000] * 10, [[57] * 10, [0] * 10])
    >>> canary = Counts.from_periods([1000] * 10, [[3] * 10, [2] * 10])
    >>> found = compare(canary, stable)
    >>> found.outcome, found.culprit, found.marks.tolist()
    ('worse', 1, ['inherited', 'new'])
    """
    if release.failures.shape != baseline.failures.shape:
        raise ValueError("the release and its baseline need the same faults and the same periods")
    if not (release.exposure.any() and baseline.exposure.any()):
        raise ValueError("the release and its baseline both need some exposure")
    terms, faults = terms or Terms(), len(release.failures)
    own, theirs = dispersions or (dispersion_of(release), dispersion_of(baseline))
    dispersion = float(raised(theirs.pooled, own.within, beyond=2.0))
    last = len(release.exposure) if settled is None else settled
    pairing = pair(release, baseline, np.broadcast_to(named, faults), last, theirs.pooled)

    # 1. Is it worse? That stands until the evidence for it is gone, and its rate has come down.
    alike = _if_alike(own, theirs, float(baseline.pooled.sum()))
    counted_rows, pooled = np.broadcast_to(counted, faults), pooled_claim(pairing, terms, dispersion)
    worse = evidence_of_worse(pairing, terms, alike, counted_rows)
    is_shown, stop = worse.overall >= terms.threshold, None
    if is_shown.any():
        is_cleared = (worse.overall < 0) & _has_come_down(pairing, terms, pooled, counted_rows)
        stop = _last_stop(is_shown, is_cleared)
    is_worse = stop is not None and stop.stop == pairing.settled

    # 2. If not, is it no worse? What was shown before an earlier stop does not stand.
    outcome: Outcome = "worse"
    held_by, more_exposure = None, math.inf
    if not is_worse:
        claims = pooled, new_faults_claim(pairing, terms, dispersion)
        held_by, more_exposure = _hold(pairing, terms, worse, claims, stop.stop if stop else 0)
        outcome = "undecided" if held_by else "no_worse"

    # 3. Give the figures of the periods that the answer rests on.
    start = _onset(worse.gains[: stop.start + 1], terms.threshold) if stop and is_worse else 0
    periods = slice(start, pairing.settled or len(pairing.exposure))
    exposure, apart = pairing.exposure[periods].sum(), pairing.exposure_apart[periods].sum()
    overlap = bool(2 * apart <= exposure)
    failures, expected = pairing.own[:, periods].sum(axis=1), pairing.expected(periods)
    low, high = ratio_bounds(pairing, periods, dispersion, terms.threshold)
    culprit = _culprit(pairing, terms, worse, failures) if is_worse else None
    together = per(pairing.exposure, pairing.odds)[periods].sum()
    return Comparison(
        outcome=outcome,
        overlap=overlap,
        since=float(pairing.starts[periods.start]),
        exposure=float(exposure),
        baseline_exposure=float(together if overlap else pairing.usual.exposure),
        rates=failures / exposure,
        baseline_rates=expected / exposure,
        marks=_marks(pairing, terms, worse, culprit, expected / alike.by_fault),
        low=low,
        high=high,
        culprit=culprit,
        held_by=held_by,
        more_exposure=more_exposure,
        dispersion=dispersion,
    )


def _if_alike(own: FailureDispersion, theirs: FailureDispersion, their_failures: float) -> FailureDispersion:
    """The dispersion of two releases that are alike.

    It is the baseline's, or else a release's outage would pass for clumping and excuse itself. The release's
    own counts only while the baseline has shown few clumps.
    """
    weight = 3 / (3 + their_failures / theirs.pooled)
    within = theirs.within + weight * max(own.within - theirs.within, 0)
    pooled = theirs.pooled + weight * max(own.pooled - theirs.pooled, 0)
    return replace(theirs, within=within, pooled=pooled, by_fault=np.maximum(theirs.by_fault, within))


def _has_come_down(pairing: Pairing, terms: Terms, pooled: Claim, counted: Mask) -> Mask:
    """After each period, whether the rate is shown tolerable, or is nearer the baseline's than the limit.

    Near the tolerance, the evidence for "worse" wanders up and down. By itself it would end a stop by chance.
    The release's own outages are left out of the rate, so that they are forgiven in time.
    """
    own = pairing.own[counted, : pairing.settled].sum(axis=0)
    is_outage = own > _OUTAGE_FACTOR * pooled.alike + _OUTAGE_CLUMPS * pooled.dispersion
    ordinary = (pooled.exposure > 0) & ~is_outage
    failures, alike = only(own, ordinary).cumsum(), only(pooled.alike, ordinary).cumsum()
    exposure = only(pooled.exposure, ordinary).cumsum()
    halfway = np.maximum(math.sqrt(terms.tolerance) * alike, alike + terms.margin / 2 * exposure)
    return np.asarray((failures <= halfway) | (pooled.refutation() >= terms.threshold))


def _last_stop(is_shown: Mask, is_cleared: Mask) -> range:
    """The periods of the latest stop: from when it was shown until it was cleared."""
    shown, cleared = np.flatnonzero(is_shown), np.flatnonzero(is_cleared)
    first = shown[shown > cleared[cleared < shown[-1]].max(initial=-1)][0]
    return range(first, cleared[cleared > first].min(initial=len(is_shown)))


def _hold(
    pairing: Pairing, terms: Terms, worse: Worse, claims: tuple[Claim, Claim], start: int
) -> tuple[Hold | None, float]:
    """What keeps the release from being no worse, and for about how much more exposure.

    The evidence counts from its first period, but only from `start` on can it decide.
    """
    pooled, new = claims
    if start >= pairing.settled:
        return "data", math.inf
    if worse.alarm:
        return "alarm", math.inf
    if terms.tests and _has_broken_test(pairing):
        return "suspicion", math.inf
    tolerable = np.maximum.accumulate(pooled.refutation()[start:]) >= terms.threshold
    rare, trusted = new.refutation()[start:] >= terms.threshold, worse.overall[start:] < _SUSPICION
    fair = unflattered(pairing, terms, pooled.dispersion)[start:]
    if (tolerable & rare & trusted & fair).any():
        return None, 0.0
    if not trusted[-1]:
        return "suspicion", math.inf
    for_pooled = 0.0 if tolerable[-1] else pooled.more_exposure(terms.threshold)
    for_new = 0.0 if rare[-1] else new.more_exposure(terms.threshold)
    if (pairing.outage[pairing.settled - 1] and not tolerable[-1]) or (tolerable[-1] and not fair[-1]):
        return "outage", math.inf
    by_margin = for_new > for_pooled or terms.margin_rules(pairing.usual.rate)
    return "margin" if by_margin else "tolerance", max(for_pooled, for_new)


def _never_in_baseline(pairing: Pairing) -> Mask:
    return np.asarray(pairing.named & ~pairing.baseline.failures.any(axis=1))


def _has_broken_test(pairing: Pairing) -> bool:
    """Whether a new fault failed in most runs, or in the latest."""
    failed = pairing.own[_never_in_baseline(pairing)] > 0
    in_most_runs = np.count_nonzero(failed, axis=1) > len(pairing.exposure) / 2
    return bool(in_most_runs.any() or failed[:, -1].any())


def _onset(gains: Floats, threshold: float) -> int:
    """The period from which a bet has won most, if that is clearly more than it has won from the start."""
    before = np.append(0.0, gains.cumsum()[:-1])
    return int(before.argmin()) if before.min() < -threshold else 0


def _culprit(pairing: Pairing, terms: Terms, worse: Worse, failures: Floats) -> int | None:
    evidence = worse.by_fault.max(axis=1)
    if evidence.max(initial=-math.inf) >= terms.threshold:
        return int(evidence.argmax())
    new_failures = only(failures, _never_in_baseline(pairing))
    return int(new_failures.argmax()) if worse.new.max() > worse.pooled.max() and new_failures.any() else None


def _marks(
    pairing: Pairing, terms: Terms, worse: Worse, culprit: int | None, due: Floats
) -> NDArray[np.str_]:
    """`due` is the number of clumps of each fault that the baseline would have had in the release's place."""
    shown = terms.threshold + math.log(max(len(due), 1))
    is_worse = worse.by_fault[:, -1:].max(axis=1, initial=-math.inf) >= shown
    if culprit is not None:
        is_worse[culprit] = True
    gone = ~pairing.own.any(axis=1) & (due >= _GONE)
    return np.select([_never_in_baseline(pairing), is_worse, gone], ["new", "worse", "gone"], "inherited")
