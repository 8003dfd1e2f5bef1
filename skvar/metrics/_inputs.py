"""Checks of the arrays and numbers that the tests take."""

import warnings
from numbers import Integral, Real

import numpy as np

from skvar._typing import BoolArray, Data, FloatArray
from skvar.exceptions import DataWarning

#: How far ES may lie under VaR, as a share of VaR, and still count as rounding.
ROUNDING = 1e-9


def check_count(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name}={value!r} is not valid. Give an integer of {least} or more.")
    return int(value)


def tail_probability(q: object, hits: BoolArray) -> float:
    if not isinstance(q, Real) or not 0 < float(q) < 1:
        raise ValueError(
            f"q={q!r} is not a number between 0 and 1. Give one confidence level, such as 0.99."
        )
    level = float(q)
    if level < 0.25 and hits.mean() < 0.5:
        warnings.warn(
            f"q={level:g} expects most losses to exceed VaR, and few do. q is the confidence "
            f"level: you may mean q={1 - level:g}.",
            DataWarning,
            stacklevel=3,
        )
    return 1 - level


def refuse(name: str, values: FloatArray, bad: BoolArray, fix: str) -> None:
    """Raise an error that gives the first bad value and its position, if there is one."""
    if bad.any():
        first = int(bad.argmax())
        raise ValueError(f"{name} is {values[first]:g} at position {first}. {fix}")


def as_series(name: str, values: Data) -> FloatArray:
    array = np.asarray(values, dtype=np.float64)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1 or not array.size:
        raise ValueError(f"{name} has shape {array.shape}. Give one series of one row or more.")
    refuse(name, array, ~np.isfinite(array), "Leave that row out of every argument.")
    return array


def check_labels(name: str, values: Data, loss: Data) -> None:
    """Rows are matched by position, so two pandas indexes must not say otherwise."""
    ours, theirs = getattr(loss, "index", None), getattr(values, "index", None)
    if hasattr(ours, "equals") and hasattr(theirs, "equals") and not ours.equals(theirs):  # type: ignore[union-attr]
        raise ValueError(
            f"{name} and loss have different indexes. Align them, or pass arrays to match the "
            "rows by position."
        )


def as_forecast(name: str, values: Data, loss: Data) -> FloatArray:
    """One value for each loss, from as many values or from a constant."""
    array, n = np.asarray(values, dtype=np.float64), len(loss)
    if array.shape not in {(), (n,), (n, 1)}:
        raise ValueError(
            f"{name} has shape {array.shape} and loss has {n} rows. "
            "Give one value for each loss, or one number."
        )
    check_labels(name, values, loss)
    array = np.broadcast_to(array.reshape(-1), n)
    refuse(name, array, ~(array > -np.inf), "Leave that row out of every argument.")
    return array


def check_var(loss: Data, var: Data) -> tuple[FloatArray, FloatArray]:
    return as_series("loss", loss), as_forecast("var", var, loss)


def find_hits(loss: Data, var: Data) -> BoolArray:
    losses, forecasts = check_var(loss, var)
    return losses > forecasts


def es_under_var(var: FloatArray, es: FloatArray) -> BoolArray:
    return es < var * (1 - ROUNDING * np.sign(var))


def check_es(loss: Data, var: Data, es: Data) -> tuple[FloatArray, FloatArray, FloatArray]:
    losses, quantiles = check_var(loss, var)
    shortfalls = as_forecast("es", es, loss)
    fix = "That is under VaR, which ES never is. Give both as losses, in the order var, es."
    refuse("es", shortfalls, es_under_var(quantiles, shortfalls), fix)
    return losses, quantiles, np.maximum(shortfalls, quantiles)


def check_pit(pit: Data, loss: Data) -> FloatArray:
    values = as_forecast("pit", pit, loss)
    refuse("pit", values, (values < 0) | (values > 1), "Give the forecast CDF at each loss.")
    return values
