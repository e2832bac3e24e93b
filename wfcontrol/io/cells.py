"""Numbers and times in the cells of a table."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")


def tidy(cell: str) -> str:
    """Without padding, and with typographic spaces, digits and minus signs made plain."""
    return unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u200b", "").strip()


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that these numbers prove to be decimal. "1,234" proves nothing."""
    marks = set()
    for cell in cells:
        found = re.findall(r"[.,]", cell)
        if len(found) > 1 and len(set(found)) == 1:
            marks.add("," if found[0] == "." else ".")
        elif found and not is_ambiguous(cell):
            marks.add(found[-1])
    return marks


def is_ambiguous(cell: str) -> bool:
    return bool(_COULD_BE_THOUSANDS.fullmatch(cell))


def parse_number(cell: str, decimal: str) -> float:
    """NaN for an empty cell. Raises ValueError for anything that is not a finite number."""
    if is_missing(cell):
        return math.nan
    whole, mark, fraction = _SPACED_THOUSANDS.sub("", cell).partition(decimal)
    thousands = "," if decimal == "." else "."
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{thousands}\d{{3}})+", whole):
        whole = whole.replace(thousands, "")
    plain = whole + "." * bool(mark) + fraction
    if thousands in whole or not _PLAIN.fullmatch(plain) or math.isinf(float(plain)):
        raise ValueError(cell)
    return float(plain)


def parse_stamp(cell: str) -> tuple[float, str] | None:
    """Seconds and the kind of stamp, for an ISO date or a clock time; else None."""
    if clock := _CLOCK.fullmatch(cell):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3]), "a clock time"
    cell = re.sub(r"^(\d\d)\.(\d\d)\.(\d{4})", r"\3-\2-\1", cell)  # With dots the day is first.
    if not re.match(r"\d{4}[-/]\d\d[-/]\d\d", cell):
        return None
    try:
        stamp = datetime.fromisoformat(cell.replace("/", "-"))
    except ValueError:
        return None
    if stamp.tzinfo is None:
        return stamp.replace(tzinfo=UTC).timestamp(), "a date without a time zone"
    return stamp.timestamp(), "a date with a time zone"
