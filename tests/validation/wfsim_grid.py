"""WFSim's steady powers (MW) on finer and finer grids, for turbines at (0, 0) and (5, 0.5) D."""

import wfcontrol as wfc
from tests.validation.tables import in_parallel, print_table

CELLS = [0.5, 0.25, 0.125, 0.0625]


def powers(cell, force_factor):
    physics = wfc.WFSimPhysics(cell, cell, force_factor)
    plant = wfc.WFSim(wfc.Farm([0, 629.4], [0, 62.94]), wfc.Wind(), physics=physics)
    return wfc.simulate(plant, 0)["power"].values[0] / 1e6


if __name__ == "__main__":
    rows = []
    for factor in (1.0, 1.5):
        first, second = zip(*in_parallel(powers, [(cell, factor) for cell in CELLS]), strict=True)
        rows += [[f"c_f {factor}, first", *first], [f"c_f {factor}, second", *second]]
    print_table(__doc__, ["cell (D)", *map(str, CELLS)], rows, 3)
