"""The recursions of the ARMA-GARCH likelihood, and of its gradient and Hessian.

The data are standardized. `theta` holds, in order: the coefficients of the regressors (constant
and lags), the MA terms, omega, the alphas of all shocks or else of positive and then of negative
shocks, the betas, and for heavy tails 1/df and the skew. `layout` is (ARCH order, number of
sides, GARCH order, power, heavy tails, presample length). The state is s = sigma ** power.

Every derivative of s follows the same linear recursion as s. Second derivatives are never
formed: their weighted sum comes from one backward pass of that recursion (the adjoint).
"""

import math

import numpy as np

from skvar._fitting.compiled import vector_kernel
from skvar._fitting.sums import add_multiple, dot, fill
from skvar._typing import FloatArray, IntArray

# Rows of the work array. L_x is a row's derivative of minus the log-likelihood.
E, S, SHOCK, SLOPE, L_E, L_S, L_EE, L_ES, L_SS, U, V, LAW = 0, 1, 2, 4, 6, 7, 8, 9, 10, 11, 12, 13
GROUP = 5


@vector_kernel
def _recurse(row: FloatArray, pad: int, sign: float, coefficients: FloatArray) -> None:
    """``row[t] += sign * sum(coefficients[j] * row[t - 1 - j])``, forwards."""
    if coefficients.size == 1:
        last, factor, live = row[pad - 1], sign * coefficients[0], row[pad:]
        for t in range(live.size):
            last = live[t] + factor * last
            live[t] = last
    elif coefficients.size:
        for t in range(pad, row.size):
            for j in range(coefficients.size):
                row[t] += sign * coefficients[j] * row[t - 1 - j]


@vector_kernel
def _recurse_together(rows: FloatArray, pad: int, beta: float) -> None:
    """Five first-order recursions take the time of one, which waits on its own last value."""
    r0, r1, r2, r3, r4 = rows[0, pad:], rows[1, pad:], rows[2, pad:], rows[3, pad:], rows[4, pad:]
    a, b, c = rows[0, pad - 1], rows[1, pad - 1], rows[2, pad - 1]
    d, e = rows[3, pad - 1], rows[4, pad - 1]
    for t in range(r0.size):
        a, b, c = r0[t] + beta * a, r1[t] + beta * b, r2[t] + beta * c
        d, e = r3[t] + beta * d, r4[t] + beta * e
        r0[t], r1[t], r2[t], r3[t], r4[t] = a, b, c, d, e


@vector_kernel
def recurse(theta: FloatArray, data: FloatArray, layout: IntArray, work: FloatArray) -> None:
    """Fill in residuals and states. `data` has the series in its first row, then the regressors."""
    p, sides, q, power, heavy, pad = (
        layout[0],
        layout[1],
        layout[2],
        layout[3],
        layout[4],
        layout[5],
    )
    n, n_regressors = data.shape[1], data.shape[0] - 1
    n_mean = theta.size - 2 * heavy - q - p * sides - 1
    e, s = work[E, pad:], work[S, pad:]
    fill(work[E], 0.0)
    add_multiple(e, 1.0, data[0])
    for i in range(n_regressors):
        add_multiple(e, -theta[i], data[1 + i])
    _recurse(work[E], pad, -1.0, theta[n_regressors:n_mean])
    start = dot(e, e) / n
    if power == 1:
        start = math.sqrt(start)

    fill(s, theta[n_mean])
    fill(work[S, :pad], start)
    for side in range(sides):
        shock, slope = work[SHOCK + side, pad:], work[SLOPE + side, pad:]
        fill(work[SHOCK + side, :pad], start / sides)
        for t in range(n):
            counts = 1.0 if sides == 1 or (e[t] < 0) == (side == 1) else 0.0
            factor = counts * (e[t] if power == 2 else (-1.0 if e[t] < 0 else 1.0))
            shock[t], slope[t] = factor * e[t], factor * power
        for lag in range(p):
            add_multiple(s, theta[n_mean + 1 + side * p + lag], work[SHOCK + side, pad - 1 - lag :])
    first_beta = n_mean + 1 + p * sides
    _recurse(work[S], pad, 1.0, theta[first_beta : first_beta + q])


@vector_kernel
def _combine(out: FloatArray, a: FloatArray, x: FloatArray, b: FloatArray, y: FloatArray) -> None:
    for t in range(out.size):
        out[t] = a[t] * x[t] + b[t] * y[t]


@vector_kernel
def _product(out: FloatArray, a: FloatArray, x: FloatArray) -> None:
    for t in range(out.size):
        out[t] = a[t] * x[t]


@vector_kernel
def _reverse(row: FloatArray, pad: int, sign: float, coefficients: FloatArray) -> None:
    """The adjoint of a linear recursion."""
    if coefficients.size == 1:
        last, factor = 0.0, sign * coefficients[0]
        for t in range(row.size - 1, pad - 1, -1):
            last = row[t] + factor * last
            row[t] = last
    else:
        for t in range(row.size - 1, pad - 1, -1):
            for j in range(min(coefficients.size, row.size - 1 - t)):
                row[t] += sign * coefficients[j] * row[t + 1 + j]


@vector_kernel
def derivatives(
    theta: FloatArray,
    data: FloatArray,
    layout: IntArray,
    work: FloatArray,
    grad: FloatArray,
    hess: FloatArray,
) -> None:
    """Gradient and Hessian from the rows that `recurse` and the law's weights have filled in.

    The gradient is exact. The Hessian leaves out the curvature of the start-up variance.
    """
    p, sides, q, power, heavy, pad = (
        layout[0],
        layout[1],
        layout[2],
        layout[3],
        layout[4],
        layout[5],
    )
    n, n_regressors = data.shape[1], data.shape[0] - 1
    size = theta.size - 2 * heavy
    n_mean = size - q - p * sides - 1
    first_beta, first = size - q, LAW + 4 * heavy
    betas, ma = theta[first_beta:size], theta[n_regressors:n_mean]
    d_e, d_s = work[first : first + n_mean], work[first + n_mean :]
    u, v = work[U, pad:], work[V, pad:]

    for i in range(size):
        fill(d_s[i], 0.0)
    for i in range(n_mean):
        fill(d_e[i], 0.0)
        source = data[1 + i] if i < n_regressors else work[E, pad - 1 - (i - n_regressors) :]
        add_multiple(d_e[i, pad:], -1.0, source)
        _recurse(d_e[i], pad, -1.0, ma)
        d_start = dot(work[E], d_e[i]) / n * (2.0 if power == 2 else 1 / work[S, 0])
        fill(d_s[i, :pad], d_start)
        for side in range(sides):
            fill(work[U, :pad], d_start / sides)
            _product(u, work[SLOPE + side, pad:], d_e[i, pad:])
            for lag in range(p):
                alpha = theta[n_mean + 1 + side * p + lag]
                add_multiple(d_s[i, pad:], alpha, work[U, pad - 1 - lag :])
    fill(d_s[n_mean, pad:], 1.0)
    for k in range(p * sides):
        add_multiple(d_s[n_mean + 1 + k, pad:], 1.0, work[SHOCK + k // p, pad - 1 - k % p :])
    for lag in range(q):
        add_multiple(d_s[first_beta + lag, pad:], 1.0, work[S, pad - 1 - lag :])
    if q == 1:
        for i in range(0, size, GROUP):
            _recurse_together(d_s[i : i + GROUP], pad, betas[0])
    else:
        for i in range(size):
            _recurse(d_s[i], pad, 1.0, betas)

    l_e, l_s, l_ee = work[L_E, pad:], work[L_S, pad:], work[L_EE, pad:]
    l_es, l_ss = work[L_ES, pad:], work[L_SS, pad:]
    for i in range(size):
        grad[i] = dot(l_s, d_s[i, pad:]) + (dot(l_e, d_e[i, pad:]) if i < n_mean else 0.0)
        for k in range(2 * heavy):
            hess[size + k, i] = dot(work[LAW + 2 * k + 1, pad:], d_s[i, pad:])
            if i < n_mean:
                hess[size + k, i] += dot(work[LAW + 2 * k, pad:], d_e[i, pad:])

    # From here l_s and l_e include each row's effect on all later rows.
    _reverse(work[L_S], pad, 1.0, betas)
    for k in range(p * sides):
        alpha, slope, later = theta[n_mean + 1 + k], work[SLOPE + k // p, pad:], l_s[1 + k % p :]
        if power == 2:
            for t in range(later.size):
                l_ee[t] += 2 * alpha * later[t] if slope[t] != 0 else 0.0
        if ma.size:
            _product(u[: later.size], later, slope)
            add_multiple(l_e[: later.size], alpha, u)
    for j in range(size):
        if j < n_mean:
            _combine(u, l_ss, d_s[j, pad:], l_es, d_e[j, pad:])
            _combine(v, l_es, d_s[j, pad:], l_ee, d_e[j, pad:])
        else:
            _product(u, l_ss, d_s[j, pad:])
        for i in range(j, size):
            hess[i, j] = dot(u, d_s[i, pad:]) + (dot(v, d_e[i, pad:]) if i < n_mean else 0.0)
    for k in range(p * sides):
        later = l_s[1 + k % p :]
        _product(u[: later.size], later, work[SLOPE + k // p, pad:])
        for j in range(n_mean):
            hess[n_mean + 1 + k, j] += dot(u[: later.size], d_e[j, pad:])
    for lag in range(q):
        i = first_beta + lag
        for j in range(size):
            term = dot(l_s, d_s[j, pad - 1 - lag :])
            hess[max(i, j), min(i, j)] += 2 * term if i == j else term
    if ma.size:
        _reverse(work[L_E], pad, -1.0, ma)
        for lag in range(ma.size):
            i = n_regressors + lag
            for j in range(n_mean):
                term = dot(l_e, d_e[j, pad - 1 - lag :])
                hess[max(i, j), min(i, j)] -= 2 * term if i == j else term
    for i in range(theta.size):
        for j in range(i):
            hess[j, i] = hess[i, j]


def workspace(size: int, n_mean: int, n: int, layout: IntArray) -> FloatArray:
    """Scratch rows for the likelihood and its derivatives."""
    heavy, pad = int(layout[4]), int(layout[5])
    used = LAW + 4 * heavy + n_mean + size - 2 * heavy
    work = np.empty((used + (2 * heavy - size) % GROUP, n + pad))
    work[used:] = 0.0
    return work
