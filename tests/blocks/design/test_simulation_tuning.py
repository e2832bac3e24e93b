"""`tune_by_simulation` on awkward costs whose optimum is known."""

import control
import numpy as np
import pytest

import blocks as b
from tests.blocks.design.costs import distance_left

QUICK = {"seeds": 1, "judging_seeds": 2, "workers": 1, "progress": False}


def tune(cost, *tunables, **options):
    diagram = b.Diagram([b.Source("x", list(tunables))], dt=1)
    return b.tune_by_simulation(
        diagram, lambda run: {"cost": cost(*run["x"].values.ravel())}, 0, **QUICK, **options
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_is_found_at_any_scale(seed):
    assert distance_left(seed, trials=40) < 0.05


def test_a_flat_cost_keeps_the_start():
    result = tune(lambda x, y: 1.0, b.Tunable(-3), b.Tunable(0, -1, 1), minimize="cost", trials=12)
    assert list(result.values.values()) == [-3, 0]
    assert (result.change().mean, result.at_limit) == (0, [])


def test_an_optimum_at_a_bound_is_exact_and_named():
    result = tune(lambda x: x, b.Tunable(1, -1e-3, 1e6), minimize="cost", trials=20)
    assert list(result.values.values()) == [-1e-3]
    assert result.at_limit == list(result.values)


def test_whole_numbers_stay_whole_and_in_range():
    result = tune(lambda x: x, b.Tunable(2, 0.5, 7.6, whole=True), maximize="cost", trials=12)
    assert list(result.values.values()) == [7]


def test_runs_that_diverge_lead_back_to_the_deadbeat_gain():
    plant = b.Linear(control.ss(1, 1e3, 1, 0, dt=1))
    parts = [b.Source("r", 1), b.Sum(["r", "-y"], "e"), b.Gain("e", "u", b.Tunable(500)), plant]
    result = b.tune_by_simulation(
        b.Diagram(parts),
        lambda run: {"ise": np.sum(run["e"].values ** 2)},
        60,
        minimize="ise",
        **QUICK,
    )
    assert result.start.error
    assert result.values["gain.gain"] == pytest.approx(1e-3, rel=0.02)


def test_mistakes_are_named():
    with pytest.raises(b.DesignError, match=r"Every trial failed.*not finite"):
        tune(lambda x: np.nan, b.Tunable(1), minimize="cost", trials=4)
    with pytest.raises(b.DesignError, match="'cost' must be one number"):
        tune(lambda x: [x, x], b.Tunable(1), minimize="cost")
    with pytest.raises(b.DesignError, match="both minimized and maximized"):
        tune(lambda x: x, b.Tunable(1), minimize="cost", maximize="cost")
