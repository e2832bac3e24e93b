"""The titles and units under which people write each quantity."""

import math

from wfcontrol.io.tables.headers import Column

LENGTH = {"": 1.0, "m": 1.0, "meters": 1.0, "metres": 1.0, "km": 1e3, "ft": 0.3048}
SPEED = {
    **dict.fromkeys(["", "ms", "mps", "ms1", "msec", "mpersec", "mpers"], 1.0),
    **{
        f"{m}{per}second": 1.0
        for m in ("meter", "meters", "metre", "metres")
        for per in ("", "per")
    },
    **dict.fromkeys(["kmh", "kph", "kmhr", "kilometershour", "kilometreshour"], 1 / 3.6),
    **dict.fromkeys(["kn", "kt", "kts", "knots"], 1852 / 3600),
    **dict.fromkeys(["mph", "mileshour", "milesperhour"], 0.44704),
}
FRACTION = {"": 1.0, "1": 1.0, "pu": 1.0, "fraction": 1.0, "%": 0.01, "pct": 0.01, "percent": 0.01}
ANGLE = {
    **dict.fromkeys(
        ["", "deg", "degree", "degrees", "°", "°n", "degn", "degreesnorth", "degreestrue"], 1.0
    ),
    **dict.fromkeys(["rad", "radians"], 180 / math.pi),
}
POWER = {"w": 1.0, "kw": 1e3, "mw": 1e6, "watts": 1.0, "kilowatts": 1e3, "megawatts": 1e6}
FORCE = {"n": 1.0, "kn": 1e3, "mn": 1e6}
KINDS_OF_STAMP = ("utc", "local", "ts")  # in the place of a unit, but none
DURATION = {
    **dict.fromkeys(["", "s", "sec", "seconds", *KINDS_OF_STAMP], 1.0),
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

FURTHER_NAMES = {
    "time": (
        *("dateandtime", "timeanddate", "datetimestamp", "ttimestamp", "tmstamp", "timeutc"),
        *("timestamputc", "validtime", "zeit", "zeitstempel", "uhrzeit"),
    ),
    "date": ("datum",),
    "turbine": (
        *("windturbine", "turbid", "stationid", "assetid", "assetname", "asset", "devicename"),
        *("anlage", "wea"),
    ),
    "name": ("title", "label", "windturbine", "stationid", "assetid", "anlage", "wea"),
    "latitude": ("turbinelatitude", "gpslatitude", "breitengrad"),
    "longitude": ("turbinelongitude", "gpslongitude", "längengrad"),
    "power": (
        *("grdprodpwr", "gridproductionpower", "wtcactpower", "lvactivepower", "actpower"),
        *("realpower", "totalactivepower", "activepowertotal", "totalpower", "powertotal"),
        *("ptotal", "ptot", "powersum", "leistung", "wirkleistung"),
    ),
    "wind_speed": (
        *("ambwindspeed", "ambientwindspeed", "wtcacwindsp", "nacellewindspeed", "spd", "windspd"),
        *("horizontalwindspeed", "windgeschwindigkeit", "wind"),
    ),
    "wind_direction": (
        *("ambwinddirabs", "ambientwinddirabsolute", "wtcactualwinddirection", "wmethorwddir"),
        *("absolutewinddirection", "windrichtung"),
    ),
    "heading": ("nacdirection", "wtcnacelpos", "wnacdir", "nacellepos", "gondelposition"),
    "vane": ("ambwinddirrelative", "ambientwinddirrelative", "wmethorwddirrel"),
}
"""Of Vestas, Siemens, Enercon, Greenbyte, IEC 61400-25 and loggers. The usual titles come first."""
