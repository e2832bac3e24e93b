import control
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from blocks import (
    PID,
    DataError,
    DeadBand,
    Delay,
    DesignError,
    Diagram,
    Gain,
    IntervalMean,
    Linear,
    LinearModel,
    LowPass,
    MovingAverage,
    Noise,
    Port,
    RateLimit,
    Saturation,
    Source,
    Sum,
    WiringError,
    angle_difference,
    block,
    circular_mean,
    simulate,
)
from tests.blocks.helpers import random_system, response, series

FILTERS = [
    LowPass("u", "y", 3, dt=1),
    MovingAverage("u", "y", 3, dt=1),
    IntervalMean("u", "y", 2, dt=1),
    RateLimit("u", "y", 5, dt=1),
]


@pytest.mark.parametrize(
    "value",
    [
        ([0, 2], [1, 5]),
        pd.Series([1, 5], index=[0, 2]),
        pd.Series([1, 5], index=pd.to_datetime(["2024-01-01 00:00:00", "2024-01-01 00:00:02"])),
        xr.DataArray([1, 5], coords={"time": [0, 2]}),
        lambda t: min(1 + 2 * t, 5),
    ],
)
def test_every_form_of_a_series_gives_the_same_signal(value):
    assert simulate(Source("u", value, dt=1), 3)["u"].values.tolist() == [1, 3, 5, 5]


def test_a_source_learns_from_its_reader_that_it_is_a_direction():
    reader = block("y", inputs=[Port("u", compass=True)], dt=1)(lambda u: u)
    assert simulate(Diagram([Source("u", ([0, 2], [350, 10])), reader]), 1)["y"][1] == 0


def test_a_gap_names_its_row_unless_a_way_to_fill_it_was_chosen():
    values = ([0, 1, 2], [270, np.nan, 272])
    with pytest.raises(DataError, match="row 1"):
        Source("u", values)
    for gaps, expected in {"interpolate": 271, "hold": 270}.items():
        assert simulate(Source("u", values, gaps=gaps, dt=1), 2)["u"][1] == expected
    north = Source("u", ([0, 1, 2], [350, np.nan, 10]), compass=True, gaps="interpolate", dt=1)
    assert simulate(north, 2)["u"][1] == 0
    missing = simulate(Source("u", values, gaps="missing", dt=1), 2)["u"]
    np.testing.assert_array_equal(missing, values[1])
    with pytest.raises(DataError, match="must increase, but row 2"):
        Source("u", ([0, 1, 1], [1, 2, 3]))


def test_coloured_noise_has_its_spread_and_correlation():
    noise = simulate(Noise("n", 3, dt=2, correlation_time=10, size=200), 1000)["n"].values
    assert noise.std() == pytest.approx(3, rel=0.03)
    assert np.mean(noise[5:] * noise[:-5]) / 9 == pytest.approx(np.exp(-1), abs=0.03)


def test_directions_on_both_sides_of_north_average_to_north():
    assert circular_mean([350, 10]) == 0
    for smooth in (MovingAverage("u", "y", 2, dt=1), LowPass("u", "y", 1 / np.log(2), dt=1)):
        mean = response(smooth, [350, 10], compass=True)[1]
        assert abs(angle_difference(mean, 0)) < 1e-9


@given(st.sampled_from(FILTERS), st.lists(st.floats(-40, 40), min_size=2), st.floats(0, 360))
def test_filters_do_not_care_where_north_is(smooth, swings, north):
    plain = response(smooth, 180 + np.array(swings), compass=True)
    turned = response(smooth, (north + np.array(swings)) % 360, compass=True)
    np.testing.assert_allclose(angle_difference(turned, north), plain - 180, atol=1e-8)
    assert ((turned >= 0) & (turned < 360)).all()


@pytest.mark.parametrize("smooth", FILTERS)
def test_filters_skip_missing_samples_sensor_by_sensor(smooth):
    values = [[np.nan, 2], [4, 2], [4, np.nan], [np.nan, 2], [4, 2]]
    assert response(smooth, values, gaps="missing")[2:].tolist() == [[4, 2]] * 3


def test_a_rate_limit_takes_the_short_way_round():
    heading = response(RateLimit("u", "y", 0.3, dt=1, initial=350), [10] * 80, compass=True)
    assert np.abs(angle_difference(np.diff(heading, prepend=350), 0)).sum() == pytest.approx(20)
    assert np.argmax(np.isclose(heading, 10)) + 1 == 67


def test_low_pass_follows_the_exponential_or_warms_up_as_a_mean():
    step = response(LowPass("u", "y", 4, dt=1, initial=0), [1] * 9)
    np.testing.assert_allclose(step, 1 - np.exp(-np.arange(1, 10) / 4))
    np.testing.assert_allclose(
        response(LowPass("u", "y", 99, dt=1, warm_up=True), [9, 1, 2]), [9, 5, 4]
    )


def test_static_blocks():
    u = [-3, -1, 0.5, 4]
    assert response(Saturation("u", "y", -2, None), u).tolist() == [-2, -1, 0.5, 4]
    assert response(DeadBand("u", "y", 1), u).tolist() == [-2, 0, 0, 3]
    assert response(Gain("u", "y", [2, 3]), [[1, 1]]).tolist() == [[2, 3]]


def test_sums_keep_directions_and_relative_angles_apart():
    def total(terms, *sources):
        return simulate(Diagram([*sources, Sum(terms, "y")], dt=1), 0)["y"]

    heading = Source("heading", 350, compass=True)
    turned = total(["heading", "offset"], heading, Source("offset", 20, unit="deg"))
    assert (turned.item(), turned.attrs["compass"]) == (10, 1)
    assert total(["wanted", "-heading"], heading, Source("wanted", 10)) == 20
    assert total(["heading", "-offset"], heading, Source("offset", 20)) == 330
    with pytest.raises(WiringError, match="no angle"):
        total(["heading", "wind"], heading, Source("wind", 1, compass=True))
    with pytest.raises(WiringError, match="is in"):
        total(["a", "b"], Source("a", 1, unit="W"), Source("b", 1, unit="MW"))
    with pytest.raises(WiringError, match="is in"):
        total(["heading", "b"], heading, Source("b", 1, unit="MW"))


def test_linear_groups_signals_into_ports_in_any_order():
    system = random_system(0, inputs=3, direct=True)
    system.update_names(inputs=["u[1]", "d", "u[0]"], outputs=["y", "z"])
    run = simulate(Diagram([Source("u", [1, 2]), Source("d", 3), Linear(system)]), 5)
    expected = control.forced_response(system, U=np.tile([[2], [3], [1]], 6)).outputs
    np.testing.assert_allclose([run["y"], run["z"]], expected)


def test_linear_samples_a_continuous_system_about_its_operating_point():
    model = LinearModel(control.tf(2, [4, 1]), dt=1, operating_point={"u": 10, "y": 100})
    np.testing.assert_allclose(
        response(Linear(model), [11] * 9), 102 - 2 * np.exp(-np.arange(9) / 4)
    )


def test_linear_takes_a_direction_only_where_it_is_declared():
    lag = control.ss(0, 0.5, 1, 0, dt=1)
    with pytest.raises(WiringError, match="compass"):
        response(Linear(lag), [10], compass=True)
    model = LinearModel(lag, compass=["u", "y"], operating_point={"u": 350, "y": 355})
    assert response(Linear(model), [10, 10], compass=True).tolist() == [355, 5]


def test_pid_equals_its_transfer_function():
    s = (1 - 1 / control.tf("z")) / 1.0
    pid = 2 + 0.5 / s + 3 * s / (4 * s + 1)
    error = np.random.default_rng(0).standard_normal(30)
    ours = response(PID("u", "y", 2, 0.5, 3, derivative_time=4, dt=1), error)
    np.testing.assert_allclose(ours, control.forced_response(pid, U=error).outputs, atol=1e-9)


@pytest.mark.parametrize("outside", [False, True])
def test_pid_leaves_a_limit_as_soon_as_the_error_turns(outside):
    options = {"applied": "y"} if outside else {"limits": (-1, 1)}
    parts = [series("e", [5] * 200 + [-0.5] * 3), PID("e", "u", 1, 0.2, dt=1, **options)]
    run = simulate(Diagram([*parts, Saturation("u", "y", -1, 1)]), 202)
    assert run["y"][199] == 1
    assert run["y"][200] < 0


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Delay("u", "y", -2.5, dt=1), "must be positive"),
        (lambda: Delay("u", "y", 0, dt=1), "positive"),
        (lambda: Saturation("u", "y", 2, 1), "no room"),
        (lambda: Gain("u", "y", np.nan), "finite"),
        (lambda: Linear(control.tf(1, [1, 1])), "continuous. Give dt"),
        (lambda: Linear(control.tf(1, [1, 1], dt=True)), "no sample period"),
        (lambda: Linear(control.tf([1, 0, 0], [1, 1]), dt=1), "no state-space form"),
        (lambda: Linear(np.eye(2)), "python-control"),
        (lambda: Source("wind speed", 1), "cannot name a signal"),
    ],
)
def test_bad_settings_are_refused_at_construction(build, message):
    with pytest.raises(DesignError, match=message):
        build()
