"""Mistakes in a study of the user's own, each as one line."""

from __future__ import annotations

import inspect
import re
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from blocks.support.errors import DataError, DesignError, WiringError, suggestion
from wfcontrol.studies.interface.settings import StudySettings
from wfcontrol.studies.interface.study import Study, all_metrics
from wfcontrol.studies.scoring.metrics import Metric

# Options of a run, arguments of a sweep or the tuner, and parts of a sweep's dataset.
_TAKEN = {
    *("layout", "turbine", "wind", "reference", "controllers", "seeds", "duration", "study"),
    *("over", "out", "signals", "workers", "progress", "format_version"),
    *("vary", "minimize", "maximize", "limits", "trials", "judging_seeds"),
    *("controller", "seed", "error", "file"),
}


def is_built_in(kind: type[Study]) -> bool:
    return kind.__module__.startswith("wfcontrol.studies.")


def check_name(name: Any, what: str) -> None:
    """It names files, and stands before the dot in NAME.ARGUMENT."""
    if not (isinstance(name, str) and re.fullmatch(r"[^\W_][\w-]{0,39}", name)):
        raise DataError(f"'{name}' cannot name a {what}: use letters, digits, - and _")


def checked_class(kind: Any, label: str) -> type[Study]:
    """`kind`, if it is a study whose declarations are in order."""
    if not (isinstance(kind, type) and issubclass(kind, Study)):
        raise DataError(f"{label} is not a study: that is a subclass of wfcontrol.Study")
    check_name(kind.name, "study")
    for key in ("controllers", "further_controllers", "recorded", "commands"):
        names = getattr(kind, key)
        is_list = isinstance(names, list | tuple) and all(isinstance(n, str) for n in names)
        if not is_list and (key, names) != ("recorded", None):
            raise DataError(f"{kind.name}.{key} must be a list of names, like ['a', 'b']")
    if not kind.controllers:
        raise DataError(f"{kind.name} must name its controllers, as in controllers = ['a', 'b']")
    every = [*kind.controllers, *kind.further_controllers]
    for name in every:
        check_name(name, "controller")
        if [each.lower() for each in every].count(name.lower()) > 1:
            raise DataError(f"{kind.name} has two controllers named '{name}'")
    _check_settings(kind)
    _check_metrics(kind)
    return kind


def _check_settings(kind: type[Study]) -> None:
    if not (isinstance(kind.Settings, type) and issubclass(kind.Settings, StudySettings)):
        raise DataError(f"{kind.name}.Settings must be a subclass of wfcontrol.Study.Settings")
    for key in sorted(_TAKEN & kind.Settings.model_fields.keys()):
        raise DataError(f"{kind.name} cannot have a setting '{key}': every study has that name")
    # Each of these would be ignored without a word.
    for key in ("default_farm", "default_turbine"):
        if hasattr(kind, key):
            raise DataError(f"{kind.name}.{key} belongs in its class Settings")
    for key in ("duration", "seeds", "farm"):
        if hasattr(kind, key):
            where = "Settings." * (key == "farm")
            raise DataError(f"{kind.name}.{key} would have no effect: use {where}default_{key}")


def _check_metrics(kind: type[Study]) -> None:
    if not isinstance(kind.metrics, Mapping) or not all(
        isinstance(key, str) and isinstance(each, Metric) for key, each in kind.metrics.items()
    ):
        raise DataError(f"{kind.name}.metrics must be like {{'peak_w': wfcontrol.Metric('Peak')}}")
    known = all_metrics(kind)
    estimates = {f"{key}_{part}" for key in known for part in ("mean", "low", "high")}
    for key, metric in kind.metrics.items():
        if key in {*_TAKEN, *estimates, *kind.Settings.model_fields}:
            raise DataError(f"{kind.name} cannot have a metric '{key}': that name is taken")
        if not (isinstance(metric.digits, int) and metric.digits >= 0 and metric.scale):
            raise DataError(f"The metric '{key}' needs whole digits, and a scale that is not 0")
        if metric.change_in is not None and metric.change_in not in known:
            hint = suggestion(metric.change_in, known)
            raise DataError(f"'{key}' is the change in no metric '{metric.change_in}'. {hint}")


@contextmanager
def explaining(kind: type[Study]) -> Iterator[None]:
    """Turns a crash in a user's study into a `DataError` that names the line in their file."""
    try:
        yield
    except (DataError, DesignError, WiringError):
        raise
    except Exception as error:
        if is_built_in(kind):
            raise
        frames, files = traceback.extract_tb(error.__traceback__), _files(kind.__mro__)
        lines = [f"{Path(f.filename).name}, line {f.lineno}" for f in frames if f.filename in files]
        where = f"{kind.name} ({lines[-1]})" if lines else kind.name
        raise DataError(f"{where} raised {type(error).__name__}: {error}") from error


def _files(classes: Sequence[type]) -> set[str]:
    own = [each for each in classes if issubclass(each, Study) and not is_built_in(each)]
    methods = [method for each in own for method in vars(each).values()]
    return {method.__code__.co_filename for method in methods if inspect.isfunction(method)}
