"""What models that wrap other models share."""

from abc import abstractmethod
from typing import Any, ClassVar

from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from skvar._base.risk_model import RiskModel
from skvar._base.rows import ONE_PERIOD, Horizon, Rows, Sample
from skvar._composition import adapt, steps
from skvar.distributions import Distribution


class Wrapper(RiskModel):
    """A subclass names its unfitted `_members`, fits them by `_fitted`, and gives `_combine`."""

    _passes_covariates: ClassVar[bool] = True

    @abstractmethod
    def _members(self) -> list[Any]:
        """The estimators as given, with defaults filled in."""

    @abstractmethod
    def _combine(self, rows: Rows, horizon: Horizon) -> Distribution:
        """The forecast over any horizon, from `adapt.forecast_member`."""

    def _check_parameters(self) -> None:
        for member in self._members():
            adapt.refuse_other_estimators(member)
            if adapt.is_native(member):
                self._copy(member)._prepare()

    def _copy(self, member: Any) -> Any:
        """An unfitted copy of a member, at this wrapper's quantile."""
        member = clone(member)
        last = steps.final(member)
        frozen = any(
            isinstance(part, FrozenEstimator) and steps.is_model(part) for part in _parts(member)
        )
        if not frozen and "quantile" in last.get_params(deep=False):
            last.set_params(quantile=self.quantile)
        return member

    def _fitted(self, member: Any, sample: Sample) -> Any:
        return adapt.fit_member(self._copy(member), sample)

    def _forecast(self, rows: Rows) -> Distribution:
        return self._combine(rows, ONE_PERIOD)

    def _forecast_sum(self, rows: Rows, horizon: Horizon) -> Distribution:
        return self._combine(rows, horizon)

    def _resample_windows(self, picker: Any) -> None:
        fitted = [value for name, value in vars(self).items() if name.endswith("estimator_")]
        for member in (*fitted, *getattr(self, "estimators_", ())):
            if member is steps.thawed(member):
                adapt.view(member)._resample_windows(picker)

    def _any(self, question: str) -> bool:
        return any(steps.ask(member, question) for member in self._members())

    def _has_memory(self) -> bool:
        return self._any("_has_memory")

    def _needs_order(self) -> bool:
        return self._has_memory() or self._any("_needs_order")

    def _replays_past(self) -> bool:
        return self._any("_replays_past")

    def _sign(self) -> int:
        covariates = getattr(self, "_with_covariates", False)
        signs = {steps.sign(member, covariates) for member in self._members()}
        if len(signs) > 1:
            raise ValueError(
                "These models' realized losses differ: one is long and one is short. Put a "
                "Negator in all of them, or one before this model."
            )
        return signs.pop()


def _parts(estimator: Any) -> list[Any]:
    return [estimator, *estimator.get_params().values()]
