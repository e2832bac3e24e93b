"""How the kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(function: Kernel) -> Kernel:
    """Compile on first use, and keep the result on disk wherever there is a place to write."""
    try:
        return numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:
        return numba.njit(error_model="numpy")(function)


def is_cached() -> bool:
    """Whether compiled kernels are on disk, so that a run starts without a pause."""
    stats = compiled(is_cached).stats  # type: ignore[attr-defined]
    return stats.cache_path is not None and any(Path(stats.cache_path).glob("*.nbi"))
