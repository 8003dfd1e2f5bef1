"""Scores and statistical tests of VaR and ES forecasts, as plain functions on arrays."""

from skvar.metrics._scores import fz0_loss, pinball_loss

__all__ = ["fz0_loss", "pinball_loss"]
