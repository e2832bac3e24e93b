"""Which column of a header holds which quantity, in which unit, and for which turbine."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

_MEANS = ("avg", "mean", "average", "ø")
_TURBINE = re.compile(
    r"(?!\d+m$)(?:(?:turbine|wtg|wt|wea|t)[ _-])?[a-z]*\d+[a-z]?\d*", re.IGNORECASE
)


@dataclass(frozen=True)
class Column:
    """A quantity to look for. Names and units are in lower case, without punctuation.

    `units` holds the factor to SI for each unit; the one under "" applies where none is given.
    With `wide`, there may be a column for each turbine, such as "T01 power (kW)". A column
    is not used where the quantity `unless` is found too. A `small` one never has thousands.
    """

    names: Sequence[str]
    units: Mapping[str, float] = field(default_factory=lambda: {"": 1.0})
    required: bool = True
    text: bool = False
    wide: bool = False
    unless: str = ""
    small: bool = False


class Match(NamedTuple):
    rank: int
    place: int
    unit: str
    turbine: str = ""


def matches(header: Sequence[str], column: Column, named: str | None) -> list[Match]:
    """At most one for each title. `named` is the user's own title, with * for the turbine."""
    found = []
    for place, title in enumerate(header):
        readings = _as_named(title, named, column) if named else _readings(title, column)
        ranked = [Match(rank, place, unit, turbine) for rank, unit, turbine in readings]
        found += sorted(ranked, key=lambda match: (bool(match.turbine), match.rank))[:1]
    return found


def split_unit(title: str) -> tuple[str, str]:
    """ "x (m)" or "x [m]" as its name and its unit."""
    parts = re.fullmatch(r"(.*?)\s*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^][]*)\])", title)
    return (parts[1], parts[2] or parts[3] or "") if parts else (title, "")


def plain(text: str) -> str:
    return re.sub(r"[^\w%°]|_", "", text.lower().replace("º", "°"))


def _as_named(title: str, named: str, column: Column) -> Iterator[tuple[int, str, str]]:
    pattern, (name, unit) = re.escape(named).replace(r"\*", "(.+)", 1), split_unit(title)
    for text in (name, title):
        if parts := re.fullmatch(pattern, text, re.IGNORECASE):
            suffixes = [plain("".join(_words(name)[cut:])) for cut in (-2, -1)]
            suffix = next((each for each in suffixes if each in column.units), "")
            yield 0, plain(unit) or suffix, "".join(parts.groups())
            return


def _words(name: str) -> list[str]:
    name = re.sub(r"(?i)_(S|D1|DU)_WVT$", "", name)  # the means of a Campbell logger's wind vector
    name = re.sub(
        r"(?i:(?<=[a-z])(mean|avg|average))(?![a-z])|^(Mean|Avg|Average)(?=[A-Z])", "", name
    )
    return [word for word in re.findall(r"[^\W_]+|[%°]", name) if word.lower() not in _MEANS]


def _readings(title: str, column: Column) -> Iterator[tuple[int, str, str]]:
    """The ways to split a title such as "x (m)", "x_m", "T1_power_kW" or "power[T1] (W)"."""
    if len(title) > 200:
        return
    indexed = column.wide and re.fullmatch(r"(\w+)\[(.+)\](?: \((.*)\))?", title, re.DOTALL)
    if indexed and plain(indexed[2]) not in column.units:
        if plain(indexed[1]) in column.names:
            yield 0, plain(indexed[3] or ""), indexed[2]
        return
    name, bracketed, words, runs = _taken_apart(title)
    if bracketed.isdecimal() and bracketed not in column.units:
        bracketed = ""  # Vestas numbers its channels so.
    for known, start, stop in runs:
        if known not in column.names:
            continue
        for cut in range(stop, len(words) + 1):
            unit = plain("".join(words[cut:]).removeprefix("in"))
            rest = [*words[:start], *words[stop:cut]]
            turbine = _as_written(rest, name) if column.wide and rest else ""
            if (not unit or unit in column.units) and (not rest or _TURBINE.fullmatch(turbine)):
                own = known if known in column.units else ""  # a column that is headed "kW"
                yield column.names.index(known), plain(bracketed) or unit or own, turbine


@lru_cache(maxsize=4096)
def _taken_apart(title: str) -> tuple[str, str, list[str], list[tuple[str, int, int]]]:
    """The name, the unit, the name's words, and each run of them with its start and stop."""
    name, unit = split_unit(title)
    words = _words(name)[:12]
    spans = combinations(range(len(words) + 1), 2)
    return name, unit, words, [(plain("".join(words[a:b])), a, b) for a, b in spans]


def _as_written(words: Sequence[str], title: str) -> str:
    found = re.search(r"[\W_]+".join(map(re.escape, words)), title)
    return found[0] if found else ""
