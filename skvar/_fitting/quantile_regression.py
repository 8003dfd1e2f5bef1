"""Koenker and Bassett's regression quantiles, through statsmodels."""

import numpy as np

from skvar._fitting.extremes import centre_and_spread
from skvar._typing import FloatArray
from skvar._warn import recorded


def _finish(
    design: FloatArray, y: FloatArray, level: float, near: FloatArray
) -> tuple[FloatArray, bool]:
    """Solve exactly on the rows nearest a rough fit, with the signs of all others held.

    QuantReg's reweighting creeps up on the optimum. If no held sign changes, this is the optimum.
    """
    from scipy.optimize import linprog

    residuals = y - design @ near
    nearest = np.argsort(np.abs(residuals), kind="stable")
    size = 20 * design.shape[1] + int(np.sqrt(y.size))
    while True:
        close, far = nearest[:size], nearest[size:]
        pull = design[far].T @ (level - (residuals[far] < 0))
        dual = linprog(-y[close], A_eq=design[close].T, b_eq=-pull, bounds=(level - 1, level))
        if dual.status == 0:
            exact = -dual.eqlin.marginals
            if ((y[far] - design[far] @ exact) * residuals[far] >= -1e-12).all():
                return exact, True
        if size >= y.size:
            return near, False
        size *= 4


def fit(covariates: FloatArray, losses: FloatArray, levels: FloatArray) -> tuple[FloatArray, bool]:
    """A row of coefficients for each level, intercept first, and whether all are optimal."""
    if not covariates.shape[1]:
        ranks = np.ceil(levels * losses.size - 1e-9).astype(int)
        return np.sort(losses)[np.maximum(ranks, 1) - 1, None], True
    from statsmodels.regression.quantile_regression import QuantReg

    # QuantReg's tolerances are absolute, so it must see standardized data.
    centre, spread = centre_and_spread(losses)
    means, deviations = covariates.mean(axis=0), covariates.std(axis=0)
    design = np.column_stack([np.ones(losses.size), (covariates - means) / deviations])
    y = (losses - centre) / spread
    model, rows, optimal = QuantReg(y, design), [], True
    for level in levels:
        with recorded(), np.errstate(all="ignore"):
            # Its warnings are about the iteration limit and standard errors; `_finish` judges.
            near = model.fit(q=level, max_iter=25).params
        row, solved = _finish(design, y, level, near)
        rows.append(row)
        optimal &= solved
    coefficients = spread * np.array(rows) / np.append(1.0, deviations)
    coefficients[:, 0] += centre - coefficients[:, 1:] @ means
    return coefficients, optimal


def covariance(covariates: FloatArray, losses: FloatArray, level: float) -> FloatArray:
    """Hendricks and Koenker's sandwich, which allows for heteroskedasticity."""
    from statsmodels.regression.quantile_regression import hall_sheather

    width = hall_sheather(losses.size, level)
    while not width < min(level, 1 - level):
        width /= 2
    (low, high), _ = fit(covariates, losses, np.array([level - width, level + width]))
    sizes = np.append(1.0, np.abs(covariates).max(axis=0))
    design = np.column_stack([np.ones(losses.size), covariates]) / sizes
    gaps = design @ ((high - low) * sizes)
    apart = gaps > 1e-8 * np.abs(gaps).mean()
    density = np.divide(2 * width, gaps, out=np.zeros_like(gaps), where=apart)
    curvature = (design.T * density) @ design
    if np.linalg.matrix_rank(curvature) < len(curvature):
        return np.full_like(curvature, np.nan)
    bread = np.linalg.inv(curvature)
    return level * (1 - level) * bread @ (design.T @ design) @ bread / np.outer(sizes, sizes)
