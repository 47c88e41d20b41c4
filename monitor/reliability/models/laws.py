"""The normal, logistic and Gumbel laws, each used by two models: on exposure, and on its logarithm."""

from __future__ import annotations

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import Shape
from monitor.reliability.models.logs import log_difference, log_one_minus_exp, softplus


def normal_coefficients(x: Shape) -> tuple[Floats, Floats]:
    """`tilt` and `precision` of the density `exp(tilt v - precision v^2 / 2)`, which allows precision 0."""
    return np.sinh(x[1]) * np.exp(x[0]), np.expm1(x[0])


def normal_log_density(x: Shape, v: Floats, lowest: float, highest: float) -> Floats:
    """The logarithm of that density, relative to its peak between `lowest` and `highest`."""
    tilt, precision = normal_coefficients(x)
    peak = np.minimum(np.maximum(tilt / precision, lowest), highest)
    return (v - peak) * (tilt - precision / 2 * (v + peak))


def normal_log_mass(x: Shape, start: Floats, end: Floats, lowest: float, highest: float) -> Floats:
    """The logarithm of its integral, from the tails beyond each edge, by Mills's ratio."""
    from scipy.special import erfcx

    tilt, precision = normal_coefficients(x)
    v, count = np.concatenate([start, end]), len(start)
    z = (precision * v - tilt) / np.sqrt(2 * precision)
    tails = normal_log_density(x, v, lowest, highest) + np.log(erfcx(np.abs(z)))
    first, second = tails[:, :count], tails[:, count:]
    half = normal_log_density(x, tilt / precision, lowest, highest)
    across = half + np.log(2 - np.exp(first - half) - np.exp(second - half))
    logs = np.where((z[:, :count] < 0) & (z[:, count:] > 0), across, log_difference(first, second))
    return np.asarray(logs + np.log(np.pi / 2 / precision) / 2)


def logistic_log_density(log_odds: Floats, steepness: Floats, v: Floats) -> Floats:
    """The logarithm of the slope of `F`, where `F / (1 - F) = exp(log_odds + steepness v)`."""
    z = np.abs(log_odds + steepness * v)
    return np.asarray(np.log(steepness) - z - 2 * np.log1p(np.exp(-z)))


def logistic_log_mass(log_odds: Floats, steepness: Floats, start: Floats, end: Floats) -> Floats:
    """`log(F(end) - F(start))`."""
    outside = softplus(log_odds + steepness * start) + softplus(-log_odds - steepness * end)
    return log_one_minus_exp(steepness * (end - start)) - outside


def gumbel_log_density(log_depth: Floats, steepness: Floats, v: Floats) -> Floats:
    """The logarithm of the slope of `F(v) / F(0)`, where `F = exp(-exp(log_depth - steepness v))`."""
    z = steepness * v
    return np.asarray(np.log(steepness) + log_depth - z + _gumbel_log_ratio(log_depth, z))


def gumbel_log_mass(log_depth: Floats, steepness: Floats, start: Floats, end: Floats) -> Floats:
    """`log((F(end) - F(start)) / F(0))`."""
    log_drop = log_depth - steepness * start + log_one_minus_exp(steepness * (end - start))
    log_share = np.where(log_drop < -40, log_drop, log_one_minus_exp(np.exp(log_drop)))
    return np.asarray(_gumbel_log_ratio(log_depth, steepness * end) + log_share)


def _gumbel_log_ratio(log_depth: Floats, z: Floats) -> Floats:
    return np.asarray(np.exp(log_depth - np.minimum(z, 0.0)) * np.copysign(np.expm1(-np.abs(z)), z))
