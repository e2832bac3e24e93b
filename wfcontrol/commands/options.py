"""The options that all commands on a study share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from wfcontrol.commands.terminal import key_and_value
from wfcontrol.studies.registry import STUDIES

_STUDY = f"A YAML file, file.py:Class, or a built-in study: {', '.join(STUDIES)}."

Study = Annotated[str, Argument(metavar="STUDY", help=_STUDY)]
Layout = Annotated[Path | None, Option(metavar="FILE", help="x and y (m), FLORIS or windIO.")]
Turbine = Annotated[
    str | None,
    Option(metavar="NAME|FILE", help="nrel_5mw, dtu_10mw, iea_15mw, vestas_v80, or a file."),
]
Wind = Annotated[Path | None, Option(metavar="FILE", help="Time, wind speed and direction.")]
Reference = Annotated[Path | None, Option(metavar="FILE", help="Time, and a signal from -1 to 1.")]
Controllers = Annotated[
    str | None, Option(metavar="A,B", help="Names, or file.py:Class. The first is the baseline.")
]
Controller = Annotated[
    str | None, Option(metavar="NAME", help="Or file.py:Class. Default: the study's last.")
]
Duration = Annotated[float | None, Option(metavar="S", help="Scored time (s).")]
Seeds = Annotated[int | None, Option(metavar="N", help="Run seeds 1 to N.")]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting; see 'wfcontrol settings'."),
]
Scada = Annotated[list[Path], Argument(metavar="FILE...", help="SCADA, or a simulator's logs.")]
NeededLayout = Annotated[Path, Option(metavar="FILE", help="x and y (m), FLORIS or windIO.")]
Reading = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="How to read, like units=power:kW or gaps=hold."),
]
Workers = Annotated[
    str | None,
    Option(metavar="N|ADDRESS", help="Processes, by default one a core; or a Dask scheduler."),
]


def study_options(changes: list[str] | None, **named: Any) -> dict[str, Any]:
    given = {key: value for key, value in named.items() if value is not None}
    return {**dict(map(key_and_value, changes or [])), **given}
