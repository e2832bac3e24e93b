"""NetCDF files that say what they hold, and in which version."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from blocks.support.errors import DataError

if TYPE_CHECKING:
    import xarray as xr


class StoredFormat(NamedTuple):
    """`noun` names the contents in messages."""

    name: str
    version: int
    noun: str

    @property
    def attributes(self) -> dict[str, Any]:
        return {
            "format": self.name,
            "format_version": self.version,
            "package_version": package_version(),
        }

    def load(self, path: str | PathLike[str]) -> xr.Dataset:
        dataset = load_dataset(path)
        self.check(dataset.attrs, path)
        return dataset

    def check(self, attributes: Mapping[Any, Any], path: str | PathLike[str]) -> None:
        if attributes.get("format") != self.name:
            raise DataError(f"{path} is not a saved {self.noun}")
        if (version := attributes.get("format_version")) != self.version:
            raise DataError(
                f"{path} has {self.noun} format {version}, and this release reads format "
                f"{self.version}. Upgrade wfcontrol."
            )


def load_dataset(path: str | PathLike[str]) -> xr.Dataset:
    import xarray as xr

    if not Path(path).is_file():
        raise DataError(f"{path}: no such file")
    try:
        return xr.load_dataset(path, engine="h5netcdf", decode_times=False, decode_timedelta=False)
    except (OSError, ValueError, KeyError) as error:
        raise DataError(f"{path} is damaged, or is not a NetCDF-4 file") from error


@cache
def package_version() -> str:
    try:
        return metadata.version("wfcontrol")
    except metadata.PackageNotFoundError:
        return "unknown"
