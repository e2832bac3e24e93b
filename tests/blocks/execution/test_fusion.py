import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import blocks as b
from blocks.execution.fusion import fused
from tests.blocks.helpers import random_system


def loop(seed, Linear, Gain, Sum, slow):
    def linear(offset, inputs, output, **options):
        system = 0.3 * random_system(seed + offset, 3, len(inputs), 1, radius=0.8, **options)
        named = control.ss(system, inputs=inputs, outputs=output)
        point = {inputs[0]: 0.5, output: -2.0, "state": [1, 2, 3]}
        return Linear(b.LinearModel(named, operating_point=point), initial_state=[3, 0, 1])

    sensor = b.Diagram(
        [Gain("y", "inner", [[1], [2]]), Gain("inner", "m", [[1, -1]])],
        inputs=["y"],
        outputs=["m"],
        dt=slow,
    )
    return b.Diagram(
        [
            b.Noise("r", 1.0, dt=1),
            Sum(["r", "-m"], "e"),
            linear(0, ["e"], "wanted", direct=True),
            b.Saturation("wanted", "u", -2.1, -1.9),
            linear(1, ["u", "r"], "z", direct=True),
            linear(2, ["z"], "y", direct=False),
            sensor,
        ]
    )


@given(st.integers(0, 1000), st.sampled_from([1, 3]))
def test_fused_blocks_give_what_they_give_apart(seed, slow):
    classes = b.Linear, b.Gain, b.Sum
    apart = loop(seed, *(type(each.__name__, (each,), {}) for each in classes), slow)
    together = loop(seed, *classes, slow)
    assert len(fused(together._program).nodes) <= 4 < len(fused(apart._program).nodes) == 8
    one, other = together.start(seed), apart.start(seed)
    for _ in range(20):
        got, expected = one.step(), other.step()
        assert got.keys() == expected.keys()
        for signal, value in expected.items():
            np.testing.assert_allclose(got[signal], value, atol=1e-9)
    np.testing.assert_allclose(one.state_of("linear_y"), other.state_of("linear_y"), atol=1e-9)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_overflow_names_the_block_that_it_came_from():
    calm = control.ss(0.5, 1, 1, 0, dt=1, inputs="r", outputs="u", name="calm")
    wild = control.ss(1e100, 1, 1, 0, dt=1, inputs="u", outputs="y", name="wild")
    with pytest.raises(b.SimulationError, match="'wild' emitted inf on 'y'") as stop:
        b.simulate(b.Diagram([b.Source("r", 1.0), b.Linear(calm), b.Linear(wild)]), 20)
    assert len(stop.value.run["time"]) == stop.value.time == 6
