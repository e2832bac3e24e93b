"""A run follows the timing rules, in whatever order its blocks are listed."""

import itertools

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import blocks as b
from tests.blocks.execution.awkward import Problem, Tally, compare_with_reference


def in_every_order(blocks, duration=3, **options):
    first, *others = (
        b.simulate(b.Diagram(order, **options), duration, seed=1)
        for order in itertools.permutations(blocks)
    )
    for other in others:
        xr.testing.assert_equal(first.dataset, other.dataset)
    return first


@pytest.mark.parametrize("seed", range(30))
def test_an_awkward_diagram_matches_the_plain_simulator(seed):
    assert compare_with_reference(seed, linear=False, ticks=45) < 1e-11


def assert_same_linear_model(seed, order):
    problem = Problem(seed, linear=True)
    one, other = (problem.diagram(each).linearize().system for each in (0, order))
    x, u, y = (
        [getattr(other, labels).index(name) for name in getattr(one, labels)]
        for labels in ("state_labels", "input_labels", "output_labels")
    )
    for name, at in {"A": (x, x), "B": (x, u), "C": (y, x), "D": (y, u)}.items():
        expected = getattr(one, name)
        floor = 1e-13 * np.abs(expected).max(initial=0)
        np.testing.assert_allclose(getattr(other, name)[np.ix_(*at)], expected, 1e-9, floor)


@settings(max_examples=6)
@given(st.integers(0, 1000), st.integers(1, 1000))
def test_a_linear_model_is_the_same_but_for_the_order_of_its_states(seed, order):
    assert_same_linear_model(seed, order)


def test_an_output_precedes_prepare_only_where_prepare_waits_for_it():
    ring = [Tally("q", "p", 1, 1.0), Tally("p", "q", 1, 1.0), Tally("p", "after", 1, 1.0)]
    run = in_every_order(ring, 1)
    assert run["p"].values.tolist() == run["q"].values.tolist() == [1, 0.75]
    assert run["after"].values.tolist() == [0.75, 0.5625]


def test_a_linear_model_has_the_timing_of_the_run():
    loop = [b.Source("r", 0.0), b.Sum(["r", "p"], "v"), Tally("v", "p", 1, 1.0)]
    # p[k+1] = 0.5 p[k] + 0.25 (r[k] + p[k])
    system = b.Diagram(loop).linearize(outputs=["p"]).system
    np.testing.assert_allclose(
        [system.A, system.B @ system.C, system.D], [[[0.75]], [[0.25]], [[0]]]
    )


def test_a_gain_of_zero_keeps_the_timing_of_its_loop():
    loop = [Tally("v", "p", 1, 1.0), b.Gain("p", "u", 0), b.Gain("u", "v", 1)]
    assert in_every_order(loop, 2)["p"].values.tolist() == [1, 0.5, 0.25]


def test_namesakes_keep_their_noise():
    def hidden(std):
        return b.Diagram([b.Noise("n", std, dt=1)], outputs=[])

    run = in_every_order([hidden(1), hidden(1000)])
    assert sorted(float(abs(run[name]).max()) > 20 for name in run) == [False, True]
    twins = [b.Noise(signal, dt=1).named("n") for signal in "ab"]
    named = b.Noise("c", dt=1).named("n_a")
    xr.testing.assert_equal(in_every_order([*twins, named])["c"], b.simulate(named, 3, 1)["c"])


def test_two_blocks_cannot_share_a_path():
    inner = b.Diagram([b.Noise("a", dt=1).named("n")], name="outer")
    with pytest.raises(b.WiringError, match=r"known as 'outer\.n'"):
        b.Diagram([inner, b.Noise("b", dt=1).named("outer.n")])


def test_the_axes_of_a_run_and_its_first_fault_are_the_same_in_any_order():
    def emitter(name, value, **options):
        return b.block(b.Port(name, 2, dim="turbine", **options))(lambda: [value, 1])

    run = in_every_order([emitter("a", 0), emitter("z", 0, labels=["T1", "T2"])], dt=1)
    assert (run["a"].dims[1], run["z"].dims[1]) == ("a_turbine", "turbine")
    for order in itertools.permutations([emitter("a", np.nan), emitter("z", np.inf)]):
        with pytest.raises(b.SimulationError, match=r"nan on 'a\[0\]'"):
            b.simulate(b.Diagram(order, dt=1), 1)


def test_each_reader_of_an_omitted_input_returns_to_its_own_default():
    plan = b.Port("u", 1, steps=2, default=7)
    readers = [b.block("one")(lambda u=1.0: u), b.block("sum", inputs=[plan])(lambda u: u.sum())]
    for order in (readers, readers[::-1]):
        stepper = b.Diagram(order, dt=1).start()
        steps = [stepper.step(**given) for given in ({}, {"u": [2, 3]}, {})]
        assert [(s["one"].item(), s["sum"].item()) for s in steps] == [(1, 14), (2, 5), (1, 14)]


def test_the_default_of_a_declared_input_holds_by_hand_and_when_nested():
    gains = [b.Gain("u", "v", 2), b.Gain("v", "y", 3)]
    inner = b.Diagram(gains, inputs=[b.Port("u", default=4)], dt=1)
    stepper = inner.start()
    assert [stepper.step(**given)["y"].item() for given in ({"u": 1}, {})] == [6, 24]
    assert b.simulate(b.Diagram([b.Diagram([inner])]), 0)["y"] == 24
    assert b.simulate(b.Diagram([inner, b.Source("u", 1)]), 0)["y"] == 6
