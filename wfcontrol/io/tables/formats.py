"""A file's sheets, by what its first bytes say that it is."""

from __future__ import annotations

import datetime
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from blocks.support.errors import DataError, suggestion
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.io.tables import simulators
from wfcontrol.io.tables.delimited import DELIMITERS, Delimited
from wfcontrol.io.tables.sheets import Body, Columns, Row, Rows, Sheet, joined
from wfcontrol.io.text import MB, find_encoding, first_bytes

if TYPE_CHECKING:
    import xarray as xr

LARGEST_FILE, MOST_VALUES = 16_000 * MB, 10**9
_LARGEST_WORKBOOK = 1000 * MB  # unpacked


def sheets_of(path: Path, options: ReadingSettings) -> list[Sheet]:
    """For text, one for each delimiter that it might have."""
    start = first_bytes(path, LARGEST_FILE)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{path} is an old or a locked Excel file. Save it as .xlsx or CSV.")
    readers = {b"PK\x03\x04": _excel, b"PAR1": _parquet, b"\x89HDF": _netcdf, b"CDF\x01": _netcdf}
    reader = {**readers, b"CDF\x02": _netcdf}.get(start[:4])
    if reader or path.suffix.lower() == ".outb":
        try:
            return reader(path, options) if reader else [simulators.openfast_binary(path)]
        except DataError:
            raise
        except Exception as error:  # Each library has errors of its own for a damaged file.
            raise DataError(f"{path} is damaged, or is not a table: {error}") from None
    encoding = find_encoding(path, LARGEST_FILE, options.encoding)
    if special := simulators.text_sheet(path, encoding):
        return [special]
    return [Delimited(path, encoding, delimiter) for delimiter in DELIMITERS]


def check_size(path: Path, values: int) -> None:
    if values > MOST_VALUES:
        raise DataError(f"{path} has {values:,} values, above the limit of {MOST_VALUES:,}")


def open_netcdf(path: Path) -> xr.Dataset:
    import xarray as xr

    engine = "scipy" if first_bytes(path, LARGEST_FILE).startswith(b"CDF") else "h5netcdf"
    return xr.open_dataset(path, engine=engine, decode_timedelta=False)


def _excel(path: Path, options: ReadingSettings) -> list[Sheet]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise DataError(f"{path} is a zip archive, but no Excel file. Save it as .xlsx or CSV.")
        if sum(each.file_size for each in archive.infolist()) > _LARGEST_WORKBOOK:
            raise DataError(f"{path} unpacks to above the limit of {_LARGEST_WORKBOOK // MB} MB")
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and the like
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        pages = {page.title: page for page in book.worksheets}
        if options.sheet and options.sheet not in pages:
            raise DataError(
                f"{path} has no sheet '{options.sheet}'. {suggestion(options.sheet, pages)}"
            )
        sheets: list[Sheet] = []
        for name in [options.sheet] if options.sheet else pages:
            pages[name].reset_dimensions()
            rows = enumerate(([_text(c) for c in row] for row in pages[name].values), 1)
            sheets.append(Rows([(line, row) for line, row in rows if any(row)], name))
    return sheets


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return "" if cell is None else str(cell).strip()


def _parquet(path: Path, options: ReadingSettings) -> list[Sheet]:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path) as file:
        check_size(path, file.metadata.num_rows * file.metadata.num_columns)
        return [_Parquet(path, file.schema_arrow)]


@dataclass
class _Parquet:
    path: Path
    schema: pa.Schema
    name: str = ""
    delimiter: str = ""

    def head(self) -> Sequence[Row]:
        index = "__index_level_0__"
        dated = [each.name == index and pa.types.is_timestamp(each.type) for each in self.schema]
        return [(0, ["time" if d else n for d, n in zip(dated, self.schema.names, strict=True)])]

    @property
    def dated(self) -> list[int]:
        return [at for at, each in enumerate(self.schema) if pa.types.is_timestamp(each.type)]

    def body(self, after: int, width: int, places: Sequence[int]) -> Body:
        empty = Columns([], self.schema.empty_table().columns).body(after, width, places)
        return joined([empty, *self.pieces(after, width, places)])

    def pieces(self, after: int, width: int, places: Sequence[int]) -> Iterator[Body]:
        import pyarrow.parquet

        names = [self.schema.names[at] for at in places]
        try:
            with pyarrow.parquet.ParquetFile(self.path, pre_buffer=False) as file:
                for batch in file.iter_batches(columns=list(dict.fromkeys(names))):
                    columns = [pa.chunked_array([batch[name]]) for name in names]
                    yield Body(after + 1 + np.arange(len(batch)), columns)
                    after += len(batch)
        except (pa.ArrowException, OSError, KeyError) as error:
            raise DataError(f"{self.path} is damaged, or is not a table: {error}") from None


def _netcdf(path: Path, options: ReadingSettings) -> list[Sheet]:
    """A variable over time and turbine becomes a column `name[turbine]` for each turbine."""
    with open_netcdf(path) as data:
        check_size(path, sum(each.size for each in data.variables.values()))
        uses = Counter(dim for each in data.variables.values() for dim in each.dims)
        along = max(uses, key=lambda dim: ("time" in str(dim).lower(), uses[dim]))
        titles, columns = [], []
        for name, variable in data.variables.items():
            if along not in variable.dims or variable.ndim > 2:
                continue
            unit = f" ({variable.attrs['units']})" if "units" in variable.attrs else ""
            values = variable.transpose(along, ...).values.reshape(data.sizes[along], -1)
            across = [data[dim].values for dim in variable.dims if dim != along]
            labels = (
                [f"[{label}]" for label in np.asarray(across[0]).astype(str)] if across else [""]
            )
            titles += [f"{name}{label}{unit}" for label in labels]
            columns += list(values.T.astype(str) if values.dtype.kind in "OS" else values.T)
    return [Columns(titles, columns)]
