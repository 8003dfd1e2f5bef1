"""What a model is to the code around it: the hooks it fills, and the calls on validated data."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import validate_data

from skvar._base import arguments, horizons
from skvar._base.rows import HORIZON_RULES, ONE_PERIOD, Horizon, Rows, Sample
from skvar._base.tables import Table, as_floats, is_float_frame
from skvar._fitting import clusters
from skvar._typing import BoolArray, FloatArray
from skvar.distributions import Affine, Distribution
from skvar.distributions._distribution import check_levels


class Forecaster(BaseEstimator, ABC):
    """Wrappers and the backtest use `_prepare`, `_learn` and `_distribution`, and nothing else."""

    quantile: Any = 0.99
    horizon_rule: str = "auto"
    #: The last date given to `update`, where the training rows had none.
    _last_date: Any = None

    #: Whether levels under 0.5 make sense.
    _any_level: ClassVar[bool] = False
    #: Whether covariates go to other estimators as they came, rather than to `_fit` as floats.
    _passes_covariates: ClassVar[bool] = False

    @abstractmethod
    def _fit(self, losses: FloatArray, covariates: Any) -> None:
        """Estimate from a finite series that is not constant. `_dates` has its dates, if any."""

    @abstractmethod
    def _forecast(self, rows: Rows) -> Distribution:
        """The law of each row's loss. One law with no rows stands for all."""

    def _check_parameters(self) -> None:
        """Raise for constructor arguments that no data could make right."""

    def _has_memory(self) -> bool:
        """Whether a forecast depends on the losses just before it."""
        return False

    def _needs_order(self) -> bool:
        """Whether shuffling the rows would change the fit."""
        return self._has_memory()

    def _replays_past(self) -> bool:
        """Whether `_forecast` needs the covariates of past rows."""
        return False

    def _sign(self) -> int:
        """-1 if the forecasts are of the negated input."""
        return 1

    def _takes_any_level(self) -> bool:
        return self._any_level

    def _forecast_sum(self, rows: Rows, horizon: Horizon) -> Distribution:
        """The law of the sum of several periods' losses."""
        law = self._forecast(rows)
        factor = horizons.scaling(law, horizon, type(self).__name__)
        horizons.warn_of_drift(self._series, horizon.periods)
        return Affine(law, 0.0, factor)

    def _roll(self, windows: FloatArray) -> tuple[Distribution, BoolArray] | None:
        """Fit to each row of `windows` and forecast the period after it, if that can be hurried.

        Gives a law with a row a window, and which windows it holds for. The others, which would
        warn or fail, are left to `_learn`. The model itself does not change.
        """
        return None

    def _two_tailed(self, row: Rows) -> Distribution:
        """The law of one row to simulate from, in which gains matter as much as losses."""
        return self._distribution(row)

    def _likelihood(self) -> Any:
        """The `Likelihood` that the forecasts rest on, if there is just one."""
        return None

    def _block_law(self, rows: Rows) -> Distribution:
        """The law of a block's maximum."""
        raise ValueError(
            "Only GEVBlockMaxima, with no filter before it, has return levels. Ask for 'VaR'."
        )

    def _resampler(self, sample: Sample) -> Any:
        """A function from a generator to a resample, where the model knows better than blocks."""
        return None

    def _ignores_clusters(self) -> bool:
        """Whether the model takes as independent losses that plainly are not."""
        static = not (self._has_memory() or self._with_covariates)
        return static and clusters.are_evident(self._series[: self._n_fitted])

    def _resample_windows(self, picker: Any) -> None:
        """On a bootstrap refit: resample any window that the forecast reads instead of a fit."""

    def _levels(self, q: Any) -> FloatArray:
        levels = check_levels(self.quantile if q is None else q)
        if levels.min() < 0.5 and not self._takes_any_level():
            low = levels.min()
            name = "quantile" if q is None else "q"
            raise ValueError(
                f"{name}={low:g} is in the lower half, but this is a model of the upper tail of "
                f"losses. {name} is the confidence level: use {name}={1 - low:g}. For the other "
                "tail, negate the series or add a Negator."
            )
        return levels

    def _prepare(self) -> None:
        """Check the arguments and draw the seed: the part of a fit that needs no data."""
        self._check_parameters()
        arguments.check_between("quantile", self.quantile, 0, 1)
        self._levels(None)
        arguments.check_choice("horizon_rule", self.horizon_rule, HORIZON_RULES)
        if hasattr(self, "n_paths"):
            arguments.check_integer("n_paths", self.n_paths, 100)
        if hasattr(self, "random_state"):
            self._seed = arguments.draw_seed(self.random_state)

    def _covariates(self, table: Table, reset: bool) -> Table:
        """Note or check the columns' names and number."""
        if not (reset or self._with_covariates):
            return None
        validate_data(self, table, reset=reset, skip_check_array=True)
        return table.copy() if self._passes_covariates else as_floats(table, "X")

    def _learn(self, sample: Sample) -> None:
        """Fit, once prepared."""
        series, covariates, self._dates = sample
        self._with_covariates: bool = covariates is not None
        if covariates is None:
            self.__dict__.pop("feature_names_in_", None)
            self.n_features_in_ = 1
        else:
            covariates = self._covariates(covariates, reset=True)
        if series[0] == series[-1] and series.min() == series.max():
            cause = "has 1 sample" if series.size == 1 else f"is constant at {series[0]:g}"
            raise ValueError(f"The series {cause}, so it has no tail. Pass losses that vary.")
        self._series, self._table, self._n_fitted = series, covariates, series.size
        if hasattr(self, "feature_names_in_") and is_float_frame(covariates):
            # A pickled array outlives a change of pandas. `_named` restores the frame.
            self._table = as_floats(covariates, "X", finite=False)
        self._zone: str | None = None
        self._last_date = None
        self._estimate(series, covariates)

    def _estimate(self, series: FloatArray, covariates: Any) -> None:
        # scikit-learn's Pipeline has a `_fit` of its own, so ours overrides this instead.
        self._fit(series, covariates)

    def _distribution(self, rows: Rows, horizon: Horizon = ONE_PERIOD) -> Distribution:
        """The forecast law of these rows."""
        if rows.covariates is not None:
            rows = rows._replace(covariates=self._covariates(rows.covariates, reset=False))
        if horizon.periods == 1:
            return self._forecast(rows)
        return self._forecast_sum(rows, horizon.completed_by(self))

    def _named(self, table: Any) -> Any:
        """Stored covariates, with the names that they were fitted under."""
        if not (isinstance(table, np.ndarray) and hasattr(self, "feature_names_in_")):
            return table
        return pd.DataFrame(table, columns=self.feature_names_in_)

    def _training(self) -> Sample:
        """The rows of the fit, without those that `update` has added."""
        seen = Sample(self._series, self._named(self._table), self._dates)
        return seen.take(slice(self._n_fitted))

    def _refitted(self, sample: Sample) -> Self:
        model = clone(self)
        model._prepare()
        model._learn(sample)
        return model

    def _required(self, rows: Rows) -> FloatArray:
        """The rows' covariates, for a model that cannot do without."""
        if rows.covariates is None:
            raise ValueError(
                f"This {type(self).__name__} depends on covariates, so it cannot forecast without "
                "them. Pass the next period's covariates as X."
            )
        return np.asarray(rows.covariates)
