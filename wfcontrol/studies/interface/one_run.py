"""One run of a study, and its scores."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from blocks.diagram.simulate import simulate
from blocks.execution.run import Run
from blocks.support.angles import angle_difference
from blocks.support.errors import DataError, suggestion
from wfcontrol.studies.interface.mistakes import explaining
from wfcontrol.studies.interface.study import Study, all_metrics, controller_blocks
from wfcontrol.studies.scoring.scores import common_scores
from wfcontrol.turbines.dynamic.loads import COUNTERS

_ALWAYS_KEPT = "true_power", "true_thrust", *COUNTERS


def run_once(study: Study, controller: str, seed: int) -> Run:
    with explaining(type(study)):
        diagram = study.diagram(controller, seed)
    kept = [*(("true_heading",) if study.recorded is None else study.recorded), *_ALWAYS_KEPT]
    record, emitted = set(kept), [port.name for port in diagram.outputs]
    if controller in study.inputs.own:
        blocks = controller_blocks(study, controller)
        record |= {block.signal_of(port.name) for block in blocks for port in block.outputs}
    record |= {name for name in emitted if f"true_{name}" in record - set(emitted)}
    chosen = None if study.recorded is None else filter(record.__contains__, emitted)
    run = simulate(diagram, study.start + study.duration, seed, record=chosen)
    _complete(run, study, list(dict.fromkeys(kept)))
    about = {"study": study.name, "start": study.start, "settings": study.settings.as_record()}
    run.dataset.attrs["study"] = json.dumps({**about, "controller": controller})
    return run


def score(study: Study, controller: str, run: Run) -> dict[str, float]:
    """The common metrics that apply, and the study's own."""
    metrics, data = all_metrics(study), study.scored(run)
    if data.sizes["time"] < 2:
        raise DataError(f"{study.duration:g} s hold fewer than two samples, too few to score")
    with explaining(type(study)):
        scores, own = common_scores(run, data), study.scores(controller, run)
    if not isinstance(own, Mapping):
        raise DataError(f"{study.name}.scores must give a dict, but gives a {type(own).__name__}")
    for key, value in own.items():
        if key not in metrics:
            hint = suggestion(key, study.metrics)
            raise DataError(f"{study.name}.scores gives '{key}', which its metrics lack. {hint}")
        scores[key] = _number(value, f"The score '{key}' of {study.name}")
    return {
        key: float(scores[key]) for key in metrics if key in scores and np.isfinite(scores[key])
    }


def _number(value: Any, label: str) -> float:
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "fiub":
        found = f"has {array.size} values" if array.size != 1 else f"is {value!r}"
        raise DataError(f"{label} must be one number, but {found}")
    return float(array.item())


def _complete(run: Run, study: Study, kept: Sequence[str]) -> None:
    """A plant that tells no truth is scored on its measurements, and in the study's wind."""
    data, wanted = run.dataset, [name for name in kept if name not in run]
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
