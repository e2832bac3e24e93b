"""Running studies."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from wfcontrol.commands.terminal import key_and_value, print_table

if TYPE_CHECKING:
    from wfcontrol.io.request import Request

app = typer.Typer()

_COLUMNS = 3  # controllers side by side in 80 characters
_STUDY = (
    "A YAML file, or a built-in study: power-tracking, wake-tracking, steady-steering, "
    "dynamic-steering or frequency-regulation."
)


@app.command()
def run(
    study: Annotated[str, Argument(metavar="STUDY", help=_STUDY)],
    layout: Annotated[Path | None, Option(metavar="FILE", help="Table of x and y (m).")] = None,
    turbine: Annotated[
        str | None,
        Option(metavar="NAME|FILE", help="nrel_5mw, dtu_10mw, iea_15mw, vestas_v80, or a table."),
    ] = None,
    wind: Annotated[
        Path | None, Option(metavar="FILE", help="Table of time, wind speed and direction.")
    ] = None,
    reference: Annotated[
        Path | None, Option(metavar="FILE", help="Table of time and a signal from -1 to 1.")
    ] = None,
    controllers: Annotated[
        str | None, Option(metavar="A,B", help="The first is the baseline.")
    ] = None,
    duration: Annotated[float | None, Option(metavar="S", help="Scored time (s).")] = None,
    seeds: Annotated[int | None, Option(metavar="N", help="Run seeds 1 to N.")] = None,
    changes: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change a setting; see 'wfcontrol settings'."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Default: results/STUDY. Never overwritten.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the scores as JSON only.")] = False,
) -> None:
    """Run a study, print its scores, and write report.html and the runs."""
    from wfcontrol.io.request import make_request

    files = {"layout": layout, "turbine": turbine, "wind": wind, "reference": reference}
    extent = {"controllers": controllers, "duration": duration, "seeds": seeds}
    given = {key: value for key, value in {**files, **extent}.items() if value is not None}
    request = make_request(study, {**dict(map(key_and_value, changes or [])), **given})

    from wfcontrol.report.results import PAGE, claim_folder, run_into

    folder = claim_folder(out, request.study.name)
    with _progress(request) as progress:
        comparison = run_into(folder, request, progress)
    if as_json:
        print(json.dumps(comparison.to_json(), allow_nan=False))
        return
    for start in range(0, len(request.controllers), _COLUMNS):
        rows = [[label, *cells[start : start + _COLUMNS]] for label, *cells in comparison.rows()]
        names = request.controllers[start : start + _COLUMNS]
        print_table([request.study.name, *names], rows, "right")
    if len(request.seeds) > 1:
        print(f"Means over {len(request.seeds)} seeds, with 95 % intervals.")
    print(f"Report: {folder / PAGE}")


@app.command()
def settings(study: Annotated[str, Argument(metavar="STUDY", help="A built-in study.")]) -> None:
    """List what --set can change in a study, with the defaults."""
    from wfcontrol.io.request import study_named

    fields = study_named(study).Settings.model_fields.items()
    rows = [[key, str(field.default), field.description or ""] for key, field in fields]
    print_table(["Setting", "Default", "Meaning"], rows, "left")


@contextmanager
def _progress(request: Request) -> Iterator[Callable[[str, int, float], None]]:
    """A bar on a terminal, and a line for each run in a log."""
    from rich.console import Console
    from rich.progress import Progress

    from blocks.core.compiled import is_cached
    from wfcontrol.wakes.gaussian.encounters import rotor_deficits

    console = Console(stderr=True, highlight=False)
    if not is_cached(rotor_deficits):
        console.print("Compiling the flow kernels. Later runs reuse them.")
    runs = [(name, seed) for seed in request.seeds for name in request.controllers]
    length = request.study.start + request.study.duration
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=len(runs) + 1)

        def report(controller: str, seed: int, time: float) -> None:
            done, label = len(runs), "analysis and report"
            if (controller, seed) in runs:
                done, label = runs.index((controller, seed)), f"{controller}, seed {seed}"
            bar.update(task, completed=done + time / length, description=label)
            if time == 0 and not console.is_terminal:
                console.print(f"Step {done + 1} of {len(runs) + 1}: {label}")

        yield report
