"""A pipeline whose forecasts come back in the units of the losses."""

from typing import Any, Self

from sklearn import pipeline as stock
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if

from skvar._base.risk_model import RiskModel
from skvar._base.rows import DEFAULT_PATHS, Rows, Sample
from skvar._composition import adapt, chain, steps
from skvar._composition.chain import Mapping, Stage
from skvar._composition.chain_model import ChainModel
from skvar._preprocessing.series_transformer import SeriesTransformer
from skvar._public import public
from skvar._typing import Data, FloatArray, Seed


def _ends_in_model(pipeline: Any) -> bool:
    try:
        return steps.is_model(pipeline)
    except (TypeError, ValueError, IndexError, KeyError):
        return False


def _stored(name: str) -> property:
    """An attribute that the stock pipeline reads off its first step, which here may not see X."""

    def get(self: Any) -> Any:
        if name in vars(self):
            return vars(self)[name]
        if hasattr(self, "_series"):
            raise AttributeError(name)
        return getattr(stock.Pipeline, name).fget(self)

    return property(
        get,
        lambda self, value: vars(self).__setitem__(name, value),
        lambda self: vars(self).pop(name, None),
        "As seen in `fit`.",
    )


@public()
class Pipeline(stock.Pipeline, ChainModel):
    """A scikit-learn pipeline with the calls of a `RiskModel`.

    Affine steps act on the series (`y` if given, else `X`), `LaggedFeatures` adds covariates, and
    any other step acts on the covariates. Forecasts and scores come back in loss units: demeaning
    and standardizing are undone, and negation is not.

    Parameters
    ----------
    steps : list of (str, estimator)
        Transformers, and then a model. The pipeline's `quantile` is that model's.
    horizon_rule : {"auto", "sqrt", "alpha_root", "analytic", "simulate"}, default="auto"
        How to forecast several periods. "auto" takes the last step's rule; if that is "auto" too,
        it simulates where there is a GARCH filter and is "sqrt" elsewhere.
    n_paths : int, default=10000
        The number of simulated paths.
    random_state : int, RandomState or Generator, optional
        The seed of the paths, drawn at `fit`.
    transform_input, memory, verbose : object
        As in scikit-learn, for pipelines of transformers only. One that ends in a model refuses
        them.

    Examples
    --------
    >>> import skvar
    >>> pipe = skvar.Pipeline(
    ...     [("long", skvar.Negator()), ("garch", skvar.GARCHStandardizer()),
    ...      ("tail", skvar.POTRegressor())]
    ... ).fit(skvar.datasets.load_sp500())
    >>> round(pipe.predict_quantile(q=0.99), 3)
    0.053
    """

    _passes_covariates = True
    n_features_in_ = _stored("n_features_in_")  # type: ignore[assignment]
    feature_names_in_ = _stored("feature_names_in_")

    def __init__(
        self,
        steps: list[tuple[str, Any]],
        *,
        horizon_rule: str = "auto",
        n_paths: int = DEFAULT_PATHS,
        random_state: Seed = None,
        transform_input: list[str] | None = None,
        memory: Any = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(steps, transform_input=transform_input, memory=memory, verbose=verbose)
        self.horizon_rule = horizon_rule
        self.n_paths = n_paths
        self.random_state = random_state

    @property
    def quantile(self) -> float:
        """The level of `predict` and `score`, which is the last step's."""
        return steps.final(self).quantile

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if not _ends_in_model(self):
            tags.estimator_type = tags.regressor_tags = None
        return tags

    def __getitem__(self, ind: Any) -> Any:
        part = super().__getitem__(ind)
        if isinstance(ind, slice):
            for name in ("horizon_rule", "n_paths", "random_state"):
                setattr(part, name, getattr(self, name))
        return part

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_series") if _ends_in_model(self) else super().__sklearn_is_fitted__()

    def fit(self, X: Data, y: Data = None, **params: Any) -> Self:
        """Fit each step in turn, in place. If that fails, the pipeline stays as it was.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_covariates)
            The series; or, with `y`, covariates that are each known before their row.
        y : array-like of shape (n_rows,), optional
            The series, when `X` holds covariates.
        **params : dict
            For pipelines of transformers only, as in scikit-learn.

        Returns
        -------
        self
            The fitted pipeline.
        """
        last = self.steps[-1][1] if self.steps else None
        if not _ends_in_model(self):
            if hasattr(last, "predict"):
                adapt.refuse_other_estimators(last)
            return super().fit(X, y, **params)
        if params:
            raise TypeError(f"Risk models take no fit parameters, but got {sorted(params)}.")
        return RiskModel.fit(self, X, y)  # type: ignore[return-value]

    predict = available_if(_ends_in_model)(RiskModel.predict)
    score = available_if(_ends_in_model)(RiskModel.score)

    def _stages(self) -> list[Stage]:
        return list(steps.stages_of(self.steps[:-1]))

    def _last(self) -> RiskModel:
        return adapt.view(self.steps[-1][1])

    def _unfitted(self) -> tuple[list[Stage], Any]:
        return self._stages(), self.steps[-1][1] if self._native else None

    def _mutated_by_fit(self) -> list[Any]:
        last = self.steps[-1][1]
        inner = last._mutated_by_fit() if isinstance(last, RiskModel) else [last]
        return [self, *(stage.step for stage in self._stages()), *inner]

    def _check_parameters(self) -> None:
        adapt.refuse_other_estimators(self)
        names = [name for name, _ in self.steps]
        if len(set(names)) < len(names) or any("__" in name for name in names):
            raise ValueError(f"The names of the steps must differ and have no '__': got {names}.")
        if self.memory is not None or self.transform_input is not None or self.verbose:
            raise ValueError(
                "memory, transform_input and verbose do not apply to a skvar.Pipeline that ends "
                "in a model. Leave them at their defaults."
            )
        for step, frozen in self._stages():
            if not hasattr(step, "transform") or isinstance(step, type):
                raise TypeError(
                    f"Each step but the last must be a transformer, and {step!r} is not."
                )
            if isinstance(step, SeriesTransformer) and not frozen:
                step._check_parameters()
            elif isinstance(step, SeriesTransformer) and getattr(step, "n_features_in_", 0) != 1:
                raise ValueError(f"The frozen {step!r} must have been fitted to one series.")
        self._native = adapt.is_native(self.steps[-1][1])
        if self._native:
            self.steps[-1][1]._prepare()

    def _estimate(self, series: FloatArray, covariates: Any) -> None:
        sample = chain.fit_stages(self._stages(), Sample(series, covariates, self._dates))
        if self._native:
            self.steps[-1][1]._learn(sample)
        else:
            adapt.fit_member(self.steps[-1][1], sample)

    def _through(self, rows: Rows) -> tuple[Rows, list[Mapping]]:
        inner, mappings = super()._through(rows)
        return inner if self._native else adapt.member_rows(self.steps[-1][1], inner)[1], mappings

    def _has_memory(self) -> bool:
        return steps.ask(self, "_has_memory")

    def _needs_order(self) -> bool:
        return self._has_memory() or steps.ask(self, "_needs_order")

    def _replays_past(self) -> bool:
        return steps.ask(self.steps[-1][1], "_replays_past")

    def _takes_any_level(self) -> bool:
        return steps.ask(self.steps[-1][1], "_takes_any_level")

    def _sign(self) -> int:
        return steps.sign(self, getattr(self, "_with_covariates", False))

    def _likelihood(self) -> Any:
        if not self._native:
            return None
        name = self.steps[-1][0]
        return self._likelihood_through(
            lambda last: self._shallow(steps=[*self.steps[:-1], (name, last)])
        )


def make_pipeline(*steps: Any, **options: Any) -> Pipeline:
    """Make a `Pipeline` whose steps are named after their classes.

    Parameters
    ----------
    *steps : estimator
        Transformers, and then a model.
    **options : dict
        `horizon_rule`, `n_paths`, `random_state` and the other arguments of `Pipeline`.

    Returns
    -------
    Pipeline
        Not yet fitted.

    Examples
    --------
    >>> import skvar
    >>> list(skvar.make_pipeline(skvar.Negator(), skvar.POTRegressor()).named_steps)
    ['negator', 'potregressor']
    """
    return Pipeline(stock.make_pipeline(*steps).steps, **options)
