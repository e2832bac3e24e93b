"""A length in samples, in seconds, or by its bare name."""

import inspect
import pickle

import pytest

from blocks import Block, DesignError, IntervalMean, MovingAverage, Tunable, with_values
from blocks.support.lengths import also_spelled, in_seconds, in_steps, takes_lengths


class Planner(Block):
    @takes_lengths("horizon", "memory")
    def __init__(
        self,
        dt,
        horizon=10,
        memory=60.0,
        *,
        horizon_steps=None,
        horizon_time=None,
        memory_steps=None,
        memory_time=None,
    ):
        self.dt = dt
        self.steps = in_steps("horizon", horizon, horizon_steps, horizon_time, dt)
        self.seconds = in_seconds("memory", memory, memory_steps, memory_time, dt)


def test_every_spelling_gives_the_length():
    assert (Planner(2).steps, Planner(2).seconds) == (10, 60)
    assert Planner(2, 4).steps == Planner(2, horizon_steps=4).steps == 4
    assert Planner(2, horizon_time=8).steps == Planner(2, horizon_time=6.5).steps == 4
    assert Planner(0.3, horizon_time=2.1).steps == 7  # The quotient is 7.000000000000001.
    assert Planner(2, memory_steps=4).seconds == Planner(2, memory_time=8).seconds == 8
    assert list(inspect.signature(Planner).parameters)[:2] == ["dt", "horizon"]


def test_two_spellings_or_none_are_refused():
    with pytest.raises(DesignError, match="horizon and horizon_time"):
        Planner(2, 10, horizon_time=8)
    with pytest.raises(DesignError, match="memory_steps and memory_time"):
        Planner(2).changed(memory_steps=1, memory_time=2)
    with pytest.raises(DesignError, match="Give the horizon"):
        Planner(2, None)


def test_a_change_replaces_the_earlier_spelling():
    timed = Planner(2, 3, 7.0).changed(horizon_time=8)
    assert (timed.steps, timed.seconds) == (4, 7)
    assert pickle.loads(pickle.dumps(timed)).changed(dt=1).steps == 8
    assert timed.changed(horizon=5).steps == 5
    assert timed.changed(horizon_time=None).steps == 10


def test_settings_hold_only_the_spelling_in_force():
    assert Planner(2).settings == {"name": "planner", "dt": 2, "horizon": 10, "memory": 60}
    assert set(Planner(2, horizon_time=8).settings) == {"name", "dt", "horizon_time", "memory"}


def test_a_time_can_be_tuned():
    planner = Planner(2, horizon_time=Tunable(8, 2, 40))
    assert with_values(planner, {"horizon_time": 13.37}).steps == 7


def test_a_replaced_name_stays_with_its_position_and_default():
    @also_spelled(step="step_time")
    def walk(step=2.0, *, step_time=None):
        return step, step_time

    assert [walk(), walk(3), walk(step_time=4)] == [(2, 2), (3, 3), (4, 4)]
    with pytest.raises(DesignError, match="step and step_time"):
        walk(2.0, step_time=4)


@pytest.mark.parametrize(("kind", "old"), [(MovingAverage, "window"), (IntervalMean, "interval")])
def test_a_mean_takes_its_time_by_either_name(kind, old):
    mean = kind("u", "y", 2, dt=1).changed(averaging_time=3)
    assert mean.initial_state(None).samples.shape == (3, 1)
    assert mean.changed(**{old: 4}).initial_state(None).samples.shape == (4, 1)
    with pytest.raises(DesignError, match="averaging_time"):
        kind("u", "y", dt=1)
