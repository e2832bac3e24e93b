"""What any file of rows looks like to the table reader."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
import pyarrow as pa

from blocks.support.numbers import Array

Row: TypeAlias = tuple[int, list[str]]
"""A line's number and its cells."""

_HEAD_ROWS, _LONGEST_PREAMBLE = 50, 2000
PIECE_CELLS = 4_000_000


class Body(NamedTuple):
    """Columns of text, numbers or dates, and the line of each row."""

    lines: Array
    columns: list[pa.ChunkedArray]


class Sheet(Protocol):
    name: str
    delimiter: str

    def head(self) -> Sequence[Row]:
        """The first rows that are not empty, among which the header is sought."""

    def body(self, after: int, width: int, places: Sequence[int]) -> Body:
        """Some of the `width` columns, from below the line `after`."""


@dataclass
class Rows:
    """Cells of text that are at hand."""

    rows: Sequence[Row]
    name: str = ""
    delimiter: str = ","

    def head(self) -> Sequence[Row]:
        return list(head_of(self.rows))

    def body(self, after: int, width: int, places: Sequence[int]) -> Body:
        return from_rows([row for row in self.rows if row[0] > after], places)


@dataclass
class Columns:
    """Typed columns under their titles, as binary formats have them."""

    titles: list[str]
    columns: Sequence[object]
    name: str = ""
    delimiter: str = ""

    def head(self) -> Sequence[Row]:
        return [(0, self.titles)]

    def body(self, after: int, width: int, places: Sequence[int]) -> Body:
        chosen = [self.columns[at] for at in places]
        arrays = [c if isinstance(c, pa.ChunkedArray) else pa.chunked_array([c]) for c in chosen]
        return Body(np.arange(1, len(arrays[0]) + 1), arrays)


def head_of(rows: Iterable[Row]) -> Iterator[Row]:
    """The first 50 rows, and more until the values begin: loggers write long preambles."""
    values = 0
    for count, row in enumerate(rows):
        if count >= _LONGEST_PREAMBLE or (count >= _HEAD_ROWS and values >= 10):
            return
        text = "".join(row[1])[:200]
        values = values + 1 if sum(map(str.isdecimal, text)) >= sum(map(str.isalpha, text)) else 0
        yield row


def could_be_header(at: int, rows: Sequence[Row]) -> bool:
    """Below a long preamble, the header is among the last rows of the head."""
    return not _HEAD_ROWS <= at < len(rows) - 20


def from_rows(rows: Iterable[Row], places: Sequence[int]) -> Body:
    kept = [row for row in rows if not _is_comment(row[1])]
    cells = [[row[at] if at < len(row) else "" for _, row in kept] for at in places]
    lines = np.array([line for line, _ in kept], dtype=int)
    return Body(lines, [pa.chunked_array([each], pa.string()) for each in cells])


def joined(parts: Sequence[Body]) -> Body:
    columns = [
        pa.chunked_array([chunk for part in same for chunk in part.chunks], same[0].type)
        for same in zip(*(part.columns for part in parts), strict=True)
    ]
    return Body(np.concatenate([part.lines for part in parts]), columns)


def in_pieces(sheet: Sheet, after: int, width: int, places: Sequence[int]) -> Iterator[Body]:
    """The body, a few million cells at a time if the sheet can be read so. Never no piece."""
    parts: list[Body] = []
    for part in getattr(sheet, "pieces", lambda *_: ())(after, width, places):
        # A short last part stays with those before it, as a footnote must.
        is_full = sum(len(each.lines) for each in parts[:-1]) * len(places) > PIECE_CELLS
        if is_full:
            yield joined(parts[:-1])
            del parts[:-1]
        parts.append(part)
    yield joined(parts) if parts else sheet.body(after, width, places)


def _is_comment(row: Sequence[str]) -> bool:
    """A line that starts with "#", unless that is the start of a name such as "#1" or "#N/A"."""
    return row[0].startswith("#") and (not any(row[1:]) or row[0][1:2] in ("", " "))
