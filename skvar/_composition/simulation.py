"""McNeil and Frey's forecast of a sum: simulate paths, then fit a second GPD to their sums."""

from collections.abc import Callable, Iterator

import numpy as np

from skvar._base.rows import Horizon
from skvar._fitting import tail
from skvar._preprocessing.affine import Simulator
from skvar._typing import FloatArray
from skvar.distributions import Affine, Distribution
from skvar.distributions._grid import QuantileGrid

#: Simulated values held at a time.
_BATCH = 2**19
#: Quantiles kept of each row's sums, from 0.1 to 0.9. Past each end lies a GPD.
_KNOTS = 9


def _batches(law: Distribution, horizon: Horizon, seed: list[int]) -> Iterator[FloatArray]:
    rng, step = np.random.default_rng(seed), max(1, _BATCH // horizon.periods)
    for first in range(0, horizon.n_paths, step):
        n_paths = min(step, horizon.n_paths - first)
        with np.errstate(all="ignore"):
            draws = law._draw(rng, (n_paths * horizon.periods, 1))
        yield draws.reshape(n_paths, horizon.periods)


def simulated_sums(
    simulators: list[Simulator],
    sign: int,
    innovations: Distribution | Callable[[int], Distribution],
    n_rows: int,
    horizon: Horizon,
    seed: list[int],
) -> Distribution:
    """The law of each row's sum. Innovations follow one law, or a law for each row.

    All rows use the same random numbers, so a row's forecast does not depend on which others are
    asked for.
    """
    held = None
    if isinstance(innovations, Distribution) and horizon.n_paths * horizon.periods <= _BATCH:
        held = list(_batches(innovations, horizon, seed))
    n_paths = horizon.n_paths
    count = n_paths // 10
    ranks = np.linspace(count, n_paths - 1 - count, _KNOTS).round().astype(int)
    knots, tails, deviations = np.empty((n_rows, _KNOTS)), np.empty((n_rows, 4)), np.empty(n_rows)
    for row in range(n_rows):
        law = innovations if isinstance(innovations, Distribution) else innovations(row)
        parts = []
        for paths in held or _batches(law, horizon, seed):
            for simulator in reversed(simulators):
                paths = simulator(row, paths)
            parts.append(paths @ np.full(horizon.periods, float(sign)))
        sums = np.sort(np.concatenate(parts))
        if not np.isfinite(sums[[0, -1]]).all():
            raise ValueError(
                f"Paths of {horizon.periods} periods overflow: the fitted process is explosive. "
                "Shorten the horizon, or use horizon_rule='sqrt'."
            )
        upper, lower = tail.fit_tail(sums, count), tail.fit_tail(-sums[::-1], count)
        # A sum has no mean if its terms have none, whatever a finite number of paths suggests.
        least_shape = np.max(law._tail_shape())
        shape = max(upper.shape, least_shape) if least_shape >= 1 else upper.shape
        knots[row], deviations[row] = sums[ranks], sums.std()
        tails[row] = upper.scale, shape, lower.scale, lower.shape
    levels = np.linspace(count, n_paths - count, _KNOTS) / n_paths
    grid = QuantileGrid(levels, knots.T, (tails[:, 0], tails[:, 1]), (tails[:, 2], tails[:, 3]))
    return Affine(grid, 0.0, 1.0, deviations)
