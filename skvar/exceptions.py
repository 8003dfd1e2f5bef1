"""The warnings that skvar gives, besides scikit-learn's ``ConvergenceWarning``."""

__all__ = ["DataWarning", "RiskWarning", "SmallSampleWarning", "TailWarning"]


class RiskWarning(UserWarning):
    """A result may not mean what it seems to. The base of skvar's other warnings.

    Examples
    --------
    >>> import warnings, skvar
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", skvar.RiskWarning)
    ...     model = skvar.POTRegressor().fit(skvar.datasets.load_sp500())
    """


class SmallSampleWarning(RiskWarning):
    """There were too few rows, or too many ties, so the model was simplified.

    Examples
    --------
    >>> import warnings, skvar
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     model = skvar.POTRegressor().fit([3, -1, 4, -1, 5, -9, 2, -6, 5, 3])
    >>> caught[0].category is skvar.SmallSampleWarning
    True
    """


class TailWarning(RiskWarning):
    """The fitted tail is at a limit: its mean is infinite, or its shape is at a bound.

    Examples
    --------
    >>> import warnings, skvar
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     skvar.distributions.GPD(0.0, 1.0, 1.5).es(0.99)
    inf
    >>> caught[0].category is skvar.TailWarning
    True
    """


class DataWarning(RiskWarning):
    """The input looks wrong: prices for returns, a leaking covariate, a gap, skipped rows.

    Examples
    --------
    >>> import warnings, skvar
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     model = skvar.HillTail().fit(skvar.datasets.load_sp500(kind="prices"))
    >>> caught[0].category is skvar.DataWarning
    True
    """
