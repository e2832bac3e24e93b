"""The case studies of IEA Wind Task 37, in the format that came before windIO."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from blocks.support.errors import DataError, warn
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.io.sites.curves import cubic_curve
from wfcontrol.io.sites.documents import number, numbers, read_document
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.site.wind_rose import WindRose


def farm(
    document: Any, path: Path, instead: Turbine | str | None, options: ReadingSettings
) -> Farm:
    parts = document["definitions"]
    place, links = parts["position"]["items"], parts["wind_plant"]["properties"]["layout"]["items"]
    if instead is None:
        files = [path.parent / each["$ref"] for each in links if not each["$ref"].startswith("#")]
        if len(files) != 1:
            raise DataError("its layout must refer to one turbine's file")
        instead = turbine(read_document(files[0], options), files[0])
    return Farm(numbers(place["xc"]), numbers(place["yc"]), instead)


def turbine(document: Any, path: Path) -> Turbine:
    parts = {key: each.get("properties") for key, each in document["definitions"].items()}
    speeds = [
        parts["operating_mode"][f"{n}_wind_speed"]["default"]
        for n in ("cut_in", "rated", "cut_out")
    ]
    curve = cubic_curve(*map(number, [*speeds, parts["wind_turbine_lookup"]["power"]["maximum"]]))
    size = (
        2 * number(parts["rotor"]["radius"]["default"]),
        number(parts["hub"]["height"]["default"]),
    )
    warn(f"{path} has no thrust curve, so it gets the case study's constant 8/9")
    return Turbine(path.stem, *size, *curve, np.full(len(curve[0]), 8 / 9))


def rose(document: Any) -> WindRose:
    wind = document["definitions"]["wind_inflow"]["properties"]
    speed, frequency, turbulence = (
        numbers(wind[key]["default"]) for key in ("speed", "probability", "ti")
    )
    return WindRose(numbers(wind["direction"]["bins"]), speed, frequency, turbulence)
