"""A request as plain data, whole, so that it outlives the files that it came from."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from blocks.support.errors import DataError
from blocks.support.files import atomic_path
from blocks.support.importing import anchored
from blocks.support.settings import describe
from blocks.support.stored import StoredFormat
from wfcontrol.experiments.requests.request import Request
from wfcontrol.experiments.requests.study_choice import study_named
from wfcontrol.experiments.requests.study_file import seen_from
from wfcontrol.experiments.source_files import files_behind
from wfcontrol.experiments.storage.provenance import users_sources
from wfcontrol.io.text import read_text
from wfcontrol.site.farm import Farm
from wfcontrol.site.surfaces import Surfaces
from wfcontrol.site.turbine import Turbine
from wfcontrol.site.wind import RANGES, Wind
from wfcontrol.studies.interface.inputs import Inputs
from wfcontrol.studies.interface.mistakes import explaining
from wfcontrol.studies.interface.own import Own
from wfcontrol.studies.interface.study import Study

FORMAT = StoredFormat("wfcontrol-study", 1, "study")
MANIFEST = "study.json"


def _plain_study(study: Study) -> dict[str, Any]:
    """All that decides a run of a built-in controller, but the seed."""
    inputs, farm = study.inputs, study.inputs.farm
    types = list(dict.fromkeys(farm.turbines))
    return describe(
        {
            "study": study.name,
            "settings": study.settings.model_dump(mode="json"),
            "duration": inputs.duration,
            "farm": {"x": farm.x, "y": farm.y, "names": farm.names},
            "turbines": [types.index(each) for each in farm.turbines],
            "turbine_types": types,
            "wind": {key: _series(study, key) for key in RANGES},
            "wind_is_given": inputs.wind_is_given,
            "reference": inputs.reference,
        }
    )


def _series(study: Study, key: str) -> Any:
    wind = study.inputs.wind
    profile = wind._profiles[key]
    times = profile._times
    if callable(getattr(wind, key)) or profile._hold:
        times = np.arange(study.start + study.duration + 2)
    values = profile.over(times, compass=key == "direction")[:, 0]
    return [times, values] if len(times) > 1 else values[0]


def write_manifest(request: Request, folder: Path) -> None:
    own = {
        name: {"block": each.source if isinstance(each.source, str) else None, **each.arguments}
        for name, each in request.study.inputs.own.items()
    }
    about = {key: getattr(request, key) for key in ("controllers", "seeds", "files", "overruled")}
    whole = {**FORMAT.attributes, **about, "own": describe(own), **_plain_study(request.study)}
    whole["code"] = _code_digests(request)
    if path := request.study.inputs.study_path:
        whole["study_paths"] = [seen_from(path, folder), path]
    with atomic_path(folder / MANIFEST) as scratch:
        scratch.write_text(json.dumps(whole), encoding="utf-8")


def _code_digests(request: Request) -> dict[str, str]:
    """Of the files of the user's code, for each controller that has any."""
    digests = {}
    for name in request.controllers:
        paths = [each for each in users_sources(request.study, name) if isinstance(each, str)]
        if found := [digest[:12] for path in paths for digest in files_behind(path).values()]:
            digests[name] = " ".join(sorted(found))
    return digests


def read_manifest(folder: Path) -> tuple[Request, list[str]]:
    """The request, and the controllers for which the user's code has changed since."""
    path = folder / MANIFEST
    if not path.is_file():
        raise DataError(f"{folder} has no {MANIFEST}, so it is not a folder of 'wfcontrol run'")
    try:
        data = json.loads(read_text(path))
        FORMAT.check(data, path)
        source = _study_path(data, folder)
        kind = study_named(source or data["study"])
        with explaining(kind):
            settings = kind.Settings.checked({**kind.Settings.once_fixed, **data["settings"]})
            study = kind(settings, replace(_inputs(data), study_path=source))
        request = Request(study, *(data[k] for k in ("controllers", "seeds", "files", "overruled")))
        then = data.get("code")
        now = _code_digests(request) if then else {}
        return request, [name for name in now if now[name] != then.get(name)]
    except DataError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise DataError(f"{path} is damaged: {error!r}") from None


def _study_path(data: dict[str, Any], folder: Path) -> str | None:
    """The folder may have moved together with the user's file, or away from it."""
    if "study_paths" not in data:
        return None
    relative, absolute = data["study_paths"]
    if Path(absolute.rpartition(":")[0]).is_file() or relative == absolute:
        return absolute
    moved = anchored(relative, folder)
    return moved if Path(moved.rpartition(":")[0]).is_file() else absolute


def _inputs(data: dict[str, Any]) -> Inputs:
    def series(value: Any) -> Any:
        return tuple(map(np.array, value)) if isinstance(value, list) else value

    types = [_turbine(**each) for each in data["turbine_types"]]
    return Inputs(
        Farm(turbine=[types[index] for index in data["turbines"]], **data["farm"]),
        Wind(**{key: series(value) for key, value in data["wind"].items()}),
        series(data["reference"]),
        data["duration"],
        data["wind_is_given"],
        {name: Own(each.pop("block") or _not_stored, each) for name, each in data["own"].items()},
    )


def _turbine(surfaces: dict[str, Any] | None = None, **fields: Any) -> Turbine:
    tables = {key: np.array(each) for key, each in (surfaces or {}).items() if key != "type"}
    del fields["type"]
    return Turbine(**fields, surfaces=Surfaces(**tables) if tables else None)


def _not_stored(**_: Any) -> None:
    raise DataError("the controller was a Python object, and those are not stored")
