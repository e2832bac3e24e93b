"""Numbers in the cells of a table."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blocks.support.numbers import Array

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "nat"}
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_PLAIN = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
COULD_BE_THOUSANDS = r"^\s*[+\x{2212}-]?[1-9]\d{0,2}[.,]\d{3}\s*%?$"


class BadCellError(ValueError):
    def __init__(self, row: int, problem: str = "") -> None:
        super().__init__(problem)
        self.row = row


def tidy(cell: str) -> str:
    """Without padding, and with typographic spaces, digits and minus signs made plain."""
    if not cell.isascii():
        cell = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFKC", cell.replace("º", "°")))
    return cell.replace("\u2212", "-").strip().strip("\x1a")


def has_delimiter(cell: str) -> bool:
    return bool(re.search(r"[,;|]\S", cell))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def distinct(column: pa.ChunkedArray) -> tuple[list[str], Array]:
    """The different texts, without padding, and for each row which one it has."""
    if not len(column):
        return [], np.zeros(0, int)
    if pa.types.is_dictionary(column.type) and column.num_chunks == 1 and not column.null_count:
        whole = column.chunk(0)
        if pc.count_distinct(whole.indices).as_py() == len(whole.dictionary):
            texts = whole.dictionary.cast(pa.string()).to_pylist()
            return [each.strip() for each in texts], whole.indices.to_numpy()
    coded = pc.dictionary_encode(pc.fill_null(column.cast(pa.string()), ""))
    codes = np.concatenate([chunk.indices.to_numpy() for chunk in coded.chunks])
    return [each.strip() for each in coded.chunks[-1].dictionary.to_pylist()], codes


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that these numbers prove to be decimal. "1,234" is not to be among them."""
    marks = set()
    for cell in cells:
        if found := re.findall(r"[.,]", cell):
            repeated = len(found) > 1 and len(set(found)) == 1
            marks.add(",."[found[0] == ","] if repeated else found[-1])
    return marks


def numbers(column: pa.ChunkedArray, decimal: str) -> Array:
    """NaN for an empty cell. The plain numbers are parsed in bulk, and the rest one by one."""
    values, start = np.empty(len(column)), 0
    for chunk in column.chunks:
        part = values[start : start + len(chunk)]
        if pa.types.is_floating(chunk.type) or pa.types.is_integer(chunk.type):
            part[:] = chunk.to_numpy(zero_copy_only=False)
        elif len(chunk):
            texts = pc.fill_null(chunk.cast(pa.string()), "")
            plain = pc.match_substring_regex(texts, f"^{_PLAIN.replace('.', decimal)}$")
            dotted = pc.replace_substring(texts, ",", ".") if decimal == "," else texts
            part[:] = pc.if_else(plain, dotted, "0").cast(pa.float64()).to_numpy()
            odd = np.flatnonzero(~plain.to_numpy(zero_copy_only=False))
            cells, codes = distinct(pa.chunked_array([texts.take(odd)]))
            part[odd] = np.array([_number(tidy(cell), decimal) for cell in cells])[codes]
        start += len(chunk)
    for row in np.flatnonzero(np.isinf(values))[:1]:
        raise BadCellError(int(row))
    return values


def _number(cell: str, decimal: str) -> float:
    """Infinite for anything that is not a finite number."""
    if is_missing(cell):
        return math.nan
    whole, mark, fraction = _SPACED_THOUSANDS.sub("", cell).partition(decimal)
    thousands = "," if decimal == "." else "."
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{thousands}\d{{3}})+", whole):
        whole = whole.replace(thousands, "")
    plain = whole + "." * bool(mark) + fraction
    return float(plain) if thousands not in whole and re.fullmatch(_PLAIN, plain) else math.inf
