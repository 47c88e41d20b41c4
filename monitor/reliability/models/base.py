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

        `start`, the `state` of an earlier fit, changes only the time taken.

            MODELS["exponential"].fit(History.from_times([3, 9, 20, 55], 100)).total
        """
        return best_fit(self, history, start)
