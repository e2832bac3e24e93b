"""The tables of OpenFAST, FAST.Farm and SOWFA. OpenFAST's text output is an ordinary one."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from blocks.support.errors import DataError, warn
from wfcontrol.io.tables.delimited import Delimited
from wfcontrol.io.tables.sheets import Columns, Row, Rows, Sheet
from wfcontrol.io.text import open_text, read_text

_PACKED_TIME, _UNPACKED, _NAME_LENGTH_GIVEN = 1, 3, 4
_NUMBER_OF_TURBINES = re.compile(r"(?im)^[^\S\n]*(\d{1,9})(?:[^\S\n]|,)+NumTurbines\b")


def openfast_binary(path: Path) -> Sheet:
    """Little-endian. But for format 3, each channel is 16-bit integers with a scale and offset."""
    raw, place = path.read_bytes(), 0

    def take(kind: str, count: int = 1) -> Any:
        nonlocal place
        size = np.dtype(kind).itemsize * count
        if count < 0 or place + size > len(raw):
            raise DataError(f"{path} ends early, so it is damaged or still being written")
        place += size
        return np.frombuffer(raw, kind, count, place - size)

    if (form := int(take("<i2")[0])) not in (1, 2, 3, 4):
        raise DataError(f"{path} is not an OpenFAST binary output: its format is {form}")
    length = int(take("<i2")[0]) if form == _NAME_LENGTH_GIVEN else 10
    (channels, steps), (first, second) = map(int, take("<i4", 2)), take("<f8", 2)
    scale, offset = (1.0, 0.0) if form == _UNPACKED else (take("<f4", channels) for _ in "so")
    take("u1", int(take("<i4")[0]))  # the description
    names, units = (np.char.decode(take(f"S{length}", channels + 1), "latin-1") for _ in "nu")
    packed = take("<i4", steps) if form == _PACKED_TIME else None
    values = take("<f8" if form == _UNPACKED else "<i2", channels * steps).astype(float)
    times = first + second * np.arange(steps) if packed is None else (packed - second) / first
    titles = [f"{name.strip()} {unit.strip()}" for name, unit in zip(names, units, strict=True)]
    return Columns(titles, [times, *((values.reshape(steps, channels) - offset) / scale).T])


def text_sheet(path: Path, encoding: str) -> Sheet | None:
    with open_text(path, encoding) as stream:
        start = stream.read(50_000)
    first = start.partition("\n")[0]
    if sowfa := re.match(r"#Turbine\s+Time\(s\)\s+dt\(s\)\s+(.*\S)", first):
        return _Sowfa(path, encoding, " ", sowfa[1])
    is_input = path.suffix.lower() == ".fstf" or re.match("-+ FAST.Farm.*INPUT", first)
    if is_input or ("WT_X" in start and _NUMBER_OF_TURBINES.search(start)):
        return _fast_farm(path, encoding)
    return None


class _Sowfa(Delimited):
    """Spaces divide its cells, but also stand in its last title."""

    def head(self) -> list[Row]:
        return [(1, ["Turbine", "Time (s)", "dt (s)", self.name])]


def _fast_farm(path: Path, encoding: str) -> Sheet:
    """The table of turbines in an input file. As in Fortran, commas part values as spaces do."""
    text = read_text(path, encoding=encoding)
    if not (count := _NUMBER_OF_TURBINES.search(text)):
        raise DataError(f"{path} has no NumTurbines")
    # The two lines below the count are comments, whatever they say.
    start, wanted = text.count("\n", 0, count.start()) + 3, int(count[1])
    rows: list[Row] = [(start, ["x", "y"])]
    for number, line in enumerate(text.split("\n")[start:], start + 1):
        if len(rows) > wanted or line.lstrip().startswith(("--", "==")):
            break
        if words := re.findall(r"[^\s,]+", line):
            rows.append((number, [re.sub(r"(?<=[\d.])[dD]", "e", word) for word in words[:2]]))
    if len(rows) <= wanted:
        raise DataError(f"{path} has NumTurbines = {wanted}, but lists {len(rows) - 1}")
    warn(f"{path}: only x and y are read, not the heights, the turbines' files or the wake model")
    return Rows(rows)
