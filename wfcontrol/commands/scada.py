"""From a farm's own data to its wake, its yaw table and the gain that it measures."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from wfcontrol.commands import options

if TYPE_CHECKING:
    import xarray as xr

    from wfcontrol.site.farm import Farm

app = typer.Typer()

_Fit = Annotated[str, Option(metavar="A,B", help="Coefficients of GaussianWake.")]
_Wake = Annotated[
    str,
    Option(metavar="NAME|FILE", help="calibrated, floris, doekemeijer, becker, or a saved wake."),
]
_Turbulence = Annotated[float, Option(min=0, max=0.5, help="The site's intensity.")]
_Json = Annotated[bool, Option("--json", help="Print only the figures, as JSON.")]
_OF_YAW = {"power_exponent", "thrust_exponent", "deflection_gain", "steering_gain", "mixing_gain"}
_SHORTEST = 86400.0  # s


@app.command()
def table(
    layout: options.NeededLayout,
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE]...", help="SCADA, to fit the wake to.")
    ] = None,
    turbine: options.Turbine = None,
    rose: Annotated[
        Path | None, Option(metavar="FILE", help="A wind rose. By default the SCADA's wind.")
    ] = None,
    wake: _Wake = "calibrated",
    fit: _Fit = "ka,beta",
    turbulence: Annotated[
        float | None, Option(min=0, max=0.5, help="The site's intensity: the rose's, or 0.06.")
    ] = None,
    limit: Annotated[float, Option(metavar="DEG", min=0, max=60, help="Of misalignment.")] = 25.0,
    uncertainty: Annotated[
        float | None,
        Option(
            metavar="DEG", min=0, max=20, help="Of the direction: 2.5, or what the SCADA shows."
        ),
    ] = None,
    changes: options.Reading = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="For the table and report.")] = None,
    as_json: _Json = False,
) -> None:
    """Make a yaw table, from a layout and a wind rose or SCADA."""
    from wfcontrol.experiments import table_folder
    from wfcontrol.experiments.results import unused
    from wfcontrol.io.site_files import read_wind_rose
    from wfcontrol.io.wake_file import wake_named
    from wfcontrol.scada.cleaning.clean import clean_scada
    from wfcontrol.scada.table_design import design_table, usual_rose
    from wfcontrol.scada.wake_fit import calibrate_scada
    from wfcontrol.site.wind_rose import WindRose

    folder, reading = out or unused(Path("results", "table")), options.study_options(changes)
    table_folder.refuse_used(folder)
    model, fitted, design = wake_named(wake), None, None
    with _heard() as said:
        farm, data = _site(layout, turbine, files or [], reading)
        height = {"hub_height": float(farm.hub_height.min())}
        wind = read_wind_rose(rose, **(height | reading)) if rose else None
        if turbulence is None:
            turbulence = round(float((wind.frequency * wind.turbulence).sum()), 4) if wind else 0.06
        elif wind:
            wind = WindRose(wind.directions, wind.speeds, wind.frequency, turbulence)
        if data is not None:
            scada = clean_scada(farm, data, model, turbulence=turbulence)
            fitted = calibrate_scada(scada, _names(fit))
        if not (fitted and fitted.objections):
            wind = wind or (None if fitted else usual_rose(turbulence))
            how = {"limit": limit, "uncertainty": uncertainty, "progress": True}
            design = design_table(farm, fitted or model, wind, **how)  # type: ignore[arg-type]
    paths = {"scada": ", ".join(map(str, files or [])), "layout": layout, "rose": rose}
    given = {"turbine": turbine, "wake": wake, "turbulence": turbulence, "limit": limit, **reading}
    result = table_folder.TableResult(farm, fitted, design, said, paths | given)
    written = f"Written to {folder}: {', '.join(result.write(folder))}"
    print(json.dumps(result.figures()) if as_json else f"{result}\n{written}")
    if fitted:
        fitted.require_trust()


@app.command()
def calibrate(
    files: options.Scada,
    layout: options.NeededLayout,
    turbine: options.Turbine = None,
    fit: _Fit = "ka,beta",
    turbulence: _Turbulence = 0.06,
    changes: options.Reading = None,
    wake: _Wake = "calibrated",
    raw: Annotated[
        bool, Option("--raw", help="Fit each sample as it stands, as suits a simulator's log.")
    ] = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the wake (.yaml).")] = None,
) -> None:
    """Clean a farm's SCADA, and fit the wake model to it."""
    from blocks.support.errors import warn
    from blocks.support.files import refuse_existing
    from wfcontrol.experiments.table_folder import fit_record
    from wfcontrol.io.wake_file import PRESETS, SUFFIXES, save_wake, wake_named
    from wfcontrol.scada.calibration import calibrate as on_samples
    from wfcontrol.scada.cleaning.clean import clean_scada
    from wfcontrol.scada.measurements import measured_power
    from wfcontrol.scada.wake_fit import calibrate_scada

    if out is not None:
        if out.suffix.lower() not in SUFFIXES:
            raise typer.BadParameter("it must end in .yaml", param_hint="--out")
        refuse_existing(out)
    start, names, about = wake_named(wake), _names(fit), None
    farm, data = _site(layout, turbine, files, options.study_options(changes))
    assert data is not None
    if not raw and (data["time"].values[-1] < _SHORTEST or _OF_YAW.intersection(names)):
        raw = True
        warn(
            "Under a day of data, or a coefficient of yaw, is fitted sample by sample. Northing "
            "offsets, curtailment and the power curve are not checked."
        )
    if raw:
        measured = measured_power(farm, start, data, turbulence=turbulence)
        print(result := on_samples(start, measured, names, outliers_beyond=0.1))
        model = result.wake
    else:
        print(scada := clean_scada(farm, data, start, turbulence=turbulence))
        print(judged := calibrate_scada(scada, names))
        judged.require_trust()
        model, about = judged.wake, fit_record(judged)
    moved = [n for n in ("ad", "bd") if n not in names and getattr(model, n) != getattr(start, n)]
    values = ", ".join(f"{name}={getattr(model, name):.4g}" for name in [*moved, *names])
    source = f"GaussianWake.{wake}()" if wake in PRESETS else f"read_wake({wake!r})"
    print(f"In Python: wfcontrol.{source}.changed({values})")
    if out is not None:
        save_wake(model, out, about=about)
        print(f"Wrote {out}")


@app.command()
def uplift(
    files: options.Scada,
    layout: options.NeededLayout,
    references: Annotated[str, Option(metavar="A,B", help="Turbines that are not controlled.")],
    toggle: Annotated[
        str | None, Option(metavar="COLUMN", help="On or off, unless it is headed toggle.")
    ] = None,
    test: Annotated[
        str | None, Option(metavar="A,B", help="Turbines whose energy counts: all others.")
    ] = None,
    turbine: options.Turbine = None,
    settling: Annotated[float, Option(metavar="S", help="Left out after a switch.")] = 600.0,
    confidence: Annotated[float, Option(help="Of the interval.")] = 0.95,
    changes: options.Reading = None,
    as_json: _Json = False,
) -> None:
    """Measure a controller's gain from the SCADA of a toggle test."""
    from wfcontrol.io.reading import ReadingSettings
    from wfcontrol.scada.cleaning.clean import clean_scada
    from wfcontrol.scada.toggle import toggle_uplift

    reading = options.study_options(changes)
    if toggle:
        reading["headers"] = {**(ReadingSettings.checked(reading).headers or {}), "toggle": toggle}
    farm, data = _site(layout, turbine, files, reading)
    assert data is not None
    scada = clean_scada(farm, data)
    chosen = {"test": _names(test) if test else None, "settling": settling}
    result = toggle_uplift(scada, _names(references), confidence=confidence, **chosen)  # type: ignore[arg-type]
    figures = {
        "uplift_pct": 100 * result.value,
        "interval_pct": [100 * result.low, 100 * result.high],
        **{key: getattr(result, key) for key in ("confidence", "hours_on", "hours_off")},
    }
    print(json.dumps(figures) if as_json else f"{scada}\n{result}")


def _names(listed: str) -> list[str]:
    return list(dict.fromkeys(name.strip() for name in listed.split(",")))


def _site(
    layout: Path, name: str | None, files: Sequence[Path], reading: dict[str, Any]
) -> tuple[Farm, xr.Dataset | None]:
    """With a diameter and no turbine, the power curve is the data's."""
    from blocks.support.errors import warn
    from wfcontrol.experiments.requests.study_inputs import is_file_name, turbine_named
    from wfcontrol.io.reading import ReadingSettings
    from wfcontrol.io.scada.reader import read_scada
    from wfcontrol.io.site_files import read_farm
    from wfcontrol.scada.cleaning.power_curve import turbine_from_scada

    settings = ReadingSettings.checked(reading)
    turbine, sizes = turbine_named(name, settings), ("diameter", "hub_height", "rated_power")
    from_data = name is None and bool(files) and settings.diameter is not None
    if not from_data and not is_file_name(name or ""):
        for key in [key for key in sizes if getattr(settings, key)]:
            warn(
                f"The setting {key} does not change the turbine. It sizes a turbine's table, or "
                "a curve from SCADA, which needs a diameter and no --turbine."
            )
    farm = None if from_data else read_farm(layout, turbine, **reading)  # It fails sooner.
    data = read_scada(files, **reading) if files else None
    if farm is None:
        assert data is not None
        turbine = turbine_from_scada(data, *(getattr(settings, key) for key in sizes))
        farm = read_farm(layout, turbine, **reading)
    return farm, data


@contextmanager
def _heard() -> Iterator[list[str]]:
    """The warnings that are shown meanwhile, which belong in the report too."""
    said, show = [], warnings.showwarning

    def note(message: Warning | str, *details: Any, **named: Any) -> None:
        said.append(str(message))
        show(message, *details, **named)

    with warnings.catch_warnings():
        warnings.showwarning = note
        yield said
