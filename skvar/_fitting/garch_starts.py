"""Where to start the search. A GARCH likelihood often has several peaks, which differ in beta."""

import math

import numpy as np
from numpy.typing import NDArray

from skvar._fitting.compiled import vector_kernel
from skvar._fitting.sums import add_multiple, dot, fill, sum_logs
from skvar._typing import FloatArray, IntArray

#: Least omega, as a share of the variance.
OMEGA_FLOOR = 1e-10
BETAS = np.array([0.0, 0.35, 0.62, 0.79, 0.885, 0.94, 0.97, 0.987, 0.996, 0.9995])
_TOGETHER = 5
_OUTLIER_SHARE = 0.25


@vector_kernel
def standardize(
    x: FloatArray, lags: IntArray, constant: int, data: FloatArray, mean: FloatArray
) -> tuple[float, float, bool]:
    """Fill `data` with the standardized series and its regressors.

    `mean` receives rough coefficients of the regressors. Gives the centre, the spread and whether
    one row holds much of the variance.
    """
    n = data.shape[1]
    skip = x.size - n
    centre = squares = 0.0
    if constant:
        for t in range(x.size):
            centre += x[t]
        centre /= x.size
        fill(data[1], 1.0)
        mean[0] = 0.0
    for t in range(x.size):
        squares += (x[t] - centre) * (x[t] - centre)
    spread, outliers = math.sqrt(squares / x.size), 0
    for t in range(x.size):
        outliers += (x[t] - centre) * (x[t] - centre) > _OUTLIER_SHARE * squares
    for i in range(lags.size + 1):
        row = data[i + constant if i else 0]
        source = x[skip - (lags[i - 1] if i else 0) :]
        for t in range(n):
            row[t] = (source[t] - centre) / spread
        if i:
            mean[constant + i - 1] = dot(row, data[0]) / (dot(row, row) + 1e-300) if i == 1 else 0.0
    return centre, spread, outliers > 0


@vector_kernel
def _regress(
    work: NDArray[np.float32], k: int, room: float, omega: float, alpha: float
) -> tuple[float, float]:
    """One scoring step, for a variance of 1 + (omega - room) ones + alpha shocks."""
    squares, ones, shocks = work[0], work[1 + k], work[1 + _TOGETHER + k]
    one, on_ones, on_shocks = np.float32(1), np.float32(omega - room), np.float32(alpha)
    aa = ab = bb = ay = by = np.float32(0)
    for t in range(squares.size):
        inverse = one / (one + on_ones * ones[t] + on_shocks * shocks[t])
        a, b, y = ones[t] * inverse, shocks[t] * inverse, (squares[t] - one) * inverse
        aa, ab, bb, ay, by = aa + a * a, ab + a * b, bb + b * b, ay + a * y, by + b * y
    alpha = float((aa * by - ab * ay) / (aa * bb * 1.000001 - ab * ab))
    alpha = min(alpha, room) if alpha > 0 else 0.0
    omega = room + float((ay - alpha * ab) / aa)
    if not omega > 1e-3 * room:
        omega = 1e-3 * room
        alpha = float((by - (omega - room) * ab) / bb)
        alpha = min(alpha, room) if alpha > 0 else 0.0
    return omega, alpha


@vector_kernel
def _accumulate(inputs: NDArray[np.float32], betas: FloatArray, out: NDArray[np.float32]) -> None:
    """Sums of earlier inputs, discounted by each of five betas. Five take the time of one."""
    b0, b1, b2 = np.float32(betas[0]), np.float32(betas[1]), np.float32(betas[2])
    b3, b4 = np.float32(betas[3]), np.float32(betas[4])
    s0 = s1 = s2 = s3 = s4 = np.float32(1)
    for t in range(inputs.size):
        x = inputs[t]
        out[0, t], out[1, t], out[2, t], out[3, t], out[4, t] = s0, s1, s2, s3, s4
        s0, s1, s2, s3, s4 = x + b0 * s0, x + b1 * s1, x + b2 * s2, x + b3 * s3, x + b4 * s4


@vector_kernel
def profile(data: FloatArray, mean: FloatArray, betas: FloatArray, out: FloatArray) -> float:
    """Profile the normal GARCH(1, 1) likelihood over beta, and give the mean squared residual.

    For a fixed beta the variance is linear in omega and alpha, so two weighted regressions find
    them nearly; single precision is enough for that. Each row of `out` receives omega, alpha and
    the gain over a constant variance.
    """
    n = data.shape[1]
    work, scratch = np.empty((2 + 2 * _TOGETHER, n), np.float32), np.empty(n)
    fill(scratch, 0.0)
    for i in range(data.shape[0]):
        add_multiple(scratch, -mean[i - 1] if i else 1.0, data[i])
    start = dot(scratch, scratch) / n
    if start < 1e-9:
        return start
    squares, unit = work[0], work[1 + 2 * _TOGETHER]
    for t in range(n):
        squares[t], unit[t] = scratch[t] * scratch[t] / start, 1
    share, level = 0.15, 0.85
    for row in range(out.shape[0]):
        k, room = row % _TOGETHER, 1 - betas[row]
        if k == 0:
            _accumulate(unit, betas[row:], work[1:])
            _accumulate(squares, betas[row:], work[1 + _TOGETHER :])
        omega, alpha = max(level, 0.05) * room, share * room
        for _ in range(2):
            omega, alpha = _regress(work, k, room, omega, alpha)
        ones, shocks, misfit = work[1 + k], work[1 + _TOGETHER + k], np.float32(0)
        on_ones, on_shocks = np.float32(omega - room), np.float32(alpha)
        for t in range(n):
            variance = np.float32(1) + on_ones * ones[t] + on_shocks * shocks[t]
            scratch[t] = variance
            misfit += squares[t] / variance - np.float32(1)
        out[row, 0], out[row, 1] = omega * start, alpha
        out[row, 2] = -0.5 * (misfit + sum_logs(scratch))
        share, level = alpha / room, omega / room
    return start
