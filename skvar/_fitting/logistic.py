"""The censored likelihood of two generalized Pareto tails with logistic dependence.

With t = -log F for each margin, the joint CDF is exp(-V), V = (t1^(1/a) + t2^(1/a))^a. A value
under its threshold tells only that, so a row gives the CDF differentiated in those that exceed.
"""

import math
from typing import Any

import numpy as np
from scipy import optimize

from skvar._fitting import tail
from skvar._typing import BoolArray, FloatArray

#: Identical columns have no density: the likelihood grows without limit as the dependence falls.
LEAST_DEPENDENCE = 0.01
#: Of log scale, shape, log scale, shape and dependence.
LOW = np.array([-np.inf, -1, -np.inf, -1, LEAST_DEPENDENCE])
HIGH = np.array([np.inf, 10, np.inf, 10, 1])


def exponent(t1: Any, t2: Any, dependence: float) -> FloatArray:
    """V, arranged so that strong dependence does not overflow."""
    large, small = np.maximum(t1, t2), np.minimum(t1, t2)
    return large * (1 + (small / np.where(large > 0, large, 1)) ** (1 / dependence)) ** dependence


class Censored:
    """`excesses` are those of the rows with any exceedance, and 0 where a value is censored."""

    def __init__(self, excesses: FloatArray, n_rows: int) -> None:
        self.above, self.n_quiet = (excesses > 0).T, n_rows - len(excesses)
        counts = self.above.sum(axis=1)
        self.rates = np.maximum(counts, 1) / (n_rows + 1)
        self.units = np.where(counts, excesses.sum(axis=0) / np.maximum(counts, 1), 1.0)
        self.sizes = [(excesses[:, j] / self.units[j])[self.above[j]] for j in (0, 1)]
        self.both = self.above.all(axis=0)
        self.free: BoolArray = np.append(
            np.column_stack([counts > 0, counts >= tail.LEAST_FOR_SHAPE]), counts.all()
        )

    def log_likelihood(self, theta: FloatArray) -> float:
        """Scales are in `units`. The value is that of the data in their own."""
        if (theta < LOW).any() or (theta > HIGH).any():
            return -math.inf
        a, quiet = theta[4], -np.log1p(-self.rates)
        t = np.repeat(quiet[:, None], self.both.size, axis=1)
        total = -self.n_quiet * exponent(quiet[0], quiet[1], a)
        with np.errstate(all="ignore"):
            for j, above in enumerate(self.above):
                log_scale, shape = theta[2 * j : 2 * j + 2]
                z = self.sizes[j] * np.exp(-log_scale)
                w = np.log1p(shape * z) / shape if shape else z
                own = t[j, above] = -np.log1p(-self.rates[j] * np.exp(-w))
                total += np.sum(own - (1 + shape) * w + (1 / a - 1) * np.log(own))
                total += z.size * (math.log(self.rates[j] / self.units[j]) - log_scale)
            v = exponent(t[0], t[1], a)
            total += np.sum((1 - (1 + self.both) / a) * np.log(v) - v)
            total += np.sum(np.log(v[self.both] + 1 / a - 1))
        return float(total) if np.isfinite(total) else -math.inf

    def maximize(self) -> tuple[FloatArray, bool]:
        """By simplex searches, which the edges of the support do not upset."""
        theta = np.array([0, 0, 0, 0, 0.75 if self.free[4] else 1.0])
        if not self.free.any():
            return theta, True
        offset = self.log_likelihood(theta)

        def loss(estimates: FloatArray) -> float:
            theta[self.free] = np.clip(estimates, LOW[self.free], HIGH[self.free])
            # Outside the bounds, a slope leads back: a simplex that is clipped to them collapses.
            return offset - self.log_likelihood(theta) + np.abs(estimates - theta[self.free]).sum()

        best, value = theta[self.free], math.inf
        for step in (0.2, 0.02, 0.1, 0.02, 0.1, 0.02):
            simplex = best + step * np.eye(best.size + 1, best.size, -1)
            options = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": 1e-8, "maxfev": 3000}
            found = optimize.minimize(loss, best, method="Nelder-Mead", options=options)
            converged = bool(found.success and value - found.fun < 1e-6)
            best, value = found.x, found.fun
            if converged:
                break
        loss(best)
        return np.where(theta > HIGH - 1e-6, HIGH, theta), converged
