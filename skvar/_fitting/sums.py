"""Short loops that the compiler turns into SIMD code."""

import math

import numpy as np

from skvar._fitting.compiled import vector_kernel
from skvar._typing import FloatArray


@vector_kernel
def dot(a: FloatArray, b: FloatArray) -> float:
    """Inner product over the length of `a`."""
    total = 0.0
    for t in range(a.size):
        total += a[t] * b[t]
    return total


@vector_kernel
def add_multiple(out: FloatArray, factor: float, a: FloatArray) -> None:
    """``out += factor * a`` over the length of `out`."""
    for t in range(out.size):
        out[t] += factor * a[t]


@vector_kernel
def fill(out: FloatArray, value: float) -> None:
    for t in range(out.size):
        out[t] = value


@vector_kernel
def sum_logs(values: FloatArray) -> float:
    """Sum of logs of values between 1e-19 and 1e19, with one log for every 16."""
    stride = values.size // 16
    total = 0.0
    for i in range(stride):
        # Unsigned positions spare the check for negative ones.
        first, product = np.uint64(16 * i), 1.0
        for j in range(16):
            product *= values[first + np.uint64(j)]
        total += math.log(product)
    for t in range(16 * stride, values.size):
        total += math.log(values[t])
    return total
