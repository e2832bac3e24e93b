"""The steady models against data that no fit of ours has used."""

import numpy as np

import wfcontrol as wfc
from tests.reference_data import reference_file, reference_table
from tests.validation.single_wakes import SITES, profiles
from tests.validation.tables import print_table

WAKES = {"calibrated": wfc.GaussianWake.calibrated(), "FLORIS's": wfc.GaussianWake.floris()}


def horns_rev_rows(wake, spread):
    """Power along the six inner rows over the first turbine's, for 270 +- 2.5 degrees."""
    farm = wfc.read_farm(reference_file("field/horns_rev_1_layout.csv"), "vestas_v80")
    offsets = np.arange(-25, 25.1, 0.5)
    weights = sum(np.exp(-0.5 * ((offsets - d) / spread) ** 2) for d in np.linspace(-2.5, 2.5, 11))
    power = weights @ wake.power(farm, 270 + offsets, 8, 0.056)
    row = power.reshape(10, 8)[:, 1:-1].mean(axis=1)
    return row / row[0]


def farm_efficiency_error(wake):
    farm = wfc.read_farm(reference_file("field/horns_rev_1_layout.csv"), "vestas_v80")
    direction, les = reference_table("les/horns_rev_1_farm_efficiency.csv").to_numpy().T
    power = wake.power(farm, direction, 8, 0.077)
    return power.mean(axis=1) / power.max(axis=1) - les


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def main(wakes=WAKES):
    measured = reference_table("field/horns_rev_1_row_power.csv").power_ratio.to_numpy()
    rows = [["measured", *measured[[1, 2, 4, 9]], ""]]
    for spread in (0.25, 5):
        for name, wake in wakes.items():
            row = horns_rev_rows(wake, spread)
            label = f"{name}, direction uncertain by {spread:.0f} deg"
            rows.append([label, *row[[1, 2, 4, 9]], rms((row - measured)[1:])])
    print_table("Horns Rev 1 rows", ["Turbine", 2, 3, 5, 10, "RMS error"], rows, 3)

    sites = [site for site in SITES if "NREL" not in site]
    rows = []
    for name, wake in wakes.items():
        single = [rms(profiles("field", site).residuals(wake)) for site in sites]
        rows.append([name, *single, rms(farm_efficiency_error(wake))])
    print_table("RMS errors", ["", *sites, "Horns Rev efficiency (LES)"], rows, 3)


if __name__ == "__main__":
    main()
