"""Spreading a compiled loop over the cores.

Plain threads, unlike numba's own pool, survive a fork and may be used from several threads.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numba

_WORTH_A_THREAD = 20_000  # wake pairs or the like, about a millisecond

_limit: int | None = None


def limit_threads(most: int | None) -> None:
    """For a process that shares the cores. By default NUMBA_NUM_THREADS decides."""
    global _limit
    _limit = most


def in_threads(kernel: Callable[..., None], count: int, work: float, *arguments: Any) -> None:
    """Call `kernel(start, stop, *arguments)` so that it covers `count` items of `work` each."""
    threads = int(min(count, count * work / _WORTH_A_THREAD, _limit or _cores()))
    if threads < 2:
        kernel(0, count, *arguments)
        return
    # More pieces than threads even out items of unequal cost.
    pieces = int(min(count, count * work / _WORTH_A_THREAD, 8 * threads))
    spans = iter([(count * k // pieces, count * (k + 1) // pieces) for k in range(pieces)])

    def drain() -> None:
        for start, stop in spans:
            kernel(start, stop, *arguments)

    helpers = [_pool(os.getpid()).submit(drain) for _ in range(threads - 1)]
    drain()
    for helper in helpers:
        if not helper.cancel():
            helper.result()


def _cores() -> int:
    return numba.config.NUMBA_NUM_THREADS


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_cores(), "wfcontrol")
