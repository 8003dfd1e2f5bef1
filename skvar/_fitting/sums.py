"""Short loops that the compiler turns into SIMD code."""

import math

from skvar._fitting.compiled import fused_kernel, vector_kernel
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


@fused_kernel
def carry(new: float, factor: float, last: float) -> float:
    """One step of a recursion. Were its sum reordered, each step would wait longer for the last."""
    return new + factor * last


@vector_kernel
def sum_logs(values: FloatArray) -> float:
    """Sum of logs, with one log for every 128 values unless their product is out of range."""
    total = 0.0
    for first in range(0, values.size, 128):
        part, product = values[first : first + 128], 1.0
        for t in range(part.size):
            product *= part[t]
        if 1e-250 < product < 1e250:
            total += math.log(product)
        else:
            for t in range(part.size):
                total += math.log(part[t])
    return total
