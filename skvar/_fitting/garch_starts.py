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


@vector_kernel
def standardize(
    x: FloatArray, lags: IntArray, constant: int, data: FloatArray, mean: FloatArray
) -> tuple[float, float, float]:
    """Fill `data` with the standardized series and its regressors.

    `mean` receives rough coefficients of the regressors. Gives the centre, the spread and the
    largest standardized size.
    """
    n = data.shape[1]
    skip = x.size - n
    centre = squares = largest = 0.0
    if constant:
        for t in range(x.size):
            centre += x[t]
        centre /= x.size
        fill(data[1], 1.0)
        mean[0] = 0.0
    for t in range(x.size):
        squares += (x[t] - centre) * (x[t] - centre)
    for t in range(x.size):
        if abs(x[t] - centre) > largest:
            largest = abs(x[t] - centre)
    spread = math.sqrt(squares / x.size)
    for i in range(lags.size + 1):
        row = data[i + constant if i else 0]
        source = x[skip - (lags[i - 1] if i else 0) :]
        for t in range(n):
            row[t] = (source[t] - centre) / spread
        if i:
            mean[constant + i - 1] = dot(row, data[0]) / (dot(row, row) + 1e-300) if i == 1 else 0.0
    return centre, spread, largest / spread


@vector_kernel
def _regress(
    work: NDArray[np.float32], room: float, omega: float, alpha: float
) -> tuple[float, float]:
    """One scoring step, for a variance of 1 + (omega - room) ones + alpha shocks."""
    squares, ones, shocks = work[0], work[1], work[2]
    one, on_ones, on_shocks = np.float32(1), np.float32(omega - room), np.float32(alpha)
    aa = ab = bb = ay = by = np.float32(0)
    for t in range(squares.size):
        h = one + on_ones * ones[t] + on_shocks * shocks[t]
        work[3, t] = one / (h * h)
    for t in range(squares.size):
        wa, wb = ones[t] * work[3, t], shocks[t] * work[3, t]
        aa += wa * ones[t]
        ab += wa * shocks[t]
        bb += wb * shocks[t]
        ay += wa * (squares[t] - one)
        by += wb * (squares[t] - one)
    alpha = float((aa * by - ab * ay) / (aa * bb * 1.000001 - ab * ab))
    alpha = min(alpha, room) if alpha > 0 else 0.0
    omega = room + float((ay - alpha * ab) / aa)
    if not omega > 1e-3 * room:
        omega = 1e-3 * room
        alpha = float((by - (omega - room) * ab) / bb)
        alpha = min(alpha, room) if alpha > 0 else 0.0
    return omega, alpha


@vector_kernel
def profile(data: FloatArray, mean: FloatArray, betas: FloatArray, out: FloatArray) -> float:
    """Profile the normal GARCH(1, 1) likelihood over beta, and give the mean squared residual.

    For a fixed beta the variance is linear in omega and alpha, so two weighted regressions find
    them nearly; single precision is enough for that. Each row of `out` receives omega, alpha and
    the gain over a constant variance.
    """
    n = data.shape[1]
    work, scratch = np.empty((4, n), np.float32), np.empty(n)
    squares, ones, shocks = work[0], work[1], work[2]
    fill(scratch, 0.0)
    for i in range(data.shape[0]):
        add_multiple(scratch, -mean[i - 1] if i else 1.0, data[i])
    start = dot(scratch, scratch) / n
    if start < 1e-9:
        return start
    for t in range(n):
        squares[t] = scratch[t] * scratch[t] / start
    share, level = 0.15, 0.85
    for k in range(betas.size):
        beta, room = np.float32(betas[k]), 1 - betas[k]
        a = b = one = np.float32(1)
        for t in range(n):
            ones[t], shocks[t] = a, b
            a, b = one + beta * a, squares[t] + beta * b
        omega, alpha = max(level, 0.05) * room, share * room
        for _ in range(2):
            omega, alpha = _regress(work, room, omega, alpha)
        misfit = 0.0
        for t in range(n):
            scratch[t] = 1 + (omega - room) * ones[t] + alpha * shocks[t]
            misfit += squares[t] / np.float32(scratch[t])
        out[k, 0], out[k, 1] = omega * start, alpha
        out[k, 2] = 0.5 * (n - misfit - sum_logs(scratch))
        share, level = alpha / room, omega / room
    return start
