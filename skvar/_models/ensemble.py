"""The average of several models' quantiles."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from skvar._base import arguments
from skvar._base.rows import DEFAULT_PATHS, Horizon, Rows, Sample
from skvar._composition import adapt
from skvar._composition.pipeline import make_pipeline
from skvar._composition.wrapper import Wrapper
from skvar._models.garch_evt import GARCHEVT
from skvar._models.pot import POTRegressor
from skvar._preprocessing.ewma import EWMAStandardizer
from skvar._public import public
from skvar._typing import FloatArray, Seed
from skvar.distributions import Distribution
from skvar.distributions._combined import QuantileAverage


def _recommended() -> list[tuple[str, Any]]:
    """Filters that go wrong in different ways, each with a GPD tail."""
    return [
        ("garch", GARCHEVT(distribution="t")),
        ("gjr", GARCHEVT(asymmetric=True, distribution="skewt")),
        ("tarch", GARCHEVT(asymmetric=True, power=1, distribution="t")),
        ("ewma", make_pipeline(EWMAStandardizer(0.96, power=1), POTRegressor())),
    ]


@public()
class EnsembleVaR(Wrapper):
    """The weighted mean of several models' quantiles, and so of their ES.

    Parameters
    ----------
    estimators : list of models or of (str, model), optional
        Models, pipelines or searches of the same losses. By default, four volatility filters with
        generalized Pareto tails: GARCH-t, asymmetric GARCH with a skewed t, asymmetric
        ``power=1`` GARCH-t, and an exponentially weighted mean of absolute losses. Named members'
        arguments can be set as ``<name>__<argument>``.
    weights : list of float, optional
        One for each model, scaled to add up to 1. By default they are equal.
    horizon_rule : {"auto", "sqrt", "alpha_root", "analytic", "simulate"}, default="auto"
        How each member forecasts several periods. "auto" leaves it to the member.
    n_paths : int, default=10000
        The number of simulated paths of each member, if other than the default.
    random_state : int, RandomState or Generator, optional
        The seed of the members' paths, drawn at `fit`.
    quantile : float, default=0.99
        The default confidence level. It overrides the members'.

    Attributes
    ----------
    estimators_ : list of models
        The fitted members.
    weights_ : ndarray
        Their weights.

    Examples
    --------
    >>> import skvar
    >>> model = skvar.EnsembleVaR().fit(skvar.datasets.load_sp500(kind="losses"))
    >>> round(model.predict_es(q=0.975), 2)
    0.05
    """

    def __init__(
        self,
        estimators: Sequence[Any] | None = None,
        *,
        weights: Sequence[float] | None = None,
        horizon_rule: str = "auto",
        n_paths: int = DEFAULT_PATHS,
        random_state: Seed = None,
        quantile: float = 0.99,
    ) -> None:
        self.estimators = estimators
        self.weights = weights
        self.horizon_rule = horizon_rule
        self.n_paths = n_paths
        self.random_state = random_state
        self.quantile = quantile

    def _named_members(self) -> list[tuple[str, Any]]:
        if self.estimators is None:
            return _recommended()
        listed = self.estimators if isinstance(self.estimators, list | tuple) else []
        pairs = [item for item in listed if isinstance(item, tuple)]
        if not listed or not all(len(pair) == 2 and isinstance(pair[0], str) for pair in pairs):
            arguments.refuse("estimators", self.estimators, "a list of models, or of (name, model)")
        return [
            item if isinstance(item, tuple) else (str(position), item)
            for position, item in enumerate(self.estimators)
        ]

    def _members(self) -> list[Any]:
        return [member for _, member in self._named_members()]

    def _given_by_name(self) -> dict[str, Any]:
        listed = self.estimators if isinstance(self.estimators, list | tuple) else []
        pairs = (item for item in listed if isinstance(item, tuple) and len(item) == 2)
        return {name: member for name, member in pairs if isinstance(name, str)}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments of the ensemble.

        Parameters
        ----------
        deep : bool, default=True
            Whether to add those of its named members.

        Returns
        -------
        dict
            Values by name.
        """
        params = super().get_params(deep=deep)
        for name, member in self._given_by_name().items() if deep else ():
            params[name] = member
            params |= {f"{name}__{key}": value for key, value in member.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set arguments of the ensemble or of its named members, or replace a member.

        Parameters
        ----------
        **params : dict
            Values by name.

        Returns
        -------
        self
            The ensemble.
        """
        self.estimators = params.pop("estimators", self.estimators)
        if params.keys() & self._given_by_name().keys():
            self.estimators = [(n, params.pop(n, member)) for n, member in self._named_members()]
        return super().set_params(**params)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        names = [name for name, _ in self._named_members()]
        if len(set(names)) < len(names) or set(names) & set(self.get_params(deep=False)):
            raise ValueError(
                f"The members' names must differ, also from the arguments: got {names}."
            )
        self._shares()

    def _shares(self) -> FloatArray:
        count = len(self._members())
        try:
            weights = np.ones(count) if self.weights is None else np.asarray(self.weights, float)
        except (TypeError, ValueError):
            weights = np.empty(0)
        if weights.shape != (count,) or not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
            arguments.refuse("weights", self.weights, f"{count} numbers of 0 or more, not all 0")
        return weights / weights.sum()

    def _fit(self, losses: FloatArray, covariates: Any) -> None:
        self._sign()
        sample = Sample(losses, covariates, self._dates)
        self.estimators_ = [self._fitted(member, sample) for member in self._members()]
        self.weights_ = self._shares()

    def _combine(self, rows: Rows, horizon: Horizon) -> Distribution:
        laws = [adapt.forecast_member(member, rows, horizon) for member in self.estimators_]
        return QuantileAverage(laws, self.weights_)

    def _two_tailed(self, row: Rows) -> Distribution:
        laws = [adapt.two_tailed_member(member, row) for member in self.estimators_]
        return QuantileAverage(laws, self.weights_)

    def _of_members(self, call: str) -> dict[str, float]:
        return {
            f"{name}.{key}": value
            for (name, _), member in zip(self._named_members(), self.estimators_, strict=True)
            for key, value in getattr(adapt.view(member), call)().items()
        }

    def _point_estimates(self) -> dict[str, float]:
        return self._of_members("_point_estimates")

    def _standard_errors(self) -> dict[str, float]:
        return self._of_members("_standard_errors")
