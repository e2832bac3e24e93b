"""Functions that the kernels need faster than the C library has them, or that it lacks."""

from __future__ import annotations

import math

import numpy as np

from blocks.support.compiled import compiled
from blocks.support.numbers import Array

_SINE = tuple((-1) ** k * math.tau ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(8))


@compiled
def sine(turns: float) -> float:
    """sin(2 pi turns) to 1e-11, in a form that lets a loop fill the vector units."""
    x = turns - np.floor(turns + 0.5)
    x = min(max(x, -0.5 - x), 0.5 - x)
    c, s = _SINE, x * x
    tail = c[4] + s * (c[5] + s * (c[6] + s * c[7]))
    return x * (c[0] + s * (c[1] + s * (c[2] + s * (c[3] + s * tail))))


@compiled
def cosine(turns: float) -> float:
    return sine(turns + 0.25)


@compiled
def over_disc(x: float) -> float:
    """2 J1(x) / x: the mean of a wave over a disc, where x is wavenumber times radius."""
    if x > 16:
        phase = x - 0.75 * math.pi
        swing = (1 + 15 / (128 * x * x)) * math.cos(phase) - 3 / (8 * x) * math.sin(phase)
        return math.sqrt(8 / (math.pi * x**3)) * swing
    total, term, k = 1.0, 1.0, 0
    while abs(term) > 1e-12:
        k += 1
        term *= -x * x / (4 * k * (k + 1))
        total += term
    return total


@compiled
def uniform(streams: Array, index: int) -> float:
    """The next number in [0, 1) from one of the streams, by the SplitMix64 generator."""
    streams[index] += np.uint64(0x9E3779B97F4A7C15)
    z = streams[index]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53
