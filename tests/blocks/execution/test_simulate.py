import control
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from blocks import (
    PID,
    Block,
    DataError,
    Delay,
    DesignError,
    Diagram,
    Gain,
    Linear,
    LowPass,
    Noise,
    Port,
    Run,
    SimulationError,
    Source,
    Sum,
    WiringError,
    block,
    simulate,
)
from tests.blocks.helpers import random_system, series


def clock(name, dt):
    return Source(name, lambda t: t, dt=dt)


@given(st.integers(0, 1000), st.permutations(range(4)))
def test_a_loop_matches_python_control_in_any_order(seed, order):
    plant, gain = random_system(seed), random_system(seed + 1, direct=True) * 0.05
    r = np.random.default_rng(seed).standard_normal((20, 2))
    parts = [
        series("r", r),
        Sum(["r", "-y"], "e"),
        Linear(gain).renamed(u="e", y="u"),
        Linear(plant),
    ]
    run = simulate(Diagram([parts[i] for i in order]), 19)
    expected = control.forced_response(control.feedback(plant * gain, np.eye(2)), U=r.T).outputs
    np.testing.assert_allclose(run["y"], expected.T, atol=1e-9)


def test_periods_share_one_exact_time_axis():
    run = simulate(Diagram([clock("fast", 0.1), clock("slow", 0.3)]), 0.7)
    assert run["time"].values.tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    assert run["slow"].values.tolist() == [0, 0, 0, 0.3, 0.3, 0.3, 0.6, 0.6]
    run = simulate(Diagram([clock("two", 2), clock("three", 3)]), 6)
    assert run["two"].values.tolist() == [0, 0, 2, 2, 4, 4, 6]
    assert run["three"].values.tolist() == [0, 0, 0, 3, 3, 3, 6]


def test_a_long_run_keeps_every_sample():
    run = simulate(Diagram([clock("fast", 1), clock("slow", 7)]), 3000)
    np.testing.assert_array_equal(run["slow"], np.arange(3001) // 7 * 7)


def test_costly_work_happens_once_per_sample_even_where_a_loop_splits_the_block():
    calls = []

    class Costly(Block):
        dt = 2
        inputs = ["u"]
        outputs = [Port("early", feedthrough=False), Port("late")]

        def prepare(self, state, inputs, time):
            calls.append((time, inputs["u"][0]))

        def output(self, state, inputs, time):
            return {"early": time, "late": inputs["u"]}

    simulate(Diagram([Costly(), Gain("early", "u", 3), clock("t", 1)]), 4)
    assert calls == [(0, 0), (2, 6), (4, 12)]


def test_random_streams_depend_on_seed_and_name_alone():
    def draw(*others, seed=1):
        return simulate(Diagram([*others, Noise("wind", dt=1)]), 20, seed)

    crowded = draw(Noise("sensor", dt=1), Gain("wind", "y", 2))
    np.testing.assert_array_equal(draw()["wind"], crowded["wind"])
    assert not np.allclose(crowded["sensor"], crowded["wind"])
    assert not np.allclose(draw(seed=2)["wind"], crowded["wind"])


def test_stepping_by_hand_equals_simulating():
    inner = Diagram(
        [Noise("n", dt=1), Sum(["u", "n"], "v"), LowPass("v", "y", 3, dt=2)], inputs=["u"]
    )
    stepper = inner.start(seed=4)
    stepped = [stepper.step(u=t)["y"][0] for t in range(9)]
    whole = simulate(Diagram([clock("u", 1), *inner.blocks]), 8, seed=4)
    assert stepped == whole["y"].values.tolist() == stepper.run()["y"].values.tolist()
    with pytest.raises(WiringError, match="no input 'uu'"):
        stepper.step(uu=1)
    with pytest.raises(DataError, match="takes 1"):
        stepper.step(u=[1, 2])


def test_a_diagram_answers_the_block_interface():
    inner = Diagram([PID("e", "u", ki=1, dt=1)], inputs=["e"])
    state, seen = inner.initial_state(np.random.default_rng(0)), []
    for time in range(3):
        inputs = {"e": np.ones(1)}
        state = inner.prepare(state, inputs, time)
        seen.append(inner.output(state, inputs, time)["u"][0])
        state = inner.update(state, inputs, time)
    assert seen == [1, 2, 3]


def test_update_may_reuse_the_memory_that_an_output_showed():
    class Counter(Block):
        dt = 1
        outputs = ["n"]

        def initial_state(self, rng):
            return np.zeros(1)

        def output(self, state, inputs, time):
            return {"n": state}

        def update(self, state, inputs, time):
            state += 1
            return state

    run = simulate(Diagram([Counter(), Delay("n", "old", 1, dt=1)]), 3)
    assert run["old"].values.tolist() == [0, 0, 1, 2]


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_non_finite_signal_stops_the_run_and_keeps_the_rest(bad):
    source = Source("u", lambda t: [1, bad if t == 3 else 1], dt=1)
    with pytest.raises(SimulationError, match=r"t = 3 s, block 'u_source'.*'u\[1\]'") as caught:
        simulate(Diagram([source, Gain("u", "y", 2)]), 10)
    error = pickle_round_trip(caught.value)
    assert (error.block, error.signal, error.time) == ("u_source", "u", 3)
    assert error.run["y"].shape == (3, 2)


def pickle_round_trip(value):
    import pickle

    return pickle.loads(pickle.dumps(value))


def test_a_missing_measurement_passes_but_stops_a_block_that_cannot_skip_it():
    sensor = series("u", [1, np.nan, 1], gaps="missing")
    assert np.isnan(simulate(Diagram([sensor, Gain("u", "y", 2)], dt=1), 2)["y"][1])
    with pytest.raises(SimulationError, match="reads 'u', which may be missing"):
        simulate(Diagram([sensor, Linear(control.ss(0.5, 1, 1, 0, dt=1))]), 2)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"output": lambda *_: 1.0}, "must return a dict"),
        ({"output": lambda *_: None}, "must return a dict"),
        ({"output": lambda *_: {"z": 1}}, "no value for its output 'y'"),
        ({"output": lambda *_: {"y": [1, 2]}}, r"shape \(2,\)"),
        ({"output": lambda _, state, inputs, time: {"y": inputs["u"]}}, "does not feed it through"),
        ({"update": lambda *_: None}, "returned nothing from `update`"),
        ({"update": lambda _, state, inputs, time: inputs["u"].fill(0)}, "read-only"),
    ],
)
def test_faults_in_a_users_block_are_explained(methods, message):
    base = {"dt": 1, "inputs": ["u"], "outputs": [Port("y", feedthrough=False)]}
    base |= {"initial_state": lambda *_: 0.0, "output": lambda *_: {"y": 0}}
    with pytest.raises(SimulationError, match=message):
        simulate(Diagram([Source("u", 1), type("Mine", (Block,), base | methods)()]), 2)


def test_a_function_may_keep_a_state():
    @block(["total", "count"], dt=1, state=0.0)
    def integrate(state, u, time):
        return (state + u, time + 1), state + u

    run = simulate(Diagram([Source("u", 2), integrate]), 2)
    assert run["total"].values.tolist() == [2, 4, 6]
    assert run["count"].values.tolist() == [1, 2, 3]


def test_a_run_too_large_for_memory_is_refused_at_once():
    with pytest.raises(DesignError, match="GB"):
        simulate(Noise("n", dt=1), 1e12)


@pytest.fixture
def run():
    inner = Diagram([Gain("p", "g", 2), LowPass("g", "y", 3, dt=2)], inputs=["p"], outputs=["y"])
    ahead = block(Port("plan", 2, steps=3))(lambda: np.ones((3, 2)))
    sources = [Source("p", [1e6, 2e6], unit="W"), Source("lag", 3, unit="s"), Noise("n", dt=1)]
    return simulate(Diagram([*sources, inner, ahead]), 10, seed=2**70)


def test_a_saved_run_loads_whole(run, tmp_path):
    run.save(tmp_path / "run.nc")
    loaded = Run.load(tmp_path / "run.nc")
    xr.testing.assert_identical(loaded.dataset, run.dataset)
    assert loaded.seed == 2**70
    assert loaded.settings["blocks"][3]["blocks"][1]["time_constant"] == 3


def test_saving_never_overwrites_or_leaves_half_a_file(run, tmp_path):
    (tmp_path / "run.nc").write_text("mine")
    with pytest.raises(DataError, match="exists already"):
        run.save(tmp_path / "run.nc")
    run.dataset.attrs["unwritable"] = {}
    with pytest.raises(TypeError):
        run.save(tmp_path / "run.nc", overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_loading_names_what_is_wrong(run, tmp_path):
    (tmp_path / "text.nc").write_text("hello")
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    run.dataset.attrs["format_version"] = 99
    run.save(tmp_path / "newer.nc")
    causes = {"none": "no such", "text": "not a NetCDF", "other": "not a saved run", "newer": "99"}
    for name, cause in causes.items():
        with pytest.raises(DataError, match=cause):
            Run.load(tmp_path / f"{name}.nc")


def test_plots_label_their_axes(run):
    axes = run.plot(["p", ["n", "lag"]])
    assert [ax.get_ylabel() for ax in axes] == ["MW", "s"]
    assert axes[0].lines[1].get_ydata()[0] == 2
    assert axes[-1].get_xlabel() == "Time (s)"
    assert [ax.get_title("left") for ax in run.plot()] == ["p", "lag", "n", "y"]


def test_drawings_hold_every_block_and_wire_without_overlap():
    loop = Diagram(
        [
            Sum(["r", "-y"], "e").named('a "sum" <b>'),
            PID("e", "u", 1, dt=1),
            Linear(control.tf(1, [1, 1]), dt=0.5),
        ],
        inputs=["r"],
    )
    text = loop.to_mermaid()
    assert 'b3 -->|"y"| b1' in text
    assert "<b>" not in text
    ax = loop.plot()
    ax.figure.canvas.draw()
    labels = [label for label in ax.texts if label.get_text()]
    assert {"r", "e", "u", "y", "pid\n1 s"} <= {label.get_text() for label in labels}
    boxes = [label.get_window_extent() for label in labels]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
