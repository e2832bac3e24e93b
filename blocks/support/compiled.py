"""How the kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(function: Kernel, **options: Any) -> Kernel:
    """Compile on first use, and keep the result on disk wherever there is a place to write."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def compiled_for_speed(function: Kernel) -> Kernel:
    """Likewise, but free to reorder sums, so that loops fill the vector units. No NaN or inf."""
    return compiled(function, fastmath=True)


def is_cached(kernel: Any) -> bool:
    """Whether a kernel is on disk, so that its first call comes without a pause."""
    folder = kernel.stats.cache_path
    return folder is not None and any(Path(folder).glob(f"*.{kernel.__name__}-*.nbi"))
