import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wfcontrol as wfc
from wfcontrol.cli import main
from wfcontrol.controllers.economic.plan import Plan, yaw_basis
from wfcontrol.wakes.floridyn.forecast import Forecast, misalignment_weight

ROW = wfc.Farm.grid(3, 1, 5, "dtu_10mw")
PAIR = wfc.Farm([0, 891.5], [0, 89.15], wfc.Turbine.actuator_disc(178.3, 119))
SHORT = wfc.FLORIDynPhysics(points=80)


@given(st.floats(0, 1), st.floats(0, 1))
def test_a_move_runs_at_full_rate_and_ends_in_time(size, lateness):
    turn = yaw_basis([size, lateness], np.linspace(0, 1, 101))
    assert (turn[0], turn[-1]) == pytest.approx((0, 2 * size - 1))
    assert np.abs(np.diff(turn)).max() <= 0.01 + 1e-12


def test_the_misalignment_weight_of_eq_5():
    weights = [misalignment_weight(*np.radians([yaw, 33])) for yaw in (0, 30, -31, 32, -33)]
    np.testing.assert_allclose(weights, [1, 0.995, 0.970, 0.851, 0.5], atol=1e-3)


def blank_plan(model, heading, horizon, step=5.0):
    limit = np.full(len(heading), 1e15)
    samples, steps = (np.zeros(1), np.ones(1)), round(100 / step)
    forecast = Forecast(
        model.start_flow(heading, limit), 5.0, step, horizon, steps, limit, samples, 60
    )
    return Plan(forecast, heading, 30.0, steps, step, 0.0)


@pytest.mark.parametrize("wake", [None, wfc.GaussianWake.calibrated()], ids=["becker", "ours"])
def test_the_forecast_is_what_floridyn_then_does(wake):
    start, moves = np.array([262.0, 275, 272]), np.array([[0.3, 0.5], [0.1, 0], [0.55, 1]])
    model = wfc.FLORIDyn(ROW, wfc.Wind(8, 272), wake=wake, physics=SHORT, initial_heading=start)
    plan, times = blank_plan(model, start, 600), np.arange(0, 601, 5)
    plan.worth(plan.everything, np.arange(3), np.zeros((1, 3, 2)))
    for turbine in (2, 0, 1):
        plan.adopt(plan.everything, np.array([turbine]), moves[[turbine]])
    commands = wfc.Source(
        "heading_setpoint", (times - 5, start + 30 * yaw_basis(moves, times / 100).T)
    )
    power = wfc.simulate(wfc.Diagram([commands, model]), 600)["power"].values
    assert plan.held == pytest.approx(600 * power[0].sum(), rel=1e-4)
    assert plan.gain() == pytest.approx(power[1:].mean() / power[0].mean() - 1, abs=1e-3)


def test_groups_and_the_time_shifted_problems():
    farm = wfc.Farm([0, 900, 0, 100, 900], [0, 0, 2000, 2200, 2100], "dtu_10mw")
    model, running = wfc.FLORIDyn(farm, wfc.Wind()), np.ones(5, bool)
    plan = blank_plan(model, np.full(5, 270.0), None)
    groups = [problem.movers.tolist() for problem in plan.problems(running, farm.diameter, False)]
    assert sorted(groups) == [[0, 1], [2, 3, 4]]
    shifted = {tuple(p.movers): p.weights for p in plan.problems(running, farm.diameter, True)}
    assert list(shifted) == [(4,), (1,), (2, 3), (0,)]
    own, behind = (np.flatnonzero(row).tolist() for row in shifted[0,][:2])
    assert (own, behind) == (list(range(20)), list(range(30, 50)))


def steered(farm=PAIR, duration=400, direction=270, start=None, extra=(), **options):
    model = wfc.FLORIDyn(farm, wfc.Wind(8, direction, 0.085), physics=SHORT, initial_heading=start)
    known = wfc.Source("direction_estimate", direction), wfc.Source("speed_estimate", 8)
    return wfc.simulate(
        wfc.Diagram([*known, *extra, model, wfc.EconomicMPC(model, **options)]), duration
    )


@pytest.mark.parametrize(
    ("options", "yaw"),
    [
        ({"horizon": 100}, 0),
        ({"horizon": 500}, 12),
        ({"horizon": "shifted"}, 16),
        ({"horizon": "shifted", "solver": "swarm"}, 16),
        ({"travel_price": 1e8}, 0),
        ({"horizon": "shifted", "yaw_limit": 12}, 9),
    ],
    ids=str,
)
def test_it_settles_at_the_angles_of_figure_4(options, yaw):
    assert steered(**options)["true_misalignment"][-1, 0] == pytest.approx(yaw, abs=2)


def test_under_uncertainty_it_settles_at_the_robust_optimum():
    found = steered(horizon="shifted", uncertainty=6)["true_misalignment"][-1, 0]
    robust = wfc.optimize_yaw(PAIR, wfc.GaussianWake.calibrated(), turbulence=0.085, uncertainty=6)
    assert found == pytest.approx(robust[0, 0], abs=1)
    assert found < 13


def test_it_turns_ahead_of_a_turning_wind():
    rate = [wfc.Source("direction_rate", 0.05)]
    run = steered(wfc.Farm([0], [0]), 120, extra=rate, lead=100)
    assert run["heading"][-1, 0] == pytest.approx(275, abs=0.5)


@pytest.mark.parametrize("direction", [268, 271, 275])
def test_the_search_gains_as_much_as_the_swarm(direction):
    search, swarm = (
        steered(ROW, 0, direction, solver=name)["planned_gain"][0] for name in ("search", "swarm")
    )
    assert search >= 0.99 * swarm > 0


def test_a_lost_nacelle_comes_back_across_north():
    run = steered(wfc.Farm([0], [0]), 480, direction=10, start=275)
    assert run["true_misalignment"][-1, 0] == pytest.approx(0, abs=1)


def test_nothing_steers_for_a_stopped_turbine():
    online = wfc.Source("online", {0: [1, 1], 200: [1, 0], 400: [0, 0]})
    yaw = steered(duration=480, extra=[online])["true_misalignment"]
    assert yaw.sel(time=195)[0] > 10
    assert yaw.sel(time=395)[0] == pytest.approx(0, abs=1)


def test_the_dead_band_gives_in_to_a_lasting_offset():
    vane = wfc.Source("wind_direction", {0: 359.5, 5: 0.5}, compass=True)
    held = wfc.simulate(wfc.Diagram([vane, wfc.DirectionDeadBand(dt=5)]), 300)["direction_estimate"]
    assert held.time[(held == 0.5).values.argmax()] == pytest.approx(205, abs=5)


@pytest.mark.parametrize("vanes", ["clean", "disturbed"])
def test_the_study(vanes, tmp_path, capsys):
    names = "greedy,table-2,table-4,table-tuned,mpc-500,mpc-1000,mpc-shifted,mpc-robust"
    changes = f"vanes={vanes}", "members=10", "direction=274", "plant=turbulent"
    settings = [f"--set={each}" for each in changes]
    options = ["--seeds=1", "--duration=150", f"--out={tmp_path}", f"--controllers={names}"]
    assert main(["run", "dynamic-steering", *options, *settings, "--workers=1", "--json"]) == 0
    greedy, *others = json.loads(capsys.readouterr().out)["controllers"].values()
    assert all(each["yaw_travel_deg"] > greedy["yaw_travel_deg"] + 20 for each in others)
    assert "estimate and spread" in (tmp_path / "report.html").read_text()
