"""Running, writing out and analysing one study."""

from __future__ import annotations

import json
import textwrap
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from wfcontrol.commands import options
from wfcontrol.commands.terminal import print_table

app = typer.Typer()

_COLUMNS = 3  # controllers side by side in 80 characters
_Named = Annotated[str, Argument(metavar="STUDY", help="A built-in study, or file.py:Class.")]


@app.command()
def run(
    study: options.Study,
    layout: options.Layout = None,
    turbine: options.Turbine = None,
    wind: options.Wind = None,
    reference: options.Reference = None,
    controllers: options.Controllers = None,
    duration: options.Duration = None,
    seeds: options.Seeds = None,
    changes: options.Changes = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Default: results/STUDY. Never overwritten.")
    ] = None,
    workers: options.Workers = None,
    as_json: Annotated[bool, Option("--json", help="Print the scores as JSON only.")] = False,
) -> None:
    """Run a study, print its scores, and write a report."""
    from wfcontrol.experiments.requests.request import make_request

    files = {"layout": layout, "turbine": turbine, "wind": wind, "reference": reference}
    extent = {"controllers": controllers, "duration": duration, "seeds": seeds}
    request = make_request(study, options.study_options(changes, **files, **extent))

    from blocks.support.compiled import is_cached
    from blocks.support.progress import Progress
    from wfcontrol.experiments.results import PAGE, claim_folder, run_into
    from wfcontrol.studies.interface.study import bound_notes
    from wfcontrol.wakes.gaussian.encounters import rotor_deficits

    folder = claim_folder(out, request.study.name)
    with Progress(runs := len(request.controllers) * len(request.seeds)) as progress:
        first = "" if is_cached(rotor_deficits) else ". The first compiles kernels, which are kept"
        progress.say(f"Starting {runs} runs{first}")
        comparison = run_into(folder, request, workers, progress)
    if as_json:
        print(json.dumps(comparison.to_json(), allow_nan=False))
        return
    for start in range(0, len(request.controllers), _COLUMNS):
        rows = [
            [label, *cells[start : start + _COLUMNS]]
            for label, *cells in comparison.rows().values()
        ]
        names = request.controllers[start : start + _COLUMNS]
        print_table([request.study.name, *names], rows, "right")
    types = Counter(each.name for each in request.study.farm.turbines)
    print(f"Farm: {', '.join(f'{count} x {name}' for name, count in types.items())}.")
    if len(request.seeds) > 1:
        print(f"Means over {len(request.seeds)} seeds, with 95 % intervals.")
    for note in bound_notes(request.study, request.controllers):
        print(note)
    print(f"Report: {folder / PAGE}")


@app.command()
def settings(study: _Named) -> None:
    """List what --set can change in a study."""
    from wfcontrol.experiments.requests.study_choice import study_named

    fields = study_named(study).Settings.model_fields.items()
    rows = [
        [
            key,
            "" if f.is_required() else str(f.get_default(call_default_factory=True)),
            f.description or "",
        ]
        for key, f in fields
    ]
    print_table(["Setting", "Default", "Meaning"], rows, "left")


@app.command()
def init(
    study: _Named,
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: STUDY.yaml.")] = None,
) -> None:
    """Write a study out as commented YAML, to edit and run."""
    from blocks.support.files import atomic_path
    from wfcontrol.experiments.requests.study_choice import study_named
    from wfcontrol.experiments.requests.study_file import seen_from, study_template

    kind = study_named(study)
    path = out or Path(f"{kind.name}.yaml")
    text = study_template(kind, seen_from(study, path.parent))
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
    print(f"Wrote {path}. Edit it, and then: wfcontrol run {path}")


@app.command()
def analyze(
    study: options.Study,
    layout: options.Layout = None,
    turbine: options.Turbine = None,
    wind: options.Wind = None,
    reference: options.Reference = None,
    controllers: options.Controllers = None,
    changes: options.Changes = None,
    wire: Annotated[
        str | None,
        Option("--open-at", metavar="SIGNAL", help="Open each controller's loop at this signal."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For analysis.html. Default: results.")
    ] = None,
) -> None:
    """Give a study's linear analysis alone."""
    from blocks.support.progress import Progress
    from wfcontrol.experiments.reporting import write_analysis
    from wfcontrol.experiments.requests.request import make_request
    from wfcontrol.experiments.results import unused

    files = {"layout": layout, "turbine": turbine, "wind": wind, "reference": reference}
    request = make_request(study, options.study_options(changes, **files, controllers=controllers))
    path = unused(
        out / "analysis.html" if out else Path("results", f"{request.study.name}-analysis.html")
    )
    with Progress(1) as progress:
        progress.say("Linearising")
        sections = write_analysis(request, wire, path)
    if not sections:
        raise typer.BadParameter(
            "these controllers need a signal to open at", param_hint="--open-at"
        )
    for section in sections:
        print(f"\n{section.title}")
        if section.table:
            print_table(section.table[0], section.table[1:], "left")
        print(textwrap.fill(section.caption, 80))
    print(f"\nFigures: {path}")


@app.command()
def report(folder: Annotated[Path, Argument(metavar="DIR", help="What 'run' wrote.")]) -> None:
    """Build a new page from stored runs."""
    from wfcontrol.experiments.results import rebuild_report

    print(f"Report: {rebuild_report(folder)}")
