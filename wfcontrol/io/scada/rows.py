"""Columns that grow piece by piece, so that a large file's text is never held whole."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blocks.support.numbers import Array
from wfcontrol.io.tables import dates
from wfcontrol.io.tables.cells import tidy
from wfcontrol.io.tables.table import Table
from wfcontrol.io.tables.times import TIME_ADVICE


class Growing:
    """One allocation. A list of pieces would stay with the process after it was joined."""

    def __init__(self) -> None:
        self.array: Array = np.zeros(0)

    def add(self, rows: Array) -> None:
        if not (start := len(self.array)):
            self.array = np.array(rows, order="C")
            return
        self.array.resize((start + len(rows), *rows.shape[1:]), refcheck=False)
        self.array[start:] = rows


class _Texts:
    """Each different text is kept once."""

    def __init__(self) -> None:
        self._known, self._codes = pa.array([], pa.string()), Growing()

    def add(self, column: pa.ChunkedArray) -> None:
        coded = pc.dictionary_encode(pc.fill_null(column.cast(pa.string()), "").combine_chunks())
        places = pc.fill_null(pc.index_in(coded.dictionary, self._known), -1).to_numpy().copy()
        new = places < 0
        places[new] = len(self._known) + np.arange(new.sum())
        self._known = pa.concat_arrays([self._known, coded.dictionary.filter(pa.array(new))])
        self._codes.add(places[coded.indices.to_numpy()])

    def column(self) -> pa.ChunkedArray:
        return pa.chunked_array([pa.DictionaryArray.from_arrays(self._codes.array, self._known)])


class _Typed:
    """Dates that a binary format stores as such, or times that count."""

    def __init__(self, table: Table, key: str) -> None:
        self._table, self._key, self._values = table, key, Growing()
        self._type = table.column(key).type

    def add(self, column: pa.ChunkedArray) -> None:
        for row in np.flatnonzero(column.is_null())[:1]:
            self._table.refuse(int(row), "the time is missing")
        if pa.types.is_temporal(self._type):
            self._values.add(column.to_numpy())
        else:
            place = self._table.found[self._key][0].place
            self._values.add(self._table.plain_numbers(place, self._key, TIME_ADVICE))

    def column(self) -> pa.ChunkedArray:
        kind = self._type if pa.types.is_timestamp(self._type) else None
        return pa.chunked_array([pa.array(self._values.array, kind)])


class _Lines:
    """The line of each row, kept only where it does not follow from the row before."""

    def __init__(self) -> None:
        self._rows, self._lines, self._count = Growing(), Growing(), 0

    def add(self, lines: Array) -> None:
        starts = np.flatnonzero(np.diff(lines, prepend=-1) != 1)
        self._rows.add(self._count + starts)
        self._lines.add(lines[starts])
        self._count += len(lines)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, row: int) -> int:
        at = np.searchsorted(self._rows.array, row % self._count, side="right") - 1
        return int(self._lines.array[at] + row % self._count - self._rows.array[at])


def all_rows(table: Table, numbers: Callable[[], Mapping[str, Array]]) -> dict[str, Array]:
    """What `numbers` makes of each piece, end to end.

    Afterwards the table has all rows of its times and turbines, and no other column.
    """
    labels = {
        table.found[key][0].place: _Texts() if _is_text(table, key) else _Typed(table, key)
        for key in ("time", "date", "turbine")
        if key in table
    }
    values: dict[str, Growing] = {}
    lines, more = _Lines(), True
    while more:
        for key, piece in numbers().items():
            values.setdefault(key, Growing()).add(piece)
        for place, label in labels.items():
            label.add(table.columns[place])
        lines.add(table.lines)
        more = table.advance()
    table.columns = {place: label.column() for place, label in labels.items()}
    table.lines = lines  # type: ignore[assignment]
    pa.default_memory_pool().release_unused()
    return {key: each.array for key, each in values.items()}


def _is_text(table: Table, key: str) -> bool:
    column = table.column(key)
    first = tidy(str(column[0]))
    is_typed_date = pa.types.is_temporal(column.type)
    return key == "turbine" or dates.is_clock(first) or (dates.is_date(first) and not is_typed_date)
