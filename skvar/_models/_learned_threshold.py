"""A threshold that a quantile regressor draws through the covariates."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import KFold

from skvar._base.tables import Table, take
from skvar._composition import steps
from skvar._typing import FloatArray

_FOLDS = 5
#: Losses under which a regressor's `quantile` or `alpha` means a level.
_QUANTILE_LOSSES = ("quantile", "reg:quantileerror")


def at_level(regressor: Any, level: float) -> Any:
    """An unfitted copy that estimates this quantile."""
    regressor = clone(regressor)
    last = steps.final(regressor)
    params = last.get_params(deep=False)
    loss = params.get("loss", params.get("objective"))
    names = ("quantile", "quantile_alpha") + (("alpha",) if loss else ())
    name = next((name for name in names if name in params), "alpha" if loss else None)
    if name is None or (loss is not None and loss not in _QUANTILE_LOSSES):
        raise ValueError(
            f"threshold={regressor!r} does not estimate a quantile. Give a quantile regressor, "
            "such as HistGradientBoostingRegressor(loss='quantile')."
        )
    last.set_params(**{name: level})
    return regressor


def cross_fit(regressor: Any, table: Table, y: FloatArray) -> tuple[list[Any], FloatArray]:
    """A fit for each fold, and each row's prediction by the fit that did not see it.

    In-sample predictions would hug the losses, and so leave too few and too small excesses.
    """
    if y.size < 2 * _FOLDS:
        raise ValueError(f"A learned threshold needs {2 * _FOLDS} rows, and there are {y.size}.")
    fits, predictions = [], np.empty(y.size)
    for train, test in KFold(_FOLDS).split(y):
        fits.append(clone(regressor).fit(take(table, train), y[train]))
        predictions[test] = fits[-1].predict(take(table, test))
    return fits, predictions
