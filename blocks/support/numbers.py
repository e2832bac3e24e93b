"""Checks that turn users' numbers into arrays, or say what is wrong with them."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from blocks.support.errors import DesignError

Array: TypeAlias = NDArray[Any]


def number(value: Any, what: str) -> float:
    """One finite number."""
    try:
        result = float(value)
    except (TypeError, ValueError):
        raise DesignError(f"{what} must be a number, not {value!r}") from None
    if not math.isfinite(result):
        raise DesignError(f"{what} must be finite, not {result}")
    return result


def positive(value: Any, what: str, *, or_zero: bool = False) -> float:
    """One finite number above zero."""
    result = number(value, what)
    if result < 0 or (result == 0 and not or_zero):
        bound = "zero or more" if or_zero else "positive"
        raise DesignError(f"{what} must be {bound}, not {result:g}")
    return result


def count(value: Any, what: str, *, least: int = 1) -> int:
    """One whole number."""
    result = number(value, what)
    if result != int(result) or result < least:
        raise DesignError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def whole_samples(seconds: float, dt: float, what: str) -> int:
    """How many periods `dt` make up `seconds`, which must be a multiple of it."""
    ratio = positive(seconds, what) / dt
    if round(ratio) < 1 or abs(ratio - round(ratio)) > 1e-9 * ratio:
        raise DesignError(f"{what} ({seconds:g} s) must be a whole multiple of dt ({dt:g} s)")
    return round(ratio)


def vector(value: Any, what: str, size: int | None = None, *, infinite: bool = False) -> Array:
    """A read-only copy with one axis. A single number is repeated to `size`."""
    try:
        result = np.array(value, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise DesignError(f"{what} must be numbers, not {value!r}") from None
    if result.ndim != 1 or result.size == 0 or (size and result.size not in (1, size)):
        wanted = f"one number or {size}" if size else "a number or a list of numbers"
        raise DesignError(f"{what} must be {wanted}, but has shape {result.shape}")
    if (np.isnan(result) if infinite else ~np.isfinite(result)).any():
        raise DesignError(f"{what} must be finite, not {value!r}")
    if size is not None and result.size != size:
        result = np.full(size, result[0])
    return read_only(result)


def bounds(limits: Any, what: str, size: int | None = None) -> tuple[Array, Array]:
    """Lower and upper bounds from a pair, in which None leaves a side or one element open."""
    try:
        low, high = limits
    except (TypeError, ValueError):
        raise DesignError(f"{what} must be a pair (lower, upper), not {limits!r}") from None

    def side(given: Any, none: float) -> Array:
        if isinstance(given, list | tuple):
            given = [none if each is None else each for each in given]
        return vector(none if given is None else given, what, size, infinite=True)

    lower, upper = side(low, -np.inf), side(high, np.inf)
    common_size(what, lower, upper)
    if (lower > upper).any() or (lower == np.inf).any() or (upper == -np.inf).any():
        raise DesignError(f"{what} leave no room: lower {low} against upper {high}")
    return lower, upper


def common_size(what: str, *vectors: Array) -> int | None:
    """The length that these settings share, or None if each is a single number."""
    sizes = {len(each) for each in vectors} - {1}
    if len(sizes) > 1:
        raise DesignError(f"{what} differ in length: {sorted(sizes)}")
    return sizes.pop() if sizes else None


def read_only(array: Array) -> Array:
    """The same array, locked against writing."""
    array.setflags(write=False)
    return array
