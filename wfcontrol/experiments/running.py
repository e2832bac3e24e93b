"""Runs of a study as jobs, here or on workers."""

from __future__ import annotations

import pickle
import uuid
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from blocks.execution.run import Run
from blocks.support.errors import DataError, SimulationError
from blocks.support.importing import import_object
from blocks.support.workers import WorkerLost, Workers
from wfcontrol.studies.interface.comparison import Comparison
from wfcontrol.studies.interface.one_run import run_once, score
from wfcontrol.studies.interface.study import Study


class Job(NamedTuple):
    study: Study
    controller: str
    seed: int


class Outcome(NamedTuple):
    """A failed run has an `error`, no scores, and whatever samples it reached."""

    scores: dict[str, float]
    run: Run | None
    error: Exception | None = None

    @property
    def problem(self) -> str:
        """Empty if there is none."""
        return f"{type(self.error).__name__}: {self.error}" if self.error else ""


def run_comparison(
    study: Study,
    controllers: Sequence[str],
    seeds: Sequence[int],
    *,
    workers: int | str | None = 1,
    keep: Callable[[str, int, Run], Path] | None = None,
) -> Comparison:
    """Run each controller on each seed. `keep` stores each run as soon as it has finished.

    Stored runs are read back once the workers are gone, which lowers the peak of memory.
    """
    # The later controllers are the dearer ones, and workers are best used if those start first.
    jobs = [Job(study, name, seed) for seed in seeds for name in reversed(controllers)]
    scores, runs, files = {}, {}, {}
    with Workers(workers) as pool:
        for index, outcome in finish(pool, jobs, lambda job: bool(keep) or job.seed == seeds[0]):
            _, name, seed = jobs[index]
            # A run is whole even if a mistake in its scoring stops the comparison.
            if keep and outcome.run and not isinstance(outcome.error, SimulationError):
                files[name, seed] = keep(name, seed, outcome.run)
            if outcome.error:
                raise outcome.error
            scores[name, seed] = outcome.scores
            if outcome.run and seed == seeds[0] and not keep:
                runs[name] = outcome.run
    runs |= {name: Run.load(file) for (name, seed), file in files.items() if seed == seeds[0]}
    return Comparison.of(study, controllers, seeds, scores, runs)


def finish(
    workers: Workers, jobs: Sequence[Job], wants_run: Callable[[Job], bool]
) -> Iterator[tuple[int, Outcome]]:
    """The index and outcome of each job, as they finish."""
    parcels = {study: _Parcel(study) for study in {job.study for job in jobs}}
    sent = [(parcels[job.study], job.controller, job.seed, wants_run(job)) for job in jobs]
    try:
        for index, result in workers.finish(_outcome, sent):
            yield index, Outcome({}, None, result) if isinstance(result, WorkerLost) else result
    except pickle.PicklingError as error:
        cause = next((parcel.problem for parcel in parcels.values() if parcel.problem), error)
        raise DataError(f"The study cannot go to other processes: {cause}. Use 1 worker.") from None


class _Parcel:
    """Gives the study when called. On the way to a worker it turns into what makes it anew.

    This process uses the study itself: to unpickle a notebook's class here would tie its methods
    to a copy of their globals, and later changes to those would go unseen.
    """

    def __init__(self, study: Study) -> None:
        self._study, self._packed, self._token, self.problem = study, b"", uuid.uuid4().hex, ""

    def __call__(self) -> Study:
        return self._study

    def __reduce__(self) -> tuple[Any, ...]:
        study = self._study
        try:
            parts = type(study), study.settings, study.inputs
            self._packed = self._packed or cloudpickle.dumps(parts)
        except Exception as error:
            self.problem = str(error)
            raise
        return partial, (_unpacked, self._packed, study.inputs.study_path, self._token)


@lru_cache(maxsize=4)
def _unpacked(packed: bytes, study_path: str | None, token: str) -> Study:
    """Each worker makes a study's tables and designs once for each `token`."""
    if study_path:
        import_object(study_path)  # The pickle refers to that module.
    try:
        kind, settings, inputs = pickle.loads(packed)
    except (ImportError, AttributeError) as error:
        raise DataError(
            f"A worker cannot load your code, which is missing there or was edited: {error}"
        ) from error
    return kind(settings, inputs)


def _outcome(parcel: Callable[[], Study], controller: str, seed: int, with_run: bool) -> Outcome:
    run = None
    try:
        run = run_once(study := parcel(), controller, seed)
        return Outcome(score(study, controller, run), run if with_run else None)
    except SimulationError as error:
        return Outcome({}, error.run, error)
    except Exception as error:
        return Outcome({}, run if with_run else None, error)
