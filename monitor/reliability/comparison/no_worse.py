"""The evidence that a release is no worse: its pooled rate is tolerable, and its own faults are rare."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from monitor.reliability.comparison.bets import log_gains, mixture
from monitor.reliability.comparison.counts import Mask, only, per
from monitor.reliability.comparison.pairing import Pairing
from monitor.reliability.comparison.terms import Terms
from monitor.reliability.history import Floats

# The main bet is that the two releases are alike. The others suit one that is a little worse, or far better.
_POWERS = np.array([0.4, 1.0, 3.0, 12.0])[:, None]
_WEIGHTS = np.array([0.06, 0.8, 0.08, 0.06])
_BOLDEST = 0.03
_BOLDEST_ON_NEW_FAULTS = 0.05
# Against the past, the main bet is at least this power of the tolerance.
_LEAST_POWER_APART = 0.3
# An outage is shared if the release's rate in it is at least this share of the baseline's.
_SHARED = 0.9
# A bad spell is this many times the baseline's earlier rate, which takes so many clumps to know.
_BAD_SPELL, _ENOUGH_CLUMPS = 1.25, 20
# A forecast takes the releases for alike, with the weight of this many clumps.
_PRIOR_CLUMPS = 100.0
_FORECAST_PERIODS = 4


@dataclass(frozen=True)
class Claim:
    """That a release fails too often, and the bets against it. Arrays have a column for each settled period.

    `alike` is the failures that the release would have had if it were like its baseline.
    """

    exposure: Floats
    own: Floats
    theirs: Floats
    odds: Floats
    allowance: Floats
    alike: Floats
    factors: Floats
    dispersion: float

    def gains(self) -> Floats:
        """What each bet won in each period, as a logarithm."""
        return log_gains(self.factors, self.own, self.theirs, self.odds, self.allowance) / self.dispersion

    def refutation(self) -> Floats:
        """The log e-value against the claim after each period."""
        return mixture(self.gains().cumsum(axis=1), _WEIGHTS)

    def more_exposure(self, threshold: float) -> float:
        """The further exposure that refutes it, if the latest few periods go on. It may be infinite."""
        latest = np.flatnonzero(self.exposure > 0)[-_FORECAST_PERIODS:]
        if len(latest) == 0:
            return math.inf
        weight = _PRIOR_CLUMPS * self.dispersion
        ratio = (self.own.sum() + weight) / (self.alike.sum() + weight)
        gains = log_gains(self.factors, ratio * self.alike, self.theirs, self.odds, self.allowance)
        pace = gains[:, latest].sum(axis=1) / self.exposure[latest].sum() / self.dispersion
        lacking = np.maximum(threshold - np.log(_WEIGHTS) - self.gains().sum(axis=1), 0)
        return float((lacking[pace > 0] / pace[pace > 0]).min(initial=math.inf))


def pooled_claim(pairing: Pairing, terms: Terms, dispersion: float) -> Claim:
    """That its rate is over both `tolerance` times the baseline's, and the baseline's plus `margin`.

    An outage of the baseline must not make the release look good. If the release was spared, it is held
    against the usual rate. If it shared the outage, the tolerance applies to the usual part of the rate only.
    """
    usual, own, theirs = pairing.usual, pairing.own.sum(axis=0), pairing.theirs.sum(axis=0)
    ratio, margin = (1.0, terms.margin) if terms.margin_rules(usual.rate) else (terms.tolerance, 0.0)

    # 1. Hold each period against the same period of the baseline, against its past, or against nothing.
    shared, spared = _outages(pairing, own, theirs, ratio * usual.rate + margin)
    together = (pairing.overlap & ~pairing.outage) | shared
    apart = ~pairing.overlap | spared
    exposure = only(pairing.exposure, together | apart)

    # 2. Find the rate that the claim allows the release in each period.
    their_rate = np.where(shared, per(theirs * pairing.odds, pairing.exposure), usual.rate)
    ratios = np.where(shared, 1 + (ratio - 1) * per(usual.rate, their_rate), ratio)
    past = usual.lowest(pairing.ends - pairing.starts[0])
    allowed = ratios * np.where(apart, past, their_rate) + margin

    # 3. Bet that it has the baseline's rate instead. A cautious past may allow less than that: bet on fewer.
    factor = np.minimum(per(their_rate, allowed), np.where(apart, ratio**-_LEAST_POWER_APART, 1.0))
    factors = np.maximum(factor ** np.where(shared, 1.0, _POWERS), _BOLDEST)

    settled = slice(pairing.settled)
    return Claim(
        exposure=exposure[settled],
        own=only(own, together | apart)[settled],
        theirs=only(theirs, together)[settled],
        odds=only(ratios * pairing.odds, together)[settled],
        allowance=(np.where(apart, allowed, margin) * exposure)[settled],
        alike=np.where(together, theirs * pairing.odds, usual.rate * exposure)[settled],
        factors=factors[:, settled],
        dispersion=dispersion,
    )


def new_faults_claim(pairing: Pairing, terms: Terms, dispersion: float) -> Claim:
    """That faults which the baseline had not shown fail more often in the release, by over `margin`."""
    own = only(pairing.own, pairing.unseen).sum(axis=0)
    theirs = only(pairing.theirs, pairing.unseen).sum(axis=0)

    # 1. Where the baseline did not run, allow a cautious estimate of how often it finds such faults.
    found = pairing.found_once
    past = max(found - math.sqrt(dispersion * found), 0) / pairing.usual.exposure * pairing.exposure_apart
    alike, margin = theirs * pairing.odds + past, terms.margin * pairing.exposure

    # 2. The more such faults the baseline finds, the less one of them says, and the smaller the bet.
    likely = np.maximum(alike, found / pairing.usual.exposure * pairing.exposure)
    factor = np.maximum(likely / (likely + margin), _BOLDEST_ON_NEW_FAULTS)

    settled = slice(pairing.settled)
    return Claim(
        exposure=pairing.exposure[settled],
        own=own[settled],
        theirs=theirs[settled],
        odds=pairing.odds[settled],
        allowance=(past + margin)[settled],
        alike=alike[settled],
        factors=np.maximum(factor ** np.minimum(_POWERS, 1.0), _BOLDEST)[:, settled],
        dispersion=dispersion,
    )


def unflattered(pairing: Pairing, terms: Terms, dispersion: float) -> Mask:
    """For each settled period, whether the release owes nothing to the baseline's bad spell.

    The baseline may fail more than it used to while the release does not: through trouble of its own, or
    because part of its exposure goes unreported. The release must then also be no worse than it used to be.
    """
    # 1. Find the baseline's rate before the release began.
    baseline = pairing.baseline
    before = (baseline.edges[1:] <= pairing.starts[0]) & (baseline.exposure > 0) & ~pairing.usual.outage
    failures, exposure = float(baseline.pooled[before].sum()), float(baseline.exposure[before].sum())
    if failures < _ENOUGH_CLUMPS * dispersion:
        return np.ones(pairing.settled, dtype=bool)

    # 2. Look for a bad spell. A shared outage would drown one among all periods. But one that is near the
    # size of an outage leaves only its luckiest periods calm, so both are looked at.
    calm, bad_rate = pairing.overlap & ~pairing.outage, _BAD_SPELL * failures / exposure
    flattered = _flattered(pairing, calm, bad_rate) | _flattered(pairing, pairing.overlap, bad_rate)
    if not flattered.any():
        return np.asarray(~flattered)

    # 3. Hold the release against the earlier rate, as if the two had never run together.
    never, usual = np.zeros_like(calm), replace(pairing.usual, failures=failures, exposure=exposure)
    against_past = pooled_claim(replace(pairing, overlap=never, outage=never, usual=usual), terms, dispersion)
    return np.asarray(~flattered | (against_past.refutation() >= terms.threshold))


def _flattered(pairing: Pairing, chosen: Mask, bad_rate: float) -> Mask:
    """Whether the baseline alone was over `bad_rate`, in the `chosen` periods up to each settled one."""

    def so_far(values: Floats) -> Floats:
        return only(values, chosen)[: pairing.settled].cumsum()

    own, expected = so_far(pairing.own.sum(axis=0)), so_far(pairing.theirs.sum(axis=0) * pairing.odds)
    return np.asarray((expected > bad_rate * so_far(pairing.exposure)) & (own < _SHARED * expected))


def _outages(pairing: Pairing, own: Floats, theirs: Floats, allowed_rate: float) -> tuple[Mask, Mask]:
    """The periods of the baseline's outages that the release shared, and those that it was spared.

    Each outage is judged whole. One that is neither says nothing for the release.
    """
    outage = pairing.outage
    turns = np.flatnonzero(outage[1:] != outage[:-1]) + 1
    episode = np.searchsorted(turns, np.arange(len(outage)), side="right")

    def whole(values: Floats) -> Floats:
        return np.asarray(np.bincount(episode, values)[episode])

    shared = outage & (whole(own) >= _SHARED * whole(theirs * pairing.odds))
    return shared, outage & ~shared & (whole(own) < allowed_rate * whole(pairing.exposure))
