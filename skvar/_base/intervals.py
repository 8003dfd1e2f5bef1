"""Confidence intervals: what is measured, and by which method."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from skvar._base import arguments
from skvar._base.bootstrap import bootstrap_interval
from skvar._base.profile import profile_end
from skvar._base.rows import Horizon, Rows
from skvar._typing import FloatArray, Seed
from skvar._warn import warn
from skvar.distributions._combined import ForRows
from skvar.exceptions import RiskWarning, TailWarning

Measure = Callable[[Any], Any]


class Question(NamedTuple):
    target: str
    rows: Rows
    has_rows: bool
    q: Any
    horizon: int
    n_blocks: float | None


def _measure(model: Any, question: Question) -> tuple[Measure, FloatArray]:
    """A function that gives the target for this model or a refit of it, and the levels."""
    target, rows, has_rows, q, periods, n_blocks = question
    n_rows = rows.positions.size if has_rows else None
    if target in ("VaR", "ES"):
        levels = model._levels(q)
        # Refits share the model's paths, so that the noise of simulation does not widen anything.
        horizon = Horizon(periods, seed=getattr(model, "_seed", None))

        def forecast(fitted: Any) -> Any:
            law = ForRows(fitted._distribution(rows, horizon), n_rows)
            return law._answer(law._quantile if target == "VaR" else law._es, levels[..., None])

        return forecast, levels
    if target == "return_level":
        if (q is None) == (n_blocks is None):
            raise ValueError("Give the return period as n_blocks=, or as q=1 - 1 / n_blocks.")
        if n_blocks is not None:
            arguments.check_between("n_blocks", n_blocks, 1)
        levels = np.asarray(q if n_blocks is None else 1 - 1 / n_blocks, dtype=float)
        return lambda fitted: ForRows(fitted._block_law(rows), n_rows).quantile(levels), levels
    names = list(model._point_estimates())
    if target not in names:
        arguments.refuse("target", target, "one of " + ", ".join(map(repr, ["VaR", "ES", *names])))
    return lambda fitted: fitted._point_estimates().get(target, np.nan), np.array(0.0)


def interval(
    model: Any,
    question: Question,
    level: float,
    method: str,
    n_resamples: int,
    random_state: Seed,
) -> tuple[FloatArray, FloatArray]:
    """The low and the high ends, along a first axis, and the levels that they are at."""
    target, levels = _measure(model, question)
    # Under a threshold the forecast is an observed loss, of which the likelihood knows nothing.
    in_likelihood = question.target not in ("VaR", "ES") or not np.any(
        model._distribution(question.rows)._is_observed(levels.reshape(-1, 1))
    )
    arguments.check_between("level", level, 0, 1)
    arguments.check_choice("method", method, ("auto", "profile", "delta", "bootstrap"))
    estimate = np.asarray(target(model), dtype=float)
    if method == "auto" and question.target in ("VaR", "ES") and model._ignores_clusters():
        method = "bootstrap"
    likelihood = None if method == "bootstrap" else model._likelihood()
    slopes = None
    if likelihood is not None and (np.diag(likelihood.covariance) > 0).all():
        with np.errstate(invalid="ignore"):
            slopes = likelihood.slopes(target)
    if slopes is not None and slopes.any() and np.isfinite(slopes).all() and in_likelihood:
        radius = float(ndtri((1 + level) / 2))
        if method == "delta":
            width = radius * np.sqrt((slopes**2).sum(axis=0))
            return np.array([estimate - width, estimate + width]), levels
        ends = _profile(likelihood, target, estimate, slopes, radius)
    elif method in ("auto", "bootstrap"):
        ends = bootstrap_interval(model, target, level, n_resamples, random_state)
    else:
        cause = (
            "this model's forecasts do not come from one likelihood"
            if likelihood is None
            else "the target is at a bound, infinite, or not determined by the likelihood"
            if in_likelihood
            else "this level lies under the threshold, among the observed losses"
        )
        raise ValueError(f"method={method!r} does not apply: {cause}. Use method='bootstrap'.")
    if (np.isfinite(ends[0]) & (ends[0] == ends[1])).any():
        warn(
            "The interval has no width: the target does not depend on anything that is "
            "estimated, or the losses are tied there. It is not known exactly for all that.",
            RiskWarning,
        )
    if np.isinf(ends).any():
        warn("The interval is unbounded: the data allow a tail with no mean.", TailWarning)
    return ends, levels


def _profile(
    likelihood: Any, target: Measure, estimate: FloatArray, slopes: FloatArray, radius: float
) -> FloatArray:
    ends = np.empty((2, *estimate.shape))
    solved: dict[bytes, list[float]] = {}
    for at in np.ndindex(estimate.shape):
        slope = slopes[(slice(None), *at)]
        # Rows with the same forecast are the same problem.
        key = np.append(slope, estimate[at]).tobytes()
        if key not in solved:

            def entry(model: Any, at: tuple[int, ...] = at) -> float:
                return np.asarray(target(model))[at]

            solved[key] = [profile_end(likelihood, entry, slope, radius, way) for way in (-1, 1)]
        ends[(slice(None), *at)] = solved[key]
    return ends
