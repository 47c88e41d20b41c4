"""What every growth model is."""

from __future__ import annotations

from collections.abc import Sequence

from monitor.reliability.history import History
from monitor.reliability.models.curve import GrowthCurve
from monitor.reliability.models.fit import Fit
from monitor.reliability.models.maximum_likelihood import best_fit


class Model(GrowthCurve):
    """A growth curve that can be fitted. `MeanValueModel` is the short way to a model of your own."""

    def fit(self, history: History, start: Sequence[float] | None = None) -> Fit:
        """The maximum-likelihood fit to `history`. Raises `FitError` where there is none.

        Args:
            history: The faults to fit.
            start: The `state` of an earlier fit. It changes only the time taken.

        Returns:
            The fit, with its parameters in the history's own unit.

        >>> from monitor.reliability.datasets import DATA1
        >>> from monitor.reliability.models import MODELS
        >>> round(MODELS["exponential"].fit(DATA1).remaining)
        8
        """
        return best_fit(self, history, start)
