"""The generalized Pareto and generalized extreme value laws."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import boxcox

from skvar._public import public
from skvar._typing import FloatArray
from skvar.distributions._distribution import Distribution, as_parameter


def reduced(x: FloatArray, location: Any, scale: Any, shape: Any) -> FloatArray:
    """log(1 + shape z) / shape for z = (x - location) / scale, infinite outside the support."""
    z = np.where(scale > 0, (x - location) / scale, np.where(x >= location, np.inf, -np.inf))
    # log1p keeps this exact as the shape tends to 0.
    return np.where(shape == 0, z, np.log1p(np.maximum(shape * z, -1)) / shape)


@public("skvar.distributions")
class GPD(Distribution):
    """Generalized Pareto law: P(L > x) = rate (1 + shape (x - threshold) / scale) ^ (-1 / shape).

    Parameters
    ----------
    threshold, scale, shape : float or array-like
        A positive shape is a heavy tail. A scale of 0 is a point mass at the threshold.
    rate : float or array-like, default=1.0
        The chance of exceeding the threshold. Under 1, the formula is extended below it.

    Examples
    --------
    >>> from skvar.distributions import GPD
    >>> law = GPD(threshold=1.215, scale=0.568, shape=0.224, rate=0.1)
    >>> round(law.es(0.99) / law.quantile(0.99), 2)
    1.42
    """

    _fields = ("threshold", "scale", "shape", "rate")

    def __init__(
        self, threshold: ArrayLike, scale: ArrayLike, shape: ArrayLike, rate: ArrayLike = 1.0
    ) -> None:
        self.threshold, self.scale = as_parameter(threshold), as_parameter(scale)
        self.shape, self.rate = as_parameter(shape), as_parameter(rate)

    def _quantile(self, q: FloatArray) -> FloatArray:
        return self.threshold + self.scale * boxcox(self.rate / (1 - q), self.shape)

    def _es(self, q: FloatArray) -> FloatArray:
        mean_excess = self.scale * (self.rate / (1 - q)) ** self.shape / (1 - self.shape)
        return np.where(self.shape < 1, self._quantile(q) + mean_excess, np.inf)

    def _sf(self, x: FloatArray) -> FloatArray:
        w = reduced(x, self.threshold, self.scale, self.shape)
        return np.minimum(self.rate * np.exp(-w), 1.0)

    def _cdf(self, x: FloatArray) -> FloatArray:
        return 1 - self._sf(x)

    def _pdf(self, x: FloatArray) -> FloatArray:
        w = reduced(x, self.threshold, self.scale, self.shape)
        inside = np.isfinite(w) & (self.rate * np.exp(-w) <= 1)
        return np.where(inside, self.rate * np.exp(-(1 + self.shape) * w) / self.scale, 0.0)

    def _tail_shape(self) -> Any:
        return self.shape


@public("skvar.distributions")
class GEV(Distribution):
    """Generalized extreme value law, or that of one of the periods whose maximum follows it.

    The CDF is exp(-(1 + shape (x - location) / scale) ^ (-1 / shape) / periods).

    Parameters
    ----------
    location, scale, shape : float or array-like
        A positive shape is a heavy tail, which is the opposite of scipy's ``genextreme``.
    periods : float or array-like, default=1.0
        The number of independent periods in a block.

    Examples
    --------
    >>> from skvar.distributions import GEV
    >>> round(GEV(2.583, 0.945, 0.335, periods=63).quantile(0.99), 4)
    3.0497
    """

    _fields = ("location", "scale", "shape", "periods")

    def __init__(
        self, location: ArrayLike, scale: ArrayLike, shape: ArrayLike, periods: ArrayLike = 1.0
    ) -> None:
        self.location, self.scale = as_parameter(location), as_parameter(scale)
        self.shape, self.periods = as_parameter(shape), as_parameter(periods)

    def _quantile(self, q: FloatArray) -> FloatArray:
        return self.location + self.scale * boxcox(-1 / (self.periods * np.log(q)), self.shape)

    def _es(self, q: FloatArray) -> FloatArray:
        # The incomplete gamma function's series, arranged so that no term divides by the shape.
        t = -np.log(np.maximum(q, 1e-8))
        growth = boxcox(1 / (self.periods * t), self.shape)
        power, total = (self.periods * t) ** -self.shape, 0.0
        term = t
        for k in range(1, 18 + int(4 * np.max(t, initial=0.0))):
            total = total + term * (growth + power / (k - self.shape))
            term = -term * t / (k + 1)
        return np.where(self.shape < 1, self.location + self.scale * total / -np.expm1(-t), np.inf)

    def _intensity(self, x: FloatArray) -> FloatArray:
        return np.exp(-reduced(x, self.location, self.scale, self.shape)) / self.periods

    def _cdf(self, x: FloatArray) -> FloatArray:
        return np.exp(-self._intensity(x))

    def _sf(self, x: FloatArray) -> FloatArray:
        return -np.expm1(-self._intensity(x))

    def _pdf(self, x: FloatArray) -> FloatArray:
        w = reduced(x, self.location, self.scale, self.shape)
        density = np.exp(-(1 + self.shape) * w - np.exp(-w) / self.periods)
        return np.where(np.isfinite(w), density / (self.periods * self.scale), 0.0)

    def _tail_shape(self) -> Any:
        return self.shape
