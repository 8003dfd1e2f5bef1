"""The base of transformers through which VaR and ES map back exactly."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from skvar._base import plausibility
from skvar._base.dates import Dates
from skvar._preprocessing.series_transformer import SeriesTransformer, keeps_series_index
from skvar._public import public
from skvar._typing import Data, FloatArray, IntArray

#: Given a row's number and paths of z (a row a path), gives the paths of x from that row on.
Simulator = Callable[[int, FloatArray], FloatArray]


def at(coefficient: Any, rows: Any) -> Any:
    """A coefficient at some rows, whether or not it varies."""
    return coefficient[rows] if isinstance(coefficient, np.ndarray) else coefficient


@public()
@keeps_series_index
class AffineTransformer(SeriesTransformer):
    """Base class of transformers x -> z with x = a + b z, a and b being known before the row.

    A subclass gives ``_fit(series)`` and ``_coefficients(series)``. The latter returns a and b as
    two floats, or as arrays with an entry for each row and one more for the next period; then the
    subclass also gives ``_has_memory()``, returning True. Entry t may use ``series[:t]`` only, and
    b is positive. Columns are separate series.

    Examples
    --------
    >>> import skvar
    >>> class Rescaler(skvar.AffineTransformer):
    ...     def _fit(self, series):
    ...         self.std_ = float(series.std())
    ...     def _coefficients(self, series):
    ...         return 0.0, self.std_
    >>> Rescaler().fit_transform([-2.0, 2.0])
    array([-1.,  1.])
    """

    #: Whether b is negative, so that the losses are the negated input.
    _flips: ClassVar[bool] = False
    #: Whether the filter is a GARCH model, from which long paths may be simulated.
    _is_garch: ClassVar[bool] = False

    @abstractmethod
    def _coefficients(self, series: FloatArray) -> tuple[Any, Any]: ...

    def _apply(self, series: FloatArray, first: int, dates: Dates | None) -> FloatArray:
        a, b = self._coefficients(series)
        rows = slice(first, -1)
        return (series[first:] - at(a, rows)) / at(b, rows)

    def _check_outcome(self, values: FloatArray, y: Data) -> None:
        # In a stock pipeline this step's output is a covariate of the same row's loss.
        outcome = np.asarray(y)
        if outcome.dtype.kind in "fiu" and outcome.size == len(values):
            plausibility.warn_if_leaking(values, outcome.astype(float).ravel())

    def _roll(self, windows: FloatArray) -> tuple[FloatArray, Any, Any, Any] | None:
        """Each row of `windows` fitted and transformed, the next a and b, and where that holds."""
        return None

    def _simulator(self, series: FloatArray, positions: IntArray) -> Simulator:
        if self._has_memory():
            raise ValueError(f"{type(self).__name__} cannot simulate. Use horizon_rule='sqrt'.")
        a, b = self._coefficients(series)
        return lambda row, z: a + b * z

    def _sum_moments(
        self, series: FloatArray, positions: IntArray, periods: int
    ) -> tuple[FloatArray, FloatArray]:
        """Mean and deviation of the sum of x, for z of mean 0 and variance 1."""
        raise ValueError(
            f"{type(self).__name__} has no formula for several periods. "
            "Use horizon_rule='simulate' or 'sqrt'."
        )

    def transform(self, X: Data) -> FloatArray:
        """Turn x into z, carrying on from the training rows that come before these.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_series)
            The series.

        Returns
        -------
        ndarray
            Of the same shape.
        """
        outputs, ndim = self._transform(X)
        return outputs[0] if ndim == 1 else np.column_stack(outputs)

    @available_if(lambda self: not self._has_memory())
    def inverse_transform(self, X: Data) -> FloatArray:
        """Turn z back into x. Only transformers without memory have this.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_series)
            Transformed values.

        Returns
        -------
        ndarray
            Of the same shape.
        """
        check_is_fitted(self)
        a, b = np.array([part._coefficients(part._series) for part in self._columns or [self]]).T
        return a + b * np.asarray(X, dtype=float)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the columns, which are those of the input.

        Parameters
        ----------
        input_features : list of str, optional
            The input's names, if `fit` did not see them.

        Returns
        -------
        ndarray of str
            One name a column.
        """
        return np.array(self._input_names(input_features), dtype=object)
