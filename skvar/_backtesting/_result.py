"""A table of forecasts, and the calls that judge it."""

import pandas as pd
from scipy.stats import binomtest

from skvar._public import public
from skvar.metrics import fz0_loss, pinball_loss


@public()
class BacktestResult:
    """Forecasts of VaR and ES beside the losses that followed."""

    def __init__(self, forecasts: pd.DataFrame, failures: pd.DataFrame | None = None) -> None:
        self.forecasts = forecasts
        empty = pd.DataFrame(columns=["series", "model", "time", "error"])
        self.failures = empty if failures is None else failures

    @classmethod
    def _from_backtest(cls, forecasts: pd.DataFrame, failures: pd.DataFrame) -> "BacktestResult":
        return cls(forecasts, failures)

    def summary(self, full: bool = False) -> pd.DataFrame:
        """Give a row of counts, scores and tests for each series, model and level."""
        keys = ["series", "model", "q"]
        rows = {}
        for key, part in self.forecasts.groupby(keys, sort=False, observed=True):
            q, hits = key[2], int((part["loss"] > part["VaR"]).sum())
            rows[key] = {
                "n": len(part),
                "hits": hits,
                "expected": len(part) * (1 - q),
                "p_binomial": binomtest(hits, len(part), 1 - q).pvalue,
                "pinball": pinball_loss(part["loss"], part["VaR"], q).mean(),
                "fz0": fz0_loss(part["loss"], part["VaR"], part["ES"], q).mean(),
            }
        return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows, names=keys))
