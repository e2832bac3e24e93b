"""One run of a study, here or on a worker."""

from __future__ import annotations

import json
import pickle
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import cloudpickle
import numpy as np

from blocks.diagram.simulate import simulate
from blocks.execution.run import Run
from blocks.support.angles import angle_difference
from blocks.support.errors import SimulationError
from blocks.support.workers import WorkerLost, Workers
from wfcontrol.studies.interface.study import Study
from wfcontrol.studies.scoring.scores import score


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


def run_once(study: Study, controller: str, seed: int) -> Run:
    diagram, record = study.diagram(controller, seed), set(study.recorded)
    if controller in study.inputs.own:
        record |= {b.signal_of(p.name) for b in study.own_blocks(controller) for p in b.outputs}
    emitted = [port.name for port in diagram.outputs]
    record |= {name for name in emitted if f"true_{name}" in record - set(emitted)}
    run = simulate(
        diagram, study.start + study.duration, seed, record=filter(record.__contains__, emitted)
    )
    _complete(run, study)
    about = {"study": study.name, "start": study.start, "settings": study.settings.model_dump()}
    run.dataset.attrs["study"] = json.dumps({**about, "controller": controller})
    return run


def _complete(run: Run, study: Study) -> None:
    """A plant that tells no truth is scored on its measurements, and in the study's wind."""
    data, wanted = run.dataset, [name for name in study.recorded if name not in run]
    for name in wanted:
        if name.startswith("true_") and name[5:] in run:
            values = data[name[5:]].values.reshape(data.sizes["time"], -1)
            data[name] = ("time", "turbine"), values, data[name[5:]].attrs
    if "free_wind_speed" in wanted:
        speed, direction, _ = np.transpose([study.wind.at(t) for t in data["time"].values])
        data["free_wind_speed"], data["free_wind_direction"] = ("time", speed), ("time", direction)
    if "true_misalignment" in wanted and "true_heading" in run:
        held = angle_difference(data["free_wind_direction"].values[:, None], data["true_heading"])
        data["true_misalignment"] = ("time", "turbine"), held


def finish(
    workers: Workers, jobs: Sequence[Job], wants_run: Callable[[Job], bool]
) -> Iterator[tuple[int, Outcome]]:
    """The index and outcome of each job, as they finish."""
    packed = {
        s: cloudpickle.dumps((type(s), s.settings, s.inputs)) for s in {j.study for j in jobs}
    }
    sent = [(packed[job.study], job.controller, job.seed, wants_run(job)) for job in jobs]
    for index, result in workers.finish(_outcome, sent):
        yield index, Outcome({}, None, result) if isinstance(result, WorkerLost) else result


@lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> Study:
    """Each worker makes a study's tables and designs once."""
    kind, settings, inputs = pickle.loads(packed)
    return kind(settings, inputs)


def _outcome(packed: bytes, controller: str, seed: int, with_run: bool) -> Outcome:
    try:
        run = run_once(study := _unpacked(packed), controller, seed)
        return Outcome(score(study, controller, run), run if with_run else None)
    except SimulationError as error:
        return Outcome({}, error.run, error)
    except Exception as error:
        return Outcome({}, None, error)
