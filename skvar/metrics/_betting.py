"""The e-backtest: the wealth of someone who bets each day that ES is too low."""

import numpy as np

from skvar._typing import Data, FloatArray
from skvar.metrics._inputs import check_es, tail_probability
from skvar.metrics._results import RiskTestResult, without_overlap


def _wealth(loss: FloatArray, var: FloatArray, es: FloatArray, p: float) -> FloatArray:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # 0 / 0 is a day with nothing to bet on; a hit where ES equals VaR refutes the forecast.
        gains = np.maximum(loss - var, 0) / (p * (es - var)) - 1
        refuted = np.logical_or.accumulate(np.isinf(gains))
        gains = np.where(np.isfinite(gains), gains, 0)
        stakes = np.clip(np.nan_to_num(np.cumsum(gains) / np.cumsum(gains**2)), 0, 0.5)
        growth = np.log1p(np.append(0, stakes[:-1]) * gains)
        return np.where(refuted, np.inf, np.exp(np.cumsum(growth)))


def e_process(loss: Data, var: Data, es: Data, q: float) -> FloatArray:
    """The evidence, after each day, that a one-period ES is too low (Wang, Wang and Ziegel).

    It is the running product of ``1 - stake + stake * E``, where ``E`` is
    ``max(loss - var, 0) / ((1 - q) * (es - var))``. The stake is the sum of ``E - 1`` over the sum
    of its squares, on earlier days, kept between 0 and 1/2. It may be read every day: a true
    model's ever reaches ``c`` with a chance of at most ``1 / c``. The usual alerts are at 2, 5
    and 10. For overlapping losses use :func:`e_backtest`.

    Parameters
    ----------
    loss, var, es, q
        As in :func:`nolde_ziegel_test`.

    Returns
    -------
    ndarray of shape (n,)
        It starts at 1, and is infinite from a hit on a day whose ES equals its VaR.

    Examples
    --------
    >>> from skvar.metrics import e_process
    >>> e_process([3.0, 3.0, 0.0], var=2.0, es=2.5, q=0.975).round(3).tolist()
    [1.0, 2.0, 1.975]
    """
    losses, quantiles, shortfalls = check_es(loss, var, es)
    return _wealth(losses, quantiles, shortfalls, tail_probability(q, losses > quantiles))


def e_backtest(loss: Data, var: Data, es: Data, q: float, *, horizon: int = 1) -> RiskTestResult:
    """One-sided test that ES is not too low, which stays valid however often it is repeated.

    Parameters
    ----------
    loss, var, es, q, horizon
        As in :func:`nolde_ziegel_test`.

    Returns
    -------
    RiskTestResult
        The statistic is the peak of :func:`e_process`, and the p-value is one over it.

    Examples
    --------
    >>> from skvar.metrics import e_backtest
    >>> round(e_backtest([3.0] * 6, var=2.0, es=2.5, q=0.975).pvalue, 3)
    0.031
    """
    losses, quantiles, shortfalls = check_es(loss, var, es)
    p = tail_probability(q, losses > quantiles)

    def test(rows: slice) -> RiskTestResult:
        peak = float(_wealth(losses[rows], quantiles[rows], shortfalls[rows], p).max())
        return RiskTestResult(peak, 1 / peak)

    return without_overlap(test, len(losses), horizon)
