"""Numbers by which to choose a threshold and to judge a fit. `skvar.plotting` draws them."""

from skvar.diagnostics._dependence import autocorrelation, ljung_box
from skvar.diagnostics._goodness import goodness_of_fit, moments
from skvar.diagnostics._intervals import profile_likelihood, return_levels
from skvar.diagnostics._paths import extremal_index_path, mean_excess, tail_index_path
from skvar.diagnostics._residuals import quantile_table, residuals
from skvar.diagnostics._stability import block_size_stability, threshold_stability

__all__ = [
    "autocorrelation",
    "block_size_stability",
    "extremal_index_path",
    "goodness_of_fit",
    "ljung_box",
    "mean_excess",
    "moments",
    "profile_likelihood",
    "quantile_table",
    "residuals",
    "return_levels",
    "tail_index_path",
    "threshold_stability",
]
