"""Forecast distributions: what a model says about the loss of each row.

A parameter is one number, shared by all rows, or an array with an entry for each row.
"""

from skvar.distributions._affine import Affine
from skvar.distributions._distribution import Distribution
from skvar.distributions._empirical import Empirical
from skvar.distributions._extreme import GEV, GPD
from skvar.distributions._parametric import Normal, SkewT
from skvar.distributions._spliced import Spliced

__all__ = ["GEV", "GPD", "Affine", "Distribution", "Empirical", "Normal", "SkewT", "Spliced"]
