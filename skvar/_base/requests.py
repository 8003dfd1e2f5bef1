"""From the arguments of a public call to validated rows."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skvar._base import history, tables
from skvar._base.dates import dates_of, next_date, zone_of
from skvar._base.forecaster import Forecaster
from skvar._base.rows import Rows, Sample
from skvar._typing import Data, FloatArray
from skvar._warn import warn
from skvar.exceptions import DataWarning


class Given(NamedTuple):
    """What a user passed. Either of the series and the covariates may be missing."""

    series: Any
    covariates: Any
    dates: Any
    labels: pd.Index | None
    zone: str | None


def read(X: Data, y: Data, covariates: bool, ordered: bool, zone: str | None = None) -> Given:
    """Validate `X` as the series, or as `covariates` with the series, if any, in `y`."""
    if X is None:
        raise ValueError("X is None. Pass the series as X, or covariates as X and the series as y.")
    X = tables.as_container(X)
    if not covariates:
        series, table = tables.as_series(X, "X"), None
    else:
        series, table = None, tables.as_table(X)
        if y is not None:
            y = tables.as_container(y)
            series = tables.as_series(y, "y")
            if len(table) != series.size:
                raise ValueError(
                    f"X has {len(table)} rows and y has {series.size}. Give a row for each loss."
                )
    index = tables.index_of(X, y)
    zone = zone or zone_of(index)
    return Given(series, table, dates_of(index, zone, ordered), index, zone)


def read_new(model: Forecaster, X: Data, y: Data) -> Given:
    """Validate data for a fitted model, which must come the way that its training data did."""
    if y is not None and not model._with_covariates:
        raise ValueError(
            "This model was fitted on a series alone, so it takes no y. Pass the new series as X."
        )
    return read(X, y, model._with_covariates, model._has_memory(), model._zone)


def refuse_levels(X: Data, q: Any) -> None:
    """Catch ``predict_quantile(0.99)``."""
    listed = q is None and isinstance(X, list | tuple) and 0 < len(X) <= 100
    if listed and all(isinstance(x, float) and 0 < x < 1 for x in X):
        listed = min(X) >= 0.5 or (max(X) >= 0.5 and all(x == round(x, 3) for x in X))
    else:
        listed = False
    if listed or isinstance(X, Real):
        raise ValueError(
            f"X={X!r} looks like a level, but the first argument is the data. Write q={X!r}. "
            "If it is data, pass it as an array."
        )


def next_period(model: Forecaster) -> Rows:
    """The period after the last row seen."""
    dates = model._dates
    return Rows(
        model._series,
        np.array([model._series.size]),
        None,
        next_date(dates) if dates is not None and model._has_memory() else None,
        dates,
        model._named(model._table) if model._replays_past() else None,
    )


def rows_for(model: Forecaster, given: Given) -> Rows:
    """Place new rows after their history."""
    seen = model._series
    seen_dates: Any = model._dates
    n = len(given.covariates if given.series is None else given.series)
    if not model._has_memory():
        return Rows(seen, np.full(n, seen.size), given.covariates, given.dates, seen_dates)
    dated = seen_dates is not None and given.dates is not None
    if given.series is None:
        positions = seen_dates.searchsorted(given.dates) if dated else np.full(n, seen.size)
        if n > 1:
            warn(
                "This model has memory, and without y it has seen no new losses: each row after "
                "the last one seen gets the next period's forecast. To filter through new losses, "
                "use skvar.as_risk_model(model).predict(X, y=y).",
                DataWarning,
            )
        history.warn_of_gap(seen_dates, int(positions[0]), given.dates)
        return next_period(model)._replace(
            positions=positions, covariates=given.covariates, dates=given.dates
        )
    count = history.count_before(seen, seen_dates, given.series, given.dates)
    history.warn_of_gap(seen_dates, count, given.dates)
    past_covariates = None
    if given.covariates is not None and model._replays_past():
        checked = model._covariates(given.covariates, reset=False)
        past_covariates = model._named(
            tables.append(tables.take(model._table, slice(count)), checked)
        )
    return Rows(
        np.concatenate([seen[:count], given.series]),
        np.arange(count, count + n),
        given.covariates,
        given.dates,
        np.concatenate([seen_dates[:count], given.dates]) if dated else None,
        past_covariates,
    )


def extended(model: Forecaster, given: Given) -> Sample:
    """The rows seen, followed by these."""
    series = outcome(given)
    seen, dates = model._series, model._dates
    history.refuse_seen(seen, dates, model._last_date, series, given.dates)
    table = model._table
    if given.covariates is not None:
        table = tables.append(table, model._covariates(given.covariates, reset=False))
    if dates is not None:
        if model._has_memory():
            history.warn_of_gap(dates, dates.size, given.dates)
        # Undated rows are known only to come no earlier than the last date.
        new_dates = np.full(series.size, dates.max()) if given.dates is None else given.dates
        dates = np.concatenate([dates, new_dates])
    return Sample(np.concatenate([seen, series]), table, dates)


def outcome(given: Given) -> FloatArray:
    if given.series is None:
        raise ValueError("This model was fitted on (X, y), so it needs the new losses as y.")
    return given.series


def labelled(values: Any, given: Given | None, levels: FloatArray, name: str) -> Any:
    """Forecasts with the labels of their rows, if those came with any."""
    if given is None or given.labels is None:
        return values
    if levels.ndim:
        return pd.DataFrame(values, given.labels, pd.Index(levels, name="q"))
    return pd.Series(values, given.labels, name=name)
