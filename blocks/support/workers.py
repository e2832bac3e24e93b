"""Independent jobs in this process, on local processes or on a Dask cluster."""

from __future__ import annotations

import logging
import os
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from importlib.util import find_spec
from itertools import islice
from multiprocessing import Pipe
from typing import Any, Self, TypeAlias

from threadpoolctl import threadpool_limits

from blocks.support.errors import DataError
from blocks.support.numbers import count
from blocks.support.threads import limit_threads

Jobs: TypeAlias = Sequence[Sequence[Any]]
Results: TypeAlias = Iterator[tuple[int, Any]]

_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
_PATIENCE = 20  # s, for which a cluster may be without its scheduler or without a worker
_DASK_LOGS = "distributed", "tornado"


class WorkerLost(RuntimeError):
    """Stands in for the result of a job whose process died."""


class ClusterLost(WorkerLost, DataError):
    """The scheduler, or the last worker, went away while there were jobs left."""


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
        self._lifeline: tuple[Any, ...] = ()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def finish(self, function: Callable[..., Any], jobs: Jobs) -> Results:
        """The index and result of each `function(*job)`, as they finish."""
        if self._address and jobs:
            self._pool = self._pool or _Cluster(self._address)
            return self._pool.finish(function, jobs)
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

        self._lifeline = self._lifeline or Pipe(duplex=False)
        self._pool = self._pool or ProcessPoolExecutor(
            self._size, initializer=_follow_parent, initargs=self._lifeline[:1], env=_ONE_THREAD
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

    def _close(self) -> None:
        pool, self._pool = self._pool, None
        if pool is not None and self._address:
            pool.close()
        elif pool is not None:
            pool.shutdown(kill_workers=True)
        for end in self._lifeline:
            end.close()
        self._lifeline = ()


class _Cluster:
    """Any call to Dask may wait for ever, so threads make them, and the caller keeps the time.

    The scheduler gives the jobs of a worker that dies to the others.
    """

    def __init__(self, address: str) -> None:
        if not find_spec("distributed"):
            raise DataError("A cluster needs the extra 'dask': pip install '.[dask]'")
        import distributed  # It sets its loggers' levels.

        self._dask, self._address = distributed, address
        self._levels = {log: log.level for log in _dask_loggers()}
        for log in self._levels:  # They would bury our one line in tracebacks.
            log.setLevel(logging.CRITICAL)
        self._client: Any = None
        self._problem: Exception | None = None
        self._ready, self._closed = threading.Event(), threading.Event()
        self._answered = self._staffed = -_PATIENCE * 1.0
        threading.Thread(target=self._watch, daemon=True).start()
        if not self._ready.wait(_PATIENCE) or self._problem:
            self.close()
            who = "worker has joined the scheduler" if self._client else "scheduler answers"
            cause = f": {self._problem}" if self._problem else f" within {_PATIENCE} s"
            raise DataError(f"No Dask {who} at {address}{cause}")

    def finish(self, function: Callable[..., Any], jobs: Jobs) -> Results:
        results: queue.Queue[tuple[int, Any] | BaseException] = queue.Queue(maxsize=8)
        threading.Thread(target=self._fetch, args=(function, jobs, results), daemon=True).start()
        for _ in jobs:
            yield self._next(results)

    def close(self) -> None:
        self._closed.set()
        if self._client:
            with suppress(Exception):
                self._client.close(timeout=2)
        for log, level in self._levels.items():
            log.setLevel(level)

    def _next(self, results: queue.Queue[Any]) -> tuple[int, Any]:
        # Counted, not timed: while this process is busy or asleep, the watch cannot be kept.
        waited, seen = 0.0, self._staffed
        while waited < _PATIENCE:
            with suppress(queue.Empty):
                if isinstance(result := results.get(timeout=0.1), BaseException):
                    raise result
                return result
            waited, seen = (waited + 0.1 if seen == self._staffed else 0.0), self._staffed
        is_up = time.monotonic() - self._answered < _PATIENCE / 2
        what = "has had no worker" if is_up else "has not answered"
        raise ClusterLost(f"The Dask scheduler at {self._address} {what} for {_PATIENCE} s")

    def _watch(self) -> None:
        try:
            client = self._dask.Client(self._address, timeout=2 * _PATIENCE, set_as_default=False)
        except Exception as error:
            self._problem = error
            self._ready.set()
            return
        self._client = client
        while not self._closed.is_set():
            with suppress(Exception):
                workers = client.nthreads()
                self._answered = time.monotonic()
                if workers:
                    self._staffed = self._answered
                    self._ready.set()
            self._closed.wait(_PATIENCE / 40)
        with suppress(Exception):
            client.close(timeout=2)

    def _fetch(self, function: Callable[..., Any], jobs: Jobs, results: queue.Queue[Any]) -> None:
        def hand_over(result: Any) -> None:
            while not self._closed.is_set():
                with suppress(queue.Full):
                    results.put(result, timeout=0.1)
                    return

        try:
            # A closure hides the arguments from Dask, which would search them for its own keys.
            futures = [self._client.submit(_task(function, job), pure=False) for job in jobs]
            places = {future.key: index for index, future in enumerate(futures)}
            finished = self._dask.as_completed(futures, loop=self._client.loop)
            del futures  # The workers hold each result for as long as its future lives.
            for future in finished:
                try:
                    hand_over((places[future.key], future.result()))
                except self._dask.KilledWorker:
                    lost = WorkerLost("It killed every worker that tried it")
                    hand_over((places[future.key], lost))
                except BaseException as error:
                    if future.status == "error":  # The job's own.
                        raise
                    gone = f"The Dask scheduler at {self._address} has gone, or dropped the jobs"
                    raise ClusterLost(gone) from error
        except BaseException as error:
            hand_over(error)


def _dask_loggers() -> list[logging.Logger]:
    names = [name for name in list(logging.root.manager.loggerDict) if name.startswith(_DASK_LOGS)]
    return list(map(logging.getLogger, names))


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


def _follow_parent(lifeline: Any) -> None:
    """Leave no process behind when the parent is killed outright, which closes its pipe."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
