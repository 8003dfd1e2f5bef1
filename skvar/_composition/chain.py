"""Transformers followed by a model: fitting them in turn, and mapping forecasts back."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from skvar._base.dates import Dates
from skvar._base.rows import Rows, Sample
from skvar._base.tables import Table, as_container, take
from skvar._preprocessing.affine import AffineTransformer, at
from skvar._preprocessing.lagged import LaggedFeatures
from skvar._typing import FloatArray


class Stage(NamedTuple):
    """A transformer. It acts on the series if affine, and else on the covariates."""

    step: Any
    frozen: bool = False


class Mapping(NamedTuple):
    """An affine step, the series that it was given, and its a and b at the forecast rows."""

    step: AffineTransformer
    series: FloatArray
    positions: Any
    a: Any
    b: Any


def _joined(table: Table | None, features: pd.DataFrame) -> pd.DataFrame:
    if table is None:
        return features
    if not isinstance(table, pd.DataFrame):
        table = pd.DataFrame(table).add_prefix("x")
    shared = features.columns.intersection(table.columns)
    if len(shared):
        raise ValueError(f"LaggedFeatures makes a column {shared[0]!r}, which exists. Rename it.")
    return pd.concat([table.rename(columns=str), features.set_axis(table.index)], axis=1)


def _named(step: Any, given: Table, output: Any) -> Table:
    """A step's output as a table, named if its input was, so that the names reach the model."""
    output = as_container(output.toarray() if sparse.issparse(output) else output)
    if isinstance(given, pd.DataFrame) and isinstance(output, np.ndarray):
        try:
            return pd.DataFrame(output, given.index, step.get_feature_names_out())
        except AttributeError:
            pass  # The step cannot name its output.
    return output


def _with_own_history(stage: Stage, series: FloatArray, dates: Dates | None) -> FloatArray:
    """A frozen step has seen rows of its own, which may come before the pipeline's."""
    if not (stage.frozen and series.size):
        return series
    return np.concatenate([stage.step._history(series, dates), series])


def fit_stages(stages: list[Stage], sample: Sample) -> Sample:
    """Fit each stage in place, and give the rows that the model is to be fitted to."""
    series, table, dates = sample
    first = 0
    for stage in stages:
        step, frozen = stage
        if not isinstance(step, AffineTransformer | LaggedFeatures):
            if table is None:
                raise ValueError(
                    f"{type(step).__name__} would act on covariates, but there are none. Only "
                    "affine steps, such as Demeaner, can act on the series. Fit on (X, y), or put "
                    "LaggedFeatures before it."
                )
            output = step.transform(table) if frozen else step.fit_transform(table, series[first:])
            table = _named(step, table, output)
            continue
        if not frozen:
            step._learn(series, dates)
        whole = _with_own_history(stage, series, dates)
        earlier = whole.size - series.size
        if isinstance(step, AffineTransformer):
            series = step._apply(whole, earlier, dates)
            continue
        start = max(first, step.warm_up_ - earlier)
        if start > series.size - 2:
            raise ValueError(
                f"LaggedFeatures needs {start} rows to warm up, and there are only {series.size}. "
                "Pass more rows, or use fewer lags."
            )
        positions = np.arange(earlier + start, whole.size)
        features = step._features(whole, positions, take(dates, slice(start, None)))
        table, first = _joined(take(table, slice(start - first, None)), features), start
    if first:
        series, dates = series[first:], take(dates, slice(first, None))
    return Sample(series, table, dates)


def through(stages: list[Stage], rows: Rows, exogenous: bool) -> tuple[Rows, list[Mapping]]:
    """The rows as the model sees them, and the way back.

    If the fit had `exogenous` covariates and the rows have none, the model gets none.
    """
    series, table, mappings = rows.past, rows.covariates, []
    complete = table is not None or not exogenous
    for stage in stages:
        step = stage.step
        if not isinstance(step, AffineTransformer | LaggedFeatures):
            table = _named(step, table, step.transform(table)) if complete else None
            continue
        whole = _with_own_history(stage, series, rows.past_dates)
        earlier = whole.size - series.size
        positions = rows.positions + earlier if earlier else rows.positions
        if isinstance(step, AffineTransformer):
            a, b = step._coefficients(whole)
            mappings.append(Mapping(step, whole, positions, at(a, positions), at(b, positions)))
            known = slice(earlier, -1)
            series = (series - at(a, known)) / at(b, known)
        elif complete:
            table = _joined(table, step._features(whole, positions, rows.dates))
    return Rows(series, rows.positions, table, rows.dates, rows.past_dates), mappings


def sign_of(steps: Any) -> int:
    return -1 if sum(getattr(step, "_flips", False) for step in steps) % 2 else 1
