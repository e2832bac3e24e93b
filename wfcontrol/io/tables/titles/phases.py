"""A power that is given for each of its three electrical phases."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from wfcontrol.io.tables.headers import Column, Match, matches
from wfcontrol.io.tables.quantities import FURTHER_NAMES

_PHASE = re.compile(
    r"(?:(?<![^\W_])|(?<=[a-z])(?=[LP]))"
    r"(?i:(?:phase|phs|ph)[ _.-]?(?:l?[123]|[abcuvwrst])|l[123])(?![^\W_])"
)


def of(titles: Sequence[str], key: str, column: Column) -> dict[str, list[Match]]:
    """The columns of phases, for each turbine that the titles name, or for ""."""
    if key != "power" or not column.wide:
        return {}
    bare = [
        re.sub(r"\(\s*\)|\[\s*\]", "", _PHASE.sub(" ", title, 1)).strip()
        * bool(_PHASE.search(title))
        for title in titles
    ]
    found: dict[str, list[Match]] = {}
    for match in matches(bare, replace(column, names=(*column.names, *FURTHER_NAMES[key])), None):
        found.setdefault(match.turbine, []).append(match)
    return found


def could_be_a_phase(name: str) -> bool:
    return bool(_PHASE.fullmatch(name))
