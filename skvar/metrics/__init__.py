"""Scores and statistical tests of VaR and ES forecasts, as plain functions on arrays."""

from skvar.metrics._betting import e_backtest, e_process
from skvar.metrics._coverage import binomial_test, kupiec_test, traffic_light
from skvar.metrics._distribution import acerbi_szekely_test, du_escanciano_test
from skvar.metrics._duration import duration_test
from skvar.metrics._markov import conditional_coverage_test, independence_test
from skvar.metrics._regression import dynamic_quantile_test, regression_test
from skvar.metrics._results import RiskTestResult, TrafficLightResult
from skvar.metrics._scores import fz0_loss, pinball_loss
from skvar.metrics._shortfall import mcneil_frey_test, nolde_ziegel_test

__all__ = [
    "RiskTestResult",
    "TrafficLightResult",
    "acerbi_szekely_test",
    "binomial_test",
    "conditional_coverage_test",
    "du_escanciano_test",
    "duration_test",
    "dynamic_quantile_test",
    "e_backtest",
    "e_process",
    "fz0_loss",
    "independence_test",
    "kupiec_test",
    "mcneil_frey_test",
    "nolde_ziegel_test",
    "pinball_loss",
    "regression_test",
    "traffic_light",
]
