"""Rules that scale a one-period forecast to several periods."""

import math
from typing import Any

import numpy as np

from skvar._base.rows import Horizon
from skvar.distributions import Distribution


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
