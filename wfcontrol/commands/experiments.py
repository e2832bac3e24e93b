"""Sweeping and tuning a study."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from wfcontrol.commands import options
from wfcontrol.commands.terminal import key_and_value, print_table

if TYPE_CHECKING:
    import xarray as xr

    from wfcontrol.studies.scoring.metrics import Metric

app = typer.Typer()

_Metrics = Annotated[
    list[str] | None, Option(metavar="METRIC", help="Two in all give a trade-off.")
]


@app.command()
def sweep(
    study: options.Study,
    over: Annotated[
        list[str], Option(metavar="KEY=A,B", help="A setting or file, and its values.")
    ],
    layout: options.Layout = None,
    turbine: options.Turbine = None,
    wind: options.Wind = None,
    reference: options.Reference = None,
    controllers: options.Controllers = None,
    duration: options.Duration = None,
    seeds: options.Seeds = None,
    changes: options.Changes = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Default: results/STUDY-sweep. Resumes there.")
    ] = None,
    workers: options.Workers = None,
    signals: Annotated[bool, Option(help="Store each run's signals, beside its scores.")] = True,
) -> None:
    """Run a study for every combination of some settings."""
    from wfcontrol.experiments.requests.study_choice import choose_study
    from wfcontrol.experiments.results import unused
    from wfcontrol.experiments.sweep import sweep as run_sweep
    from wfcontrol.io.export import export
    from wfcontrol.studies.interface.study import all_metrics

    files = {"layout": layout, "turbine": turbine, "wind": wind, "reference": reference}
    extent = {"controllers": controllers, "duration": duration, "seeds": seeds}
    given = options.study_options(changes, **files, **extent)
    axes = {key: _values(text, ",") for key, text in _pairs(over, "--over").items()}
    chosen = choose_study(study)
    name = chosen.file.stem if chosen.file else chosen.kind.name
    folder = out or Path("results", f"{name}-sweep")
    scores = run_sweep(study, axes, out=folder, signals=signals, workers=workers, **_clean(given))
    export(scores, path := unused(folder / "sweep.nc"))
    _print_means(scores, all_metrics(chosen.kind))
    print(f"All metrics: {path}")
    if (scores["error"] != "").any():
        raise typer.Exit(1)


@app.command()
def tune(
    study: options.Study,
    vary: Annotated[list[str], Option(metavar="KEY=LOW:HIGH", help="A setting and its range.")],
    minimize: _Metrics = None,
    maximize: _Metrics = None,
    limit: Annotated[
        list[str] | None, Option(metavar="METRIC=LOW:HIGH", help="Either end may be left out.")
    ] = None,
    trials: Annotated[int, Option(metavar="N", help="The most sets of values to try.")] = 30,
    seeds: Annotated[int, Option(metavar="N", min=1, help="Tune on N seeds from 101 on.")] = 3,
    judging_seeds: Annotated[
        int, Option(metavar="N", min=1, max=100, help="Judge on seeds 1 to N.")
    ] = 5,
    layout: options.Layout = None,
    turbine: options.Turbine = None,
    wind: options.Wind = None,
    reference: options.Reference = None,
    controllers: options.Controllers = None,
    duration: options.Duration = None,
    changes: options.Changes = None,
    workers: options.Workers = None,
) -> None:
    """Tune the last controller by simulation; judge it on other seeds."""
    from wfcontrol.experiments.tuning import tune_study

    files = {"layout": layout, "turbine": turbine, "wind": wind, "reference": reference}
    given = options.study_options(changes, **files, controllers=controllers, duration=duration)
    tuning = tune_study(
        study,
        _ranges(vary, "--vary", open_ends=False),
        minimize=minimize or (),
        maximize=maximize or (),
        limits=_ranges(limit or [], "--limit", open_ends=True),
        seeds=range(101, 101 + seeds),
        judging_seeds=range(1, 1 + judging_seeds),
        trials=trials,
        workers=workers,
        **_clean(given, "seeds"),
    )
    print(tuning)


def _clean(given: dict[str, Any], *further: str) -> dict[str, Any]:
    """--set reaches the study's settings, and not the arguments of the sweep or the tuner."""
    arguments = "study over out signals workers progress vary minimize maximize limits trials"
    for key in given.keys() & {*arguments.split(), "judging_seeds", *further}:
        raise typer.BadParameter(f"there is no setting '{key}'", param_hint="--set")
    return given


def _pairs(entries: list[str], option: str) -> dict[str, str]:
    pairs = dict(key_and_value(entry, option) for entry in entries)
    if len(pairs) < len(entries):
        raise typer.BadParameter("a key is given twice", param_hint=option)
    return pairs


def _values(text: str, separator: str) -> list[Any]:
    parts = [part.strip() for part in text.split(separator)]
    for kind in (int, float):
        with suppress(ValueError):
            return [kind(part) if part or separator == "," else None for part in parts]
    return parts


def _ranges(entries: list[str], option: str, open_ends: bool) -> dict[str, Any]:
    ranges = {key: tuple(_values(text, ":")) for key, text in _pairs(entries, option).items()}
    for key, ends in ranges.items():
        if len(ends) != 2 or isinstance(ends[0], str) or (None in ends and not open_ends):
            raise typer.BadParameter(f"give the range as {key}=LOW:HIGH", param_hint=option)
    return ranges


def _print_means(scores: xr.Dataset, metrics: Mapping[str, Metric]) -> None:
    import math

    from blocks.design.tuning.confidence import Estimate

    shown = [key for key, metric in metrics.items() if metric.headline and key in scores]
    dims, rows = scores["error"].dims[:-1], []
    for labels in itertools.product(*(scores[dim].values for dim in dims)):
        point = scores.sel(dict(zip(dims, labels, strict=True)))
        lacking = "failed" if (point["error"] != "").any() else "-"
        means = {key: Estimate.of(point[key].values) for key in shown}
        cells = [
            lacking if math.isnan(e.mean) else e.text(metrics[k].digits, metrics[k].scale)
            for k, e in means.items()
        ]
        rows.append([*map(str, labels), *cells])
    print_table([*map(str, dims), *(metrics[key].label for key in shown)], rows, "right")
