"""Every controller on every plant whose ports fit."""

import pytest

import wfcontrol as wfc

FARM, WIND = wfc.Farm([0, 630, 1260], [0, 25, 50]), wfc.Wind(8, 270, 0.04)
WAKE, SHORT = wfc.GaussianWake.calibrated(), wfc.FLORIDynPhysics(60)
PLANTS = {
    "turbulent": lambda: wfc.TurbulentFarm(FARM, WIND),
    "steady": lambda: wfc.SteadyFarm(FARM, WIND),
    "floridyn": lambda: wfc.FLORIDyn(FARM, WIND, dt=1, physics=wfc.FLORIDynPhysics(240)),
    "rows": lambda: wfc.RowFarm(FARM, WIND),
    "wfsim": lambda: wfc.WFSim(FARM, WIND, dt=2),
}
every_plant = pytest.mark.parametrize("plant", PLANTS)


def tracker(name):
    if name == "pi":
        return [wfc.PowerTrackingPI(FARM)]
    if name == "mpc":
        model = wfc.FlowPredictor(FARM, WIND)
        return [wfc.FlowEstimator(model), wfc.PowerTrackingMPC(model)]
    model = wfc.RowModel(FARM, WIND)
    return [wfc.RowEstimator(model, 40), wfc.RowMPC(model, 120)]


@every_plant
@pytest.mark.parametrize("name", ["pi", "mpc", "nmpc"])
def test_power_is_tracked(name, plant):
    loop = wfc.Diagram([wfc.Source("power_reference", 2e6), PLANTS[plant](), *tracker(name)])
    total = wfc.simulate(loop, 240)["true_power"].sum("turbine")[-60:]
    assert abs(total / 2e6 - 1).mean() < 0.02


@every_plant
@pytest.mark.parametrize("name", ["table", "mpc"])
def test_the_wake_is_steered_to_the_free_side(name, plant):
    if name == "table":
        table = wfc.YawTable.optimize(FARM, WAKE, range(260, 281), 8, 0.04)
        parts = [wfc.AmbientEstimator(FARM, WAKE, recovery=0.04), wfc.TableSteering(FARM, table)]
    else:
        model = wfc.FLORIDyn(FARM, WIND, wake=WAKE, physics=SHORT)
        noise = wfc.FLORIDynNoise(direction=0.1, direction_length=100)
        parts = [wfc.FLORIDynEstimator(model, 12, noise=noise), wfc.EconomicMPC(model)]
    heading = wfc.simulate(wfc.Diagram([PLANTS[plant](), *parts]), 200)["true_heading"]
    assert 10 < wfc.angle_difference(270, heading[-1, 0]) < 36


@pytest.mark.parametrize("plant", [name for name in PLANTS if name != "rows"])
def test_a_lidar_loop_holds_the_wake(plant):
    lidar = wfc.Lidar(PLANTS[plant](), period=10)
    loop = [wfc.Source("wanted", -15), wfc.Sum(["wanted", "-wake_position"], "error")]
    loop += [wfc.PID("error", "yaw", ki=-0.004, dt=10, limits=(-30, 30))]
    loop += [wfc.YawCommand(FARM, 0, 270), lidar, wfc.WakeEstimator(lidar)]
    position = wfc.simulate(wfc.Diagram(loop), 1100)["wake_position"]
    assert float(position[-500:].mean()) == pytest.approx(-15, abs=6)


def test_steering_and_tracking_run_together():
    table = wfc.YawTable.optimize(FARM, WAKE, range(260, 281), 8, 0.04)
    steering = [wfc.DirectionDeadBand(dt=5), wfc.TableSteering(FARM, table)]
    loop = [wfc.Source("power_reference", 2e6), PLANTS["turbulent"](), *tracker("mpc"), *steering]
    run = wfc.simulate(wfc.Diagram(loop), 200)
    assert float(run["true_power"][-1].sum()) == pytest.approx(2e6, rel=0.02)
    assert abs(run["true_misalignment"][-1, 0]) > 5
