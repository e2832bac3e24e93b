"""All that decides the runs of one controller in a study, but the seed."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from blocks.support.importing import import_object, is_import_path
from wfcontrol.experiments.source_files import files_behind
from wfcontrol.experiments.storage.fingerprint import Fingerprint
from wfcontrol.studies.interface.mistakes import is_built_in
from wfcontrol.studies.interface.study import Study, controller_blocks


def provenance(study: Study, controller: str) -> Fingerprint:
    """The settings, the inputs as they were read, and the user's code. Ours is left out."""
    inputs, found = study.inputs, Fingerprint()
    for source in users_sources(study, controller):
        if isinstance(source, str):
            found.add(import_object(source))
            # What else the module does when it loads may matter too.
            found.code_files |= files_behind(source)
        else:
            found.add(source)
    found.add([controller, dict(study.settings), inputs.farm, inputs.wind, inputs.reference])
    found.add([inputs.duration, inputs.wind_is_given])
    # What the code builds holds what it has read, from wherever that was.
    builders: list[Callable[[], Any]] = []
    if own := inputs.own.get(controller):
        found.add(dict(sorted(own.arguments.items())))
        builders.append(lambda: controller_blocks(study, controller))
    if not is_built_in(type(study)):
        builders.append(lambda: study.diagram(controller, 1))
    elif is_import_path(study.settings.plant):
        builders.append(study.plant)
    for build in builders:
        built = None
        with suppress(Exception):  # The run will fail too, and say why.
            built = build()
        found.add(built, derived=True)
    return found


def users_sources(study: Study, controller: str) -> list[Any]:
    """The study, and the plant and controller if those are the user's: objects or import paths."""
    plant, own = study.settings.plant, study.inputs.own.get(controller)
    sources = [study.inputs.study_path or type(study), *[plant] * is_import_path(plant)]
    return [*sources, own.source] if own else sources
