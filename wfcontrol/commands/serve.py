"""Controlling outside turbines."""

from __future__ import annotations

import logging
import signal
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from wfcontrol.commands import options

app = typer.Typer()


@app.command()
def serve(
    study: options.Study,
    controller: options.Controller = None,
    layout: options.Layout = None,
    turbine: options.Turbine = None,
    wind: options.Wind = None,
    reference: options.Reference = None,
    duration: options.Duration = None,
    changes: options.Changes = None,
    address: Annotated[
        str, Option(help="Anyone who can reach it can send measurements.")
    ] = "tcp://127.0.0.1:5555",
    first_id: Annotated[int, Option(help="The first turbine's ZMQ_ID.")] = 1,
    rosco: Annotated[str, Option(metavar="2.9|2.10", help="The turbines' version.")] = "2.10",
    angles: Annotated[str, Option(metavar="compass|openfast", help="Of the headings.")] = "compass",
    patience: Annotated[
        float, Option(metavar="S", help="A turbine this far behind is silent.")
    ] = 30,
    timeout: Annotated[float, Option(metavar="S", help="Wall time to wait for a message.")] = 600,
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: results/serve.nc.")] = None,
) -> None:
    """Control ROSCO turbines over ZeroMQ with a study's controller."""
    from blocks.support.errors import DataError
    from wfcontrol.adapters.rosco_server import log
    from wfcontrol.adapters.rosco_server import serve as answer
    from wfcontrol.experiments.requests.request import make_request
    from wfcontrol.experiments.results import unused
    from wfcontrol.studies.interface.study import is_bound

    files = {"layout": layout, "turbine": turbine, "wind": wind, "reference": reference}
    given = options.study_options(changes, **files, controllers=controller, duration=duration)
    request = make_request(study, given)
    real = [name for name in request.controllers if not is_bound(request.study, name)]
    if not real:
        raise DataError(f"{controller} sees a simulated plant's truth, so it cannot be served")
    chosen = request.study
    if hasattr(chosen.settings, "load_aware"):  # ROSCO's messages hold no loads.
        settings = chosen.settings.model_copy(update={"load_aware": False})
        chosen = type(chosen)(settings, chosen.inputs)
    plant = chosen.surroundings(1)[-1].name
    blocks = [b for b in chosen.diagram(real[-1], 1).blocks if b.name != plant]

    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the run is still stored
    how: dict[str, Any] = {"first_id": first_id, "angles": angles, "patience": patience}
    path = out or unused(Path("results", "serve.nc"))
    answer(blocks, request.study.farm, address, out=path, timeout=timeout, rosco=rosco, **how)
