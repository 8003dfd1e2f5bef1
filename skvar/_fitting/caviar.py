"""The CAViaR recursion, and the search for its least pinball loss.

With s = v ** power, s[t] = intercept + persistence s[t-1] + slopes . news[t-1], where the news
are the loss's and the gain's size to that power. Losses are in units of their own quantile, which
is also where v starts.
"""

import functools
import math

import numpy as np
from scipy.stats import qmc

from skvar._fitting.compiled import kernel
from skvar._typing import FloatArray

#: v stays above this share of the quantile of all the losses.
_FLOOR = 0.01
_MOST_PERSISTENT = 0.999
#: Starts are drawn in each band of persistence, and the best of each is refined.
_BANDS = (0.0, 0.4, 0.7, 0.85, 0.93, 0.97, 0.995)
_STARTS_A_BAND = 32


@kernel
def run(coefficients: FloatArray, losses: FloatArray, squared: bool, start: float) -> FloatArray:
    """v at each row and at the next."""
    intercept, persistence = coefficients[0], coefficients[1]
    out, state = np.empty(losses.size + 1), start * start if squared else start
    out[0] = start
    for t in range(losses.size):
        size = losses[t] * losses[t] if squared else abs(losses[t])
        slope = coefficients[2] if losses[t] > 0 else coefficients[3]
        state = intercept + slope * size + persistence * state
        out[t + 1] = math.sqrt(state) if squared else state
    return out


@kernel
def _natural(point: FloatArray, squared: bool) -> tuple[float, float, float, float]:
    """Any point is allowed, by reflection. Long-run effects are nearly free of the persistence."""
    persistence = abs(_MOST_PERSISTENT - abs(_MOST_PERSISTENT - abs(point[1]) % 1.998))
    rest, floor = 1 - persistence, _FLOOR * _FLOOR if squared else _FLOOR
    return rest * (floor + abs(point[0])), persistence, rest * abs(point[2]), rest * abs(point[-1])


@kernel
def _pinball(point: FloatArray, data: FloatArray, q: float, squared: bool) -> float:
    intercept, persistence, on_loss, on_gain = _natural(point, squared)
    state, below, above = 1.0, 0.0, 0.0
    for t in range(data.shape[0]):
        excess = data[t, 0] - (math.sqrt(state) if squared else state)
        below -= excess
        above += max(excess, 0.0)
        state = (intercept + on_loss * data[t, 1] + on_gain * data[t, 2]) + persistence * state
    return ((1 - q) * below + above) / data.shape[0]


@kernel
def _descend(
    point: FloatArray, data: FloatArray, q: float, squared: bool, step: float, tolerance: float
) -> tuple[float, bool]:
    """Nelder and Mead's simplex, moving `point` in place. Gives the loss, and if it settled."""
    n = point.size
    simplex, values = np.empty((n + 1, n)), np.empty(n + 1)
    trial, other, centre = np.empty(n), np.empty(n), np.empty(n)
    for i in range(n + 1):
        for j in range(n):
            simplex[i, j] = point[j]
        if i < n:
            simplex[i, i] += step * (
                0.02 + abs(1 - abs(point[1])) if i == 1 else 0.2 + abs(point[i])
            )
        values[i] = _pinball(simplex[i], data, q, squared)
    best, settled = 0, False
    for _ in range(2000):
        worst = 0
        for i in range(n + 1):
            best = i if values[i] < values[best] else best
            worst = i if values[i] > values[worst] else worst
        settled = values[worst] - values[best] <= tolerance * (values[best] + 1e-9)
        if settled:
            break
        second = values[best]
        for j in range(n):
            centre[j] = 0.0
        for i in range(n + 1):
            if i != worst:
                second = max(second, values[i])
                for j in range(n):
                    centre[j] += simplex[i, j] / n
        for j in range(n):
            trial[j] = 2 * centre[j] - simplex[worst, j]
        value, chosen = _pinball(trial, data, q, squared), trial
        if value < values[best] or value >= second:
            reach = 2.0 if value < values[best] else 0.5 if value < values[worst] else -0.5
            for j in range(n):
                other[j] = centre[j] + reach * (centre[j] - simplex[worst, j])
            further = _pinball(other, data, q, squared)
            if further < value:
                value, chosen = further, other
        if value < values[worst]:
            values[worst] = value
            for j in range(n):
                simplex[worst, j] = chosen[j]
            continue
        for i in range(n + 1):
            for j in range(n):
                simplex[i, j] = (simplex[i, j] + simplex[best, j]) / 2
            values[i] = _pinball(simplex[i], data, q, squared)
    for j in range(n):
        point[j] = simplex[best, j]
    return values[best], settled


@functools.cache
def _design() -> FloatArray:
    return qmc.Halton(3, scramble=False).random(_STARTS_A_BAND + 1)[1:]


def fit(
    losses: FloatArray, q: float, squared: bool, asymmetric: bool
) -> tuple[FloatArray | None, bool]:
    """The coefficients, or None if a constant is as good; and whether the search converged."""
    # The search amplifies the last digits, in which the same data in other units differ.
    losses = losses.round(7)
    sizes = losses**2 if squared else np.abs(losses)
    data = np.column_stack([losses, sizes * (losses > 0), sizes * (losses < 0)])
    (place, share, side), typical = _design().T, sizes.mean()
    slopes = [2 * side, 2 * (1 - side)] if asymmetric else [1.0]
    found = []
    for low, high in zip(_BANDS, _BANDS[1:], strict=False):
        # Each start has about the right long-run level, of which the news explain `share`.
        columns = [1 - share, low + (high - low) * place, *(s * share / typical for s in slopes)]
        starts = np.column_stack(columns)
        point = starts[np.argmin([_pinball(start, data, q, squared) for start in starts])]
        found.append((_descend(point, data, q, squared, 0.3, 1e-4)[0], point))
    found.sort(key=lambda pair: pair[0])
    value, converged, point = min(
        (_polish(point, value, data, q, squared) for value, point in found[:2]),
        key=lambda result: result[0],
    )
    if value >= (1 - 1e-6) * np.mean((q - (losses < 1)) * (losses - 1)):
        return None, True
    return np.array(_natural(point, squared)), converged


def _polish(
    point: FloatArray, value: float, data: FloatArray, q: float, squared: bool
) -> tuple[float, bool, FloatArray]:
    """A simplex can collapse on a kink, so start anew until that gains nothing."""
    for _ in range(30):
        before, (value, settled) = value, _descend(point, data, q, squared, 0.1, 1e-8)
        if settled and before - value <= 1e-6 * value:
            return value, True, point
    return value, False, point
