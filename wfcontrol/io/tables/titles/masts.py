"""Masts and lidars, whose titles hold a height: "Spd80mN", "Ch1_Anem_80.00m_N_Avg_m/s"."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from blocks.support.errors import warn
from wfcontrol.io.tables.headers import Column, Match, matches
from wfcontrol.io.tables.quantities import FURTHER_NAMES
from wfcontrol.io.tables.titles.header import Header

_BOOM = r"[ _]?(?:[ns][ew]?|[ewa-d])(?:(?![a-z])|(?=avg|mean))"
_HEIGHT = re.compile(
    rf"(?:(?<![a-z])at[ _]?|@ ?)?(?<![\d.])(\d{{1,3}}(?:\.\d+)?)[ _]?m"
    rf"(?!/|in|ax|ean|p[hs])(?:{_BOOM})?",
    re.IGNORECASE,
)
_SENSORS = {"wind_speed": ("anem", "anemometer"), "wind_direction": ("vane",)}


def sensors(titles: Sequence[str], key: str, column: Column) -> list[Match]:
    """The columns of a quantity's mean, at every height."""
    if key not in _SENSORS:
        return []
    bare = [
        re.sub(r"(?i)^ch\d+_", "", _HEIGHT.sub(" ", title, 1)).strip() if _height(title) else ""
        for title in titles
    ]
    names = (*column.names, *FURTHER_NAMES[key], *_SENSORS[key])
    return matches(bare, replace(column, names=names, wide=False), None)


def choose(path: Path, header: Header, named: Mapping[str, str]) -> None:
    """Keep the highest anemometer, and the vane that is nearest to it."""
    wanted = 1000.0
    for key in [key for key in _SENSORS if key in header.found]:
        heights = {m: _height(header.titles[m.place]) for m in header.found[key] if not m.turbine}
        if len(heights) < len(header.found[key]) or not all(heights.values()):
            continue
        best = min(heights, key=lambda m: (abs(heights[m] - wanted), header.titles[m.place]))
        wanted = heights[best]
        if key not in named:
            header.found[key] = [best]
            others = ", ".join(header.titles[m.place] for m in heights if m != best)
            warn(
                f"{path}: the {key} is '{header.titles[best.place]}', taken to be the hub's"
                + f". The setting headers={key}:TITLE takes another of: {others:.200}"
                * bool(others)
            )


def _height(title: str) -> float:
    """In metres, or zero."""
    return float(found[1]) if (found := _HEIGHT.search(title[:200])) else 0.0
