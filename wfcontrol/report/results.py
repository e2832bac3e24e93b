"""Running a request into a folder of runs and a page."""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable
from pathlib import Path

from blocks.core.errors import DataError, SimulationError
from blocks.core.run import Run
from wfcontrol.io.request import Request
from wfcontrol.report.comparison import Comparison, compare
from wfcontrol.report.page import write_page

PAGE = "report.html"


def claim_folder(wanted: Path | None, study: str) -> Path:
    """A folder without results, reserved by making its `runs`. By default results/STUDY."""
    numbered = (Path("results", f"{study}-{n}" if n > 1 else study) for n in itertools.count(1))
    for folder in [wanted] if wanted else numbered:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not (folder / PAGE).exists() and not (folder / "runs").exists():
                (folder / "runs").mkdir()
                return folder
        except OSError as error:
            raise DataError(f"Cannot write to the folder {folder}: {error.strerror}") from error
    raise DataError(f"{wanted} holds results already. Choose another --out, or remove them.")


def run_into(
    folder: Path, request: Request, progress: Callable[[str, int, float], None]
) -> Comparison:
    """Each run is stored as it finishes, and so is what there is of one that fails."""
    study = request.study
    about = {"study": study.name, "start": study.start, "settings": study.settings.model_dump()}

    def keep(controller: str, seed: int, run: Run) -> None:
        run.dataset.attrs["study"] = json.dumps({**about, "controller": controller})
        run.save(folder / "runs" / f"{controller}-seed{seed}.nc")

    try:
        comparison = compare(
            study, request.controllers, request.seeds, keep=keep, progress=progress
        )
    except SimulationError as error:
        error.run.save(folder / "runs" / "stopped.nc")
        raise
    finally:
        if not any((folder / "runs").iterdir()):
            (folder / "runs").rmdir()
    progress("", 0, 0.0)
    write_page(comparison, request, folder / PAGE)
    return comparison
