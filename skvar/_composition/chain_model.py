"""The forecasts of a model that follows transformers."""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from skvar._base import horizons
from skvar._base.forecaster import Forecaster
from skvar._base.risk_model import RiskModel
from skvar._base.rows import Horizon, Rows, Sample
from skvar._composition import chain
from skvar._composition.chain import Mapping, Stage
from skvar._composition.simulation import simulated_sums
from skvar._preprocessing.affine import AffineTransformer
from skvar._preprocessing.series_transformer import SeriesTransformer
from skvar._typing import BoolArray, FloatArray
from skvar._warn import warn
from skvar.distributions import Affine, Distribution
from skvar.exceptions import RiskWarning


class KnownLaw(Forecaster):
    """The last link of a chain whose innovations have a law that needs no fit."""

    _with_covariates = False

    def __init__(self, law: Distribution) -> None:
        self.law = law

    def _fit(self, losses: FloatArray, covariates: Any) -> None:
        """There is nothing to estimate."""

    def _forecast(self, rows: Rows) -> Distribution:
        return self.law

    def _roll(self, windows: FloatArray) -> tuple[Distribution, BoolArray]:
        return self.law, np.ones(len(windows), bool)


def _undo(mappings: list[Mapping], last: Forecaster) -> tuple[Any, Any, Any]:
    """Shift and scale from the last model's loss to ours, and the part of the shift that is a mean.

    That model may negate its input too, which turns the shifts around.
    """
    shift, scale, drift, sign = 0.0, 1.0, 0.0, 1
    for step, _, _, a, b in mappings:
        term = scale * a
        shift, scale = shift + term, scale * b
        if not step._has_memory():
            drift = drift + term
        sign = -sign if step._flips else sign
    turn = sign * last._sign()
    return (
        (shift, scale, drift) if sign == turn == 1 else (turn * shift, sign * scale, turn * drift)
    )


class ChainModel(RiskModel):
    """A subclass fits its parts, and names them in `_stages` and `_last`."""

    @abstractmethod
    def _stages(self) -> list[Stage]: ...

    @abstractmethod
    def _last(self) -> Forecaster: ...

    def _unfitted(self) -> tuple[list[Stage], Any]:
        """The stages and the last model before a fit, with their arguments checked."""
        return [], None

    def _roll(self, windows: FloatArray) -> tuple[Distribution, BoolArray] | None:
        (stages, last), mappings, plain = self._unfitted(), [], np.True_
        steps = [s.step for s in stages if isinstance(s.step, AffineTransformer) and not s.frozen]
        if len(steps) < len(stages) or not isinstance(last, Forecaster):
            return None
        # One window shows whether every part can be hurried, before any time is spent on all.
        if len(windows) > 1 and self._roll(windows[:1]) is None:
            return None
        for step in steps:
            rolled = step._roll(windows)
            if rolled is None:
                return None
            windows, a, b, held = rolled
            mappings.append(Mapping(step, windows, None, a, b))
            plain = plain & held
        found = last._roll(windows)
        return None if found is None else (self._mapped(found[0], mappings, last), plain & found[1])

    def _filters(self) -> list[AffineTransformer]:
        steps = (stage.step for stage in self._stages())
        return [
            step for step in steps if isinstance(step, AffineTransformer) and step._has_memory()
        ]

    def _through(self, rows: Rows) -> tuple[Rows, list[Mapping]]:
        """The rows as the last model expects them, and the way back."""
        if not self._passes_covariates:
            return chain.through(self._stages(), Rows(rows.past, rows.positions), False)
        inner, mappings = chain.through(self._stages(), rows, self._with_covariates)
        if self._replays_past() and rows.past.size:
            past = chain.through(self._stages(), rows.replay(), self._with_covariates)[0]
            inner = inner._replace(past_covariates=past.covariates)
        return inner, mappings

    def _mapped(self, law: Distribution, mappings: list[Mapping], last: Any = None) -> Distribution:
        shift, scale, _ = _undo(mappings, self._last() if last is None else last)
        filtered = any(mapping.step._has_memory() for mapping in mappings)
        return Affine(law, shift, scale, scale if filtered else math.nan)

    def _forecast(self, rows: Rows) -> Distribution:
        inner, mappings = self._through(rows)
        return self._mapped(self._last()._distribution(inner), mappings)

    def _two_tailed(self, row: Rows) -> Distribution:
        inner, mappings = self._through(row)
        return self._mapped(self._last()._two_tailed(inner), mappings)

    def _forecast_sum(self, rows: Rows, horizon: Horizon) -> Distribution:
        (inner, mappings), last, filters = self._through(rows), self._last(), self._filters()
        horizon = horizon.completed_by(last)
        shift, scale, drift = _undo(mappings, last)
        periods, rule = horizon.periods, horizon.rule
        if not filters and (rule != "simulate" or hasattr(last, "n_paths")):
            return Affine(last._distribution(inner, horizon), periods * shift, scale)
        if rule == "simulate" or (rule == "auto" and any(step._is_garch for step in filters)):
            return self._simulated(inner, mappings, horizon)
        law = last._distribution(inner)
        if rule == "analytic":
            if len(filters) > 1 or last._has_memory():
                raise ValueError(
                    "horizon_rule='analytic' needs exactly one filter. Use horizon_rule='simulate'."
                )
            at = [mapping.step for mapping in mappings].index(filters[0])
            step, series, positions, _, b = mappings[at]
            mean, deviation = step._sum_moments(series, positions, periods)
            summed = [*mappings[:at], mappings[at]._replace(a=mean), *mappings[at + 1 :]]
            shift, factor = _undo(summed, last)[0] + (periods - 1) * drift, deviation / b
        else:
            factor = horizons.scaling(law, horizon, type(self).__name__)
            if rule == "alpha_root":
                warn(
                    "After a volatility filter the tail's shape is that of the residuals, which "
                    "is too small for the alpha-root rule: expect this forecast to be far too "
                    "low. Use horizon_rule='simulate'.",
                    RiskWarning,
                )
            shift = factor * (shift - drift) + periods * drift
        return Affine(law, shift, factor * scale, factor * scale)

    def _simulated(self, inner: Rows, mappings: list[Mapping], horizon: Horizon) -> Distribution:
        last, training = self._last(), self._series[: self._n_fitted]
        innovations: Any
        if last._has_memory() or inner.covariates is not None:
            # Covariates of later periods are unknown, so a row's own law holds along its paths.
            def innovations(row: int) -> Distribution:
                return last._two_tailed(inner.take([row]))
        else:
            innovations = last._two_tailed(inner.take([0]))
        # The places of the extremes give each window of a backtest its own random numbers, so
        # that errors of simulation average out. They do not depend on the data's units.
        base = self._seed if horizon.seed is None else horizon.seed
        seed = [base, int(training.argmax()), int(training.argmin()), training.size]
        simulators = [m.step._simulator(m.series, m.positions) for m in mappings]
        if last._sign() < 0:
            simulators.append(lambda row, losses: -losses)
        sign = last._sign() * chain.sign_of(mapping.step for mapping in mappings)
        return simulated_sums(simulators, sign, innovations, inner.positions.size, horizon, seed)

    def _likelihood_through(self, ending_in: Callable[[Any], Any]) -> Any:
        """The last model's likelihood, unless a filter's error of estimation would be left out."""
        inner = None if self._filters() else self._last()._likelihood()
        if inner is None:
            return None
        return inner._replace(model_at=lambda theta: ending_in(inner.model_at(theta)))

    def _block_law(self, rows: Rows) -> Distribution:
        inner, mappings = self._through(rows)
        if self._filters():
            return super()._block_law(rows)
        return self._mapped(self._last()._block_law(inner), mappings)

    def _ignores_clusters(self) -> bool:
        return not self._filters() and self._last()._ignores_clusters()

    def _resample_windows(self, picker: Any) -> None:
        self._last()._resample_windows(picker)

    def _resampler(self, sample: Sample) -> Callable[[np.random.Generator], Sample] | None:
        """Run resampled residuals through the fitted GARCH model."""
        filters = self._filters()
        simple = all(isinstance(stage.step, AffineTransformer) for stage in self._stages())
        used = sample.covariates is not None and self._passes_covariates
        if used or not (simple and len(filters) == 1 and filters[0]._is_garch):
            return None
        if self._last()._has_memory():
            return None
        inner, mappings = self._through(Rows(sample.series, np.zeros(1, np.int64)))
        simulators = [m.step._simulator(m.series, m.positions) for m in mappings]

        def resample(rng: np.random.Generator) -> Sample:
            path = rng.choice(inner.past, (1, inner.past.size))
            for simulator in reversed(simulators):
                path = simulator(0, path)
            if not np.isfinite(path).all():
                raise ValueError("A simulated series overflowed.")
            return sample._replace(series=path[0])

        return resample

    def _parts_with_estimates(self) -> list[Any]:
        steps = [stage.step for stage in self._stages()]
        return [step for step in steps if isinstance(step, SeriesTransformer)] + [self._last()]

    def _merged(
        self, of_step: Callable[[Any], Any], of_model: Callable[[Any], Any]
    ) -> dict[str, float]:
        """Every part's mapping in one. A name that is taken gets the part's position added."""
        merged: dict[str, float] = {}
        parts = self._parts_with_estimates()
        for position, part in enumerate(parts):
            found = of_model(part) if isinstance(part, RiskModel) else of_step(part)
            for name, value in found.items():
                merged[f"{name} ({position})" if name in merged else name] = value
        return merged

    def _point_estimates(self) -> dict[str, float]:
        return self._merged(_step_estimates, lambda model: model._point_estimates())

    def _standard_errors(self) -> dict[str, float]:
        def errors(known: dict[str, float], found: dict[str, float]) -> dict[str, float]:
            return {name: found.get(name, math.nan) for name in known}

        return self._merged(
            lambda step: errors(_step_estimates(step), getattr(step, "std_errors_", {})),
            lambda model: errors(model._point_estimates(), model._standard_errors()),
        )

    def _shallow(self, **changes: Any) -> Self:
        model = copy.copy(self)
        model.__dict__.update(changes)
        return model


def _step_estimates(step: Any) -> dict[str, float]:
    named = {name[:-1]: getattr(step, name) for name in ("mean_", "decay_") if hasattr(step, name)}
    return dict(getattr(step, "params_", named))
