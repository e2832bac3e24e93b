"""The titles and units under which people write each quantity."""

import math

from wfcontrol.io.tables.headers import Column

LENGTH = {"": 1.0, "m": 1.0, "meters": 1.0, "metres": 1.0, "km": 1e3, "ft": 0.3048}
SPEED = {
    **dict.fromkeys(["", "ms", "mps", "ms1", "msec"], 1.0),
    **dict.fromkeys(["kmh", "kph"], 1 / 3.6),
    **dict.fromkeys(["kn", "kt", "kts", "knots"], 1852 / 3600),
    "mph": 0.44704,
}
FRACTION = {"": 1.0, "1": 1.0, "pu": 1.0, "fraction": 1.0, "%": 0.01, "pct": 0.01, "percent": 0.01}
ANGLE = {
    **dict.fromkeys(["", "deg", "degree", "degrees", "°", "°n", "degn"], 1.0),
    **dict.fromkeys(["rad", "radians"], 180 / math.pi),
}
POWER = {"w": 1.0, "kw": 1e3, "mw": 1e6}
FORCE = {"n": 1.0, "kn": 1e3, "mn": 1e6}
DURATION = {
    **dict.fromkeys(["", "s", "sec", "seconds", "utc", "local"], 1.0),
    **dict.fromkeys(["min", "minutes"], 60.0),
    **dict.fromkeys(["h", "hours"], 3600.0),
    **dict.fromkeys(["d", "days"], 86400.0),
    "ms": 1e-3,
}

TIME = {
    "time": Column(
        (
            *("time", "t", "timestamp", "datetime", "dttm", "seconds", "minutes", "pctimestamp"),
            "dttimestamp",
        ),
        DURATION,
    ),
    "date": Column(("date", "day"), DURATION, required=False),
}
TURBINE_NAMES = (
    "name",
    "turbine",
    "turbinename",
    "windturbinename",
    "turbineid",
    "wtg",
    "id",
    "wtgid",
    "wtgno",
    "turbineno",
    "turbinenumber",
)
SPEED_NAMES = ("windspeed", "speed", "ws", "windspeeds", "wspd", "wind1velx", "wmethorwdspd")
DIRECTION_NAMES = (
    "winddirection",
    "direction",
    "wd",
    "dir",
    "winddir",
    "wdir",
    "wa",
    "winddirections",
)
TURBULENCE_NAMES = ("turbulence", "ti", "turbulenceintensity", "turbulenceintensities")
POWER_NAMES = ("power", "p", "activepower", "generatorpower", "genpwr", "pow", "wturw", "kw", "mw")
HEADING_NAMES = (
    "heading",
    "nacelle",
    "nacelleposition",
    "nacelledirection",
    "nacelleyawangle",
    "ya",
)
YAW_NAMES = ("yawposition", "yawpos", "nacelleangle", "yawangle")
"""A heading in SCADA, but a misalignment in many simulators."""
VANE_NAMES = (
    *("vane", "windvane", "vaneposition", "vaneangle", "va", "yawerror", "yawmisalignment"),
    *("relativewinddirection", "winddirectionrelative", "winddirrelative", "winddirrel"),
)
THRUST_NAMES = ("thrust", "rotthrust", "rotorthrust")
