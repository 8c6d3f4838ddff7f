"""Arithmetic on short vectors. Each loop writes one array, which is what lets the compiler vectorise it."""

import math

import numpy as np

from operating_models.biology import Array
from operating_models.compiling import kernel, large_kernel

_SQRT_HALF = 0x3FE6A09E667F3BCD  # the bits of the number
_LOG_2 = math.log(2.0)


@kernel
def total(x: Array) -> float:
    result = 0.0
    for i in range(len(x)):
        result += x[i]
    return result


@kernel
def dot(x: Array, y: Array) -> float:
    result = 0.0
    for i in range(len(x)):
        result += x[i] * y[i]
    return result


@kernel
def dot3(x: Array, y: Array, z: Array) -> float:
    result = 0.0
    for i in range(len(x)):
        result += x[i] * y[i] * z[i]
    return result


@kernel
def fill(out: Array, value: float) -> None:
    for i in range(len(out)):
        out[i] = value


@kernel
def assign(out: Array, scale: float, x: Array) -> None:
    for i in range(len(out)):
        out[i] = scale * x[i]


@kernel
def multiply(out: Array, x: Array, y: Array) -> None:
    for i in range(len(out)):
        out[i] = x[i] * y[i]


@kernel
def add(out: Array, scale: float, x: Array) -> None:
    for i in range(len(out)):
        out[i] += scale * x[i]


@kernel
def add_product(out: Array, scale: float, x: Array, y: Array) -> None:
    for i in range(len(out)):
        out[i] += scale * x[i] * y[i]


@kernel
def expit(x: float) -> float:
    return 1 / (1 + math.exp(-x))


@kernel
def log(x: float) -> float:
    """The logarithm of a positive number, to rounding error. Unlike the C library's, it vectorises."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    z = s * s
    series = 1 / 9 + z * (1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17 + z / 19))))
    return float(np.int32(exponent) * _LOG_2 + 2 * s * (1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * series)))))


@large_kernel
def solve(system: Array, x: Array, transposed: bool) -> None:
    """Replace `x` by the solution of the leading block of `system`, which is destroyed.

    Our systems have dominant diagonals, so there is no pivoting.
    """
    size = len(x)
    if transposed:
        for i in range(size):
            for j in range(i):
                system[i, j], system[j, i] = system[j, i], system[i, j]
    for i in range(size):
        for j in range(size):
            if j != i:
                factor = system[j, i] / system[i, i]
                x[j] -= factor * x[i]
                for k in range(size):
                    system[j, k] -= factor * system[i, k]
    for i in range(size):
        x[i] /= system[i, i]
