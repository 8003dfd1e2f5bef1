"""Transformers whose coefficients follow the ARMA-GARCH recursion."""

from abc import abstractmethod

import numpy as np

from skvar._fitting import garch_filter
from skvar._fitting.garch_filter import Past, Recursion
from skvar._preprocessing.affine import AffineTransformer, Simulator
from skvar._typing import FloatArray, IntArray


def refuse_constant(series: FloatArray) -> None:
    if series[0] == series[-1] and series.min() == series.max():
        cause = "has 1 sample" if series.size == 1 else f"is constant at {series[0]:g}"
        raise ValueError(f"The series {cause}, so it has no volatility. Pass values that vary.")


class RecursiveStandardizer(AffineTransformer):
    """A subclass estimates a `Recursion` and then calls `_filter_training`."""

    @abstractmethod
    def _recursion(self) -> Recursion: ...

    def _negative_share(self) -> float:
        """The part of the innovations' variance that lies below zero."""
        return 0.5

    def _has_memory(self) -> bool:
        return True

    def _filter_training(self) -> None:
        self._means, self._volatilities = garch_filter.run(self._recursion(), self._series)
        self.volatility_ = self._volatilities[:-1]
        self.residuals_ = (self._series - self._means[:-1]) / self.volatility_

    def _is_training(self, series: FloatArray) -> bool:
        return series is self._series or np.array_equal(series, self._series)

    def _coefficients(self, series: FloatArray) -> tuple[FloatArray, FloatArray]:
        if self._is_training(series):
            return self._means, self._volatilities
        return garch_filter.run(self._recursion(), series)

    def _past(self, series: FloatArray, positions: IntArray) -> Past:
        return garch_filter.past_at(
            self._recursion(), series, *self._coefficients(series), positions
        )

    def _simulator(self, series: FloatArray, positions: IntArray) -> Simulator:
        recursion, past = self._recursion(), self._past(series, positions)
        return lambda row, z: garch_filter.simulate(recursion, past, row, z)

    def _sum_moments(
        self, series: FloatArray, positions: IntArray, periods: int
    ) -> tuple[FloatArray, FloatArray]:
        recursion = self._recursion()
        if recursion.power != 2:
            raise ValueError(
                "horizon_rule='analytic' needs a recursion for the variance, which power=1 is "
                "not. Use horizon_rule='simulate'."
            )
        past = self._past(series, positions)
        return garch_filter.sum_moments(recursion, past, periods, self._negative_share())
