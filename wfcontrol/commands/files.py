"""Putting measured data to work."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from wfcontrol.commands import options

if TYPE_CHECKING:
    from wfcontrol.site.farm import Farm

app = typer.Typer()


@app.command()
def identify(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A step test, or any series at rest at first.")
    ],
    cause: Annotated[str | None, Option("--input", metavar="COLUMN")] = None,
    effect: Annotated[str | None, Option("--output", metavar="COLUMN")] = None,
    poles: int = 2,
    zeros: int = 1,
    delay: Annotated[str, Option(metavar="S|fit")] = "fit",
    start: Annotated[float, Option(metavar="S", min=0, help="Leave out the time before.")] = 0.0,
    changes: options.Reading = None,
    out: Annotated[Path, Option(metavar="DIR", help="For the figure and the model.")] = Path(
        "results"
    ),
) -> None:
    """Fit a transfer function, and draw its fit and Bode plot."""
    from wfcontrol.experiments.results import unused
    from wfcontrol.io.time_series import read_series
    from wfcontrol.scada.step_test import identify_columns, save_identified

    data = read_series(file, **options.study_options(changes)).sel(time=slice(start, None))
    test = identify_columns(data, cause, effect, poles=poles, zeros=zeros, delay=delay)
    print(test)
    save_identified(test, folder := unused(out / f"{file.stem.replace('.', '-')}-model"))
    print(f"fit.png, model.nc and model.mat are in {folder}")


@app.command()
def replay(
    files: options.Scada,
    layout: options.NeededLayout,
    turbine: options.Turbine = None,
    estimator: Annotated[
        str, Option(metavar="NAME", help="ambient, floridyn, flow, rows, or file.py:Class.")
    ] = "ambient",
    changes: options.Reading = None,
    out: Annotated[Path | None, Option(metavar="FILE", help=".nc, .csv or .parquet.")] = None,
) -> None:
    """Run an estimator on measurements."""
    from blocks.support.files import refuse_existing
    from wfcontrol.commands.estimators import estimator_for
    from wfcontrol.experiments.results import unused
    from wfcontrol.io.export import export
    from wfcontrol.io.scada.reader import read_scada
    from wfcontrol.scada.measurements import replay as run_on

    reading, path = options.study_options(changes), out or unused(Path("results", "replay.nc"))
    if path.suffix.lower() not in (".nc", ".csv", ".parquet"):
        raise typer.BadParameter("it must end in .nc, .csv or .parquet", param_hint="--out")
    refuse_existing(path)
    farm, data = _farm(layout, turbine, reading), read_scada(files, **reading)
    export(run := run_on(estimator_for(estimator, farm, data), data, progress=True), path)
    print(f"{', '.join(name for name in run if name not in data and '.' not in name)}: {path}")


def _farm(layout: Path, turbine: str | None, reading: dict[str, Any]) -> Farm:
    from wfcontrol.experiments.requests.study_inputs import turbine_named
    from wfcontrol.io.reading import ReadingSettings
    from wfcontrol.io.site_files import read_farm

    return read_farm(layout, turbine_named(turbine, ReadingSettings.checked(reading)), **reading)
