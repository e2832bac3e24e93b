import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wfcontrol as wfc
from tests.reference_data import reference_file
from wfcontrol.cli import main
from wfcontrol.controllers.row_mpc import TrackingProblem
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.experiments.running import run_comparison
from wfcontrol.studies.frequency_regulation.qualification import least_derate
from wfcontrol.wakes.rows.equations import tracking_cost

FARM, WIND = wfc.Farm.grid(7, 2, (7, 5)), wfc.Wind(8, 270)
SMALL = wfc.Farm.grid(3, 2, (7, 5))


def driven(model, duration, **signals):
    sources = [wfc.Source(name, value) for name, value in signals.items()]
    return wfc.simulate(wfc.Diagram([*sources, model]), duration)


@pytest.mark.parametrize(("speed", "dt"), [(8, 1), (24, 10), (90, 5)])
def test_steady_speeds_are_those_of_the_integrals_at_any_speed(speed, dt):
    run = driven(wfc.RowModel(FARM, WIND, dt), 1000, local_thrust=[1.33] * 7, free_speed=speed)
    expected = [0.7568, 0.6713, 0.6568, 0.6519, 0.6499, 0.6489, 0.6483]
    np.testing.assert_allclose(run["disc_speed"][-1] / speed, expected, rtol=1e-3)


def test_a_change_reaches_the_next_row_with_the_wind():
    model = wfc.RowModel(FARM, WIND, actuators=wfc.Actuators(lag=0))
    run = driven(model, 300, local_thrust=[0.5] + [model.full_thrust] * 6)
    assert run["row_power"][0, 0] == pytest.approx(2 * FARM.turbines[0].available_power(8), rel=0.1)
    gain = (run["row_power"][:, 1] - run["row_power"][0, 1]).values
    assert np.argmax(gain > gain[-1] / 2) == pytest.approx(7 * 125.88 / 8, abs=5)


@given(st.integers(0, 1000), st.sampled_from([5.0, 8.0, 14.0]))
def test_the_adjoint_is_the_gradient(seed, speed):
    rng, model = np.random.default_rng(seed), wfc.RowModel(SMALL, WIND)
    thrust, plan = rng.uniform(0.2, 1.4, 3), rng.uniform(0, 1.4, (60, 3))
    problem = TrackingProblem(model, 60, 3.0, 20.0, 0.0, 30.0)
    task = problem.task(model.steady_state(thrust, speed), speed, rng.uniform(3e6, 6e6, 60))
    gradient, step = np.empty_like(plan), 1e-5 * rng.standard_normal(plan.shape)
    tracking_cost(model.grid, task, plan, gradient)
    up, down = (tracking_cost(model.grid, task, plan + s, np.empty((0, 3))) for s in (step, -step))
    assert abs(np.vdot(gradient, step) - (up - down) / 2) < 1e-6 * np.linalg.norm(gradient * step)


def test_the_cost_is_that_of_the_simulated_model():
    model = wfc.RowModel(SMALL, WIND, dt=3, actuators=wfc.Actuators(lag=20))
    plan, full = np.random.default_rng(0).uniform(0, 1.4, (60, 3)), np.full(3, model.full_thrust)
    task = TrackingProblem(model, 60, 3.0, 20.0, 0).task(
        model.steady_state(full, 8), 8.0, np.array([5e6])
    )
    power = driven(model, 180, local_thrust=(3 * np.arange(60), plan))["row_power"].values[1:]
    errors = (power.sum(axis=1) - 5e6) * task.reference[0] / 5e6
    assert tracking_cost(model.grid, task, plan, np.empty((0, 3))) == pytest.approx(
        3 * errors @ errors
    )


def test_rows_of_uneven_length_and_spacing():
    model = wfc.RowModel(wfc.Farm([0, 0, 0, 600, 600, 1700], [0, 500, 1000, 0, 500, 0]), WIND)
    assert (model.counts.tolist(), model.places.tolist()) == ([3, 2, 1], [0, 600, 1700])
    assert wfc.RowModel(wfc.Farm([0, 0], [0, 600]), WIND).counts.tolist() == [2]
    with pytest.raises(wfc.DesignError, match="forms no rows"):
        wfc.RowModel(wfc.Farm([0, 0, 400, 1500], [0, 900, 0, 900]), WIND)


def test_a_skewed_grid_forms_rows():
    farm = wfc.read_farm(reference_file("field/horns_rev_1_layout.csv"), "vestas_v80")
    assert wfc.RowModel(farm, WIND).counts.tolist() == [8] * 10


def test_the_linear_model_follows_a_small_step_and_serves_an_mpc():
    model = wfc.RowModel(wfc.Farm.grid(2, 1, 5), WIND, dt=3)
    linear, near = model.linear_model(1.0), {0: [1, 1], 600: [1.01, 1]}
    ours, theirs = (
        driven(block, 900, local_thrust=near, free_speed=8)["row_power"][200:]
        for block in (wfc.Linear(linear), model)
    )
    np.testing.assert_allclose(ours, theirs, atol=0.02 * np.ptp(theirs.values[:, 0]))

    wanted = linear.y0[:2] * [0.95, 1.05]
    goals = {"weights": {"row_power": 1e-12}, "move_weights": {"local_thrust": 0.1}}
    mpc = wfc.MPC(
        linear,
        10,
        **goals,
        references={"row_power": wanted},
        disturbances=["free_speed"],
        offset_free=True,
    )
    observer = wfc.KalmanFilter(linear, 1e-6, {"row_power": 1e8}, initial_covariance=1e-4)
    run = wfc.simulate(wfc.Diagram([wfc.Source("free_speed", 8), model, observer, mpc]), 450)
    np.testing.assert_allclose(run["row_power"][-1], wanted, rtol=5e-3)


def test_in_a_twin_experiment_the_expansion_rates_converge():
    farm, truth = wfc.Farm.grid(4, 2, (7, 5)), [0.03, 0.06, 0.04, 0.04]
    plant, model = wfc.RowModel(farm, WIND, 3, expansion=truth), wfc.RowModel(farm, WIND, 3)
    meters = wfc.block("power")(lambda true_rows: true_rows[model.row] / 2)
    parts = [plant.renamed(row_power="true_rows", free_speed="true_speed"), meters]
    run = wfc.simulate(
        wfc.Diagram([*parts, wfc.RowEstimator(model, gust_noise=0, power_noise=0.005)]), 2400
    )
    np.testing.assert_allclose(model.split(run["state_estimate"].values[-1])[2], truth, atol=0.004)
    assert run["free_speed"][-1] == pytest.approx(8, abs=0.05)


@pytest.mark.parametrize("speed", [0, 2.9, 3, 25, 26])
def test_the_loop_survives_extremes_dropouts_and_outages(speed):
    wind, flaky = wfc.Wind(speed), wfc.Sensors(power=wfc.Sensor(dropout=0.5))
    model, online = wfc.RowModel(SMALL, wind), wfc.Source("online", {0: [1] * 6, 10: [0] * 6})
    parts = [wfc.Source("power_reference", 2e7), online, wfc.RowFarm(SMALL, wind, sensors=flaky)]
    run = wfc.simulate(
        wfc.Diagram([*parts, wfc.RowEstimator(model, 20), wfc.RowMPC(model, 60)]), 20
    )
    assert ((run["true_power"] >= 0) & (run["true_power"] <= 5.001e6)).all()


def test_a_power_fraction_is_a_share_of_what_each_turbine_could_give():
    run = driven(wfc.TurbulentFarm(SMALL, WIND), 60, power_fraction=[0.5, 1, 1, 2, -1, 0.9])
    share = (run["true_power"] / run["true_available_power"])[-1]
    np.testing.assert_allclose(share, [0.5, 1, 1, 1, 0, 0.9], atol=1e-6)


def test_the_study(tmp_path, capsys):
    settings = [f"--set={each}" for each in ("rows=3", "members=50", "derate=0.12", "horizon=150")]
    settings += ["--set=plant=turbulent", "--set=power_noise=0.005", "--set=trend_time=3"]
    options = ["--seeds=1", "--duration=600", "--workers=1", f"--out={tmp_path}", "--json"]
    assert main(["run", "frequency-regulation", *options, *settings]) == 0
    scores = json.loads(capsys.readouterr().out)["controllers"]
    assert scores["greedy"]["pjm_score"] < 0.6 < 0.8 < scores["nmpc"]["pjm_score"]
    assert (scores["pi"]["preview_s"], scores["nmpc"]["preview_s"]) == (0, 150)
    assert scores["nmpc"]["row_error_pct"] < scores["nmpc"]["row_forecast_error_pct"]
    runs = [wfc.Run.load(path)["power"][:300].sum() for path in sorted(tmp_path.glob("runs/*"))]
    np.testing.assert_allclose(runs, runs[0], rtol=0.01)


def test_the_least_derate_is_where_the_score_crosses():
    options = {"rows": 2, "columns": 4, "duration": 600, "settle": 100, "plant": "turbulent"}
    study = make_request("frequency-regulation", options).study
    derate, cost = least_derate(study, "pi", [1])
    again = make_request("frequency-regulation", {**options, "derate": derate}).study

    scores = run_comparison(again, ["greedy", "pi"], [1]).scores["pi"]
    assert scores["pjm_score"][0] == pytest.approx(0.75, abs=0.03)
    assert -scores["energy_gain_pct"][0] == pytest.approx(cost, abs=0.3)
