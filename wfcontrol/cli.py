"""The command line. Heavy imports wait until a command needs them."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

if TYPE_CHECKING:
    from wfcontrol.io.request import Request

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

_COLUMNS = 3  # controllers side by side in 80 characters
_STUDY = (
    "A YAML file, or a built-in study: power-tracking, wake-tracking, steady-steering, "
    "dynamic-steering or frequency-regulation."
)


@app.callback(invoke_without_command=True)
def _overview(
    context: typer.Context,
    version: Annotated[bool, Option("--version", help="Show the version.")] = False,
) -> None:
    """Design and compare wind farm controllers."""
    if version:
        from importlib import metadata

        print(metadata.version("wfcontrol"))
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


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
    request = make_request(study, {**dict(map(_key_and_value, changes or [])), **given})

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
        _print_table([request.study.name, *names], rows, "right")
    if len(request.seeds) > 1:
        print(f"Means over {len(request.seeds)} seeds, with 95 % intervals.")
    print(f"Report: {folder / PAGE}")


@app.command()
def settings(study: Annotated[str, Argument(metavar="STUDY", help="A built-in study.")]) -> None:
    """List what --set can change in a study, with the defaults."""
    from wfcontrol.io.request import study_named

    fields = study_named(study).Settings.model_fields.items()
    rows = [[key, str(field.default), field.description or ""] for key, field in fields]
    _print_table(["Setting", "Default", "Meaning"], rows, "left")


def _key_and_value(change: str) -> tuple[str, str]:
    key, equals, value = change.partition("=")
    if not equals:
        raise typer.BadParameter(f"'{change}' is not KEY=VALUE", param_hint="--set")
    return key.strip(), value.strip()


def _print_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], side: Literal["left", "right"]
) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    columns = [Column(title, justify=side if at else "left") for at, title in enumerate(header)]
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        table.add_row(*row)
    Console(markup=False, highlight=False).print(table)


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


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line. A user's mistake gives one line and the exit status 2."""
    try:
        return app(arguments, prog_name="wfcontrol", standalone_mode=False) or 0
    except typer.Abort:
        return _fail("interrupted", 130)
    except Exception as error:
        if hasattr(error, "format_message"):  # A usage error; its class is not public in typer.
            return _fail(error.format_message(), 2)
        from blocks.core.errors import DataError, DesignError, SimulationError, WiringError

        if isinstance(error, SimulationError):
            return _fail(f"{error}. The run so far is in runs/stopped.nc.", 1)
        if isinstance(error, DataError | DesignError | WiringError):
            return _fail(str(error), 2)
        raise


def _fail(message: str, status: int) -> int:
    print("wfcontrol: " + " ".join(message.split()), file=sys.stderr)
    return status
