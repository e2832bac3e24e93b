"""Running a request into a folder of runs and a page."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from blocks.execution.run import FORMAT as RUN_FORMAT
from blocks.execution.run import Run
from blocks.linear import model_file
from blocks.support.errors import DataError, SimulationError, warn
from blocks.support.progress import Progress
from blocks.support.stored import load_dataset
from wfcontrol.controllers import yaw_table
from wfcontrol.experiments.reporting import write_report
from wfcontrol.experiments.requests.request import Request
from wfcontrol.experiments.running import run_comparison
from wfcontrol.experiments.source_files import forget_edited
from wfcontrol.experiments.stability import warn_of_unstable_loops
from wfcontrol.experiments.storage.manifest import MANIFEST, read_manifest, write_manifest
from wfcontrol.report.sections import Section
from wfcontrol.studies.interface.comparison import Comparison
from wfcontrol.studies.interface.one_run import score

PAGE = "report.html"


def claim_folder(wanted: Path | None, study: str) -> Path:
    """A folder without results, reserved by making its `runs`. By default results/STUDY."""
    numbered = (Path("results", f"{study}-{n}" if n > 1 else study) for n in itertools.count(1))
    for folder in [wanted] if wanted else numbered:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not any((folder / name).exists() for name in (PAGE, MANIFEST, "runs")):
                (folder / "runs").mkdir()
                return folder
        except OSError as error:
            raise DataError(f"Cannot write to the folder {folder}: {error.strerror}") from error
    raise DataError(f"{wanted} holds results already. Choose another --out, or remove them.")


def run_into(
    folder: Path, request: Request, workers: int | str | None, progress: Progress
) -> Comparison:
    """Each run is stored as it finishes, and so is what there is of one that fails."""

    def keep(controller: str, seed: int, run: Run) -> Path:
        run.save(path := _run_file(folder, controller, seed))
        progress.advance(f"{controller}, seed {seed}")
        return path

    write_manifest(request, folder)
    try:
        warn_of_unstable_loops(request.study, request.controllers, request.seeds[0])
        comparison = run_comparison(
            request.study, request.controllers, request.seeds, workers=workers, keep=keep
        )
    except SimulationError as error:
        error.run.save(path := folder / "runs" / "stopped.nc")
        error.add_note(f"The run so far is in {path}.")
        raise
    finally:
        if not any((folder / "runs").iterdir()):
            (folder / "runs").rmdir()
            (folder / MANIFEST).unlink()
    progress.say("Analysis and report")
    write_report(comparison, request, folder / PAGE)
    return comparison


def rebuild_report(folder: Path) -> Path:
    """A new page, from the seeds that every controller finished."""
    forget_edited()
    request, edited = read_manifest(folder)
    study, names = request.study, request.controllers
    seeds = [s for s in request.seeds if all(_run_file(folder, n, s).exists() for n in names)]
    if not seeds:
        raise DataError(f"{folder} holds no seed on which all of {', '.join(names)} finished")
    scores = {}
    runs: dict[str, Run] = {}
    for seed, name in itertools.product(seeds, names):
        run = Run.load(_run_file(folder, name, seed))
        scores[name, seed] = score(study, name, run)
        runs.setdefault(name, run)
    notes = []
    if edited:
        caption = (
            f"The runs of {', '.join(edited)} were made before your code was last edited. Scores "
            "and figures are of those runs; diagrams and analysis are of the code as it is now."
        )
        warn(caption)
        notes.append(Section("The code has changed since these runs", caption))
    comparison, path = Comparison.of(study, names, seeds, scores, runs), unused(folder / PAGE)
    write_report(comparison, replace(request, seeds=seeds), path, notes)
    return path


def load_result(path: Path) -> Any:
    """Whatever a NetCDF file of ours holds."""
    data = load_dataset(path)
    loaders: dict[str, Callable[[Path], Any]] = {
        RUN_FORMAT.name: Run.load,
        yaw_table.FORMAT.name: yaw_table.YawTable.load,
        model_file.FORMAT.name: model_file.load_model,
    }
    return loaders.get(data.attrs.get("format", ""), lambda _: data)(path)


def unused(path: Path) -> Path:
    """`path`, numbered if it is taken."""
    numbered = (path.with_stem(f"{path.stem}-{n}") for n in itertools.count(2))
    return next(each for each in itertools.chain([path], numbered) if not each.exists())


def _run_file(folder: Path, controller: str, seed: int) -> Path:
    return folder / "runs" / f"{controller}-seed{seed}.nc"
