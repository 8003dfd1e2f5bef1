"""One recursion that holds arch's volatility models, to filter and to simulate with.

The state is the volatility to a power, or for EGARCH (power 0) the log of the variance. The news
is the residual's size to that power, or for EGARCH the standardized residual's size::

    state[t] = constant + sum((up or down)[i] news[t-1-i]) + sum(beta[j] state[t-1-j])

arch's own filter bounds each variance by statistics of the whole series, later rows included, and
its simulations cannot be given each path's innovations.
"""

import math
from typing import NamedTuple

import numpy as np

from skvar._fitting.compiled import kernel
from skvar._typing import FloatArray

#: The volatility stays within this factor of 1, which is the training data's deviation.
_RANGE = 1e4


class ArchRecursion(NamedTuple):
    constant: float
    #: Each lag's weight on the news of a positive and of a negative residual.
    up: FloatArray
    down: FloatArray
    #: Each lag's whole term, while it reaches back before the first row.
    before: FloatArray
    beta: FloatArray
    #: The state before the first row.
    start: float
    power: float
    #: The least volatility.
    least: float = 1 / _RANGE


@kernel
def _advance(
    known: FloatArray,
    up: FloatArray,
    down: FloatArray,
    beta: FloatArray,
    power: float,
    least: float,
    values: FloatArray,
    standardized: bool,
) -> FloatArray:
    """Volatilities along each row of `values`. `known` is what earlier rows add to each state."""
    n = values.shape[1]
    out, states, news = np.empty(values.shape), np.empty(n), np.empty(n)
    high = _RANGE**power if power else 2 * math.log(_RANGE)
    low = least**power if power else 2 * math.log(least)
    for path in range(values.shape[0]):
        for t in range(n):
            state = known[t]
            for i in range(min(t, up.size)):
                size = news[t - 1 - i]
                state += up[i] * max(size, 0.0) - down[i] * min(size, 0.0)
            for j in range(min(t, beta.size)):
                state += beta[j] * states[t - 1 - j]
            state = states[t] = min(max(state, low), high)
            if power == 2:
                volatility = math.sqrt(state)
            else:
                volatility = state ** (1 / power) if power else math.exp(state / 2)
            residual = values[path, t] * (volatility if standardized else 1.0)
            if power == 2:
                news[t] = residual * abs(residual)
            elif power:
                news[t] = math.copysign(abs(residual) ** power, residual)
            else:
                news[t] = residual / volatility
            out[path, t] = volatility
    return out


def _reaching(weights: FloatArray, past: FloatArray, before: FloatArray, n: int) -> FloatArray:
    """The terms of the next n states whose lags reach into `past`, or before it."""
    out, recent = np.zeros(n), past[::-1][: weights.size]
    for step in range(min(n, weights.size)):
        reached = weights[step : step + recent.size]
        out[step] = reached @ recent[: reached.size] + before[step + recent.size :].sum()
    return out


def volatilities(
    recursion: ArchRecursion,
    values: FloatArray,
    past: tuple[FloatArray, FloatArray] | None = None,
) -> FloatArray:
    """The volatility at each entry of `values`, which has a row a path.

    They are residuals from the first row on or, after a `past` of residuals and volatilities,
    standardized ones.
    """
    constant, up, down, before, beta, start, power, least = recursion
    residuals, seen = (np.empty(0), np.empty(0)) if past is None else past
    lags, n = max(up.size, beta.size, 1), values.shape[1]
    residuals, seen = residuals[-lags:], seen[-lags:]
    news = np.abs(residuals) ** power if power else np.abs(residuals) / seen
    known = constant + _reaching(beta, seen**power if power else 2 * np.log(seen), beta * start, n)
    known += _reaching(up, news * (residuals > 0), before, n)
    known += _reaching(down, news * (residuals < 0), np.empty(0), n)
    paths = np.ascontiguousarray(values)
    return _advance(known, up, down, beta, power, least, paths, past is not None)


def _padded(weights: FloatArray, size: int) -> FloatArray:
    return np.concatenate([weights, np.zeros(size - weights.size)])


def _figarch_weights(phi: float, d: float, beta: float, lags: int = 1000) -> FloatArray:
    """Those of 1 - (1 - phi L) (1 - L)^d / (1 - beta L), cut where arch cuts them."""
    fractional = np.cumprod(np.concatenate([[1.0], 1 - (1 + d) / np.arange(1, lags + 1)]))
    geometric = beta ** np.arange(lags + 1)
    return -np.convolve(np.convolve(fractional, [1, -phi]), geometric)[1 : lags + 1]


def recursion_of(
    vol: str, params: dict[str, float], power: float, variance: float
) -> ArchRecursion:
    """The recursion of an arch model that starts from this variance."""
    alpha, gamma, beta = (
        np.array([value for name, value in params.items() if name.startswith(prefix)])
        for prefix in ("alpha.", "gamma.", "beta.")
    )
    constant, size = params["omega"], max(alpha.size, gamma.size)
    alpha, gamma = _padded(alpha, size), _padded(gamma, size)
    if vol == "egarch":
        centring = alpha * math.sqrt(2 / math.pi)
        constant -= centring.sum()
        up, down = alpha + gamma, alpha - gamma
        return ArchRecursion(constant, up, down, centring, beta, math.log(variance), 0.0)
    power = params.get("delta", power if vol in ("garch", "figarch") else 2.0)
    start = variance ** (power / 2)
    if vol == "aparch":
        up, down = alpha * (1 - gamma) ** power, alpha * (1 + gamma) ** power
        return ArchRecursion(constant, up, down, alpha * start, beta, start, power)
    if vol == "figarch":
        decay = params.get("beta", 0.0)
        alpha = _figarch_weights(params.get("phi", 0.0), params["d"], decay)
        constant, gamma = constant / (1 - decay), np.zeros(alpha.size)
    elif vol == "harch":
        alpha = averaging_weights(params, "alpha.")
        gamma = np.zeros(alpha.size)
    before = (alpha + gamma / 2) * start
    return ArchRecursion(constant, alpha, alpha + gamma, before, beta, start, power)


def averaging_weights(params: dict[str, float], prefix: str) -> FloatArray:
    """Each lag's weight, where parameter ``prefix + k`` acts on the mean of the last k values."""
    spans = {int(k[len(prefix) :]): value for k, value in params.items() if k.startswith(prefix)}
    weights = np.zeros(max(spans, default=0))
    for span, value in spans.items():
        weights[:span] += value / span
    return weights
