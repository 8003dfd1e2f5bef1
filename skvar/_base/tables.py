"""Lists, arrays and data frames, turned into the few forms that models see."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.exceptions import DataConversionWarning
from sklearn.utils import check_array

from skvar._typing import Data, FloatArray

#: A 2-D ndarray or a pandas DataFrame.
Table = Any


def as_container(data: Data) -> Any:
    """A pandas object as it is, a polars frame as pandas, and anything else as an ndarray."""
    if isinstance(data, pd.Series | pd.DataFrame | np.ndarray):
        if isinstance(data, np.ma.MaskedArray):
            return np.ma.filled(data.astype(float), np.nan)
        return np.asarray(data) if isinstance(data, np.ndarray) else data
    if sparse.issparse(data):
        raise TypeError("Sparse data was passed, but dense data is required. Use X.toarray().")
    if type(data).__module__.startswith("polars") and hasattr(data, "columns"):
        return pd.DataFrame({name: data[name].to_numpy() for name in data.columns})
    return np.asarray(data)


def index_of(*data: Data) -> pd.Index | None:
    """The index that these share, if any has one."""
    indexes = [item.index for item in data if isinstance(item, pd.Series | pd.DataFrame)]
    if len(indexes) == 2 and not indexes[0].equals(indexes[1]):
        raise ValueError(
            "X and y have different indexes, so their rows may not belong together. "
            "Align them first, for example with X.loc[y.index]."
        )
    return indexes[0] if indexes else None


def as_floats(data: Any, name: str, finite: bool = True) -> FloatArray:
    """A new C-ordered float array, with an error at the first value that is not finite."""
    kinds = {dtype.kind for dtype in data.dtypes} if hasattr(data, "columns") else {data.dtype.kind}
    if "c" in kinds:
        raise ValueError(f"Complex data not supported: {name} must be real numbers.")
    if kinds & {"M", "m"}:
        raise ValueError(f"{name} holds dates. Put them in the index, and keep only numbers.")
    try:
        if isinstance(data, np.ndarray):
            values = np.array(data, dtype=np.float64, order="C")
        else:
            values = np.array(data.to_numpy(dtype=np.float64, na_value=np.nan), order="C")
    except ValueError as error:
        raise ValueError(f"{name} must hold numbers only: {error}. Convert or drop it.") from None
    if finite:
        check_finite(values, name, getattr(data, "index", None))
    return values


def check_finite(values: FloatArray, name: str, index: pd.Index | None = None) -> None:
    good = np.isfinite(values)
    if not good.all():
        first = np.unravel_index(good.argmin(), values.shape)
        where = f"position {first[0]}"
        if index is not None and not index.equals(pd.RangeIndex(len(index))):
            where += f" ({index[first[0]]})"
        if values.ndim == 2 and values.shape[1] > 1:
            where += f", column {first[1]}"
        raise ValueError(
            f"{name} contains {'NaN' if np.isnan(values[first]) else 'infinity'} at {where}; "
            f"{values.size - good.sum()} of its values are missing or infinite. Drop or fill them."
        )


def as_series(data: Any, name: str) -> FloatArray:
    """One series, from a container that is 1-D or has one column."""
    if data.ndim == 2 and data.shape[1] == 1 and name == "y":
        warnings.warn(
            "A column-vector y was passed when a 1d array was expected. Pass y.ravel().",
            DataConversionWarning,
            stacklevel=4,
        )
    elif data.ndim != 1 and data.shape[1:] != (1,):
        fix = "Pass one column, or covariates as X with the series as y" if name == "X" else ""
        raise ValueError(
            f"{name} has shape {data.shape}, but one series is needed. {fix or 'Pass one column'}."
        )
    if not len(data):
        raise ValueError(f"{name} is empty. Pass at least one row.")
    return as_floats(data, name).ravel()


def as_table(data: Any) -> Table:
    """Covariates as they came, once known to have rows and columns."""
    if data.ndim != 2:
        raise ValueError(
            f"X has shape {data.shape}, but covariates must be 2-D. Reshape your data with "
            "X.reshape(-1, 1) for one covariate, or X.reshape(1, -1) for one row. "
            "A series with no covariates goes alone: fit(losses)."
        )
    if 0 in data.shape:
        check_array(np.empty(data.shape))
    return data


def is_float_frame(table: Table | None) -> bool:
    return isinstance(table, pd.DataFrame) and all(dtype == np.float64 for dtype in table.dtypes)


def take(table: Table | None, rows: Any) -> Any:
    """Rows by position."""
    if table is None:
        return None
    return table.iloc[rows] if isinstance(table, pd.DataFrame) else table[rows]


def append(first: Table, second: Table) -> Table:
    """The rows of both, in the form of the first."""
    if isinstance(first, pd.DataFrame):
        return pd.concat([first, pd.DataFrame(second, columns=first.columns)], ignore_index=True)
    return np.concatenate([first, np.asarray(second)])
