"""Several files as one record: by period, by quantity or by turbine."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from blocks.support.errors import DataError, warn
from blocks.support.numbers import Array
from wfcontrol.io.scada.rows import Growing
from wfcontrol.io.tables import quantities as q
from wfcontrol.io.tables.formats import check_size

_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    "|nov(ember)?|dec(ember)?"
)
_PERIOD = re.compile(
    rf"(?<![^\W_])((19|20)\d\d([-_.]?[01]\d([-_.]?[0-3]\d)?|[-_]?[qh][1-4])?|q[1-4]|{_MONTH})"
    r"(?![^\W_])",
    re.IGNORECASE,
)
_TURBINE = re.compile(r"(.*[\W_])?(t|wt|wtg|wea|turbine)[\W_]?\d+", re.IGNORECASE)
_QUANTITIES = {"wind", *q.POWER_NAMES, *q.SPEED_NAMES, *q.DIRECTION_NAMES, *q.HEADING_NAMES} - {"p"}


class Record(NamedTuple):
    """`values` are (time, turbine). The one turbine of a file that names none is ""."""

    times: Array
    dated: bool
    names: list[str]
    values: dict[str, Array]


class _Part(NamedTuple):
    path: Path
    times: Array
    names: list[str]
    starts: dict[str, int]


def joined(paths: Sequence[Path], records: Iterable[Record]) -> Record:
    """With the turbines in their natural order. `records` are taken one at a time, and used up."""
    parts: list[_Part] = []
    stores: dict[str, Growing] = {}
    dated = set()
    for path, record in zip(paths, records, strict=True):
        if len(paths) == 1:
            return _sorted(record._replace(names=[name or "0" for name in record.names]))
        starts = {key: len(stores.setdefault(key, Growing()).array) for key in record.values}
        for key in starts:
            stores[key].add(record.values.pop(key).ravel())
        times = next((p.times for p in parts if np.array_equal(p.times, record.times)), None)
        parts.append(_Part(path, record.times if times is None else times, record.names, starts))
        dated.add(record.dated)
    if len(dated) > 1:
        raise DataError("Files with dates cannot be joined with files that count seconds")
    _name_turbines([part for part in parts if part.names == [""]], stores)
    times = np.unique(np.concatenate(list({id(p.times): p.times for p in parts}.values())))
    names = sorted({name for part in parts for name in part.names}, key=_natural)
    check_size(paths[0], len(times) * len(names) * len(stores))
    values = {key: _spread(key, stores.pop(key), parts, times, names) for key in list(stores)}
    return Record(times, dated.pop(), names, values)


def _of(part: _Part, key: str, store: Growing) -> Array:
    shape, start = (len(part.times), len(part.names)), part.starts[key]
    return store.array[start : start + shape[0] * shape[1]].reshape(shape)


def _spread(key: str, store: Growing, parts: list[_Part], times: Array, names: list[str]) -> Array:
    whole = np.full((len(times), len(names)), np.nan, order="F")
    for part in (part for part in parts if key in part.starts):
        rows = np.searchsorted(times, part.times)
        for name, new in zip(part.names, _of(part, key, store).T, strict=True):
            column = whole[:, names.index(name)]
            old = column[rows]
            if (np.abs(new - old) > 0).any():
                others = (str(p.path) for p in parts if name in p.names and key in p.starts)
                raise DataError(
                    f"{', '.join(others)} differ for one time and turbine: the {key} of {name}. "
                    "If they are different turbines, name each file after its own."
                )
            column[rows] = np.where(np.isnan(new), old, new)
    return whole


def _name_turbines(parts: list[_Part], stores: dict[str, Growing]) -> None:
    """Files are one turbine's, unless their names or their contents say otherwise."""
    names = _distinguishing([part.path for part in parts])
    are_several = len(set(names)) > 1 and (
        all(map(_TURBINE.fullmatch, names))
        or any(_rivals(a, b, stores) for a, b in combinations(parts, 2))
    )
    if are_several:
        shown = ", ".join(sorted(set(names), key=_natural)[:5])
        warn(f"The files name no turbines, so these take their names from the files': {shown}")
    for part, name in zip(parts, names, strict=True):
        part.names[0] = (name or part.path.stem) if are_several else "0"


def _rivals(a: _Part, b: _Part, stores: dict[str, Growing]) -> bool:
    """Whether two files give other values for mostly the same times."""
    if a.times[0] > b.times[-1] or b.times[0] > a.times[-1]:
        return False
    _, here, there = np.intersect1d(a.times, b.times, assume_unique=True, return_indices=True)
    return 2 * len(here) > min(len(a.times), len(b.times)) and any(
        (np.abs(_of(a, key, stores[key])[here] - _of(b, key, stores[key])[there]) > 0).any()
        for key in a.starts.keys() & b.starts.keys()
    )


def _distinguishing(paths: Sequence[Path]) -> list[str]:
    """What is left of each path without periods, quantities and the words that all share."""
    texts = (_PERIOD.sub("", str(path.absolute().with_suffix(""))) for path in paths)
    words = (re.findall(r"[^\W_]+[\W_]?", text) for text in texts)
    return _without_shared([[w for w in ws if _bare(w).lower() not in _QUANTITIES] for ws in words])


def _without_shared(words: list[list[str]]) -> list[str]:
    def shared(at: int) -> bool:
        return min(map(len, words)) > 1 and len({_bare(each[at]) for each in words}) == 1

    while words and shared(-1):
        words = [each[:-1] for each in words]
    while words and shared(0):
        # The word before a bare number belongs to it, as in "WTG_01", unless it is a folder's.
        if not shared(1) and words[0][1][0].isdecimal() and words[0][0][-1] in "_- ":
            break
        words = [each[1:] for each in words]
    return [re.sub(r"[/\\]", " ", _bare("".join(each))) for each in words]


def _bare(word: str) -> str:
    return re.sub(r"[\W_]$", "", word)


def _sorted(record: Record) -> Record:
    order = sorted(range(len(record.names)), key=lambda at: _natural(record.names[at]))
    for key in record.values if order != sorted(order) else ():
        record.values[key] = record.values[key][:, order]
    return record._replace(names=[record.names[at] for at in order])


def _natural(name: str) -> list[Any]:
    """T2 comes before T10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", name))]
