"""A law moved and stretched."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skvar._public import public
from skvar._typing import FloatArray
from skvar.distributions._distribution import Distribution, as_parameter


@public("skvar.distributions")
class Affine(Distribution):
    """The law of ``shift + scale * Z``.

    Parameters
    ----------
    base : Distribution
        The law of Z.
    shift, scale : float or array-like
        The scale is positive.
    volatility : float or array-like, optional
        The conditional volatility, if a filter gave one. Tests of ES standardize by it.

    Examples
    --------
    >>> from skvar.distributions import Affine, Normal
    >>> Affine(Normal(), shift=0.0, scale=[1.0, 2.0]).quantile(0.99).round(3)
    array([2.326, 4.653])
    """

    _fields = ("base", "shift", "scale", "volatility")

    def __init__(
        self, base: Distribution, shift: ArrayLike, scale: ArrayLike, volatility: ArrayLike = np.nan
    ) -> None:
        self.base, self.volatility = base, as_parameter(volatility)
        self.shift, self.scale = as_parameter(shift), as_parameter(scale)

    def _quantile(self, q: FloatArray) -> FloatArray:
        return self.shift + self.scale * self.base._quantile(q)

    def _es(self, q: FloatArray) -> FloatArray:
        return self.shift + self.scale * self.base._es(q)

    def _cdf(self, x: FloatArray) -> FloatArray:
        return self.base._cdf((x - self.shift) / self.scale)

    def _sf(self, x: FloatArray) -> FloatArray:
        return self.base._sf((x - self.shift) / self.scale)

    def _pdf(self, x: FloatArray) -> FloatArray:
        return self.base._pdf((x - self.shift) / self.scale) / self.scale

    def _draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> FloatArray:
        return self.shift + self.scale * self.base._draw(rng, size)

    def _tail_shape(self) -> Any:
        return self.base._tail_shape()

    def _is_observed(self, q: FloatArray) -> Any:
        return self.base._is_observed(q)

    def _volatility(self) -> Any:
        inner = self.scale * self.base._volatility()
        return np.where(np.isnan(inner), self.volatility, inner)
