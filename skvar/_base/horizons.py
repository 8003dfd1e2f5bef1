"""Rules that scale a one-period forecast to several periods."""

import math
from typing import Any

import numpy as np

from skvar._base.rows import Horizon
from skvar._typing import FloatArray
from skvar._warn import warn
from skvar.distributions import Distribution
from skvar.exceptions import RiskWarning


def scaling(law: Distribution, horizon: Horizon, owner: str) -> Any:
    """The factor by which the rule multiplies the one-period law."""
    if horizon.rule in ("auto", "sqrt"):
        return math.sqrt(horizon.periods)
    if horizon.rule != "alpha_root":
        raise ValueError(
            f"horizon_rule={horizon.rule!r} does not apply to {owner} alone. Use 'sqrt' or "
            "'alpha_root', or put a GARCHStandardizer before it in skvar.make_pipeline."
        )
    shape = law._tail_shape()
    if not np.all(shape > 0):
        found = "has no shape" if np.isnan(shape).any() else f"has a shape of {np.min(shape):.3g}"
        raise ValueError(
            f"horizon_rule='alpha_root' needs a heavy tail, but that of {owner} {found}. "
            "Use horizon_rule='sqrt'."
        )
    return horizon.periods**shape


def warn_of_drift(losses: FloatArray, periods: int) -> None:
    """A scaling rule understates a sum whose mean, which grows faster, is a large part of it."""
    if losses.mean() * (math.sqrt(periods) - 1) > 0.5 * losses.std():
        warn(
            f"The losses have a mean of {losses.mean():.3g}, which grows in proportion to the "
            "horizon, so a scaling rule understates their sum. Put a Demeaner first: "
            "skvar.make_pipeline(skvar.Demeaner(), model).",
            RiskWarning,
        )
