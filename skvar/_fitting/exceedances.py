"""The likelihood of threshold exceedances whose parameters may depend on covariates."""

import math

import numpy as np
from scipy.linalg import block_diag
from scipy.special import boxcox, expit

from skvar._fitting import extremes
from skvar._fitting.linear import Logit
from skvar._typing import BoolArray, FloatArray


def as_process(scale: float, shape: float, rate: float, periods: float) -> tuple[float, float]:
    """Location (over the threshold) and scale of the Poisson process that matches a GPD tail."""
    return scale * float(boxcox(rate * periods, shape)), scale * (rate * periods) ** shape


class Exceedances:
    """Rows of coefficients are the location, log scale, shape and logit rate.

    `excesses` are all the losses less their thresholds, and `periods` is None for a GPD.
    """

    def __init__(
        self,
        excesses: FloatArray,
        covariates: FloatArray,
        free: BoolArray,
        threshold: float,
        periods: float | None,
        penalty: float,
    ) -> None:
        above = excesses > 0
        self.offset = np.zeros((3, free.shape[1]))
        self.offset[0, 0] = threshold
        self.covariates = covariates
        if periods is None:
            self.sizes = extremes.of_excesses(excesses[above], covariates[above], free[:3], penalty)
        else:
            self.sizes = extremes.of_process(excesses, periods, covariates, free[:3], penalty)
        self.times = Logit(above, covariates, free[3:], penalty) if free[3].any() else None

    def maximize(self, start: FloatArray) -> tuple[FloatArray, bool]:
        best = start.copy()
        best[:3], converged = self.sizes.maximize([start[:3] - self.offset])
        best[:3] += self.offset
        if self.times is not None:
            best[3:], found = self.times.maximize([start[3:]])
            converged &= found
        return best, converged

    def is_separated(self, coefficients: FloatArray) -> bool:
        """Whether covariates rule exceedances out on some rows, as only an infinite slope can."""
        if self.times is None:
            return False
        errors = np.sqrt(np.diag(self.times.covariance(coefficients[3:])))
        rates = expit(coefficients[3, 0] + self.covariates @ coefficients[3, 1:])
        spreads = self.times.spread[self.times.free[0]]
        return bool(rates.min() < 1e-6 and not (errors * spreads)[1:].max(initial=0) < 20)

    def log_likelihood(self, coefficients: FloatArray, penalized: bool = False) -> float:
        total = self.sizes.log_likelihood(coefficients[:3] - self.offset, penalized)
        if self.times is not None:
            total += self.times.log_likelihood(coefficients[3:], penalized)
        return total if total == total else -math.inf

    def covariance(self, coefficients: FloatArray) -> FloatArray:
        blocks = [self.sizes.covariance(coefficients[:3] - self.offset)]
        if self.times is not None:
            blocks.append(self.times.covariance(coefficients[3:]))
        return block_diag(*blocks)
