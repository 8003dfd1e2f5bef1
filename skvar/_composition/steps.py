"""Reading the structure of pipelines, searches and frozen estimators, fitted or not."""

from collections.abc import Iterator
from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from skvar._base.forecaster import Forecaster
from skvar._composition.chain import Stage, sign_of


def thawed(estimator: Any) -> Any:
    while isinstance(estimator, FrozenEstimator):
        estimator = estimator.estimator
    return estimator


def is_search(estimator: Any) -> bool:
    """Whether it picks a `best_estimator_`, as scikit-learn's searches do."""
    return not isinstance(estimator, Forecaster) and all(
        hasattr(estimator, name) for name in ("estimator", "cv", "refit")
    )


def stages_of(steps: Any, frozen: bool = False) -> Iterator[Stage]:
    """The transformers of some (name, step) pairs, taken out of nested pipelines and freezers."""
    for _, step in steps:
        inner = thawed(step)
        if isinstance(inner, Pipeline):
            yield from stages_of(inner.steps, frozen or inner is not step)
        elif inner is not None and not isinstance(inner, str):
            yield Stage(inner, frozen or inner is not step)


def inside(estimator: Any) -> Any:
    """What a freezer or a search stands for."""
    estimator = thawed(estimator)
    if is_search(estimator):
        return inside(getattr(estimator, "best_estimator_", estimator.estimator))
    return estimator


def is_model(estimator: Any) -> bool:
    """Whether it ends in a `RiskModel`."""
    estimator = inside(estimator)
    if isinstance(estimator, Pipeline):
        return bool(estimator.steps) and is_model(estimator.steps[-1][1])
    return isinstance(estimator, Forecaster)


def ask(estimator: Any, question: str) -> bool:
    """Whether any part says yes to a hook such as `_has_memory`."""
    estimator = inside(estimator)
    if isinstance(estimator, Pipeline):
        return any(ask(step, question) for _, step in estimator.steps)
    return hasattr(estimator, question) and getattr(estimator, question)()


def sign(estimator: Any, covariates: bool = False) -> int:
    """-1 if the losses are the negated series. With `covariates`, stock steps leave y alone."""
    estimator = inside(estimator)
    if not isinstance(estimator, Pipeline):
        return estimator._sign() if isinstance(estimator, Forecaster) else 1
    own = sign_of(stage.step for stage in stages_of(estimator.steps[:-1]))
    if covariates and not isinstance(estimator, Forecaster):
        own = 1
    return own * sign(estimator.steps[-1][1], covariates)


def final(estimator: Any) -> Any:
    """The last step of the innermost pipeline."""
    estimator = inside(estimator)
    return final(estimator.steps[-1][1]) if isinstance(estimator, Pipeline) else estimator
