"""From the curvature of a likelihood to the covariance of its estimates."""

import numpy as np

from skvar._typing import BoolArray, FloatArray


def invert(hessian: FloatArray, at_bound: BoolArray | None = None) -> FloatArray:
    """The inverse of the observed information, or NaN where it is not positive definite.

    If only parameters at a bound spoil it, they are held: their variance is 0.
    """
    choices = [np.ones(len(hessian), bool)] + ([] if at_bound is None else [~at_bound])
    for keep in choices:
        block = hessian[np.ix_(keep, keep)]
        if np.isfinite(block).all() and (np.diag(block) > 0).all():
            scales = np.outer(*[np.sqrt(np.diag(block))] * 2)
            if not keep.any() or np.linalg.eigvalsh(block / scales)[0] > 1e-11:
                covariance = np.zeros_like(hessian)
                covariance[np.ix_(keep, keep)] = np.linalg.inv(block / scales) / scales
                return covariance
    return np.full_like(hessian, np.nan)
