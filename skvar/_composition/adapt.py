"""The calls of a `RiskModel`, for fitted stock pipelines and searches."""

from typing import Any, NoReturn, Self

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skvar._base import history, requests, tables
from skvar._base.forecaster import Forecaster
from skvar._base.requests import Given
from skvar._base.risk_model import RiskModel
from skvar._base.rows import Sample
from skvar._composition import chain, steps
from skvar._composition.chain import Stage
from skvar._composition.chain_model import ChainModel
from skvar._preprocessing.affine import AffineTransformer
from skvar._typing import Data
from skvar._warn import warn
from skvar.exceptions import RiskWarning


def as_risk_model(fitted: Any) -> RiskModel:
    """Give the calls of a `RiskModel` to a fitted stock pipeline, search or frozen estimator.

    If a stock pipeline was fitted on a series alone, its affine steps are undone as in a
    `skvar.Pipeline`. If it was fitted on ``(X, y)``, its steps act on the covariates.

    Parameters
    ----------
    fitted : estimator
        Any nesting of pipelines, searches and ``FrozenEstimator`` that ends in a `RiskModel`.

    Returns
    -------
    RiskModel
        A view that shares the fitted parts. Keep it if you `update` it, because a stock pipeline
        does not change. A `RiskModel` is returned as it is.

    Warns
    -----
    RiskWarning
        If a search ranked candidates by default scores that were not comparable.

    Examples
    --------
    >>> import skvar
    >>> from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
    >>> losses = skvar.datasets.load_sp500(kind="losses")
    >>> grid = {"block_size": [10, 21]}
    >>> search = GridSearchCV(skvar.GEVBlockMaxima(), grid, cv=TimeSeriesSplit()).fit(losses)
    >>> skvar.as_risk_model(search).predict_es(q=0.975) > 0.02
    True
    """
    return view(fitted, audit=True)


def view(fitted: Any, audit: bool = False) -> RiskModel:
    """`as_risk_model`, which looks into searches only if asked to `audit` them."""
    estimator = steps.thawed(fitted)
    if isinstance(estimator, RiskModel):
        return estimator
    refuse_other_estimators(estimator)
    check_is_fitted(estimator)
    if isinstance(estimator, Pipeline):
        last = view(estimator.steps[-1][1], audit)
        stages = list(steps.stages_of(estimator.steps[:-1]))
        model = PipelineView(stages, last) if stages else last
        if audit and stages and stages[0].frozen and not last._with_covariates:
            _audit_frozen_start(model)
        return model
    if not hasattr(estimator, "best_estimator_"):
        raise ValueError("This search kept no best model. Fit it with refit=True.")
    model = view(estimator.best_estimator_, audit)
    if audit:
        _audit(estimator, model._with_covariates)
    return model


def refuse_other_estimators(estimator: Any) -> None:
    if not steps.is_model(estimator):
        raise TypeError(
            f"{estimator!r} is not a risk model. Pass an instance of a skvar.RiskModel, or a "
            "pipeline or search that ends in one."
        )


def _units(candidate: Any, covariates: bool) -> tuple[str, ...]:
    """The steps of a stock pipeline that change the scale of its default score."""
    candidate = steps.inside(candidate)
    if covariates or isinstance(candidate, Forecaster):
        return ()
    stages = steps.stages_of(candidate.steps[:-1])
    scaling = [s.step for s in stages if type(s.step).__name__ not in ("Negator", "Demeaner")]
    return (*map(repr, scaling), *_units(candidate.steps[-1][1], covariates))


def _audit(search: Any, covariates: bool) -> None:
    candidates = [
        clone(search.estimator).set_params(**clone(params, safe=False))
        for params in search.cv_results_["params"]
    ]
    candidates = [candidate for candidate in candidates if steps.is_model(candidate)]
    if len({steps.sign(candidate, covariates) for candidate in candidates}) > 1:
        raise ValueError(
            "This search ranked models whose realized losses differ: one is long and one is "
            "short. Keep the Negator in every candidate, or in none."
        )
    if search.scoring is not None:
        return
    if len({steps.final(candidate).quantile for candidate in candidates}) > 1:
        cause = "differ in quantile, and the pinball loss always favours the most extreme level"
    elif len({_units(candidate, covariates) for candidate in candidates}) > 1:
        cause = "are stock pipelines whose scores are in different units"
    else:
        return
    warn(
        f"The scores of this search were not comparable: its candidates {cause}. "
        "Search again with scoring=skvar.make_risk_scorer(...).",
        RiskWarning,
    )


def _audit_frozen_start(model: Any) -> None:
    """A stock pipeline keeps no rows, so the view has only those of its frozen first step."""
    given = model._through(requests.next_period(model))[0].past
    if model._has_memory() and not np.array_equal(given, model.last._series):
        warn(
            "This stock pipeline starts with a frozen step, and knows only the rows that the step "
            "was fitted to: forecasts carry on from those, not from the pipeline's own fit. Pass "
            "all the rows since, or use skvar.make_pipeline.",
            RiskWarning,
        )


class PipelineView(ChainModel):
    """A fitted stock pipeline. Its steps act on the series, or else on covariates as they enter."""

    _passes_covariates = True

    def __init__(self, stages: list[Stage], last: RiskModel) -> None:
        self.stages, self.last = stages, last
        self._with_covariates, self._seed = last._with_covariates, 0
        self.quantile, self.n_features_in_ = last.quantile, last.n_features_in_
        source: Any = last
        if not self._with_covariates:
            for stage in stages:
                if not isinstance(stage.step, AffineTransformer):
                    raise ValueError(
                        f"{type(stage.step).__name__} changed the series, and forecasts cannot be "
                        "mapped back through it. Use an affine step such as Demeaner, or none."
                    )
            source = stages[0].step
        self._series, self._dates, self._zone = source._series, source._dates, source._zone
        self._table, self._n_fitted = last._named(last._table), self._series.size

    def __repr__(self) -> str:
        return f"as_risk_model(<pipeline ending in {self.last!r}>)"

    def fit(self, X: Data, y: Data = None) -> NoReturn:
        raise TypeError("This is a view of a fitted pipeline. Fit the pipeline itself.")

    def _fit(self, losses: Any, covariates: Any) -> None:
        self.fit(losses, covariates)

    def _stages(self) -> list[Stage]:
        return [] if self._with_covariates else [Stage(self.stages[0].step), *self.stages[1:]]

    def _last(self) -> RiskModel:
        return self.last

    def _entering(self, table: Any) -> Any:
        """Covariates as the last step saw them in training."""
        for stage in self.stages:
            table = stage.step.transform(table)
        return tables.as_container(table)

    def _read_new(self, X: Data, y: Data) -> Given:
        given = requests.read_new(self, X, y)
        if given.covariates is None:
            return given
        return given._replace(covariates=self._entering(X))

    def _covariates(self, table: Any, reset: bool) -> Any:
        return table

    def _has_memory(self) -> bool:
        return self.last._has_memory() or any(stage.step._has_memory() for stage in self._stages())

    def _replays_past(self) -> bool:
        return self.last._replays_past()

    def _takes_any_level(self) -> bool:
        return self.last._takes_any_level()

    def _sign(self) -> int:
        return chain.sign_of(stage.step for stage in self._stages()) * self.last._sign()

    def _likelihood(self) -> Any:
        return self._likelihood_through(lambda last: self._shallow(last=last))

    def _refitted(self, sample: Sample) -> Self:
        """Steps on covariates stay as they are, because only their output was kept."""
        stages = self.stages
        if not self._with_covariates:
            stages = [s if s.frozen else Stage(clone(s.step)) for s in stages]
            for stage in stages:
                stage.step._check_parameters()
            sample = chain.fit_stages(stages, sample)
        return self._shallow(stages=stages, last=self.last._refitted(sample))


def fit_member(estimator: Any, sample: Sample) -> Any:
    """Fit any model, pipeline or search in place, and return it."""
    if is_native(estimator):
        estimator._prepare()
        estimator._learn(sample)
    else:
        view(estimator.fit(*sample.arguments()), audit=True)
    return estimator


def is_native(estimator: Any) -> bool:
    """Whether its public calls are skvar's own, so that the internal ones do the same."""
    return isinstance(estimator, RiskModel) and all(
        getattr(type(estimator), name).__module__.startswith("skvar.")
        for name in ("fit", "predict_quantile", "predict_es", "predict_distribution")
    )


def forecast_member(estimator: Any, rows: Any, horizon: Any) -> Any:
    """The forecast law of a fitted member of a wrapper, on the wrapper's rows."""
    model, rows = member_rows(estimator, rows)
    return model._distribution(rows, horizon)


def two_tailed_member(estimator: Any, row: Any) -> Any:
    """The law of a member to simulate from."""
    model, row = member_rows(estimator, row)
    return model._two_tailed(row)


def member_rows(estimator: Any, rows: Any) -> tuple[RiskModel, Any]:
    """A member as a `RiskModel`, and a wrapper's rows as that member expects them."""
    model = view(estimator)
    if isinstance(model, PipelineView) and rows.covariates is not None:
        past = rows.past_covariates
        rows = rows._replace(
            covariates=model._entering(rows.covariates),
            past_covariates=None if past is None or not len(past) else model._entering(past),
        )
    frozen = estimator is not steps.thawed(estimator)
    if frozen and model._has_memory() and rows.past.size and not model._replays_past():
        # It has seen rows of its own, which may come before the wrapper's.
        count = history.count_before(model._series, model._dates, rows.past, rows.past_dates)
        past = np.concatenate([model._series[:count], rows.past])
        rows = rows._replace(past=past, positions=rows.positions + count, past_dates=None)
    return model, rows
