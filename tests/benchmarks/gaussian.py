"""turbine powers and yaw optimisation against FLORIS, on staggered grids 5 D apart"""

import numpy as np
from floris.optimization.yaw_optimization.yaw_optimizer_sr import YawOptimizationSR

import wfcontrol as wfc
from tests.benchmarks.timing import report, timed
from tests.floris_peer import floris_model


def farm_of(turbines, rng):
    grid = wfc.Farm.grid(*{10: (5, 2), 80: (10, 8)}[turbines])
    return wfc.Farm(*np.add([grid.x, grid.y], rng.uniform(-100, 100, (2, turbines))))


def powers(turbines, conditions, curl, rng):
    farm, wake = farm_of(turbines, rng), wfc.GaussianWake(curl=curl)
    wind = 270.3 + np.arange(conditions), 8.0, 0.06, rng.uniform(-25, 25, (conditions, turbines))
    peer = floris_model(farm, *wind, curl=curl)

    def run_peer():
        peer.run()
        return peer.get_turbine_powers()

    theirs, expected = timed(run_peer, 1 if turbines * conditions > 5000 else 3)
    ours, power = timed(lambda: wake.power(farm, *wind), 20)
    # With curl, rounding makes some of FLORIS's rotors miss their own vortices.
    np.testing.assert_allclose(power.sum(axis=1), expected.sum(axis=1), rtol=2e-2 if curl else 1e-6)
    target = 200 if conditions == 1 else 20 if curl else 50
    report(f"{turbines} turbines, {conditions} conditions, {curl=}", theirs, ours, target)


def optimisation(curl, limit, rng):
    farm, wake, directions = farm_of(10, rng), wfc.GaussianWake(curl=curl), np.arange(0.0, 360, 5)
    peer = floris_model(farm, directions, 8.0, 0.06, curl=curl)
    theirs, table = timed(lambda: YawOptimizationSR(peer, *limit).optimize(print_progress=False), 1)
    ours, yaw = timed(lambda: wfc.optimize_yaw(farm, wake, directions, limit=limit))
    found, serial, none = (
        wake.power(farm, directions, yaw=angles).sum(axis=1)
        for angles in (yaw, np.vstack(table.yaw_angles_opt), 0.0)
    )
    assert found.sum() >= serial.sum()
    report(f"Serial-Refine within {limit}, {curl=}", theirs, ours, 50)
    print(
        f"    gain {100 * (found.sum() / none.sum() - 1):.3f} % against "
        f"{100 * (serial.sum() / none.sum() - 1):.3f} %; "
        f"in our worst direction {100 * (found / serial - 1).min():+.4f} %"
    )


def main():
    rng = np.random.default_rng(0)
    for curl in (False, True):
        for turbines in (10, 80):
            for conditions in (1, 360):
                powers(turbines, conditions, curl, rng)
        for limit in ((-25.0, 25.0), (0.0, 25.0)):
            optimisation(curl, limit, rng)
