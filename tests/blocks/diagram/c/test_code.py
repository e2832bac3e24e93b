"""The C of a diagram, compiled with warnings as errors, against the diagram's own run."""

import ctypes
import re
import shutil
import subprocess

import control
import numpy as np
import pytest

import wfcontrol as wfc
from tests.blocks.helpers import random_system

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Wconversion", "-Werror"]


def run_in_c(diagram, rows, folder):
    """The outputs for inputs as (sample, element), and the name of a signal that stopped it."""
    wfc.export(diagram, folder / "law.c")
    (folder / "run.c").write_text("""
        #include "law.h"
        const char *run(int n, const law_inputs *in, law_outputs *out) {
            static law_state state;
            const char *fault = 0;
            law_init(&state);
            while (n-- && !fault) fault = law_step(&state, in++, out++);
            return fault;
        }
    """)
    alone = ["-shared", "-fPIC", "-nostdlib", "-Wl,--no-undefined"]  # So no libm and no malloc.
    subprocess.run(
        ["cc", *STRICT, *alone, "law.c", "run.c", "-o", "law.so"], cwd=folder, check=True
    )
    run = ctypes.CDLL(str(folder / "law.so")).run
    run.restype = ctypes.c_char_p
    rows = np.ascontiguousarray(rows, dtype=float)
    outputs = np.zeros((len(rows), sum(port.length for port in diagram.outputs)))
    return outputs, run(len(rows), rows.ctypes, outputs.ctypes)


def assert_same_run(diagram, inputs, folder):
    rows = np.column_stack([inputs[port.name] for port in diagram.inputs])
    stepper, wanted = diagram.start(record=False), []
    for k in range(len(rows)):
        signals = stepper.step(**{name: values[k] for name, values in inputs.items()})
        wanted.append(np.concatenate([signals[port.name] for port in diagram.outputs]))
    outputs, fault = run_in_c(diagram, rows, folder)
    assert fault is None
    np.testing.assert_allclose(outputs, wanted, rtol=0, atol=1e-9)
    return outputs, np.array(wanted)


def with_gaps(rng, values, share=0.05):
    gaps = rng.random(values.shape) < share
    gaps[0] = False
    return np.where(gaps, np.nan, values)


def test_an_h_infinity_controller_with_limits_over_10000_steps(tmp_path):
    plant = control.tf(2, [50, 15, 1])
    design = wfc.mixsyn(plant, control.tf([0.5, 0.1], [1, 1e-4]), 0.2, dt=0.5)
    law = wfc.LinearController(design.controller, limits=(-1, 1), rate_limit=0.4)
    (error,), (command,) = law.inputs, law.outputs
    diagram = wfc.Diagram([law.renamed(**{error.name: "e", command.name: "u"})], inputs=["e"])
    rng = np.random.default_rng(101)
    errors = np.repeat(rng.normal(0, 0.3, 200), 50) + rng.normal(0, 0.02, 10_000)
    outputs, wanted = assert_same_run(diagram, {"e": errors}, tmp_path)
    print(f"largest difference {np.abs(outputs - wanted).max():.1e}")
    assert 0.05 < np.mean(np.abs(outputs) == 1) < 0.8
    assert np.isclose(np.abs(np.diff(outputs[:, 0])), 0.2).any()


def test_every_simple_block_at_three_rates_with_angles_and_gaps(tmp_path):
    rng, n = np.random.default_rng(102), 300
    tilted = wfc.LinearModel.from_matrices(
        [[0.8]], [[0.2]], [[1.0]], [[0.1]], dt=0.2,
        inputs=[wfc.Port("smooth", compass=True)], outputs=[wfc.Port("lagged", compass=True)],
        operating_point={"smooth": 355, "lagged": 350, "state": 3}, drift=0.01,
    )  # fmt: skip
    inner = wfc.Diagram(
        [wfc.Gain("e", "hidden", [2, -3]), wfc.DeadBand("hidden", "double", [0.5, 0])],
        inputs=["e"], outputs=["double"], name="inner",
    )  # fmt: skip
    blocks = [
        wfc.Source("bias", [1.0, -2.0]),
        wfc.Source("ramp", ([1, 7, 20], [[0, 1], [3, -1], [1, 1]])),
        wfc.Source("veer", ([0, 25], [340, 30]), compass=True),
        wfc.Step("on", at=4.3),
        wfc.PID("e", "u", [1, 2], 0.7, 0.3, dt=0.1, limits=(-2, [1, 3]), derivative_time=0.2,
                feedforward="ramp", applied="slewed"),
        wfc.PID("e", "plain", 1, [0, 1], dt=0.3, limits=(-1, None)),
        wfc.RateLimit("u", "slewed", 4, dt=0.1, initial=0),
        wfc.Saturation("e", "clipped", -0.5, [0.2, np.inf]),
        wfc.Gain("u", "größe", [[1, 0], [2, -1], [0, 0]]),
        wfc.Sum(["-u", "bias", "-ramp"], "copy"),
        wfc.LowPass("vane", "smooth", 2, dt=0.1, warm_up=True),
        wfc.LowPass("e", "slow", 1, dt=0.2),
        wfc.RateLimit("vane", "heading", 30, dt=0.1),
        wfc.Sum(["smooth", "-veer"], "misalignment"),
        wfc.Sum(["heading", "misalignment"], "aim"),
        wfc.Delay("smooth", "late", 0.45, dt=0.1, initial=355),
        wfc.Delay("u", "hardly", 0.03, dt=0.1, initial=[1, 2]),
        wfc.Delay("e", "whole", 0.6, dt=0.3),
        wfc.MovingAverage("e", "mean", 0.5, dt=0.1),
        wfc.IntervalMean("e", "batch", 0.8, dt=0.2),
        wfc.Linear(tilted),
        wfc.Linear(random_system(1, direct=True, dt=0.3), initial_state=[1, 2, 3, 4]),
        wfc.LinearController(random_system(2, radius=1.0, direct=True, dt=0.1), limits=(-3, 2),
                             rate_limit=9, feedforward="ramp", enabled="on").renamed(u="e", y="v"),
        inner,
    ]  # fmt: skip
    ports = [wfc.Port("e", 2, may_be_missing=True), wfc.Port("vane", compass=True)]
    inputs = {"e": rng.normal(size=(n, 2)), "vane": rng.normal(0, 20, n) % 360}
    gappy = {name: with_gaps(rng, values) for name, values in inputs.items()}
    assert_same_run(wfc.Diagram(blocks, inputs=ports), gappy, tmp_path)


def test_kalman_filters_and_lqg_match_through_missing_measurements(tmp_path):
    rng, n = np.random.default_rng(103), 400
    plain, direct = random_system(3), random_system(4, direct=True)
    weights, own = {"y": 1, "u": 0.5}, {"steady": True}
    laws = {
        "plain": wfc.KalmanFilter(plain, 0.1, [[1, 0.5], [0.5, 2]], initial_state=1, **own),
        "correlated": wfc.KalmanFilter(direct, {"u": 0.3, "state": 0.1}, 0.5, **own),
        "delayed": wfc.KalmanFilter(direct, 0.2, 1, delayed=True, **own),
        "apart": wfc.KalmanFilter(control.ss(np.diag([0.9, 1]), np.eye(2), np.eye(2), 0, dt=1),
                                  0.1, [1, 0], **own),
    }  # fmt: skip
    blocks = [
        law.named(name).renamed(**{p.name: f"{name}_{p.name}" for p in law.outputs})
        for name, law in laws.items()
    ]
    for name, model in {"a": plain, "b": direct}.items():
        lqg = wfc.LQG(model, weights, 0.1, 1, integral={"y": 0.1}, limits=(-1, 1))
        blocks.append(lqg.named(name).renamed(u=f"u_{name}", state_estimate=f"x_{name}"))
    y = rng.normal(size=(n, 2))
    y[:60], y[300:305] = with_gaps(rng, y[:60], 0.2), np.nan
    inputs = {"u": rng.normal(size=(n, 2)), "y": y, "y_reference": np.ones((n, 2))}
    assert_same_run(wfc.Diagram(blocks, inputs=list(inputs)), inputs, tmp_path)


def test_a_signal_that_is_not_finite_is_named(tmp_path):
    diagram = wfc.Diagram([wfc.Linear(control.ss(1e200, 1, 1, 0, dt=1))], inputs=["u"])
    assert run_in_c(diagram, np.ones((9, 1)), tmp_path)[1] == b"y"


class Doubled(wfc.Gain):
    def output(self, state, inputs, time):
        return {"y": 2 * inputs["u"]}


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        (Doubled("u", "y", 1), "'doubled' (Doubled) has no form in C"),
        (wfc.KalmanFilter(random_system(1), 1, 1), "steady=True"),
        (wfc.Source("u", np.sin), "a Python function"),
    ],
)
def test_what_has_no_form_in_c_is_refused_by_name(block, cause, tmp_path):
    diagram = wfc.Diagram([block], inputs=[port.name for port in block.inputs], dt=1)
    with pytest.raises(wfc.DesignError, match=re.escape(cause)):
        wfc.export(diagram, tmp_path / "law.c")
    assert not list(tmp_path.iterdir())


def test_a_header_that_exists_is_not_overwritten(tmp_path):
    (tmp_path / "law.h").write_text("mine")
    with pytest.raises(wfc.DataError, match=r"law\.h exists"):
        wfc.export(wfc.PID("e", "u", 1, dt=1), tmp_path / "law.c")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
