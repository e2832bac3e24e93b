import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wfcontrol as wfc
from blocks.support.settings import as_json
from tests import raach
from tests.validation.wake_tracking import with_fault
from wfcontrol.cli import main
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.experiments.running import run_comparison
from wfcontrol.studies.wake_tracking.yaw_steps import yaw_step_model

Y = np.arange(0, 440, 10.0)
ONE, LAMINAR, EXACT = wfc.Farm([0], [0]), wfc.Wind(8, 270, 0), wfc.Sensor()


def bell(centre, width, depth=3.0):
    return depth * np.exp(-((Y - centre) ** 2) / (2 * width**2))


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 1e-5), (0.1, 0.1)])
def test_the_fit_recovers_the_papers_figure_2(noise, tolerance):
    speeds = 6.6 - 3.8 * np.exp(-((Y - 214.8) ** 2) / 2592)
    fit = wfc.fit_wakes(Y, speeds + noise * np.random.default_rng(0).standard_normal(len(Y)))
    found = fit.free_speed, fit.depth[0], fit.centre[0], 2 * fit.width[0] ** 2
    assert found == pytest.approx((6.6, 3.8, 214.8, 2592), rel=tolerance)


@given(st.floats(60, 150), st.floats(280, 380), st.floats(20, 40), st.floats(1, 4))
def test_two_wakes_are_told_apart_despite_gaps_and_a_slope(first, second, width, depth):
    speeds = 8 + 1e-3 * Y - bell(first, width) - bell(second, 30, depth)
    speeds[::7] = np.nan
    fit = wfc.fit_wakes(Y, speeds, wakes=2, slope=True)
    assert fit.ok.all()
    np.testing.assert_allclose(fit.centre, [first, second], atol=0.01)


@pytest.mark.parametrize(
    "deficit",
    [
        0 * Y,
        0.3 * np.random.default_rng(1).standard_normal(len(Y)),
        bell(470, 40),
        3.0 * (Y == 200),
        np.nan * Y,
    ],
    ids=["no wake", "noise", "off the line", "one bad beam", "no data"],
)
def test_a_failed_fit_is_flagged(deficit):
    assert not wfc.fit_wakes(Y, 8 - deficit).ok.any()


def test_the_lidar_reads_the_wind_along_its_beams():
    plant = wfc.TurbulentFarm(
        wfc.Farm([5e5], [6e6]), wfc.Wind(26, 20, 0)
    )  # Above cut-out: no wake.
    lidar = wfc.Lidar(plant, direction=30, sensor=EXACT, range_weighting=30)
    angles = np.arctan2(lidar.offsets, lidar.range) - np.radians(10)
    np.testing.assert_allclose(wfc.simulate(lidar, 0)["line_of_sight"][0], 26 * np.cos(angles))


def test_range_weighting_softens_the_edge_of_the_wake():
    plant = wfc.TurbulentFarm(ONE, LAMINAR, physics=wfc.FlowPhysics(wfc.FrandsenWake()))

    def steepest(weighting):
        lidar = wfc.Lidar(plant, beams=99, sensor=EXACT, range_weighting=weighting)
        return np.abs(np.diff(wfc.simulate(lidar, 0)["line_of_sight"][0])).max()

    assert steepest(200) < 0.8 * steepest(0)


def test_scans_come_at_their_period_or_beam_by_beam_and_leave_the_wind_alone():
    plant = wfc.TurbulentFarm(ONE, wfc.Wind())
    for sweep, expected in {False: [0, 0, 0, 12] * 2, True: [3] * 8}.items():
        run = wfc.simulate(wfc.Lidar(plant, beams=12, period=4, sweep=sweep), 8)
        assert (np.diff(run["line_of_sight"], axis=0) != 0).sum(axis=1).tolist() == expected
    np.testing.assert_array_equal(run["wind_speed"], wfc.simulate(plant, 8)["wind_speed"])


def test_the_flow_at_points_averages_to_the_rotors_wind():
    plant = wfc.TurbulentFarm(ONE, wfc.Wind(26, 270, 0.1))
    state = plant.initial_state(np.random.default_rng(0))
    y, height = 62.94 * np.mgrid[-1:1:60j, -1:1:60j].reshape(2, -1)
    inside = np.hypot(y, height) < 62.94
    mean = plant.flow_at(state, np.c_[0 * y - 1e-3, y, 90 + height][inside])[:, 0].mean()
    assert mean == pytest.approx(state.flow.speed[0], abs=0.03)
    assert abs(mean - 26) > 0.2


def test_a_crosswind_biases_only_the_raw_fit():
    lidar = wfc.Lidar(wfc.TurbulentFarm(ONE, LAMINAR))
    angles = np.arctan2(lidar.offsets, lidar.range)
    scan = (8 - 3 * np.exp(-((lidar.offsets - 20) ** 2) / 7000)) * np.cos(angles) + 0.7 * np.sin(
        angles
    )
    steppers = [
        wfc.Diagram([wfc.WakeEstimator(lidar, raw=raw)], inputs=["line_of_sight"]).start()
        for raw in (False, True)
    ]
    ours, raw = (stepper.step(line_of_sight=scan)["wake_position"][0] for stepper in steppers)
    assert ours == pytest.approx(20, abs=0.01)
    assert abs(raw - 20) > 2


def test_the_estimate_follows_a_turned_wake_and_goes_missing_without_a_wake():
    lidar = wfc.Lidar(wfc.TurbulentFarm(ONE, wfc.Wind(8, 265, 0)), direction=270, sensor=EXACT)
    parts = [wfc.Step("online", 10, 1, 0), lidar, wfc.WakeEstimator(lidar)]
    run = wfc.simulate(wfc.Diagram(parts), 120)
    assert run["wake_position"][0] == pytest.approx(lidar.range * np.tan(np.radians(5)), rel=0.17)
    assert (
        run["wake_fit_failed"][[0, -1]].values.tolist(),
        np.isnan(run["wake_position"][-1]),
    ) == ([0, 1], True)


def test_two_lidars_and_two_wakes():
    plant = wfc.TurbulentFarm(wfc.Farm([0, 0], [0, 300]), LAMINAR)
    outer = wfc.Lidar(wfc.Lidar(plant, 1, output="other_scan"), 0, width=8, beams=80)
    run = wfc.simulate(wfc.Diagram([outer, wfc.WakeEstimator(outer, wakes=2)]), 0)
    np.testing.assert_allclose(run["wake_position"][0], [0, 300], atol=6)
    assert run["other_scan"].shape == (1, 39)


def test_our_weights_are_the_authors_in_degrees():
    band = 1j * np.geomspace(1e-5, 10, 30)
    (w_s, w_u), (theirs_s, theirs_u) = wfc.wake_tracking_weights(120, 8), raach.weights()
    np.testing.assert_allclose(w_s(band), theirs_s(band), rtol=1e-3)
    np.testing.assert_allclose(w_u(band), np.radians(1) * theirs_u(band))


def test_steps_on_wfsim_give_a_model_like_the_authors():
    model = make_request("wake-tracking", {"plant": "wfsim"}).study.model(8.0).system
    assert -model.dcgain() == pytest.approx(raach.PLANT.dcgain(), rel=0.2)
    assert model.zeros()[0].real > 0
    assert np.angle(-model(0.02j)) == pytest.approx(np.angle(raach.PLANT(0.02j)), abs=0.2)


@pytest.mark.parametrize("plant", ["turbulent", "wfsim"])
def test_in_steady_wind_feedback_removes_the_error_and_the_vane_most_of_it(plant):
    options = {"plant": plant, "turbulence": 0, "duration": 440, "vane_time": 60, "crosswind": 0.3}
    options |= {"swing": 0, "bandwidth": 1}
    names = ["open-loop", "hinf"] + ["feedforward", "hinf-feedforward"] * (plant == "turbulent")
    runs = run_comparison(make_request("wake-tracking", options).study, names, [1]).runs
    usual, *others = (abs(run["wake_position"][-40:].mean()) for run in runs.values())
    assert max(others) < 0.3 * usual


def test_the_robust_loop_is_stable_on_winds_and_yaws_that_it_never_saw():
    found = wfc.design_wake_tracking(ONE, (6, 12))
    assert found.stability.upper < found.design.mu < 1
    unseen = {u: yaw_step_model("field", ONE.turbines[0], u, 3.0, -10) for u in (6.3, 11.3)}
    family = wfc.robustness({u: m.sampled(5) for u, m in unseen.items()}, found.controller)
    assert family.worst["phase"][1] > 45
    lidar = wfc.Lidar(wfc.TurbulentFarm.field(ONE, wfc.Wind(10, 270, 0), dt=2))
    parts = [wfc.Source("wake_reference", -10), wfc.YawCommand(ONE, 0, 270), found.block()]
    run = wfc.simulate(wfc.Diagram([*parts, lidar, wfc.WakeEstimator(lidar)]), 900)
    assert run["wake_position"][-20:].mean() == pytest.approx(-10, abs=0.5)
    with pytest.raises(wfc.DesignError, match="lowest, highest"):
        wfc.design_wake_tracking(ONE, (12, 6))


@pytest.mark.parametrize("controller", ["open-loop", "hinf", "robust"])
def test_no_controller_is_told_the_wind_speed(controller):
    studies = [make_request("wake-tracking", {"speed": speed}).study for speed in (6, 11)]
    slow, fast = ([as_json(part) for part in each.controller(controller)] for each in studies)
    assert slow == fast


def test_a_minute_without_the_lidar_winds_nothing_up():
    study = make_request("wake-tracking", {"turbulence": 0, "swing": 0}).study
    usual, blind = (
        with_fault(study, "robust", fault, 1, duration=500, gap=(150, 210))["yaw"]
        for fault in ("none", "no lidar")
    )
    assert abs(blind[210] - blind[150]) < abs(usual[210] - usual[150])
    assert abs(blind[-1] - usual[-1]) < 2


def test_the_study_halves_the_offset_and_its_page_holds_the_analysis(tmp_path, capsys):
    options = ["--seeds=1", "--workers=1", "--duration=700", "--json", f"--out={tmp_path}"]
    assert main(["run", "wake-tracking", *options]) == 0
    scores = json.loads(capsys.readouterr().out)["controllers"]
    for name in ("hinf", "robust"):
        assert scores[name]["wake_offset_m"] < 0.5 * scores["open-loop"]["wake_offset_m"]
    page = Path(tmp_path, "report.html").read_text(encoding="utf-8")
    titles = "the cover and mu", "Robustness", "Bode, sensitivity and margins", "Observability"
    assert all(title in page for title in titles)
    for name in ("hinf", "robust"):
        found = re.search(rf"Largest difference.*?<td>{name}</td><td>([\d.]+)", page, re.DOTALL)
        assert float(found[1]) < 3
