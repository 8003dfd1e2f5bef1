"""Student's t copula: fitted to ranks, and drawn as ranks."""

import functools
import math

import numpy as np
from scipy import linalg, special, stats

from skvar._typing import FloatArray, IntArray

#: The degrees of freedom that are tried. The last is as good as the normal copula.
DEGREES = (2.0, 2.5, 3.0, 3.5, 4.0, 5.0, 6.0, 7.0, 8.5, 10.0, 12.5, 16.0, 22.0, 32.0, 60.0, 500.0)
_GRID = np.linspace(-6, 6, 1201)


@functools.cache
def _score_table(df: float) -> FloatArray:
    """asinh of t's quantiles at the normal scores `_GRID`, which is nearly straight."""
    return np.arcsinh(-np.sign(_GRID) * special.stdtrit(df, special.ndtr(-np.abs(_GRID))))


def correlation(scores: FloatArray, weights: FloatArray | float = 1.0) -> FloatArray:
    """That of centred scores, a row a series. One that never varies is uncorrelated."""
    products = (scores * weights) @ scores.T
    sizes = np.sqrt(np.diag(products))
    sizes = np.where(sizes > 0, sizes, 1.0)
    matrix = np.clip(products / np.outer(sizes, sizes), -1, 1)
    np.fill_diagonal(matrix, 1.0)
    return matrix


def _distinct(matrix: FloatArray) -> IntArray:
    """Series of which none is a combination of the others."""
    triangle, order = linalg.qr(matrix, mode="r", pivoting=True)
    return np.sort(order[np.abs(np.diag(triangle)) > 1e-7])


def _profile(scores: FloatArray, matrix: FloatArray, df: float) -> tuple[float, FloatArray]:
    """The log-likelihood after a few steps of EM from `matrix`, and the rows' weights."""
    m, n = scores.shape
    for step in range(4):
        distances = np.einsum("it,it->t", np.linalg.inv(matrix) @ scores, scores)
        weights = (df + m) / (df + distances)
        if step < 3:
            matrix = correlation(scores, weights)
    constant = math.lgamma((df + m) / 2) + (m - 1) * math.lgamma(df / 2)
    constant -= m * math.lgamma((df + 1) / 2) + np.linalg.slogdet(matrix)[1] / 2
    joint, margins = np.log1p(distances / df).sum(), np.log1p(scores**2 / df).sum()
    return float(n * constant - (df + m) / 2 * joint + (df + 1) / 2 * margins), weights


def fit(series: FloatArray, df: float | None = None) -> tuple[FloatArray, float]:
    """Correlations and degrees of freedom, by the likelihood of the ranks. A row is a series."""
    n = series.shape[1]
    # Tied values share their mean rank, which may be a half.
    places = np.rint(2 * stats.rankdata(series, axis=1)).astype(np.int64) - 2
    normal = special.ndtri((np.arange(2 * n - 1) / 2 + 1) / (n + 1))

    def scores_at(df: float) -> FloatArray:
        return np.sinh(np.interp(normal, _GRID, _score_table(df)))[places]

    start = correlation(normal[places])
    keep = _distinct(start)
    if df is not None or keep.size == 1:
        return start, df or DEGREES[-1]

    @functools.cache
    def profile(index: int) -> tuple[float, FloatArray]:
        return _profile(scores_at(DEGREES[index])[keep], start[np.ix_(keep, keep)], DEGREES[index])

    # The likelihood has one peak, so bisect on its slope.
    low, high = 0, len(DEGREES) - 1
    while low < high:
        middle = (low + high) // 2
        rising = profile(middle + 1)[0] > profile(middle)[0]
        low, high = (middle + 1, high) if rising else (low, middle)
    return correlation(scores_at(DEGREES[low]), profile(low)[1]), DEGREES[low]


def draw_orders(
    matrix: FloatArray, df: float, exposures: FloatArray, n: int, seed: list[int]
) -> IntArray:
    """For each series, the n scenarios from its smallest value to its largest.

    Scenarios are Sobol' points. Their first two coordinates are the most even, so these go to the
    common scale and to the direction in which a portfolio with these exposures loses most.
    """
    m, rng = len(matrix), np.random.default_rng(seed)
    values, vectors = np.linalg.eigh(matrix)
    root = (vectors * np.sqrt(np.where(values > 1e-12, values, 0))) @ vectors.T
    direction = root @ exposures
    if np.linalg.norm(direction) > 1e-6 * np.linalg.norm(exposures):
        mirror = direction / np.linalg.norm(direction)
        mirror[0] += math.copysign(1.0, mirror[0])
        root = root - 2 * np.outer(root @ mirror, mirror) / (mirror @ mirror)
    points = stats.qmc.Sobol(m + 1, seed=rng).random_base2(math.ceil(math.log2(n)))[:n].T
    normals = special.ndtri(points + 2.0**-31)
    scales = np.exp(np.interp(normals[0], _GRID, _scale_table(df)))
    return np.argsort((root @ normals[1:]) * scales, axis=1)


@functools.cache
def _scale_table(df: float) -> FloatArray:
    """The log of the factor that makes a normal a t, but for a constant, at the normal scores."""
    return -0.5 * np.log(special.chdtri(df, special.ndtr(_GRID)))
