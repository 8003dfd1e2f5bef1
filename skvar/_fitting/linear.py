"""Likelihoods whose parameters are each linear in covariates.

Coefficients are a matrix: a row for each parameter, with its intercept and then its slopes.
They are in the data's units outside this module, and standardized inside the search.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import expit

from skvar._fitting.information import invert
from skvar._fitting.newton import Optimum, minimize, unbounded
from skvar._typing import BoolArray, FloatArray


def independent_columns(covariates: FloatArray, wanted: BoolArray, collinear: bool) -> BoolArray:
    """The wanted columns, less constant ones and (unless `collinear`) sums of earlier ones."""
    keep = wanted.copy()
    basis: list[FloatArray] = []
    for j in np.flatnonzero(wanted):
        column = covariates[:, j] - covariates[:, j].mean()
        size = np.linalg.norm(column)
        keep[j] = size > 1e-12 * np.linalg.norm(covariates[:, j])
        if keep[j] and not collinear:
            for direction in basis:
                column = column - (column @ direction) * direction
            keep[j] = np.linalg.norm(column) > 1e-5 * size
            if keep[j]:
                basis.append(column / np.linalg.norm(column))
    return keep


class LinearLikelihood(ABC):
    """A subclass gives each row's term; this does the algebra, the units and the ridge penalty.

    A parameter in the data's units is its `origin` plus its `unit` times its standardized value.
    """

    smooth = False

    def __init__(
        self,
        covariates: FloatArray,
        free: BoolArray,
        penalty: float,
        origin: list[float],
        unit: list[float],
    ) -> None:
        self.free, self.origin, self.unit = free, np.array(origin), np.array(unit)
        used = free.copy()
        used[:, 0] = True
        self.used = used
        self.rows, self.columns = np.nonzero(used)
        self.ridge = penalty * (self.columns > 0)
        self.centre, self.spread = np.zeros(free.shape[1]), np.ones(free.shape[1])
        design = np.ones((free.shape[1], len(covariates)))
        if free.shape[1] > 1:
            self.centre[1:], spread = covariates.mean(axis=0), covariates.std(axis=0)
            self.spread[1:] = np.where(spread > 0, spread, 1.0)
            design[1:] = ((covariates - self.centre[1:]) / self.spread[1:]).T
        self.design = design[self.columns]
        self.selector = (self.rows == np.arange(len(free))[:, None]).astype(float)
        self.shift = 0.0

    @abstractmethod
    def _terms(self, predictors: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        """Minus the log-likelihood, and each row's gradient and Hessian in the parameters."""

    def value(self, theta: FloatArray) -> float:
        value, self._first, self._second = self._terms((self.selector * theta) @ self.design)
        return value + 0.5 * float(self.ridge @ theta**2)

    def derivatives(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        if theta.size == len(self.free):
            return self._first.sum(axis=1), self._second.sum(axis=2)
        gradient = np.einsum("it,it->i", self._first[self.rows], self.design)
        hessian = np.diag(self.ridge).astype(float)
        for parameter, second in enumerate(self._second):
            own = self.rows == parameter
            hessian[own] += self.design[own] @ (second[self.rows] * self.design).T
        return gradient + self.ridge * theta, hessian

    def _natural(self, theta: FloatArray) -> FloatArray:
        coefficients = np.zeros(self.free.shape)
        coefficients[self.used] = theta
        coefficients *= self.unit[:, None] / self.spread
        coefficients[:, 0] += self.origin - coefficients @ self.centre
        return coefficients

    def _standard(self, coefficients: FloatArray) -> FloatArray:
        out = coefficients * self.spread
        out[:, 0] += coefficients @ self.centre - self.origin
        return (out / self.unit[:, None])[self.used]

    def _limits(self, theta: FloatArray) -> FloatArray:
        limits = unbounded(theta.size)
        held = ~self.free[self.used]
        limits[:2, held] = theta[held]
        return limits

    def maximize(self, starts: list[FloatArray]) -> tuple[FloatArray, bool]:
        """The best coefficients reached from these, and whether that search converged."""
        best = Optimum(self._standard(starts[0]), np.inf, False)
        for start in starts:
            theta = self._standard(start)
            found = minimize(self, theta, self._limits(theta), known=best)
            best = found if found.beats(best) else best
        return self._natural(best.theta), best.converged

    def log_likelihood(self, coefficients: FloatArray, penalized: bool = False) -> float:
        theta = self._standard(coefficients)
        penalty = 0.0 if penalized else 0.5 * float(self.ridge @ theta**2)
        return penalty - self.value(theta) + self.shift

    def covariance(self, coefficients: FloatArray) -> FloatArray:
        """Of ``coefficients[free]``."""
        theta, keep = self._standard(coefficients), self.free[self.used]
        if not np.isfinite(self.value(theta)):
            return np.full((keep.sum(), keep.sum()), np.nan)
        hessian = self.derivatives(theta)[1][np.ix_(keep, keep)]
        origin = self._natural(0 * theta)
        units = np.eye(theta.size)[keep]
        jacobian = np.array([(self._natural(unit) - origin)[self.free] for unit in units]).T
        return jacobian @ invert(hessian) @ jacobian.T


class Logit(LinearLikelihood):
    """The chance of an event. Its log-likelihood is the gain over a constant chance."""

    def __init__(
        self, events: BoolArray, covariates: FloatArray, free: BoolArray, penalty: float
    ) -> None:
        super().__init__(covariates, free, penalty, [0.0], [1.0])
        self.events = events.astype(float)
        rate = self.events.mean()
        self.shift = -events.size * float(rate * np.log(rate) + (1 - rate) * np.log1p(-rate))

    def _terms(self, predictors: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        chance = expit(predictors)
        value = np.logaddexp(0, predictors).sum() - predictors[0] @ self.events
        return float(value), chance - self.events, (chance * (1 - chance))[None]
