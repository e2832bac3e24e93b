"""The shortcuts of a tick give what the block interface gives."""

import copy
import json
import pickle
import subprocess
import sys

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import blocks as b
from blocks.library.series import Profile
from blocks.support.settings import as_json

SCRIPT = """
import pickle, subprocess, sys
import blocks

FACTOR = 3

@blocks.block("y", dt=1)
def scaled(time):
    return FACTOR * time

assert pickle.loads(pickle.dumps(scaled)).call.function is scaled.call.function
worker = "import pickle, sys; print(pickle.load(sys.stdin.buffer).prepare(None, {}, 2)[0])"
subprocess.run([sys.executable, "-c", worker], input=pickle.dumps(scaled), check=True)
"""


@pytest.mark.parametrize("shape", [(1,), (3,), (40,), (2, 3)])
@pytest.mark.parametrize("last", [np.nan, np.inf, -np.inf, 1.7e308])
def test_only_a_value_that_is_not_finite_stops_the_run(shape, last):
    value = np.full(shape, 1.7e308)
    value.flat[-1] = last
    port = b.Port("y", shape[-1], steps=shape[0] if len(shape) == 2 else None)
    emitter = b.block(port, dt=1)(lambda: value)
    if np.isfinite(last):
        assert (b.simulate(emitter, 1)["y"] == last).all()
    else:
        with pytest.raises(b.SimulationError, match=f"emitted {last}"):
            b.simulate(emitter, 1)


def test_a_function_runs_as_through_its_methods():
    @b.block(["a", "b"], dt=1, state=1.0)
    def both(values, *, time, state, tick=5.0):
        return {"a": state * values, "b": time + tick}, state + 1

    run = b.simulate(b.Diagram([b.Source("values", 2), both]), 2)
    state, inputs = both.initial_state(None), {"values": 2.0, "tick": 5.0, "other": 0}
    for time in range(3):
        state = both.prepare(state, inputs, time)
        assert both.output(state, inputs, time) == {"a": run["a"][time], "b": run["b"][time]}
        state = both.update(state, inputs, time)
    with pytest.raises(b.SimulationError, match=r"must return \(outputs, next state\)"):
        b.simulate(b.block("y", dt=1, state=0)(lambda state: state), 1)


@given(st.integers(0, 1000), st.booleans(), st.booleans(), st.integers(1, 2))
def test_a_series_is_the_same_one_time_at_a_time_and_many_at_once(seed, hold, compass, size):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((6, size)) < 0.2, np.nan, rng.uniform(-90, 450, (6, size)))
    profile = Profile((rng.integers(1, 4, 6).cumsum(), values), "it", hold=hold, gaps="missing")
    times = np.arange(0, 20, 0.5)
    expected = [profile.at(time, compass) for time in times]
    np.testing.assert_allclose(profile.over(times, compass), expected, rtol=1e-12)


@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))]
)
def test_a_copy_of_a_run_in_progress_goes_on_alike(duplicate):
    ramp = b.Source("r", ([0, 99], [0, 99]), dt=2)
    parts = [ramp, b.Noise("n", dt=1), b.Sum(["r", "n"], "s"), b.Gain("s", "y", 2)]
    stepper = b.Diagram(parts).start()
    stepper.step()
    twin = duplicate(stepper)
    for each in (stepper, twin):
        for _ in range(300):
            each.step()
    assert twin.run().dataset.equals(stepper.run().dataset)
    assert twin.run()["r"].values.tolist() == np.minimum(np.arange(301) // 2 * 2, 99).tolist()


def test_a_missing_input_stops_only_at_the_block_that_reads_it():
    late = b.Linear(control.ss(0.5, 1, 1, 0, dt=1, inputs="m", outputs="y", name="late"))
    parts = [b.Source("r", 1), b.Gain("r", "a", 2), b.Sum(["a", "y"], "z"), late]
    stepper = b.Diagram(parts, inputs=["m"]).start()
    assert stepper.step(m=np.nan)["z"] == 2
    with pytest.raises(b.SimulationError, match="t = 1 s, block 'late' emitted nan on 'y'"):
        stepper.step(m=0)
    with pytest.raises(b.DataError, match="Input 'm' takes 1"):
        b.Diagram(parts, inputs=["m"]).start().step(m="many")


def test_a_function_of_a_script_reaches_another_process():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr) == ("6", "")


def test_settings_are_json_whatever_their_numbers_and_text():
    odd = [np.array([0.1, np.nan]), [1.0, np.inf], [10**400, 0.5], b.Tunable(2.5), "é"]
    expected = [[0.1, "nan"], [1.0, "inf"], [10**400, 0.5], 2.5, "é"]
    assert json.loads(as_json(odd)) == expected
    assert json.loads(as_json([*odd, "\udc80"])) == [*expected, "\udc80"]
