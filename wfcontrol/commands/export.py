"""Taking a result or a controller to another tool."""

from __future__ import annotations

import inspect
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from wfcontrol.commands import options
from wfcontrol.studies.registry import STUDIES

if TYPE_CHECKING:
    from blocks.diagram.diagram import Diagram

app = typer.Typer()

_WHAT = "A stored result (.nc); a diagram, as file.py:name; or a study, for its controller."
_TO = ".csv or .parquet; .mat for a model; .fmu or .c for a diagram, a controller or a model."


@app.command()
def export(
    file: Annotated[str, Argument(metavar="FILE", help=_WHAT)],
    to: Annotated[Path, Argument(metavar="TO", help=_TO)],
    language: Annotated[
        str | None, Option(metavar="c|python", help="Of a unit. Default: C where it can be.")
    ] = None,
    controller: options.Controller = None,
    layout: options.Layout = None,
    turbine: options.Turbine = None,
    wind: options.Wind = None,
    changes: options.Changes = None,
) -> None:
    """Write a stored result in another tool's format, or a diagram as an FMU or as C."""
    from blocks.diagram.fmi.writing import write_fmu
    from blocks.interface.block import Block
    from wfcontrol.io.export import export as write

    files = {"layout": layout, "turbine": turbine, "wind": wind}
    result = _named(file, options.study_options(changes, **files, controllers=controller))
    chosen: Any = language and language.lower()
    if isinstance(result, Block) and to.suffix.lower() == ".fmu":
        print(f"Wrote {to}. {write_fmu(result, to, language=chosen)}")
    else:
        write(result, to, language=chosen)
        print(f"Wrote {to}" + f" and {to.with_suffix('.h')}" * (to.suffix.lower() == ".c"))


def _named(name: str, study_options: dict[str, Any]) -> Any:
    from blocks.support.errors import DataError
    from blocks.support.importing import import_object, is_import_path
    from wfcontrol.experiments.results import load_result
    from wfcontrol.studies.interface.study import Study

    found = import_object(name) if is_import_path(name) else None
    is_own_study = isinstance(found, type) and issubclass(found, Study)
    if is_own_study or name in STUDIES or name.lower().endswith((".yaml", ".yml")):
        return _controller_of(name, study_options)
    if study_options:
        raise DataError(f"{name} is no study, so it takes no '{next(iter(study_options))}'")
    if name.endswith(".py"):
        raise DataError(f"Name the diagram to take from the file, as in {name}:controller")
    if not is_import_path(name):
        return load_result(Path(name))
    if not (isinstance(found, type) or inspect.isfunction(found)):
        return found
    try:
        return found()
    except Exception as error:
        raise DataError(f"{name}() raised {type(error).__name__}: {error}") from error


def _controller_of(study: str, study_options: dict[str, Any]) -> Diagram:
    """Its inputs are what it reads of the plant and the references."""
    from blocks.diagram.diagram import Diagram
    from wfcontrol.experiments.requests.request import make_request
    from wfcontrol.studies.interface.study import controller_blocks

    request = make_request(study, study_options)
    blocks = controller_blocks(request.study, request.controllers[-1])
    loop = Diagram([*request.study.surroundings(1), *blocks])
    read, emitted = (
        [block.signal_of(port.name) for block in blocks for port in getattr(block, side)]
        for side in ("inputs", "outputs")
    )
    inputs = [
        port.like(port.name, may_be_missing=port.may_be_missing)
        for port in loop.outputs
        if port.name in read and port.name not in emitted
    ]
    return Diagram(blocks, inputs=inputs, dt=loop.dt)
