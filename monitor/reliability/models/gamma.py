"""The gamma model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import EDGE, POWER, RATE, Shape
from monitor.reliability.models.base import Model
from monitor.reliability.models.logs import log_difference

_MOSTLY = -0.01
_UNDERFLOW = -600.0


class Gamma(Model):
    """`m(t) = a P(shape, rate t)`, with `P` the gamma distribution function (Yamada, Ohba and Osaki, 1983).

    Shape 1 is Goel-Okumoto and shape 2 the delayed S. As the rate falls the limit is Crow's power law.
    """

    name = "gamma"
    title = "gamma"
    axes = (POWER._replace(grid=(-1.0, 0.0, 1.0, 2.5)), RATE._replace(grid=(0.1, 0.6, 1.2, 2.2)))
    single_peak = True

    def log_rate(self, x: Shape, u: Floats) -> Floats:
        shape, rate = _shape_and_rate(x)
        return _log_kernel(shape, rate) + (shape - 1) * np.log(u) - rate * (u - 1)

    def log_mass(self, x: Shape, start: Floats, end: Floats) -> Floats:
        shape, rate = _shape_and_rate(x)
        # The distribution function is dear, and neighbouring intervals share an edge.
        edges = np.unique(np.concatenate([start, end]))
        first, second = np.searchsorted(edges, start), np.searchsorted(edges, end)
        below, above = _log_tails(shape, rate * edges)
        late = below[:, first] > _MOSTLY
        logs = log_difference(
            np.where(late, above[:, first], below[:, first]),
            np.where(late, above[:, second], below[:, second]),
        )
        # With a small shape, even the least rate would leave a modest total where the limit has none.
        return np.where((x[1] <= EDGE) & (end == np.inf), np.inf, logs)

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        shape, rate = _shape_and_rate(x)
        return {"a": total, "shape": float(shape), "rate": float(rate / unit)}


def _shape_and_rate(x: Shape) -> tuple[Floats, Floats]:
    shape = np.exp(x[0])
    return shape, shape * np.expm1(x[1])


def _log_kernel(shape: Floats, z: Floats) -> Floats:
    """`log(z^shape exp(-z) / Gamma(shape))`."""
    from scipy.special import gammaln

    return np.asarray(shape * np.log(z) - z - gammaln(shape))


def _log_tails(shape: Floats, z: Floats) -> tuple[Floats, Floats]:
    """`log P(shape, z)`, and `log(1 - P)` where most of the mass is below `z`, however small either is."""
    from scipy.special import gammainc, gammaincc

    below = np.log(gammainc(shape, z))
    above = np.full_like(below, -np.inf)
    shapes = np.broadcast_to(shape, z.shape)
    late = below > _MOSTLY
    if late.any():
        above[late] = np.log(gammaincc(shapes[late], z[late]))
    # Past the range of floats, the first convergent of each tail's continued fraction is close enough.
    far = (below < _UNDERFLOW) & (z > 0)
    if far.any():
        k, at = shapes[far], z[far]
        below[far] = _log_kernel(k, at) - np.log(k - k * at / (k + 1))
    far = late & (above < _UNDERFLOW) & (z < np.inf)
    if far.any():
        k, at = shapes[far], z[far]
        above[far] = _log_kernel(k, at) - np.log(at + 1 - k)
    return below, above
