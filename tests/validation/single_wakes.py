"""Mean wind speeds behind one turbine, from the field and from LES."""

import numpy as np

import wfcontrol as wfc
from tests.reference_data import reference_table

# Speed (m/s), cT, streamwise turbulence, diameter and hub height (m). The source's intensities are
# totals over three components, which PyWake divides by 0.8.
SITES = {
    "Wieringermeer-West": (10.7, 0.63, 0.08 / 0.8, 80, 80),
    "Wieringermeer-East": (10.9, 0.63, 0.06 / 0.8, 80, 80),
    "Nibe": (8.5, 0.89, 0.08 / 0.8, 40, 45),
    "Nordtank-500": (7.45, 0.70, 0.112 / 0.8, 41, 36),
    "NREL-5MW_TIlow": (8.0, 0.79, 0.04 / 0.8, 126, 90),
    "NREL-5MW_TIhigh": (8.0, 0.79, 0.128 / 0.8, 126, 90),
}


def profiles(source, site, nearest=2.0):
    """`source` is "field" or "les". Distances below `nearest` diameters are left out."""
    speed, ct, turbulence, diameter, hub = SITES[site]
    rows = reference_table(f"{source}/single_wake_profiles.csv")
    rows = rows[(rows.site == site) & (rows.distance_D >= nearest)]
    rows = rows[rows.relative_direction_deg.abs() <= 25]
    speeds = np.linspace(1.0, 30.0, 30)
    turbine = wfc.Turbine(
        site, diameter, hub, speeds, 0.2 * diameter**2 * speeds**3, np.full(30, ct)
    )
    # Wind from further clockwise leaves the sensor to the left of the wake.
    angle = np.radians(rows.relative_direction_deg.to_numpy())
    reach = rows.distance_D.to_numpy() * (40 if site == "Nordtank-500" else diameter)
    points = np.column_stack(
        [reach * np.cos(angle), reach * np.sin(angle), np.full(len(rows), hub)]
    )
    measured = speed * rows.speed_ratio.to_numpy()
    return wfc.MeasuredFlow(
        wfc.Farm([0], [0], turbine), points, measured, speed=speed, turbulence=turbulence
    )
