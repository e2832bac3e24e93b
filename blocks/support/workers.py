"""Independent jobs in this process, on local processes or on a Dask cluster."""

from __future__ import annotations

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from itertools import islice
from typing import Any, Self, TypeAlias

from threadpoolctl import threadpool_limits

from blocks.support.errors import DataError
from blocks.support.numbers import count
from blocks.support.threads import limit_threads

Jobs: TypeAlias = Sequence[Sequence[Any]]
Results: TypeAlias = Iterator[tuple[int, Any]]

_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
_PATIENCE = 20  # s, for a scheduler and for its first worker


class WorkerLost(RuntimeError):
    """Stands in for the result of a job whose process died."""


class Workers:
    """A context in which jobs run.

    `where` is a number of processes, of which 1 is this one; None for one on each core; or the
    address of a Dask scheduler. Each job gets one thread, so that the cores are not crowded.
    """

    def __init__(self, where: int | str | None = None) -> None:
        self._address = where if isinstance(where, str) and not where.isdecimal() else None
        if where is None:
            from loky import cpu_count

            where = cpu_count()
        self._size = 0 if self._address else count(where, "The number of workers")
        self._pool: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def finish(self, function: Callable[..., Any], jobs: Jobs) -> Results:
        """The index and result of each `function(*job)`, as they finish."""
        if self._address and jobs:
            return self._on_cluster(function, jobs)
        if self._size == 1 or (len(jobs) < 2 and self._pool is None):
            return (
                (index, _with_one_blas_thread(function, *job)) for index, job in enumerate(jobs)
            )
        return self._on_processes(function, jobs)

    def map(self, function: Callable[..., Any], jobs: Jobs) -> list[Any]:
        """The results in order. A process that dies is an error."""
        results = dict(self.finish(function, jobs))
        for result in results.values():
            if isinstance(result, WorkerLost):
                raise DataError(str(result))
        return [results[index] for index in range(len(jobs))]

    def _on_processes(self, function: Callable[..., Any], jobs: Jobs) -> Results:
        waiting = deque(range(len(jobs)))
        while waiting:
            suspects: list[int] = []
            yield from self._until_broken(function, jobs, waiting, suspects)
            # One death ends the whole pool, so each job that was under way is tried alone.
            for index in suspects:
                again: list[int] = []
                yield from self._until_broken(function, jobs, deque([index]), again)
                if again:
                    yield index, WorkerLost("The process died: a crash, or too little memory")

    def _until_broken(
        self, function: Callable[..., Any], jobs: Jobs, waiting: deque[int], lost: list[int]
    ) -> Results:
        from loky import ProcessPoolExecutor

        self._pool = self._pool or ProcessPoolExecutor(
            self._size, initializer=_follow_parent, initargs=[os.getpid()], env=_ONE_THREAD
        )
        running: dict[Future[Any], int] = {}

        def fill() -> None:
            for index in list(islice(waiting, 0 if lost else self._size + 1 - len(running))):
                waiting.popleft()
                try:
                    running[self._pool.submit(function, *jobs[index])] = index
                except BrokenExecutor:
                    lost.append(index)

        fill()
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index = running.pop(future)
                if isinstance(future.exception(), BrokenExecutor):
                    lost.append(index)
                else:
                    fill()
                    yield index, future.result()
        if lost:
            self._close()

    def _on_cluster(self, function: Callable[..., Any], jobs: Jobs) -> Results:
        """The scheduler gives the jobs of a worker that dies to the others."""
        try:
            from distributed import Client, KilledWorker, as_completed
        except ImportError:
            raise DataError("A cluster needs the extra 'dask': pip install '.[dask]'") from None
        if self._pool is None:
            try:
                self._pool = Client(self._address, timeout=_PATIENCE, set_as_default=False)
                self._pool.wait_for_workers(1, timeout=_PATIENCE)
            except (OSError, ValueError) as error:
                raise DataError(f"No Dask worker answers at {self._address}: {error}") from None
        # A closure hides the arguments from Dask, which would search them for its own keys.
        futures = [self._pool.submit(_task(function, job), pure=False) for job in jobs]
        places, finished = (
            {f.key: i for i, f in enumerate(futures)},
            as_completed(futures, loop=self._pool.loop),
        )
        del futures  # The workers hold each result for as long as its future lives.
        for future in finished:
            try:
                yield places[future.key], future.result()
            except KilledWorker:
                yield places[future.key], WorkerLost("It killed every worker that tried it")

    def _close(self) -> None:
        pool, self._pool = self._pool, None
        if pool is not None and self._address:
            pool.close()
        elif pool is not None:
            pool.shutdown(kill_workers=True)


def _with_one_blas_thread(function: Callable[..., Any], *job: Any) -> Any:
    """The same rounding everywhere. Also, idle BLAS threads spin."""
    with threadpool_limits(1):
        return function(*job)


def _task(function: Callable[..., Any], job: Sequence[Any]) -> Callable[[], Any]:
    def wfcontrol_job() -> Any:
        limit_threads(1)
        threadpool_limits(1)
        return function(*job)

    return wfcontrol_job


def _follow_parent(parent: int) -> None:
    """Leave no process behind when the parent is killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
