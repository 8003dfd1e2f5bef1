"""The ARMA-GARCH recursion with known parameters: along a series, and ahead of it."""

import math
from typing import NamedTuple

import numpy as np

from skvar._fitting.compiled import kernel
from skvar._typing import FloatArray, IntArray


class Recursion(NamedTuple):
    """Coefficients in the data's units, and the values that stand before the first row."""

    const: float
    lags: IntArray
    ar: FloatArray
    ma: FloatArray
    omega: float
    alpha: FloatArray
    gamma: FloatArray
    beta: FloatArray
    power: int
    presample: float
    start: float


def plain(omega: float, alpha: float, beta: float, power: int, start: float) -> Recursion:
    """A symmetric recursion of order (1, 1), with a zero mean."""
    none, (alphas, gammas, betas) = np.empty(0), np.array([[alpha], [0.0], [beta]])
    lags = np.empty(0, np.int64)
    return Recursion(0.0, lags, none, none, omega, alphas, gammas, betas, power, 0.0, start)


@kernel
def _filter(
    x: FloatArray,
    const: float,
    lags: IntArray,
    ar: FloatArray,
    ma: FloatArray,
    omega: float,
    alpha: FloatArray,
    gamma: FloatArray,
    beta: FloatArray,
    power: int,
    presample: float,
    start: float,
) -> FloatArray:
    n = x.size
    out = np.empty((2, n + 1))
    mean, state = out[0], out[1]
    # The likelihood is conditional on the rows that only supply lags, so they move nothing.
    skip = lags[-1] if lags.size else 0
    simple = lags.size < 2 and ma.size == 0 and alpha.size == beta.size == 1 and power == 2
    for t in range(min(n, skip) + 1 if simple else n + 1):
        m = const
        for i in range(lags.size):
            m += ar[i] * (x[t - lags[i]] if t >= lags[i] else presample)
        for j in range(min(ma.size, t - skip)):
            m += ma[j] * (x[t - 1 - j] - mean[t - 1 - j])
        s = omega
        for j in range(alpha.size):
            if t - 1 - j < skip:
                s += (alpha[j] + gamma[j] / 2) * start
            else:
                e = x[t - 1 - j] - mean[t - 1 - j]
                s += (alpha[j] + gamma[j] * (e < 0)) * (e * e if power == 2 else abs(e))
        for j in range(beta.size):
            s += beta[j] * (state[t - 1 - j] if t - 1 - j >= skip else start)
        mean[t], state[t] = m, s
    if simple and n > skip:
        # The commonest model, with everything in registers.
        phi, m, s = ar[0] if lags.size else 0.0, mean[skip], state[skip]
        up, down, decay, one = alpha[0], alpha[0] + gamma[0], beta[0], np.uint64(1)
        back = np.uint64(max(skip - 1, 0))
        for at in range(np.uint64(skip), np.uint64(n)):
            e = x[at] - m
            m, s = const + phi * x[at - back], omega + (down if e < 0 else up) * e * e + decay * s
            mean[at + one], state[at + one] = m, s
    if power == 2:
        for t in range(n + 1):
            state[t] = math.sqrt(state[t])
    return out


def run(recursion: Recursion, x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Conditional mean and volatility of each row of `x`, and of the one after."""
    out = _filter(x, *recursion)
    return out[0], out[1]


@kernel
def _residuals(x: FloatArray, filtered: FloatArray, out: FloatArray) -> tuple[float, float]:
    for t in range(x.size):
        out[t] = (x[t] - filtered[0, t]) / filtered[1, t]
    return filtered[0, x.size], filtered[1, x.size]


def standardize(recursion: Recursion, x: FloatArray, out: FloatArray) -> tuple[float, float]:
    """Write the standardized residuals, and give the next period's mean and volatility."""
    return _residuals(x, _filter(x, *recursion), out)


class Past(NamedTuple):
    """What the recursion remembers at some rows. Column j is j + 1 periods back."""

    values: FloatArray
    residuals: FloatArray
    shocks: FloatArray
    negative_shocks: FloatArray
    states: FloatArray


def past_at(
    r: Recursion, x: FloatArray, mean: FloatArray, volatility: FloatArray, positions: IntArray
) -> Past:
    """The memory of the recursion just before each position."""
    skip = int(r.lags[-1]) if r.lags.size else 0
    depth = max(skip, r.ma.size, r.alpha.size, r.beta.size, 1)
    back = positions[:, None] - 1 - np.arange(depth)
    live, at = back >= skip, np.maximum(back, 0)
    seen = x[at] if x.size else np.zeros(at.shape)
    residuals = np.where(live, seen - mean[at], 0.0)
    shocks = np.abs(residuals) ** r.power
    return Past(
        np.where(back >= 0, seen, r.presample),
        residuals,
        np.where(live, shocks, r.start),
        np.where(live, shocks * (residuals < 0), r.start / 2),
        np.where(live, volatility[at] ** r.power, r.start),
    )


@kernel
def _simulate(
    innovations: FloatArray,
    memory: FloatArray,
    const: float,
    lags: IntArray,
    ar: FloatArray,
    ma: FloatArray,
    omega: float,
    alpha: FloatArray,
    gamma: FloatArray,
    beta: FloatArray,
    power: int,
) -> FloatArray:
    n_paths, periods = innovations.shape
    depth = memory.shape[1]
    out, path = np.empty((n_paths, periods)), np.empty((5, depth + periods))
    for k in range(5):
        for j in range(depth):
            path[k, depth - 1 - j] = memory[k, j]
    for i in range(n_paths):
        for t in range(depth, depth + periods):
            m, s = const, omega
            for j in range(lags.size):
                m += ar[j] * path[0, t - lags[j]]
            for j in range(ma.size):
                m += ma[j] * path[1, t - 1 - j]
            for j in range(alpha.size):
                s += alpha[j] * path[2, t - 1 - j] + gamma[j] * path[3, t - 1 - j]
            for j in range(beta.size):
                s += beta[j] * path[4, t - 1 - j]
            e = innovations[i, t - depth] * (math.sqrt(s) if power == 2 else s)
            shock = e * e if power == 2 else abs(e)
            path[0, t], path[1, t], path[2, t] = m + e, e, shock
            path[3, t], path[4, t] = shock * (e < 0), s
            out[i, t - depth] = m + e
    return out


def simulate(r: Recursion, past: Past, row: int, innovations: FloatArray) -> FloatArray:
    """Paths, one a row of `innovations`, that carry on from a row of `past`."""
    memory = np.array([part[row] for part in past])
    return _simulate(np.ascontiguousarray(innovations), memory, *r[:9])


def sum_moments(
    r: Recursion, past: Past, periods: int, negative_share: float
) -> tuple[FloatArray, FloatArray]:
    """Mean and standard deviation of the sum over some periods (Tsay's equations 7.7 to 7.9).

    `negative_share` is the part of an innovation's variance that lies below zero.
    """
    values, residuals, shocks, negative, states = (list(part.T[::-1]) for part in past)
    psi = [1.0]
    for k in range(1, periods):
        psi.append(
            (r.ma[k - 1] if k <= r.ma.size else 0.0)
            + sum(phi * psi[k - lag] for lag, phi in zip(r.lags, r.ar, strict=True) if lag <= k)
        )
    zero = np.zeros(len(past.values))
    total, variance = zero.copy(), zero.copy()
    for weight in np.cumsum(psi)[::-1]:
        mean, state = zero + r.const, zero + r.omega
        for lag, phi in zip(r.lags, r.ar, strict=True):
            mean += phi * values[-lag]
        for j, theta in enumerate(r.ma, 1):
            mean += theta * residuals[-j]
        for j, (alpha, gamma) in enumerate(zip(r.alpha, r.gamma, strict=True), 1):
            state += alpha * shocks[-j] + gamma * negative[-j]
        for j, beta in enumerate(r.beta, 1):
            state += beta * states[-j]
        total += mean
        variance += weight**2 * state
        for memory, expected in zip(
            (values, residuals, shocks, negative, states),
            (mean, zero, state, negative_share * state, state),
            strict=True,
        ):
            memory.append(expected)
            del memory[0]
    return total, np.sqrt(variance)
