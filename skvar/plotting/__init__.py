"""Plots in the style of scikit-learn's displays. Drawing needs the ``plot`` extra."""

from skvar.plotting._backtest import BacktestDisplay, ScoreDifferenceDisplay
from skvar.plotting._laws import DensityDisplay, QQDisplay, TailDisplay

__all__ = [
    "BacktestDisplay",
    "DensityDisplay",
    "QQDisplay",
    "ScoreDifferenceDisplay",
    "TailDisplay",
]
