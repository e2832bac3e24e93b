"""A sweep's runs on disk, each under a name that stands for all that decided it."""

from __future__ import annotations

import json
from collections.abc import Iterable
from pathlib import Path

from blocks.support.errors import DataError
from blocks.support.files import atomic_path
from blocks.support.stored import StoredFormat
from wfcontrol.experiments.running import Job, Outcome
from wfcontrol.experiments.source_files import file_digest, our_code
from wfcontrol.experiments.storage.provenance import provenance
from wfcontrol.studies.interface.study import Study

FORMAT = StoredFormat("wfcontrol-scores", 1, "set of scores")


_NAME_LENGTH = 16  # Names of 12 digits say too little about the code, and are left alone.


class SweepStore:
    """A run is finished once its scores are there, so they are written last.

    Every name is settled before any of the `jobs` runs. `signals` keeps the runs beside the scores.
    """

    def __init__(self, folder: Path, jobs: Iterable[Job], signals: bool) -> None:
        self._runs, self.signals = folder / "runs", signals
        self._digests: dict[tuple[Study, str], str] = {}
        self._code_files: dict[Path, str] = {}
        ours = "".join(our_code())
        for key in dict.fromkeys((job.study, job.controller) for job in jobs):
            found = provenance(*key)
            found.add(ours.encode())
            self._digests[key] = found.digest()[:_NAME_LENGTH]
            self._code_files = found.code_files | self._code_files
        try:
            self._runs.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise DataError(f"Cannot write to the folder {folder}: {error.strerror}") from error

    def name(self, job: Job) -> str:
        return f"{job.controller}-{self._digests[job.study, job.controller]}-seed{job.seed}"

    def file(self, job: Job, failed: bool) -> str:
        """Where its signals are, from the sweep's folder. Empty if there are none."""
        name = self.name(job) + "-failed" * failed + ".nc"
        return f"runs/{name}" if (self._runs / name).is_file() else ""

    def scores(self, job: Job) -> dict[str, float] | None:
        """None if it has yet to run, or its signals are wanted and were not kept."""
        path = self._runs / f"{self.name(job)}.json"
        if not path.exists() or (self.signals and not self.file(job, failed=False)):
            return None
        try:
            data = json.loads(path.read_bytes())
            FORMAT.check(data, path)
            return dict(data["scores"])
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError, AttributeError):
            raise DataError(f"{path} is damaged. Remove it, and that run is repeated.") from None

    def put(self, job: Job, outcome: Outcome, label: str) -> None:
        """A failure is kept apart, so that the next sweep tries that run again."""
        for file, digest in self._code_files.items():
            if file_digest(file) != digest:
                raise DataError(
                    f"{file} was edited during the sweep, which would mix two versions of it. "
                    "The runs so far are stored. Start it again."
                )
        name, failed = self.name(job), f"{self.name(job)}-failed"
        stem = failed if outcome.error else name
        if outcome.run and (self.signals or outcome.error):
            outcome.run.save(self._runs / f"{stem}.nc", overwrite=True)
        data = {"run": label, "scores": outcome.scores, "error": outcome.problem}
        with atomic_path(self._runs / f"{stem}.json", overwrite=True) as scratch:
            scratch.write_text(json.dumps({**FORMAT.attributes, **data}), encoding="utf-8")
        for suffix in () if outcome.error else (".json", ".nc"):
            (self._runs / f"{failed}{suffix}").unlink(missing_ok=True)
