"""Gaussian kernel estimates of a density: the classical one, and Hjort and Jones's local one.

Fit a exp(b (x - c) + d (x - c)^2) by the likelihood that a kernel of width h localizes at c. Its
three equations match the mass, the mean m and the variance v of the data under that kernel, so
the fit at c is the classical estimate times h / sqrt(v) exp(-(m - c)^2 / (2 v)).

Everything here is in units of the bandwidth.
"""

import math

import numpy as np

from skvar._fitting.compiled import kernel
from skvar._typing import FloatArray, IntArray

#: At an isolated or repeated value v tends to 0, and the local fit to a spike with that value's
#: mass. This floor gives the spike a width, and takes 3% of its mass before normalisation.
_LEAST_VARIANCE = 1 / 16
#: Bins, and points of the grid, in one bandwidth.
_BINS, _STEPS = 8, 16
#: Weights farther than this are under 1e-13.
_REACH = 8.0


def compress(ordered: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Two weighted points for each occupied bin, which keep its mass, mean and variance."""
    bins = np.floor(ordered * _BINS)
    starts = np.flatnonzero(np.concatenate([[True], bins[1:] > bins[:-1]]))
    counts, offsets = np.diff(starts, append=ordered.size), ordered - bins / _BINS
    means = np.add.reduceat(offsets, starts) / counts
    spreads = np.sqrt(np.maximum(np.add.reduceat(offsets**2, starts) / counts - means**2, 0))
    centres = bins[starts] / _BINS + means
    points = np.concatenate([centres - spreads, centres + spreads])
    order = points.argsort(kind="stable")
    return points[order], np.tile(counts / (2 * ordered.size), 2)[order]


@kernel
def _evaluate(
    at: FloatArray, firsts: IntArray, points: FloatArray, weights: FloatArray, local: bool
) -> FloatArray:
    out = np.zeros(at.size)
    for k in range(at.size):
        mass = first = second = 0.0
        i = firsts[k]
        while i < points.size and points[i] - at[k] <= _REACH:
            gap = points[i] - at[k]
            weight = weights[i] * math.exp(-gap * gap / 2)
            mass, first, second = mass + weight, first + weight * gap, second + weight * gap * gap
            i += 1
        if local and mass > 0:
            mean = first / mass
            variance = max(second / mass - mean * mean, _LEAST_VARIANCE)
            mass *= math.exp(-mean * mean / (2 * variance)) / math.sqrt(variance)
        out[k] = mass / math.sqrt(2 * math.pi)
    return out


def evaluate(at: FloatArray, points: FloatArray, weights: FloatArray, local: bool) -> FloatArray:
    """The estimate before normalisation, at a flat array."""
    return _evaluate(at, points.searchsorted(at - _REACH), points, weights, local)


def tabulate(
    points: FloatArray, weights: FloatArray, local: bool, levels: FloatArray
) -> tuple[FloatArray, float]:
    """The quantiles of the normalised estimate, and its integral before that.

    The grid covers only the neighbourhoods of the data, so that an outlier costs one more of them.
    """
    near = np.unique(np.unique(np.floor(points))[:, None] + np.arange(-5, 6))
    lefts = (near[:, None] + np.arange(_STEPS) / _STEPS).ravel()
    masses = evaluate(lefts + 0.5 / _STEPS, points, weights, local) / _STEPS
    held = masses > 1e-5 * weights.min()
    lefts, masses = lefts[held], masses[held]
    running = np.cumsum(masses)
    wanted = levels * running[-1]
    cells = np.minimum(running.searchsorted(wanted), running.size - 1)
    shares = np.clip(1 - (running[cells] - wanted) / masses[cells], 0, 1)
    return lefts[cells] + shares / _STEPS, float(running[-1])
