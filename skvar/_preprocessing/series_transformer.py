"""What all transformers of a series share: validation, columns and history."""

from abc import ABC, abstractmethod
from functools import wraps
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted, validate_data

from skvar._base import history, plausibility, tables
from skvar._base.dates import Dates, dates_of, zone_of
from skvar._typing import Data, FloatArray

_Class = TypeVar("_Class", bound=type)


def keeps_series_index(cls: _Class) -> _Class:
    """Under ``set_output(transform="pandas")``, scikit-learn 1.6 keeps only a frame's index."""
    transform = vars(cls)["transform"]

    @wraps(transform)
    def labelled(self: Any, X: Data) -> Any:
        output = transform(self, X)
        if isinstance(X, pd.Series) and isinstance(output, pd.DataFrame):
            output.index = X.index
        return output

    cls.transform = labelled  # type: ignore[attr-defined]
    return cls


class SeriesTransformer(TransformerMixin, BaseEstimator, ABC):
    """A subclass deals with one series. Several columns are each given to a clone of it."""

    #: Fitted attributes that gain a last axis, the column, when there are several.
    _per_column: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def _fit(self, series: FloatArray) -> None:
        """Estimate from one finite series."""

    @abstractmethod
    def _apply(self, series: FloatArray, first: int, dates: Dates | None) -> FloatArray:
        """The output for the rows from `first` on, whose dates these are."""

    def _check_parameters(self) -> None:
        """Raise for constructor arguments that no data could make right."""

    def _has_memory(self) -> bool:
        """Whether a row's output depends on the rows before it."""
        return False

    def _check_outcome(self, values: FloatArray, y: Data) -> None:
        """Look over a `y`, which is not otherwise used."""

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_series")

    def _learn(self, series: FloatArray, dates: Dates | None) -> None:
        """Fit to one validated series."""
        self._series, self._dates = series, dates
        self._zone: str | None = None
        self._columns: list[Any] = []
        self.n_features_in_ = 1
        self._fit(series)

    def _read(self, X: Data, reset: bool) -> tuple[FloatArray, Dates | None, str | None]:
        data = tables.as_container(X)
        if data.ndim == 1 and (reset or self.n_features_in_ == 1):
            values = tables.as_series(data, "X")
        else:
            values = tables.as_floats(tables.as_table(data), "X")
            if reset or hasattr(self, "feature_names_in_") or self.n_features_in_ > 1:
                validate_data(self, data, reset=reset, skip_check_array=True)
            else:
                validate_data(self, values, reset=False, skip_check_array=True)
        index = tables.index_of(data)
        zone = zone_of(index) if reset else self._zone
        return values, dates_of(index, zone, self._has_memory()), zone

    def fit(self, X: Data, y: Data = None) -> Self:
        """Estimate from the series.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_series)
            The series. It may be 1-D when there is no `y`.
        y : array-like, optional
            Not used.

        Returns
        -------
        self
            The fitted transformer.
        """
        before = dict(vars(self))
        try:
            self._check_parameters()
            self.__dict__.pop("feature_names_in_", None)
            values, dates, zone = self._read(X, reset=True)
            if y is not None:
                self._check_outcome(tables.as_table(values), y)
            if values.size > len(values):
                self._fit_columns(values, dates)
            else:
                if y is None:
                    plausibility.warn_if_prices(values.ravel())
                self._learn(values.ravel(), dates)
            self._zone = zone
        except BaseException:
            self.__dict__ = before
            raise
        return self

    def _fit_columns(self, values: FloatArray, dates: Dates | None) -> None:
        self._columns = [clone(self) for _ in values.T]
        for column, series in zip(self._columns, values.T, strict=True):
            column._check_parameters()
            column._learn(np.ascontiguousarray(series), dates)
        self._series, self._dates = values, dates
        for name in self._per_column:
            setattr(self, name, self._gathered(name))

    def _gathered(self, name: str) -> Any:
        parts = [getattr(column, name) for column in self._columns]
        if isinstance(parts[0], dict):
            keys = dict.fromkeys(key for part in parts for key in part)
            return {key: np.array([part.get(key, np.nan) for part in parts]) for key in keys}
        return np.stack(parts, axis=-1)

    def _history(self, values: FloatArray, dates: Dates | None) -> FloatArray:
        """The training rows that come before these."""
        if not self._has_memory():
            return self._series[:0]
        count = history.count_before(self._series, self._dates, values, dates)
        history.warn_of_gap(self._dates, count, dates)
        return self._series[:count]

    def _transform(self, X: Data) -> tuple[list[FloatArray], int]:
        """Each column's output, and the number of dimensions of the input."""
        check_is_fitted(self)
        values, dates, _ = self._read(X, reset=False)
        new = values if self._columns else values.ravel()
        past = self._history(new, dates)
        joined = np.concatenate([past, new]).reshape(len(past) + len(new), -1)
        outputs = [
            column._apply(np.ascontiguousarray(series), len(past), dates)
            for column, series in zip(self._columns or [self], joined.T, strict=True)
        ]
        return outputs, values.ndim

    def _input_names(self, input_features: Any) -> list[str]:
        check_is_fitted(self)
        known = getattr(self, "feature_names_in_", None)
        if input_features is None:
            return [f"x{j}" for j in range(self.n_features_in_)] if known is None else list(known)
        if known is not None and list(known) != list(input_features):
            raise ValueError("input_features is not equal to feature_names_in_.")
        if len(input_features) != self.n_features_in_:
            raise ValueError(
                f"input_features should have length equal to the {self.n_features_in_} columns "
                f"seen in fit, but has {len(input_features)}."
            )
        return list(input_features)
