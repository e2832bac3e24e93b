"""Delimited text, read in blocks so that a file's size costs no more than its wanted columns."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from blocks.support.errors import DataError
from wfcontrol.io.tables.sheets import Body, Row, from_rows, head_of, joined
from wfcontrol.io.text import MB, open_text

DELIMITERS = ",;\t| "
_BLOCK = 4 * MB


@dataclass
class Delimited:
    path: Path
    encoding: str
    delimiter: str
    name: str = ""

    def head(self) -> Sequence[Row]:
        rows: list[Row] = []
        with open_text(self.path, self.encoding) as stream:
            try:
                rows.extend(head_of(self._rows(stream.read(_BLOCK), 0)))
            except DataError:
                if not rows:
                    raise
        return rows

    def body(self, after: int, width: int, places: Sequence[int]) -> Body:
        return joined([from_rows([], places), *self.pieces(after, width, places)])

    def pieces(self, after: int, width: int, places: Sequence[int]) -> Iterator[Body]:
        with open_text(self.path, self.encoding) as stream:
            for _ in range(after):
                stream.readline()
            for block in _blocks(stream):
                lines = block.count("\n")
                quick = self._quickly(block, after, lines, width, places)
                yield quick or from_rows(self._checked(block, after, width), places)
                after += lines

    def _quickly(
        self, block: str, after: int, lines: int, width: int, places: Sequence[int]
    ) -> Body | None:
        """For a block in which every line is one whole row."""
        if self.delimiter == " " or "#" in block or ' "' in block:
            return None
        names = [str(at) for at in range(width)]
        try:
            table = pa.csv.read_csv(
                io.BytesIO(block.encode()),
                pa.csv.ReadOptions(column_names=names, use_threads=False, block_size=2 * _BLOCK),
                pa.csv.ParseOptions(delimiter=self.delimiter),
                pa.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[at] for at in dict.fromkeys(places)],
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != lines:
            return None
        return Body(after + 1 + np.arange(lines), [table[names[at]] for at in places])

    def _checked(self, block: str, after: int, width: int) -> Iterator[Row]:
        for line, row in self._rows(block, after):
            is_short = self.delimiter == " " and len(row) < width
            if (any(row[width:]) or is_short) and not row[0].startswith("#"):
                problem = f"it has {len(row)} cells, but the header has {width}"
                raise DataError(f"{self.path}, line {line}: {problem}")
            yield line, row

    def _rows(self, text: str, after: int) -> Iterator[Row]:
        if self.delimiter == " ":
            text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text).replace("\t", " ")
        reader = csv.reader(io.StringIO(text), delimiter=self.delimiter, skipinitialspace=True)
        try:
            for row in reader:
                if any(tidied := [cell.strip().strip("\x1a") for cell in row]):
                    yield after + reader.line_num, tidied
        except csv.Error as error:
            raise DataError(f"{self.path}, line {after + reader.line_num}: {error}") from None


def _blocks(stream: TextIO) -> Iterator[str]:
    """Whole lines, which do not end within quotes."""
    while block := stream.read(_BLOCK) + stream.readline():
        open_quotes = block.count('"') % 2
        for line in islice(iter(stream.readline, ""), 100 * open_quotes):
            block += line
            if line.count('"') % 2:
                break
        yield block if block.endswith("\n") else block + "\n"
