"""Reliability growth models, fitted by maximum likelihood. A new model is one file, and one line here."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType

from monitor.reliability.history import History
from monitor.reliability.models.base import Model
from monitor.reliability.models.crow import Crow
from monitor.reliability.models.curve import FitError
from monitor.reliability.models.custom import MeanValueModel
from monitor.reliability.models.dalal_mcintosh import DalalMcIntosh
from monitor.reliability.models.delayed_s_shaped import DelayedSShaped
from monitor.reliability.models.exponential import Exponential
from monitor.reliability.models.fit import Fit
from monitor.reliability.models.gamma import Gamma
from monitor.reliability.models.geometric import Geometric
from monitor.reliability.models.inflection_s_shaped import InflectionSShaped
from monitor.reliability.models.jelinski_moranda import JelinskiMoranda
from monitor.reliability.models.littlewood_verrall import LittlewoodVerrall
from monitor.reliability.models.log_extreme_max import LogExtremeMax
from monitor.reliability.models.log_logistic import LogLogistic
from monitor.reliability.models.log_normal import LogNormal
from monitor.reliability.models.musa_okumoto import MusaOkumoto
from monitor.reliability.models.pareto import Pareto
from monitor.reliability.models.truncated_extreme_max import TruncatedExtremeMax
from monitor.reliability.models.truncated_extreme_min import TruncatedExtremeMin
from monitor.reliability.models.truncated_logistic import TruncatedLogistic
from monitor.reliability.models.truncated_normal import TruncatedNormal
from monitor.reliability.models.weibull import Weibull

__all__ = ["MODELS", "Fit", "FitError", "MeanValueModel", "Model", "fit_models"]

MODELS: Mapping[str, Model] = MappingProxyType(
    {
        model.name: model
        for model in (
            Exponential(),
            DelayedSShaped(),
            InflectionSShaped(),
            Gamma(),
            Weibull(),
            Pareto(),
            MusaOkumoto(),
            Crow(),
            JelinskiMoranda(),
            Geometric(),
            LittlewoodVerrall(),
            LogNormal(),
            LogLogistic(),
            TruncatedNormal(),
            TruncatedLogistic(),
            TruncatedExtremeMax(),
            TruncatedExtremeMin(),
            LogExtremeMax(),
            DalalMcIntosh(),
        )
    }
)


def fit_models(
    history: History,
    names: str | Model | Iterable[str | Model] | None = None,
    starts: Mapping[str, Sequence[float]] | None = None,
) -> dict[str, Fit | FitError]:
    """Fit the models in `names` (by default, all), each from its stored state in `starts`, if any.

    A model that fails, for whatever reason, gives a `FitError` in its place and leaves the others alone.

    Args:
        history: The faults to fit.
        names: Keys of `MODELS` or models of your own, or a single one of either.
        starts: The `state` of earlier fits, by name. It only saves time.

    Returns:
        A `Fit` or a `FitError` under each model's name.

    >>> from monitor.reliability.datasets import DATA1
    >>> fits = fit_models(DATA1, ["exponential", "delayed_s_shaped"])
    >>> min(fits, key=lambda name: fits[name].aic)
    'delayed_s_shaped'
    """
    fits: dict[str, Fit | FitError] = {}
    if isinstance(names, str | Model):
        names = [names]
    for one in MODELS if names is None else names:
        name, model = (one.name, one) if isinstance(one, Model) else (one, MODELS.get(one))
        if model is None:
            fits[name] = FitError(f"There is no model named {name!r}. Choose from {', '.join(MODELS)}.")
            continue
        try:
            fits[name] = model.fit(history, (starts or {}).get(name))
        except FitError as error:
            fits[name] = error.with_traceback(None)
        except Exception as error:
            fits[name] = FitError(f"The {model.title} fit failed ({error!r}). Use the other models.")
    return fits
