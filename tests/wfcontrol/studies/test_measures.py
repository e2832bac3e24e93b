import numpy as np
import pytest
import rainflow
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import wfcontrol as wfc
from blocks.design.tuning.confidence import Estimate

SIGNAL = wfc.regulation_signal(2400, seed=0)[1]


def test_a_perfect_response_scores_one_and_none_scores_zero():
    assert wfc.pjm_score(SIGNAL, SIGNAL, 2).composite == pytest.approx(1)
    assert wfc.pjm_score(SIGNAL, 0 * SIGNAL, 2).composite == 0
    assert wfc.pjm_score(SIGNAL, -SIGNAL, 2).composite < 0.5


@pytest.mark.parametrize(("late", "delay"), [(1, 1), (7, 0.8)])
def test_lateness_beyond_ten_seconds_costs_the_delay_score_only(late, delay):
    noise = np.random.default_rng(0).standard_normal(240)
    score = wfc.pjm_score(noise, np.roll(noise, late), 10)
    assert (score.accuracy, score.delay) == pytest.approx((1, delay))


def test_a_flat_signal_is_scored_by_slope_and_precision():
    score = wfc.pjm_score(np.ones(100), np.full(100, 0.75), 10)
    assert (score.accuracy, score.delay, score.precision) == pytest.approx((1, 1, 0.75))


def test_the_load_of_the_astm_example():
    """Figure 6 of ASTM E1049-85: ranges and their counts."""
    cycles = {3: 0.5, 4: 1.5, 6: 0.5, 8: 1.0, 9: 0.5}
    expected = (sum(count * size**4 for size, count in cycles.items()) / 8) ** 0.25
    assert wfc.damage_equivalent_load([-2, 1, -3, 5, -1, 3, -4, 4, -2], 1) == pytest.approx(
        expected
    )


def test_the_load_of_a_sine_a_ramp_and_a_constant():
    sine = 7 + 3 * np.cos(2 * np.pi * np.arange(1601) / 16)
    loads = wfc.damage_equivalent_load(
        np.column_stack([sine, np.linspace(0, 1, 1601), 0 * sine]), 1
    )
    np.testing.assert_allclose(loads, [6 / 16**0.25, (0.5 / 1600) ** 0.25, 0])


@given(st.lists(st.integers(-5, 5), min_size=3, max_size=60))
def test_keeping_only_the_turning_points_changes_no_load(series):
    damage = sum(count * size**10 for size, count in rainflow.count_cycles(series))
    assert wfc.damage_equivalent_load(series, 1, 10) == pytest.approx(
        (damage / (len(series) - 1)) ** 0.1
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wfc.pjm_score(SIGNAL[:100], SIGNAL[:100], 2), "needs 600 s"),
        (lambda: wfc.pjm_score(0 * SIGNAL, SIGNAL, 2), "zero throughout"),
        (lambda: wfc.damage_equivalent_load([1, np.nan, 2], 1), "sample 1"),
    ],
)
def test_what_cannot_be_scored_is_refused(call, message):
    with pytest.raises(wfc.DataError, match=message):
        call()


def test_intervals_are_students():
    samples = [1.0, 2.5, 2.0, 4.0]
    expected = scipy.stats.ttest_1samp(samples, 0).confidence_interval()
    assert Estimate.of(samples)[1:] == pytest.approx(tuple(expected))
    assert Estimate.of([3]) == (3, None, None)
