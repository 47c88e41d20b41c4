"""How well each fitted model describes a history, and how well it would have predicted it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from monitor.reliability.history import Floats, History
from monitor.reliability.models import Fit, FitError
from monitor.reliability.models.maximum_likelihood import refits
from monitor.reliability.models.sample import sample_of
from monitor.reliability.models.search import IMPOSSIBLE, columns
from monitor.reliability.trend import reporting_points

__all__ = ["Diagnosis", "diagnose"]

_REFITS = (0.4, 0.6, 0.8)
_LEAST_FAULTS = 5
_MOST_CELLS = 30
_MOST_GAPS = 200
_TOLERANCE = 1e-3
_LEVELS = np.linspace(0.0, 1.0, 51)


@dataclass(frozen=True)
class Diagnosis:
    """`note` explains each value that is None.

    `prequential` is the log-likelihood of the later faults, each stretch under a fit to what came before it;
    higher is better. `u_plot` holds (level, share of predictions at or below it), which is the diagonal for
    unbiased predictions, and `u_distance` is its greatest distance from there. `deviance` compares counted
    with expected faults; a small `p_value` rejects the model.
    """

    prequential: float | None = None
    u_distance: float | None = None
    u_plot: tuple[tuple[float, float], ...] = ()
    deviance: float | None = None
    p_value: float | None = None
    note: str = ""


def diagnose(history: History, fits: Mapping[str, Fit | FitError]) -> dict[str, Diagnosis]:
    """A diagnosis of every `Fit` in `fits`, all on the same stretches of `history`, so that they compare.

    Args:
        history: The faults that the models were fitted to.
        fits: What `fit_models` returned for it.

    Returns:
        A `Diagnosis` under each model's name. Models that gave a `FitError` are left out.

    >>> from monitor.reliability.datasets import NTDS
    >>> from monitor.reliability.models import fit_models
    >>> diagnoses = diagnose(NTDS, fit_models(NTDS, "exponential"))
    >>> round(diagnoses["exponential"].p_value, 2)
    0.1
    """
    fitted = {name: fit for name, fit in fits.items() if isinstance(fit, Fit)}
    if not fitted:
        return {}
    cells, trial = _Cells.of(history), _PrequentialTest.of(history)
    diagnoses = {}
    for name, fit in fitted.items():
        try:
            with np.errstate(all="ignore"):
                predicted = trial.judge(fit) if trial else Diagnosis(note=_TOO_EARLY)
                diagnoses[name] = cells.judge(fit, predicted)
        except Exception as error:
            diagnoses[name] = Diagnosis(note=f"The diagnosis failed ({error!r}).")
    return diagnoses


_TOO_EARLY = "There are too few faults, or separate intervals, to test predictions."


def _after_shares(history: History, shares: Floats) -> Floats:
    """Checkpoints by which about these shares of the faults were found, each with faults on both sides."""
    events = np.sort(np.concatenate([history.times, history.ends]))
    cuts = reporting_points(
        history, events[np.searchsorted(history.found_by(events), shares * history.faults)]
    )
    found, firsts = np.unique(history.found_by(cuts), return_index=True)
    return cuts[firsts[(found > 0) & (found < history.faults)]]


@dataclass(frozen=True)
class _Cells:
    """Stretches with about equal numbers of faults, for the likelihood-ratio test of fit."""

    edges: Floats
    counts: Floats

    @classmethod
    def of(cls, history: History) -> _Cells:
        size = max(1, min(history.faults // _LEAST_FAULTS, round(2 * history.faults**0.4), _MOST_CELLS))
        ends = np.append(_after_shares(history, np.arange(1, size) / size), history.exposure)
        return cls(np.append(0.0, ends), np.diff(history.found_by(ends), prepend=0.0))

    def judge(self, fit: Fit, diagnosis: Diagnosis) -> Diagnosis:
        from scipy.special import chdtrc

        freedom = len(self.counts) - len(fit.state) - 1
        if freedom < 1:
            note = "There are too few faults, or separate intervals, to test the fit."
            return replace(diagnosis, note=f"{diagnosis.note} {note}".strip())
        expected = np.maximum(np.diff(fit.mean(self.edges)), 1e-12)
        deviance = max(0.0, 2 * float(self.counts @ np.log(self.counts / expected)))
        return replace(diagnosis, deviance=deviance, p_value=float(chdtrc(freedom, deviance)))


@dataclass(frozen=True)
class _PrequentialTest:
    """Refits at the `cuts`, and what they predict: the gaps between exact faults, or else `counts`.

    Abdel-Ghaly, Chan and Littlewood, 1986, with a few refits in place of one for each fault.
    """

    history: History
    cuts: Floats
    starts: Floats
    ends: Floats
    counts: Floats | None

    @classmethod
    def of(cls, history: History) -> _PrequentialTest | None:
        cuts = _after_shares(history, np.array(_REFITS))
        cuts = cuts[history.found_by(cuts) >= _LEAST_FAULTS]
        if not len(cuts):
            return None
        if history.exact:
            first = int(history.found_by(cuts[0]))
            chosen = np.unique(np.linspace(first, history.faults - 1, _MOST_GAPS).round().astype(np.intp))
            return cls(history, cuts, history.times[chosen - 1], history.times[chosen], None)
        edges = reporting_points(
            history, np.append(cuts, np.linspace(cuts[0], history.exposure, _MOST_CELLS + 1))
        )
        return cls(history, cuts, edges[:-1], edges[1:], np.diff(history.found_by(edges)))

    def judge(self, fit: Fit) -> Diagnosis:
        sample = sample_of(self.history, tuple(self.cuts.tolist()))
        cuts = np.arange(len(self.cuts))
        x = columns([peak.x for peak in refits(fit.curve, sample, _TOLERANCE)])
        fitness, log_mass = fit.curve.terms(x, sample)
        log_scale = np.log(sample.faults[:-1]) - log_mass[cuts, cuts]
        loglik = fitness + sample.faults * log_scale[:, None] - np.exp(log_scale[:, None] + log_mass)
        prequential = float(np.sum(loglik[cuts, cuts + 1] - loglik[cuts, cuts]))
        latest = np.searchsorted(self.cuts, self.starts, side="right") - 1
        logs = fit.curve.log_mass(x, self.starts / sample.unit, self.ends / sample.unit)
        expected = np.exp(np.fmax(logs[latest, np.arange(len(latest))], IMPOSSIBLE) + log_scale[latest])
        distance, shares = _gap_plot(expected) if self.counts is None else _count_plot(expected, self.counts)
        plot = tuple(zip(_LEVELS.tolist(), shares.tolist(), strict=True))
        if IMPOSSIBLE / 1e50 < prequential < np.inf:
            return Diagnosis(prequential, distance, plot)
        return Diagnosis(
            None, distance, plot, note="An earlier fit of this model ruled out what happened next."
        )


def _gap_plot(expected: Floats) -> tuple[float, Floats]:
    """Kolmogorov's distance and the u-plot of the gaps' predicted chances, `1 - exp(-expected)`."""
    u = np.sort(-np.expm1(-expected))
    above = np.arange(1, len(u) + 1) / len(u) - u
    return float(max(above.max(), 1 / len(u) - above.min())), np.searchsorted(u, _LEVELS, "right") / len(u)


def _count_plot(expected: Floats, counts: Floats) -> tuple[float, Floats]:
    """The same for counts, each spread over its step of the Poisson distribution (Czado and others, 2009)."""
    from scipy.special import pdtr

    below, upto = np.where(counts > 0, pdtr(counts - 1, expected), 0.0), pdtr(counts, expected)
    shares = np.clip((_LEVELS[:, None] - below) / np.maximum(upto - below, 1e-300), 0.0, 1.0).mean(axis=1)
    shares[-1] = 1.0
    return float(np.abs(shares - _LEVELS).max()), shares
