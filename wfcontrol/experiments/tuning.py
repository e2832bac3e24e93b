"""Tuning a study's controller by simulation."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from blocks.design.tuning.search import Values
from blocks.design.tuning.trials import Names, Scores, Tuning, tune_on_trials
from blocks.design.tuning.tunable import Tunable
from blocks.support.errors import DataError, require_known
from blocks.support.progress import Progress
from blocks.support.workers import Workers
from wfcontrol.experiments.requests.request import Request, make_request, seed_list
from wfcontrol.experiments.requests.study_choice import StudyLike
from wfcontrol.experiments.running import Job, finish
from wfcontrol.studies.interface.study import Study, all_metrics
from wfcontrol.studies.scoring.metrics import paired


def tune_study(
    study: StudyLike,
    vary: Mapping[str, tuple[float, float]],
    *,
    minimize: Names = (),
    maximize: Names = (),
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    seeds: Sequence[int] = (101, 102, 103),
    judging_seeds: Sequence[int] = (1, 2, 3, 4, 5),
    trials: int = 30,
    workers: int | str | None = None,
    progress: bool = True,
    **options: Any,
) -> Tuning:
    """Tune a study's last controller against its metrics, as `tune_by_simulation` does.

    The first controller is the baseline of `energy_gain_pct` and `thrust_del_change_pct`. It
    runs once for each seed, with the starting values.

    Parameters
    ----------
    study, **options
        As for `sweep`.
    vary
        The (lowest, highest) value of each setting; "NAME.ARGUMENT" for your own controller.
        The search starts from the present value, or the nearest one in range.
    minimize, maximize, limits, seeds, judging_seeds, trials, workers, progress
        As for `tune_by_simulation`.

    Examples
    --------
    See tutorials/8_your_own_farm.py.
    """
    start = make_request(study, options)
    metrics = all_metrics(start.study)
    for names in (minimize, maximize, limits or {}):
        require_known([names] if isinstance(names, str) else names, metrics, "The metrics")
    if not vary:
        raise DataError("Name a setting to vary, with its range")
    tunables = {key: _tunable(start, key, *ends) for key, ends in vary.items()}
    current = start.study.Settings.current_name

    def varied(values: Values) -> Study:
        changed = set(map(current, values))
        others = {key: value for key, value in options.items() if current(key) not in changed}
        return make_request(study, {**others, **values}).study

    for key, ends in vary.items():
        for end in ends:
            varied({key: end})
    baselines: dict[int, Mapping[str, float]] = {}

    with Workers(workers) as pool, Progress(trials, progress) as bar:

        def evaluate(batch: list[Values], on: Sequence[int]) -> list[list[Scores]]:
            studies = [varied(values) for values in batch]
            jobs = [Job(each, start.controllers[-1], seed) for each in studies for seed in on]
            extra = [Job(start.study, start.controllers[0], s) for s in on if s not in baselines]
            done = dict(finish(pool, jobs + extra, lambda _: False))
            for index, job in enumerate(extra, len(jobs)):
                if problem := done[index].problem:
                    raise DataError(f"{job.controller} failed on seed {job.seed}: {problem}")
                baselines[job.seed] = done[index].scores
            scores = (
                done[index].problem or paired(metrics, done[index].scores, baselines[job.seed])
                for index, job in enumerate(jobs)
            )
            return [[next(scores) for _ in on] for _ in batch]

        on, judges = seed_list(seeds), seed_list(judging_seeds)
        return tune_on_trials(
            tunables, evaluate, minimize, maximize, limits, on, judges, trials, bar
        )


def _tunable(request: Request, key: str, low: float, high: float) -> Tunable:
    name, _, argument = key.partition(".")
    if argument and name in request.study.inputs.own:
        now: Any = request.study.inputs.own[name].default(argument)
        whole = isinstance(now, int) and isinstance(low, int) and isinstance(high, int)
    else:
        settings = request.study.settings
        fields, name = type(settings).model_fields, settings.current_name(key)
        require_known([name], fields, "The settings to vary")
        now, whole = getattr(settings, name), fields[name].annotation is int
    if isinstance(now, bool | Collection) or not low < high:
        raise DataError(f"'{key}' must be a number, with a range from low to high")
    return Tunable((low + high) / 2 if now is None else min(max(now, low), high), low, high, whole)
