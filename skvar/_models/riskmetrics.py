"""RiskMetrics."""

import copy
import math
from typing import Any

import numpy as np

from skvar._base.likelihood import Likelihood, LikelihoodMixin
from skvar._base.rows import DEFAULT_PATHS
from skvar._composition.chain import Stage
from skvar._composition.chain_model import ChainModel, KnownLaw
from skvar._preprocessing.ewma import DECAY_RANGE, EWMAStandardizer, check_decay
from skvar._public import public
from skvar._typing import FloatArray, Seed
from skvar.distributions import Normal


@public()
class RiskMetrics(LikelihoodMixin, ChainModel):
    """Normal losses with a zero mean and an exponentially weighted variance.

    The variance starts at the mean square of the training data.

    Parameters
    ----------
    decay : float or "mle", default=0.94
        The weight of the last variance. "mle" maximises the likelihood.
    horizon_rule : {"auto", "sqrt", "analytic", "simulate"}, default="auto"
        How to forecast several periods. All but "simulate" give the square root of time.
    n_paths : int, default=10000
        The number of simulated paths.
    random_state : int, RandomState or Generator, optional
        The seed of the paths, drawn at `fit`.
    quantile : float, default=0.99
        The default confidence level.

    Attributes
    ----------
    decay_ : float
        The decay in use.
    standardizer_ : EWMAStandardizer
        The fitted filter.
    converged_ : bool
        Whether the optimiser, if any, converged.

    Examples
    --------
    >>> import skvar
    >>> model = skvar.RiskMetrics().fit(skvar.datasets.load_sp500(kind="losses"))
    >>> round(model.predict_quantile(horizon=4) / model.predict_quantile(), 6)
    2.0
    """

    def __init__(
        self,
        decay: float | str = 0.94,
        *,
        horizon_rule: str = "auto",
        n_paths: int = DEFAULT_PATHS,
        random_state: Seed = None,
        quantile: float = 0.99,
    ) -> None:
        self.decay = decay
        self.horizon_rule = horizon_rule
        self.n_paths = n_paths
        self.random_state = random_state
        self.quantile = quantile

    def _check_parameters(self) -> None:
        check_decay(self.decay)

    def _has_memory(self) -> bool:
        return True

    def _fit(self, losses: FloatArray, covariates: FloatArray | None) -> None:
        self.standardizer_ = EWMAStandardizer(self.decay)
        self.standardizer_._learn(losses, self._dates)
        self.decay_, self.converged_ = self.standardizer_.decay_, self.standardizer_._converged

    def _stages(self) -> list[Stage]:
        return [Stage(self.standardizer_)]

    def _last(self) -> KnownLaw:
        return KnownLaw(Normal())

    @property
    def params_(self) -> dict[str, float]:
        """The decay, if it was estimated."""
        return {"decay": self.decay_} if isinstance(self.decay, str) else {}

    @property
    def log_likelihood_(self) -> float:
        """The normal log-likelihood."""
        return self.standardizer_._log_likelihood(self.decay_)

    def _standard_errors(self) -> dict[str, float]:
        return self.std_errors_

    def _likelihood(self) -> Likelihood:
        def log_likelihood(estimates: FloatArray) -> float:
            inside = 0 < estimates[0] < 1
            return self.standardizer_._log_likelihood(estimates[0]) if inside else -math.inf

        def model_at(estimates: FloatArray) -> Any:
            standardizer = copy.copy(self.standardizer_)
            standardizer.decay_ = float(estimates[0])
            standardizer._filter_training()
            return self._shallow(standardizer_=standardizer, decay_=standardizer.decay_)

        estimates, step = np.array([self.decay_]), 1e-3 * (1 - self.decay_)
        below, at, above = (log_likelihood(estimates + k * step) for k in (-1, 0, 1))
        inside = self.params_ and DECAY_RANGE[0] + 1e-6 < self.decay_ < DECAY_RANGE[1] - 1e-6
        variance = step**2 / (2 * at - below - above) if inside else math.nan
        return Likelihood(estimates, np.array([[variance]]), log_likelihood, model_at)
