"""Newton's method under bounds and one linear constraint, ``weights @ theta <= 1``."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from skvar._fitting.compiled import kernel
from skvar._typing import FloatArray

#: A step that promises less than this, in log-likelihood, is the last one.
TOLERANCE = 1e-6
#: A search that cannot move has still converged if it was promised less than this.
STALL_TOLERANCE = 1e-4


@kernel
def _factor(matrix: FloatArray, held: FloatArray, root: FloatArray) -> bool:
    """Cholesky factor of the rows not held. np.linalg would triple the time to compile."""
    for i in range(held.size):
        for j in range(i + 1):
            if held[i] != 0 or held[j] != 0:
                root[i, j] = 1.0 if i == j else 0.0
                continue
            total = matrix[i, j]
            for k in range(j):
                total -= root[i, k] * root[j, k]
            if i > j:
                root[i, j] = total / root[j, j]
            elif total > 1e-13 * abs(matrix[i, i]):
                root[i, i] = math.sqrt(total)
            else:
                return False
    return True


@kernel
def _solve(root: FloatArray, vector: FloatArray) -> None:
    size = vector.size
    for i in range(size):
        for k in range(i):
            vector[i] -= root[i, k] * vector[k]
        vector[i] /= root[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= root[k, i] * vector[k]
        vector[i] /= root[i, i]


@kernel
def _newton_step(
    theta: FloatArray,
    gradient: FloatArray,
    hessian: FloatArray,
    limits: FloatArray,
    step: FloatArray,
) -> tuple[float, float]:
    """Write the feasible step that minimises the local quadratic; give its gain and its reach.

    `limits` has three rows: lower bounds, upper bounds and the constraint's weights. The
    quadratic programme is solved by a primal active-set method.
    """
    size = theta.size
    work = np.empty((2 * size + 3, size))
    matrix, root = work[:size], work[size : 2 * size]
    held, move, pull = work[2 * size], work[2 * size + 1], work[2 * size + 2]
    slack, largest = 1.0, 1e-12
    for i in range(size):
        slack -= limits[2, i] * theta[i]
        held[i] = 1.0 if limits[0, i] == limits[1, i] else 0.0
        step[i] = 0.0
        if limits[2, i] != 0:
            largest = max(largest, abs(hessian[i, i]))
    on_sum = slack < 1e-12

    # Make the Hessian positive definite. Stiffening the active constraints comes first, because
    # it leaves the curvature along them, and so the speed of convergence, as it is.
    ridge = 0.0
    for attempt in range(40):
        for i in range(size):
            for j in range(size):
                matrix[i, j] = hessian[i, j]
                if attempt > 0 and on_sum:
                    matrix[i, j] += 100 * largest * limits[2, i] * limits[2, j]
            matrix[i, i] += ridge * (abs(hessian[i, i]) + 1e-6)
            if attempt > 0 and (theta[i] <= limits[0, i] or theta[i] >= limits[1, i]):
                matrix[i, i] += 1e3 * (abs(hessian[i, i]) + abs(gradient[i]) + 1)
        if _factor(matrix, held, root):
            break
        if attempt == 39:
            return math.nan, 0.0
        if attempt > 0:
            ridge = max(4 * ridge, 1e-7)

    for i in range(size):
        if theta[i] <= limits[0, i]:
            held[i] = 1.0
        elif theta[i] >= limits[1, i]:
            held[i] = -1.0
    for _ in range(6 * size):
        _factor(matrix, held, root)
        for i in range(size):
            move[i] = pull[i] = 0.0
            if held[i] == 0:
                move[i], pull[i] = -gradient[i], limits[2, i]
                for j in range(size):
                    move[i] -= matrix[i, j] * step[j]
        _solve(root, move)
        price = 0.0
        if on_sum:
            _solve(root, pull)
            along = reach = 0.0
            for i in range(size):
                along += limits[2, i] * move[i]
                reach += limits[2, i] * pull[i]
            price = along / reach if reach > 0 else 0.0
            for i in range(size):
                move[i] -= price * pull[i]

        length, blocker, rise = 1.0, -1, 0.0
        for i in range(size):
            rise += limits[2, i] * move[i]
            if move[i] != 0:
                room = (limits[1 if move[i] > 0 else 0, i] - theta[i] - step[i]) / move[i]
                if room < length:
                    length, blocker = max(room, 0.0), i
        if not on_sum and rise > 0 and slack < length * rise:
            length, blocker = max(slack / rise, 0.0), size
        slack -= length * rise
        for i in range(size):
            step[i] += length * move[i]
        if blocker == size:
            on_sum = True
        elif blocker >= 0:
            held[blocker] = -1.0 if move[blocker] > 0 else 1.0
        else:
            worst, release = -1e-9, -1
            if price < worst:
                worst, release = price, size
            for i in range(size):
                if held[i] != 0 and limits[0, i] < limits[1, i]:
                    force = gradient[i] + price * limits[2, i]
                    for j in range(size):
                        force += matrix[i, j] * step[j]
                    if force * held[i] < worst:
                        worst, release = force * held[i], i
            if release < 0:
                break
            if release == size:
                on_sum = False
            else:
                held[release] = 0.0

    gain, reach = 0.0, 1e-300
    for i in range(size):
        gain -= gradient[i] * step[i]
        reach = max(reach, abs(step[i]))
    return gain, reach


@kernel
def _take_step(
    theta: FloatArray, step: FloatArray, length: float, limits: FloatArray, out: FloatArray
) -> None:
    """Move along a step, landing exactly on any bound that it reaches."""
    for i in range(theta.size):
        out[i] = theta[i] + length * step[i]
        if out[i] < limits[0, i] + 1e-15:
            out[i] = limits[0, i]
        elif out[i] > limits[1, i] - 1e-15:
            out[i] = limits[1, i]


class Objective(Protocol):
    """Minus a log-likelihood."""

    #: Whether it is defined and smooth everywhere within the limits.
    smooth: bool

    def value(self, theta: FloatArray) -> float:
        """Not finite where undefined."""

    def derivatives(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Gradient and Hessian at the point that `value` was last given."""


class Optimum(NamedTuple):
    theta: FloatArray
    value: float
    converged: bool

    def beats(self, other: "Optimum") -> bool:
        """The margins keep rounding, and so the data's units, from choosing among equal optima."""
        margin = 1e-5 * (self.converged - other.converged) - 1e-7
        return self.value < other.value + margin


def unbounded(size: int) -> FloatArray:
    """Limits that bind nothing."""
    return np.array([[-np.inf] * size, [np.inf] * size, [0.0] * size])


def minimize(
    objective: Objective,
    theta: FloatArray,
    limits: FloatArray,
    longest: float = 2.0,
    known: Optimum | None = None,
) -> Optimum:
    """Descend from `theta`, by at most `longest` a step in any parameter.

    The search stops early once it is plainly bound for the optimum that is already `known`.
    """
    value, step = objective.value(theta), np.empty(theta.size)
    if not abs(value) < math.inf:
        return Optimum(theta, math.inf, False)
    for _ in range(300):
        gain, reach = _newton_step(theta, *objective.derivatives(theta), limits, step)
        if not gain < math.inf:
            break
        near = known is not None and known.converged and gain < 0.05
        if near and known is not None and np.abs(theta + step - known.theta).max() < 2e-3:
            return known
        last = gain < TOLERANCE + 1e-14 * abs(value)
        length, trial = min(1.0, longest / reach), np.empty(theta.size)
        if last and reach < 1e-4 and objective.smooth:
            # So short a step gains what the quadratic says, to well within the tolerance.
            _take_step(theta, step, length, limits, trial)
            return Optimum(trial, value - gain / 2, gain < STALL_TOLERANCE)
        for _ in range(30):
            _take_step(theta, step, length, limits, trial)
            reached = objective.value(trial)
            if -math.inf < reached <= value - 1e-4 * length * gain + last * 1e-6:
                break
            length *= 0.4
        else:
            return Optimum(theta, value, gain < STALL_TOLERANCE)
        if last or value - reached < 1e-11:
            return Optimum(trial, reached, gain < STALL_TOLERANCE)
        theta, value = trial, reached
    return Optimum(theta, value, False)
