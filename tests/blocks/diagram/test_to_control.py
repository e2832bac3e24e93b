import control
import numpy as np
import pytest

import blocks as b

PLANT = control.ss(0.9, 0.1, 1, 0, dt=1, inputs="u", outputs="y", name="plant")


@pytest.mark.parametrize("kind", ["pid", "mpc"])
def test_a_controller_closes_a_loop_in_python_control_as_it_does_here(kind):
    parts = [b.Noise("n", 0.1, dt=1), b.Sum(["y", "n"], "seen")]
    if kind == "pid":
        parts += [b.Sum(["r", "-seen"], "e"), b.PID("e", "u", 1, 0.3, dt=2, limits=(-2, 2))]
    else:
        mpc = b.MPC(PLANT, 5, weights={"y": 1.0}, limits={"u": (-2, 2)})
        parts += [b.KalmanFilter(PLANT, 0.1, 0.1).renamed(y="seen"), mpc.renamed(y_reference="r")]
    ours = b.simulate(b.Diagram([b.Source("r", 1.5), b.Linear(PLANT), *parts]), 29, seed=4)
    converted = b.Diagram(parts, inputs=["r", "y"], outputs=["u"]).to_control(seed=4)
    joined = control.interconnect([converted, PLANT], inplist=["r"], outlist=["y"])
    for _ in range(2):
        theirs = control.input_output_response(joined, np.arange(30), 1.5)
        np.testing.assert_allclose(np.ravel(theirs.outputs), ours["y"], atol=1e-6)
    assert ours["y"][-1] > 1


def test_vectors_are_labelled_and_the_state_cannot_be_set():
    system = b.Diagram([b.Gain("u", "y", [1, 2])], inputs=["u"], dt=1).to_control()
    assert system.output_labels == ["y[0]", "y[1]"]
    with pytest.raises(b.DesignError, match="linearize"):
        control.linearize(system, 0, [0, 0])
