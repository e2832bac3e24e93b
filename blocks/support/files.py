"""Writing a file so that it is either whole or absent."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from blocks.support.errors import DataError


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise DataError(f"{path} exists already. Choose another name, or remove it.")


@contextmanager
def atomic_path(path: str | PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once it has been written."""
    target = Path(path)
    if not overwrite:
        refuse_existing(target)
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise DataError(f"Cannot write {target}: {error.strerror or error}") from error
