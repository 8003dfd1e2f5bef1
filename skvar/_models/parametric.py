"""One law for every period."""

import copy
import math
from typing import Any

from skvar._base import arguments
from skvar._base.likelihood import Likelihood, LikelihoodMixin
from skvar._base.risk_model import RiskModel
from skvar._base.rows import Horizon, Rows
from skvar._preprocessing.garch import GARCHStandardizer
from skvar._public import public
from skvar._typing import FloatArray
from skvar.distributions import Affine, Distribution


@public()
class ParametricVaR(LikelihoodMixin, RiskModel):
    """A normal, Student t or skewed t law, fitted to all the losses by maximum likelihood.

    Parameters
    ----------
    distribution : {"normal", "t", "skewt"}, default="normal"
        The law. The skewed t is Hansen's. Under 30 rows the default fit is normal, with a warning.
    df : float, optional
        Fixed degrees of freedom. By default they are estimated, between 2.05 and 500.
    horizon_rule : {"auto", "sqrt", "alpha_root", "analytic"}, default="auto"
        "auto" and "sqrt" scale the whole forecast by the square root of the horizon. "analytic"
        does so for the deviation, and multiplies the mean by the horizon.
    quantile : float, default=0.99
        The default confidence level.

    Attributes
    ----------
    params_ : dict
        ``mean`` and ``std``, and ``df`` and ``skew`` as far as they are estimated.
    log_likelihood_ : float
        With all its constants.
    converged_ : bool
        Whether the optimiser converged.

    Examples
    --------
    >>> import skvar
    >>> round(skvar.ParametricVaR().fit([-1.0, 1.0] * 20).predict_quantile(q=0.99), 4)
    2.3263
    """

    def __init__(
        self,
        distribution: str = "normal",
        *,
        df: float | None = None,
        horizon_rule: str = "auto",
        quantile: float = 0.99,
    ) -> None:
        self.distribution = distribution
        self.df = df
        self.horizon_rule = horizon_rule
        self.quantile = quantile

    def _constant_garch(self) -> GARCHStandardizer:
        garch = GARCHStandardizer(0, order=(0, 0), distribution=self.distribution, df=self.df)
        garch._check_parameters()
        return garch

    def _check_parameters(self) -> None:
        arguments.check_choice("distribution", self.distribution, ("normal", "t", "skewt"))
        self._constant_garch()

    def _fit(self, losses: FloatArray, covariates: FloatArray | None) -> None:
        garch = self._constant_garch()
        garch._learn(losses, None)
        self._adopt(garch)

    def _adopt(self, garch: GARCHStandardizer) -> None:
        self._garch, params = garch, dict(garch.params_)
        variance = params.pop("omega")
        deviation = math.sqrt(variance) if variance > 0 else math.nan
        self.params_ = {"mean": params.pop("const"), "std": deviation, **params}
        self.log_likelihood_, self.converged_ = garch.log_likelihood_, garch.converged_

    def _likelihood(self) -> Likelihood:
        inner = self._garch._likelihood()

        def model_at(estimates: FloatArray) -> Any:
            model = copy.copy(self)
            model._adopt(inner.model_at(estimates))
            return model

        return inner._replace(model_at=model_at)

    def _forecast(self, rows: Rows) -> Distribution:
        return Affine(self._garch._innovations(), self.params_["mean"], self.params_["std"])

    def _forecast_sum(self, rows: Rows, horizon: Horizon) -> Distribution:
        if horizon.rule != "analytic":
            return super()._forecast_sum(rows, horizon)
        mean, deviation, periods = self.params_["mean"], self.params_["std"], horizon.periods
        return Affine(self._garch._innovations(), periods * mean, math.sqrt(periods) * deviation)
