"""The evidence that a release is no worse: its pooled rate is tolerable, and its own faults are rare."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from monitor.reliability.comparison.bets import log_gains, mixture
from monitor.reliability.comparison.counts import Mask, per
from monitor.reliability.comparison.pairing import Pairing
from monitor.reliability.comparison.terms import Terms
from monitor.reliability.history import Floats

# The main bet is that the two releases are alike. The others suit one that is a little worse, or far better.
_POWERS = np.array([0.4, 1.0, 3.0, 12.0])[:, None]
_WEIGHTS = np.array([0.06, 0.8, 0.08, 0.06])
_BOLDEST = 0.03
# An outage is shared if the release's rate in it is at least this share of the baseline's.
_SHARED = 0.9
# A bad spell is this many times the baseline's earlier rate, which takes so many clumps to know.
_BAD_SPELL, _ENOUGH_CLUMPS = 1.25, 20
# A forecast takes the releases for alike, with the weight of this many clumps.
_PRIOR_CLUMPS = 100.0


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
        return log_gains(self.factors, self.own, self.theirs, self.odds, self.allowance) / self.dispersion

    def refutation(self) -> Floats:
        """The log e-value against the claim after each period."""
        return mixture(self.gains().cumsum(axis=1), _WEIGHTS)

    def more_exposure(self, threshold: float) -> float:
        """The further exposure that refutes it, if the latest few periods go on. It may be infinite."""
        latest = np.flatnonzero(self.exposure > 0)[-4:]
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
    shared, spared = _outages(pairing, own, theirs, ratio * usual.rate + margin)
    together = (pairing.overlap & ~pairing.outage) | shared
    apart = ~pairing.overlap | spared
    exposure = pairing.exposure * (together | apart)

    their_rate = np.where(shared, per(theirs * pairing.odds, pairing.exposure), usual.rate)
    ratios = np.where(shared, 1 + (ratio - 1) * per(usual.rate, their_rate), ratio)
    past = usual.lowest(pairing.ends - pairing.starts[0])
    allowed = ratios * np.where(apart, past, their_rate) + margin
    factor = np.minimum(per(their_rate, allowed), np.where(apart, ratio**-0.3, 1.0))
    settled = slice(pairing.settled)
    return Claim(
        exposure=exposure[settled],
        own=(own * (together | apart))[settled],
        theirs=(theirs * together)[settled],
        odds=(ratios * pairing.odds * together)[settled],
        allowance=(np.where(apart, allowed, margin) * exposure)[settled],
        alike=np.where(together, theirs * pairing.odds, usual.rate * exposure)[settled],
        factors=np.maximum(factor ** np.where(shared, 1.0, _POWERS), _BOLDEST)[:, settled],
        dispersion=dispersion,
    )


def new_faults_claim(pairing: Pairing, terms: Terms, dispersion: float) -> Claim:
    """That faults which the baseline had not shown fail more often in the release, by over `margin`."""
    own, theirs = (pairing.own * pairing.unseen).sum(axis=0), (pairing.theirs * pairing.unseen).sum(axis=0)
    found = pairing.found_once
    past = max(found - math.sqrt(dispersion * found), 0) / pairing.usual.exposure * pairing.exposure_apart
    alike, margin = theirs * pairing.odds + past, terms.margin * pairing.exposure
    # The more such faults the baseline finds, the less one of them says, and the smaller the bet.
    likely = np.maximum(alike, found / pairing.usual.exposure * pairing.exposure)
    factor = np.maximum(likely / (likely + margin), 0.05)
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
    baseline, periods = pairing.baseline, slice(pairing.settled)
    before = (baseline.edges[1:] <= pairing.starts[0]) & (baseline.exposure > 0) & ~pairing.usual.outage
    failures, exposure = float(baseline.pooled[before].sum()), float(baseline.exposure[before].sum())
    if failures < _ENOUGH_CLUMPS * dispersion:
        return np.ones(len(pairing.exposure[periods]), dtype=bool)

    def is_flattered_in(chosen: Mask) -> Mask:
        own, expected, served = (
            (values * chosen)[periods].cumsum()
            for values in (
                pairing.own.sum(axis=0),
                pairing.theirs.sum(axis=0) * pairing.odds,
                pairing.exposure,
            )
        )
        return np.asarray((expected > _BAD_SPELL * failures / exposure * served) & (own < _SHARED * expected))

    # A shared outage would drown a bad spell among all periods. But a bad spell that is near the size of an
    # outage leaves only its luckiest periods calm, so both are looked at.
    calm = pairing.overlap & ~pairing.outage
    flattered = is_flattered_in(calm) | is_flattered_in(pairing.overlap)
    if not flattered.any():
        return np.asarray(~flattered)
    never, usual = np.zeros_like(calm), replace(pairing.usual, failures=failures, exposure=exposure)
    against_past = pooled_claim(replace(pairing, overlap=never, outage=never, usual=usual), terms, dispersion)
    return np.asarray(~flattered | (against_past.refutation() >= terms.threshold))


def _outages(pairing: Pairing, own: Floats, theirs: Floats, allowed_rate: float) -> tuple[Mask, Mask]:
    """The periods of the baseline's outages that the release shared, and those that it was spared.

    Each outage is judged whole. One that is neither says nothing for the release.
    """
    outage = pairing.outage
    episode = np.cumsum(np.diff(outage, prepend=False))

    def whole(values: Floats) -> Floats:
        return np.asarray(np.bincount(episode, values)[episode])

    shared = outage & (whole(own) >= _SHARED * whole(theirs * pairing.odds))
    return shared, outage & ~shared & (whole(own) < allowed_rate * whole(pairing.exposure))
