"""What the tests return, and how they allow for overlapping losses."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from skvar._public import public
from skvar.metrics._inputs import check_count


@public("skvar.metrics")
@dataclass(frozen=True)
class RiskTestResult:
    """The outcome of a test of VaR or ES forecasts.

    Attributes
    ----------
    statistic : float
        The test's statistic. With overlapping losses, that of the subsample that decided.
    pvalue : float
        The exact or simulated p-value, or NaN if the test could not be made.
    asymptotic_pvalue : float
        The textbook's large-sample p-value, to compare with other software; NaN if there is
        none. It can reject a true model far too often when hits are few.
    reason : str or None
        Why the test could not be made.

    Examples
    --------
    >>> from skvar.metrics import duration_test
    >>> duration_test([0.0, 3.0, 1.0], var=2.0).reason
    'needs 2 hits'
    """

    statistic: float = math.nan
    pvalue: float = math.nan
    asymptotic_pvalue: float = math.nan
    reason: str | None = None


@public("skvar.metrics")
@dataclass(frozen=True)
class TrafficLightResult:
    """The Basel zone of a count of hits.

    Attributes
    ----------
    zone : {"green", "yellow", "red"}
        The zone.
    hits, n : int
        The hits, and the rows that they were counted in.
    probability : float
        The chance that a true model has no more hits than these.

    Examples
    --------
    >>> from skvar.metrics import traffic_light
    >>> light = traffic_light([0.0] * 245 + [3.0] * 5, var=2.0, q=0.99)
    >>> light.zone, light.hits, round(light.probability, 4)
    ('yellow', 5, 0.9588)
    """

    zone: str
    hits: int
    n: int
    probability: float


def without_overlap(
    test: Callable[[slice], RiskTestResult], n: int, horizon: int
) -> RiskTestResult:
    """Run a test on each subsample of every `horizon`-th row, and join them by Bonferroni.

    Rows of one subsample share no day, so the test holds there; the bound holds however the
    subsamples depend on each other.
    """
    parts = min(check_count("horizon", horizon), n)
    results = [test(slice(start, None, horizon)) for start in range(parts)]
    made = [result for result in results if result.reason is None]
    if parts == 1 or not made:
        return results[0]
    worst = min(made, key=lambda result: result.pvalue)
    return replace(
        worst,
        pvalue=min(parts * worst.pvalue, 1.0),
        asymptotic_pvalue=min(parts * worst.asymptotic_pvalue, 1.0),
    )
