"""A sweep's runs on disk, each under a name that stands for all that decided it."""

from __future__ import annotations

import hashlib
import inspect
import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from blocks.interface.block import Block
from blocks.support.errors import DataError
from blocks.support.files import atomic_path
from blocks.support.importing import is_import_path
from blocks.support.settings import describe
from blocks.support.stored import StoredFormat, package_version
from wfcontrol.experiments.running import Job, Outcome
from wfcontrol.experiments.storage.manifest import plain_study
from wfcontrol.studies.interface.own import Own
from wfcontrol.studies.interface.study import Study

FORMAT = StoredFormat("wfcontrol-scores", 1, "set of scores")


class Store:
    """A run is finished once its scores are there, so they are written last."""

    def __init__(self, folder: Path) -> None:
        self._runs = folder / "runs"
        self._fingerprint = cache(_fingerprint)
        try:
            self._runs.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise DataError(f"Cannot write to the folder {folder}: {error.strerror}") from error

    def name(self, job: Job) -> str:
        return f"{job.controller}-{self._fingerprint(job.study, job.controller)}-seed{job.seed}"

    def scores(self, job: Job) -> dict[str, float] | None:
        if not (path := self._runs / f"{self.name(job)}.json").exists():
            return None
        try:
            data = json.loads(path.read_bytes())
            FORMAT.check(data, path)
            return dict(data["scores"])
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError, AttributeError):
            raise DataError(f"{path} is damaged. Remove it, and that run is repeated.") from None

    def put(self, job: Job, outcome: Outcome, label: str) -> None:
        """A failure is kept apart, so that the next sweep tries that run again."""
        name, failed = self.name(job), f"{self.name(job)}-failed"
        stem = failed if outcome.error else name
        if outcome.run:
            outcome.run.save(self._runs / f"{stem}.nc", overwrite=True)
        data = {"run": label, "scores": outcome.scores, "error": outcome.problem}
        with atomic_path(self._runs / f"{stem}.json", overwrite=True) as scratch:
            scratch.write_text(json.dumps({**FORMAT.attributes, **data}), encoding="utf-8")
        for suffix in () if outcome.error else (".json", ".nc"):
            (self._runs / f"{failed}{suffix}").unlink(missing_ok=True)


def _fingerprint(study: Study, controller: str) -> str:
    parts = [package_version(), plain_study(study)]
    if own := study.inputs.own.get(controller):
        parts += [_code(own), describe(own.arguments), describe(study.own_blocks(controller))]
        parts += [_sources(block) for block in study.own_blocks(controller)]
    if is_import_path(study.settings.plant):
        parts.append(_code(Own(study.settings.plant)))
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:12]


def _code(own: Own) -> Any:
    """So that an edit to the user's file makes for new runs."""
    if isinstance(own.source, str) and (file := Path(own.source.rpartition(":")[0])).is_file():
        return file.read_bytes().hex()
    return _sources(own.resolved())


def _sources(thing: Any) -> list[Any]:
    """The code of a function, class or block, with the plain values that it refers to."""
    if isinstance(thing, Block):
        inner = [*getattr(thing, "blocks", ()), getattr(getattr(thing, "call", 0), "function", 0)]
        return [*_sources(type(thing)), *map(_sources, inner)]
    if inspect.isclass(thing):
        ours = thing.__module__.partition(".")[0] in ("blocks", "wfcontrol")
        return [] if ours else [_sources(each) or _plain(each) for each in vars(thing).values()]
    if not inspect.isfunction(thing):
        return []
    values = [*thing.__code__.co_consts, *(thing.__defaults__ or ())]
    with suppress(ValueError):
        found = inspect.getclosurevars(thing)
        values += [*found.nonlocals.values(), *dict(sorted(found.globals.items())).values()]
    return [thing.__code__.co_code.hex(), thing.__code__.co_names, *map(_plain, values)]


def _plain(value: Any) -> Any:
    """Without what differs from one process to the next, such as addresses."""
    return (
        describe(value)
        if isinstance(value, int | float | str) or hasattr(value, "tolist")
        else None
    )
