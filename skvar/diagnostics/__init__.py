"""Numbers by which to choose a threshold and to judge a fit. `skvar.plotting` draws them."""

from skvar.diagnostics._residuals import quantile_table, residuals

__all__ = ["quantile_table", "residuals"]
