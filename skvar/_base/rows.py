"""Validated data, as models hand it to each other."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skvar._base.dates import Dates
from skvar._base.tables import Table, take
from skvar._typing import FloatArray, IntArray

HORIZON_RULES = ("auto", "sqrt", "alpha_root", "analytic", "simulate")
DEFAULT_PATHS = 10_000


class Sample(NamedTuple):
    """Rows to fit to."""

    series: FloatArray
    covariates: Table | None = None
    dates: Dates | None = None

    def take(self, rows: Any) -> "Sample":
        return Sample(self.series[rows], take(self.covariates, rows), take(self.dates, rows))

    def arguments(self) -> tuple[Any, Any]:
        """These rows as a user would pass them to `fit`."""
        index = None if self.dates is None else pd.DatetimeIndex(self.dates)
        series = self.series if index is None else pd.Series(self.series, index)
        if self.covariates is None:
            return series, None
        if index is not None and isinstance(self.covariates, pd.DataFrame):
            return self.covariates.set_axis(index), series
        return self.covariates, series


class Rows(NamedTuple):
    """Rows to forecast. Row i may use ``past[: positions[i]]`` and ``covariates[i]``, no more.

    `past_covariates` are given only to models that replay their own past forecasts.
    """

    past: FloatArray
    positions: IntArray
    covariates: Any = None
    dates: Dates | None = None
    past_dates: Dates | None = None
    past_covariates: Table | None = None

    def take(self, rows: Any) -> "Rows":
        return self._replace(
            positions=self.positions[rows],
            covariates=take(self.covariates, rows),
            dates=take(self.dates, rows),
        )

    def replay(self) -> "Rows":
        """Every row of the past, as a row to forecast."""
        return self._replace(
            positions=np.arange(self.past.size),
            covariates=self.past_covariates,
            dates=self.past_dates,
        )


class Horizon(NamedTuple):
    """How many periods to sum, and how. A wrapper's settings override its members'."""

    periods: int = 1
    rule: str = "auto"
    n_paths: int = DEFAULT_PATHS
    seed: int | None = None

    def completed_by(self, model: Any) -> "Horizon":
        """With the model's own settings wherever these are still the defaults."""
        seeded = self.seed is None and getattr(model, "random_state", None) is not None
        return Horizon(
            self.periods,
            model.horizon_rule if self.rule == "auto" else self.rule,
            getattr(model, "n_paths", DEFAULT_PATHS)
            if self.n_paths == DEFAULT_PATHS
            else self.n_paths,
            model._seed if seeded else self.seed,
        )


ONE_PERIOD = Horizon()
