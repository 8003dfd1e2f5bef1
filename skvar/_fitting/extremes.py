"""One likelihood for block maxima, excesses and the Poisson process.

With w = log(1 + shape z) / shape and z = (x - location) / scale, a row adds
``density * (log(scale) + (1 + shape) w) + exposure * exp(-w)`` to minus the log-likelihood.
The parameters are the location, the log of the scale and the shape.
"""

import math

import numpy as np

from skvar._fitting.compiled import kernel
from skvar._fitting.gpd import SHAPE_RANGE
from skvar._fitting.linear import LinearLikelihood
from skvar._typing import BoolArray, FloatArray

LOCATION, SCALE, SHAPE = 0, 1, 2


@kernel
def _terms(
    rows: FloatArray, predictors: FloatArray, first: FloatArray, second: FloatArray
) -> float:
    total = 0.0
    for t in range(rows.shape[1]):
        density, exposure = rows[1, t], rows[2, t]
        inverse, xi = math.exp(-predictors[SCALE, t]), predictors[SHAPE, t]
        z = (rows[0, t] - predictors[LOCATION, t]) * inverse
        u = xi * z
        if not u > -1:
            if density > 0 or xi > 0:
                return math.inf
            continue  # The threshold is past this row's upper end: nothing can exceed it.
        w_z = 1 / (1 + u)
        if abs(u) < 3e-3:
            # Series for log1p(u) / u and its derivatives keep them exact as the shape tends to 0.
            l0 = 1 - u * (1 / 2 - u * (1 / 3 - u * (1 / 4 - u * (1 / 5 - u / 6))))
            l1 = -1 / 2 + u * (2 / 3 - u * (3 / 4 - u * (4 / 5 - u * 5 / 6)))
            l2 = 2 / 3 - u * (3 / 2 - u * (12 / 5 - u * 10 / 3))
        else:
            l0 = math.log1p(u) / u
            l1 = (w_z - l0) / u
            l2 = -(w_z * w_z + 2 * l1) / u
        w = z * l0
        f_ww = exposure * math.exp(-w) if exposure > 0 else 0.0
        f_w = density * (1 + xi) - f_ww
        total += density * (predictors[SCALE, t] + (1 + xi) * w) + f_ww
        w_m, w_s, w_x, square = -w_z * inverse, -z * w_z, z * z * l1, w_z * w_z
        first[0, t], first[1, t] = f_w * w_m, f_w * w_s + density
        first[2, t] = f_w * w_x + density * w
        second[0, 0, t] = f_ww * w_m * w_m - f_w * xi * square * inverse * inverse
        second[0, 1, t] = second[1, 0, t] = f_ww * w_m * w_s + f_w * square * inverse
        second[1, 1, t] = f_ww * w_s * w_s + f_w * z * square
        second[0, 2, t] = second[2, 0, t] = (
            f_ww * w_x + density
        ) * w_m + f_w * z * square * inverse
        second[1, 2, t] = second[2, 1, t] = (f_ww * w_x + density) * w_s + f_w * z * z * square
        second[2, 2, t] = (f_ww * w_x + 2 * density) * w_x + f_w * z * z * z * l2
    return total


class Extremes(LinearLikelihood):
    """Build one with `of_maxima`, `of_excesses` or `of_process`."""

    def __init__(
        self,
        rows: FloatArray,
        covariates: FloatArray,
        free: BoolArray,
        penalty: float,
        centre: float,
        spread: float,
    ) -> None:
        super().__init__(covariates, free, penalty, [centre, math.log(spread), 0], [spread, 1, 1])
        rows[0] = (rows[0] - centre) / spread
        self.observations = rows
        self.shift = -rows[1].sum() * math.log(spread)

    def _terms(self, predictors: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        first, second = np.zeros(predictors.shape), np.zeros((3, *predictors.shape))
        return _terms(self.observations, predictors, first, second), first, second

    def _limits(self, theta: FloatArray) -> FloatArray:
        limits = super()._limits(theta)
        if self.free[SHAPE, 0]:
            # This bounds the shape at the mean of the covariates; single rows may go past it.
            limits[:2, (self.rows == SHAPE) & (self.columns == 0)] = np.array(SHAPE_RANGE)[:, None]
        return limits


def of_maxima(maxima: FloatArray, covariates: FloatArray, free: BoolArray) -> Extremes:
    """The generalized extreme value likelihood."""
    rows = np.ones((3, maxima.size))
    rows[0] = maxima
    return Extremes(rows, covariates, free, 0.0, *centre_and_spread(maxima))


def of_excesses(
    excesses: FloatArray, covariates: FloatArray, free: BoolArray, penalty: float = 0.0
) -> Extremes:
    """The generalized Pareto likelihood. The location is not free, and is 0."""
    rows = np.array([excesses, np.ones(excesses.size), np.zeros(excesses.size)])
    return Extremes(rows, covariates, free, penalty, 0.0, float(np.median(excesses)))


def of_process(
    excesses: FloatArray, periods: float, covariates: FloatArray, free: BoolArray, penalty: float
) -> Extremes:
    """Tsay's equation 7.41, for the losses less their threshold. The location is too."""
    above = excesses > 0
    k, n = int(above.sum()), excesses.size
    exposed = n if covariates.shape[1] else 1
    rows = np.zeros((3, k + exposed))
    rows[0, :k], rows[1, :k], rows[2, k:] = excesses[above], 1.0, n / exposed / periods
    stacked = np.concatenate([covariates[above], covariates[:exposed]])
    likelihood = Extremes(rows, stacked, free, penalty, 0.0, float(np.median(excesses[above])))
    likelihood.shift -= k * math.log(periods)
    return likelihood


def centre_and_spread(values: FloatArray) -> tuple[float, float]:
    """A median and a typical distance from it, which one huge value does not move."""
    centre = float(np.sort(values)[values.size // 2])
    distances = np.sort(np.abs(values - centre))
    distances = distances[distances > 0]
    return centre, float(distances[distances.size // 2])
