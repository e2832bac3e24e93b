"""Controllers over settings, winds and seeds, in one dataset."""

from __future__ import annotations

import itertools
import json
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.design.tuning.confidence import Estimate
from blocks.support.errors import DataError
from blocks.support.progress import Progress
from blocks.support.stored import StoredFormat
from blocks.support.workers import ClusterLost, Workers
from wfcontrol.experiments.requests.request import Request, make_request
from wfcontrol.experiments.requests.study_choice import StudyLike
from wfcontrol.experiments.running import Job, finish
from wfcontrol.experiments.storage.sweep_store import SweepStore
from wfcontrol.studies.interface.study import all_metrics
from wfcontrol.studies.scoring.metrics import paired

if TYPE_CHECKING:
    import xarray as xr

FORMAT = StoredFormat("wfcontrol-sweep", 1, "sweep")
_MOST_RUNS = 100_000


def compare(
    study: StudyLike,
    *,
    out: str | PathLike[str] | None = None,
    workers: int | str | None = None,
    progress: bool = True,
    **options: Any,
) -> xr.Dataset:
    """Run a study's controllers on the same seeds: a `sweep` over nothing else.

    Parameters
    ----------
    study, out, workers, progress, **options
        As for `sweep`.

    Examples
    --------
    >>> scores = compare("power-tracking", rows=2, columns=1, duration=60, seeds=2, workers=1)
    >>> scores["tracking_rms_pct"].sizes
    Frozen({'controller': 2, 'seed': 2})
    """
    return sweep(study, {}, out=out, workers=workers, progress=progress, **options)


def sweep(
    study: StudyLike,
    over: Mapping[str, Iterable[Any]],
    *,
    out: str | PathLike[str] | None = None,
    signals: bool = True,
    workers: int | str | None = None,
    progress: bool = True,
    **options: Any,
) -> xr.Dataset:
    """Run a study's controllers on its seeds, for every combination of some settings.

    Parameters
    ----------
    study
        A built-in name, a study file, a subclass of `Study`, or an import path to one.
    over
        For each setting or option, its values: a list, or a dict of them by label.
    out
        A folder in which each run is stored as it finishes. A run is not repeated if nothing that
        made it has changed, so the same call resumes a sweep, and a wider one extends it.
    signals
        False stores each run's scores only.
    workers
        The number of processes, by default one for each core; or a Dask scheduler's address.
        The scores are the same either way, but for `slowest_step_s`.
    progress
        Show it on standard error.
    **options
        As in a study file. `layout` may also be a `Farm` and `wind` a `Wind`. An entry of
        `controllers` may be a block, a list of blocks, or a class or function that makes them
        from `farm` and `wind`; or `{"name": ..., "block": ..., **arguments}`.

    Returns
    -------
    xarray.Dataset
        Each metric over (settings, controller, seed); its mean over the seeds as `METRIC_mean`,
        with the 95 % interval `METRIC_low` to `METRIC_high`; and with `out`, each run's `file`.
        A run that fails gives a warning, its `error`, and NaN for its metrics and their means.

    Notes
    -----
    A stored run is named after all that made it: the settings, seed and inputs; your code, with the
    objects, modules, files and environment variables that it reaches; wfcontrol's source; the
    versions of Python and the numerical libraries; and when other packages that you use were
    installed. If any of that changes, it runs anew and the earlier files stay. A failed run is
    tried again.

    - Not seen is a file that a block first opens during the run, under a name that it computes.
      Read it when the block is built, or pass its name as an argument. Nor is a change that a
      script makes to a library in memory.
    - Code that holds something which cannot be compared, such as a generator, gets a warning and
      always runs anew.
    - Editing one of your modules during a sweep stops it, with the runs so far stored. Between
      calls, an import path follows edits; what you import yourself changes when you reload it.

    Each job gets one thread. A cluster needs the extra `dask`. Its workers need the same wfcontrol,
    and your own files at the same paths, but no shared folder. They take over from one that dies;
    one that hangs counts until Dask drops it, by default after 5 minutes. A lost scheduler, or 20 s
    without any worker, ends the sweep within 25 s, with every finished run stored.

    Examples
    --------
    See docs/studies.md.
    """
    axes = {key: _axis(key, values, options) for key, values in over.items()}
    if math.prod(map(len, axes.values())) > _MOST_RUNS:
        raise DataError(f"The sweep passes the limit of {_MOST_RUNS:,} runs")
    points = [dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values())]
    requests = [
        make_request(study, {**options, **{key: axes[key][at] for key, at in point.items()}})
        for point in points
    ]
    jobs, labels = [], []
    for point, request in zip(points, requests, strict=True):
        where = "".join(f"{key}={at}, " for key, at in point.items())
        for name, seed in itertools.product(request.controllers, request.seeds):
            jobs.append(Job(request.study, name, seed))
            labels.append(f"{where}{name}, seed {seed}")
    if len(jobs) > _MOST_RUNS:
        raise DataError(f"{len(jobs):,} runs pass the limit of {_MOST_RUNS:,}")

    store = None if out is None else SweepStore(Path(out), jobs, signals)
    try:
        scores, errors = _run(jobs, labels, store, workers, progress)
    except ClusterLost as error:
        if not store:
            raise ClusterLost(f"{error}. With out=, a sweep keeps its finished runs.") from None
        kept = f"{sum(bool(store.scores(job)) for job in jobs)} of {len(jobs)} runs are in {out}"
        raise ClusterLost(f"{error}. {kept}, and a sweep into that folder resumes.") from None
    if failed := [
        f"{label}: {error}" for label, error in zip(labels, errors, strict=True) if error
    ]:
        warnings.warn(f"{len(failed)} of {len(jobs)} runs failed. {failed[0]}", stacklevel=2)
    texts = {"error": errors}
    if store and signals:
        texts["file"] = [store.file(job, bool(e)) for job, e in zip(jobs, errors, strict=True)]
    return _dataset({key: list(axis) for key, axis in axes.items()}, requests[0], scores, texts)


def _axis(key: str, values: Any, options: Mapping[str, Any]) -> dict[Any, Any]:
    """Values by their labels."""
    if key in ("controllers", "seeds"):
        raise DataError(f"Every sweep is over its {key}. Give them as an option of their own.")
    if options.get(key) is not None:
        raise DataError(f"'{key}' is both swept and set")
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise DataError(f"The values of '{key}' must be a list")
    listed = [each.item() if isinstance(each, np.generic) else each for each in values]
    labels = [fspath(each) if isinstance(each, PathLike) else each for each in listed]
    if not all(isinstance(each, str | int | float) for each in labels):
        raise DataError(f"Give the values of '{key}' as a dict, with a label for each")
    if not labels or len(set(labels)) < len(labels):
        raise DataError(f"'{key}' needs one value or more, and each only once")
    return dict(values) if isinstance(values, Mapping) else dict(zip(labels, listed, strict=True))


def _run(
    jobs: Sequence[Job],
    labels: Sequence[str],
    store: SweepStore | None,
    workers: int | str | None,
    shown: bool,
) -> tuple[list[dict[str, float]], list[str]]:
    scores, errors = [(store and store.scores(job)) or {} for job in jobs], [""] * len(jobs)
    left = [index for index, known in enumerate(scores) if not known]
    signals = bool(store and store.signals)
    with Workers(workers) as pool, Progress(len(left), shown) as progress:
        if len(left) < len(jobs):
            progress.say(f"{len(jobs) - len(left)} of {len(jobs)} runs are stored already")
        for at, outcome in finish(pool, [jobs[i] for i in left], lambda _: signals):
            index = left[at]
            scores[index], errors[index] = outcome.scores, outcome.problem
            if store:
                store.put(jobs[index], outcome, labels[index])
            progress.advance(labels[index] + " FAILED" * bool(outcome.error))
    return scores, errors


def _dataset(
    axes: Mapping[str, list[Any]],
    request: Request,
    scores: Sequence[Mapping[str, float]],
    texts: Mapping[str, list[str]],
) -> xr.Dataset:
    import xarray as xr

    coords = {**axes, "controller": request.controllers, "seed": request.seeds}
    dims, shape = list(coords), [len(each) for each in coords.values()]
    seeds, point = shape[-1], shape[-1] * shape[-2]
    study, metrics = request.study, all_metrics(request.study)
    whole = [
        paired(metrics, each, scores[i - i % point + i % seeds]) for i, each in enumerate(scores)
    ]
    variables: dict[str, Any] = {}
    for key, metric in metrics.items():
        values = np.reshape([each.get(key, np.nan) for each in whole], shape)
        if np.isnan(values).all():
            continue
        about = {"long_name": metric.label if metric.scale == 1 else key, "meaning": metric.meaning}
        variables[key] = dims, values, about
        estimates = np.array([Estimate.of(row) for row in values.reshape(-1, seeds)], dtype=float)
        for part, column in zip(Estimate._fields, estimates.T, strict=True):
            variables[f"{key}_{part}"] = dims[:-1], column.reshape(shape[:-1]), about
    variables |= {key: (dims, np.reshape(each, shape)) for key, each in texts.items()}
    settings = study.settings.as_record(without=[*axes, *request.overruled])
    about = {"study": study.name, "settings": json.dumps(settings)}
    return xr.Dataset(variables, coords, {**FORMAT.attributes, **about})
