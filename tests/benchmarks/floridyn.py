"""FLORIDyn, its filter and its MPC on ten turbines of Hollandse Kust Noord, and on eighty"""

import resource

import numpy as np
from floris.optimization.yaw_optimization.yaw_optimizer_sr import YawOptimizationSR

import wfcontrol as wfc
from tests.benchmarks.timing import report, timed, timed_steps
from tests.floris_peer import floris_model
from tests.reference_data import reference_file

WIND = wfc.Wind(8, 200, 0.054)


def decision(model, **options):
    """The wall time and the planned gain of a decision from steady, unsteered wakes."""
    direction = model.wind.at(0).direction
    known = wfc.Source("direction_estimate", direction), wfc.Source("speed_estimate", 8)
    run = wfc.simulate(wfc.Diagram([*known, model, wfc.EconomicMPC(model, **options)]), 0)
    return float(run["solve_time"][0]), float(run["planned_gain"][0])


def filter_cycle(model, cycles):
    measured = ["power", "wind_direction", "heading"]
    readings = wfc.Diagram([model]).start().step()
    stepper = wfc.Diagram([wfc.FLORIDynEstimator(model)], inputs=measured).start(record=False)

    def cycle(_):
        return [
            stepper.step(**{n: readings[n] for n in measured})["speed_estimate"] for _ in range(3)
        ]

    seconds, estimates = timed_steps(cycle, cycles)
    np.testing.assert_allclose(estimates[-1], 8, atol=0.4)
    return seconds


def main():
    farm = wfc.read_farm(reference_file("hkn/layout.csv"), "dtu_10mw")
    peer = floris_model(farm, 200, 8, 0.054, curl=True)
    evaluation, _ = timed(peer.run, 10)
    # A wind for each turbine, so that every point is weighted.
    stepper = wfc.Diagram([wfc.FLORIDyn(farm, [WIND] * 10, wake=wfc.GaussianWake.floris())]).start(
        record=False
    )
    step, powers = timed_steps(lambda _: stepper.step()["power"], 100)
    np.testing.assert_allclose(powers[-1].sum(), peer.get_farm_power(), rtol=0.01)
    report("a step, against one FLORIS evaluation", evaluation, step, 10)
    report(
        "a filter cycle, against 20", 20 * evaluation, filter_cycle(wfc.FLORIDyn(farm, WIND), 10), 1
    )

    serial, _ = timed(lambda: YawOptimizationSR(peer).optimize(print_progress=False), 2)
    models = [wfc.FLORIDyn(farm, wfc.Wind(8, d, 0.054)) for d in range(172, 215, 3)]
    decision(models[0])
    for horizon in (500, 1000, "shifted"):
        search, swarm = (
            np.array([decision(model, horizon=horizon, solver=name) for model in models]).T
            for name in ("search", "swarm")
        )
        report(
            f"the slowest decision ({horizon}), against Serial-Refine", serial, search[0].max(), 4
        )
        print(
            f"    {100 * search[1].sum() / swarm[1].sum():.1f} % of the swarm's gain over "
            f"{len(models)} directions, {swarm[0].sum() / search[0].sum():.0f} times as fast"
        )

    large = wfc.FLORIDyn(wfc.Farm.grid(10, 8, 5, "dtu_10mw"), wfc.Wind(8, 272, 0.054))
    cycle, (choice, _) = filter_cycle(large, 3), decision(large)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"  80 turbines: a cycle {cycle:.2f} s, a decision {choice:.2f} s, together "
        f"{(4 * cycle + choice) / 60:.0%} of real time (target 50 %), in {memory:.1f} GB at most"
    )
