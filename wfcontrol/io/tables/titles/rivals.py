"""Several columns of one quantity: turbines, phases, spare sensors, repeats, or a doubt."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from blocks.support.errors import DataError, warn
from wfcontrol.io.tables.headers import Column, Match, matches, plain
from wfcontrol.io.tables.quantities import FURTHER_NAMES
from wfcontrol.io.tables.titles import phases
from wfcontrol.io.tables.titles.header import Header


def settle(
    path: Path, header: Header, wanted: Mapping[str, Column], named: Mapping[str, str]
) -> None:
    """Leave one column for each quantity and turbine."""
    found = header.found
    for key in [key for key in found if wanted[key].unless in found]:
        del found[key]
    for key, each in found.items():
        if wanted[key].unless:
            each = sorted({match.turbine: match for match in sorted(each, reverse=True)}.values())
        found[key] = [min(each)] if wanted[key].text else _without_repeats(header, each)
    if "power" in found and "power" not in named:
        _settle_phases(path, header, wanted["power"])
    _settle_labels(path, header, wanted, named)
    for key, each in found.items():
        seen: dict[str, int] = {}
        for match in each:
            if (other := seen.setdefault(match.turbine, match.place)) != match.place:
                first, second = header.titles[other], header.titles[match.place]
                raise DataError(
                    f"{path}: '{first}' and '{second}' could each be the {key}. Choose "
                    f"with the setting headers={key}:{first}"
                )


def _without_repeats(header: Header, found: list[Match]) -> list[Match]:
    """pandas writes a title's second use as "title.1"."""
    first: dict[tuple[str, str, str], Match] = {}
    for match in found:
        title, turbine = header.titles[match.place], match.turbine
        if (stem := re.sub(r"\.\d$", "", title)) != title and stem in header.titles:
            title, turbine = stem, ""
        if (kept := first.setdefault((title, turbine, header.units[match.place]), match)) != match:
            header.twins.append((kept.place, match.place))
    return list(first.values())


def _settle_phases(path: Path, header: Header, column: Column) -> None:
    """A total is taken where there is one, and else the sum of three."""
    if not (groups := phases.of(header.titles, "power", column)):
        return
    places = {m.place for each in groups.values() for m in each}
    others = [m for each in header.found.values() for m in each if m.place not in places]
    if any(re.fullmatch(r"[Ll]\d+", match.turbine) for match in others):
        return  # A row of turbines that is called L.
    totals = [m for m in header.found["power"] if m.place not in places]
    totals = totals or matches(header.titles, replace(column, names=FURTHER_NAMES["power"]), None)
    titles = ", ".join(header.titles[at] for at in sorted(places)[:3])
    labels = [m.turbine for m in header.found["power"] if phases.could_be_a_phase(m.turbine)]
    if not totals and "turbine" not in header.found and {*map(str.upper, labels)} & {"L1", "L2"}:
        warn(f"{path}: {titles} are taken as turbines. If they are phases, put 'phase' before L.")
        return
    for turbine, each in groups.items():
        if any(total.turbine == turbine for total in totals):
            continue
        if len(each) != 3:
            raise DataError(
                f"{path}: {titles} look like phases, but are not three, and have no total. If they "
                "are turbines, set headers=power:TITLE with * for the turbine."
            )
        header.addends[each[0].place] = each[1:]
        totals.append(each[0])
    header.found["power"] = totals
    if header.addends:
        warn(f"{path}: the power is the sum of the phases, such as {titles}")
    elif labels:
        warn(f"{path}: {titles} are taken as phases, and left out for their total")


def _settle_labels(
    path: Path, header: Header, wanted: Mapping[str, Column], named: Mapping[str, str]
) -> None:
    """Whether the 1 and 2 of "Wind speed 1" and "Wind speed 2" are turbines or sensors."""
    found = header.found
    wide = [key for key in found if wanted[key].wide]
    labels = {m.turbine for key in wide if not wanted[key].unless for m in found[key]} - {""}
    powers = {match.turbine for match in found.get("power", ())}
    listed = plain(header.titles[found["turbine"][0].place]) if "turbine" in found else None
    could_be_sensors = labels <= {"1", "2", "3"}
    if listed in FURTHER_NAMES["turbine"] and powers - {""} and not could_be_sensors:
        listed = None  # In a wide table, an "asset" or a "station" is the farm.
        del found["turbine"]
    is_long = listed and ("" in powers or (could_be_sensors and listed not in ("id", "name")))
    has_one_turbine = powers == {""} and could_be_sensors
    for key in wide:
        labelled, bare = (
            [m for m in found[key] if bool(m.turbine) == has] for has in (True, False)
        )
        titles = [header.titles[match.place] for match in labelled]
        if not labelled:
            continue
        if bare and (listed or has_one_turbine):
            found[key] = bare
        elif not (is_long or has_one_turbine) or "*" in named.get(key, ""):
            found[key] = labelled
        elif key in ("power", "thrust") and titles[1:]:
            raise DataError(
                f"{path} has a column of turbines, so '{titles[0]}' and '{titles[1]}' could each "
                f"be the {key}. Choose with the setting headers={key}:{titles[0]}"
            )
        else:
            found[key] = [min(labelled, key=lambda m: m.turbine)._replace(turbine="")]
            if titles[1:]:
                warn(f"{path}: of the sensors {sorted(titles)[:5]}, the first is taken")
    turbines = {m.turbine for key in wide if not wanted[key].unless for m in found[key]} - {""}
    if powers == {""} and len(turbines) > 1:
        title = header.titles[found.pop("power")[0].place]
        warn(f"{path}: '{title}' names no turbine, so it is left out as the farm's total")
