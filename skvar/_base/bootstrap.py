"""A percentile bootstrap that keeps the serial dependence of the losses."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skvar._base import arguments
from skvar._base.rows import Sample
from skvar._typing import FloatArray, IntArray, Seed
from skvar._warn import recorded, warn
from skvar.exceptions import RiskWarning


def _block_length(series: FloatArray) -> float:
    """Politis and White's mean block length, for the ranks of the losses and of their sizes."""
    from arch.bootstrap import optimal_block_length

    if series.size < 50:
        return 1.0
    ranks = np.array([series, np.abs(series - np.median(series))]).argsort(kind="stable").argsort()
    with np.errstate(all="ignore"):
        lengths = optimal_block_length(ranks.T.astype(float))["stationary"].to_numpy()
    return float(np.clip(np.nan_to_num(lengths).max(), 1.0, series.size / 10))


def _block_picker(
    series: FloatArray, least_length: float
) -> Callable[[np.random.Generator], IntArray]:
    from arch.bootstrap import StationaryBootstrap

    length = round(max(_block_length(series), least_length))
    return lambda rng: StationaryBootstrap(length, series, seed=rng).update_indices()


def _block_resampler(
    sample: Sample, least_length: float
) -> Callable[[np.random.Generator], Sample]:
    pick = _block_picker(sample.series, least_length)
    # The calendar stays in place, so that calendar blocks still exist.
    return lambda rng: sample.take(pick(rng))._replace(dates=sample.dates)


def bootstrap_interval(
    model: Any, target: Callable[[Any], Any], level: float, n_resamples: int, random_state: Seed
) -> FloatArray:
    """Refit to resamples. Each refit forecasts from the real history, not from its resample."""
    arguments.check_integer("n_resamples", n_resamples, max(round(2 / (1 - level)) - 1, 19))
    sample = model._training()
    # A filter needs blocks that are long beside its own memory.
    least_length = np.sqrt(sample.series.size) if model._has_memory() else 1.0
    resample = model._resampler(sample) or _block_resampler(sample, least_length)
    rng = np.random.default_rng(arguments.draw_seed(random_state))
    values, problems = [], []
    for _ in range(n_resamples):
        try:
            with recorded():
                # The fit to the real data has given its warnings; a resample's would mislead.
                refit = model._refitted(resample(rng))
                refit._resample_windows(lambda window: _block_picker(window, 1.0)(rng))
                value = np.asarray(target(refit), dtype=float)
            if np.isnan(value).any() or not getattr(refit, "converged_", True):
                raise ValueError("The refit did not converge, or did not estimate the target.")
            values.append(value)
        except ValueError as error:
            problems.append(str(error))
    if problems:
        message = f"{len(problems)} of {n_resamples} bootstrap refits failed. {problems[0]}"
        if len(problems) > n_resamples / 2:
            raise ValueError(message)
        warn(f"{message} The interval is from the others.", RiskWarning)
    ordered = np.sort(values, axis=0)
    rank = max(int((len(values) + 1) * (1 - level) / 2 + 1e-9), 1)
    return ordered[[rank - 1, -rank]]
