"""Observability, controllability and balanced reduction."""

import control
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from blocks import Balanced, DesignError, controllability, observability, reduce
from tests.blocks.helpers import random_system


def advection(n=500):
    A = 0.1 * np.eye(n) + 0.85 * np.eye(n, k=-1)
    return control.ss(
        A, np.eye(n, 1), np.eye(n)[[n // 2 - 1, n - 1]], 0, dt=1, outputs=["middle", "end"]
    )


def test_a_long_advection_is_minimal_and_hides_what_lies_behind_its_sensor():
    system = advection()
    assert observability(system).rank == controllability(system).rank == 500
    half = observability(system, ["middle"])
    assert half.rank == 250
    assert half.missed == {f"x[{i}]": 1 for i in range(250, 500)}
    assert half.best_addition == "end"


@given(st.integers(0, 1000), st.integers(0, 3), st.floats(-5, 5))
def test_the_rank_survives_a_change_of_states_and_units(seed, hidden, decades):
    rng, system = np.random.default_rng(seed), random_system(seed, 7, 1, 1)
    A, C = system.A.copy(), system.C.copy()
    A[hidden:, :hidden], C[:, :hidden] = 0, 0
    T = np.linalg.qr(rng.standard_normal((7, 7)))[0] * 10 ** (decades * rng.random(7))
    moved = control.ss(np.linalg.solve(T, A @ T), system.B, 1e7 * C @ T, 0, dt=1)
    assert observability(moved).rank == 7 - hidden
    assert controllability(control.ss(moved.A.T, moved.C.T, moved.B.T, 0)).rank == 7 - hidden


def test_two_twins_seen_in_sum_are_each_half_hidden_and_a_state_is_suggested():
    twins = control.ss(-np.eye(2), np.eye(2), [[1, 1]], 0, states=["left", "right"])
    found = observability(twins)
    assert found.missed == {"left": 0.5, "right": 0.5}
    assert found.best_addition == "left"
    assert "1 of 2" in str(found)
    assert found.plot().get_xlim() == (0.5, 2.5)


def test_at_full_rank_the_sensor_that_helps_the_weakest_direction_is_next():
    system = control.ss(np.diag([0.5, 0.6]), np.eye(2), [[1, 1e-3], [1, 0], [0, 1]], 0, dt=1)
    assert observability(system, ["y[0]"]).best_addition == "y[2]"
    assert observability(system, "y").best_addition is None


def test_gramians_match_lyapunov_or_the_finite_sum():
    system = random_system(0)
    exact = scipy.linalg.solve_discrete_lyapunov(system.A.T, system.C.T @ system.C)
    np.testing.assert_allclose(observability(system).gramian, exact)
    flowing = control.ss(system.A - np.eye(4), system.B, system.C, 0)
    np.testing.assert_allclose(controllability(flowing).gramian, control.gram(flowing, "c"))

    A, B = np.array([[1, 1], [0, 1]]), np.array([[0], [1]])
    steps = [np.linalg.matrix_power(A, k) @ B for k in range(13)]
    double = control.ss(A, B, [[1, 0]], 0, dt=2)
    np.testing.assert_allclose(
        controllability(double, horizon=26).gramian, sum(x @ x.T for x in steps)
    )
    assert controllability(double).horizon == 4
    smooth = controllability(control.ss([[0, 1], [0, 0]], B, [[1, 0]], 0), horizon=3)
    np.testing.assert_allclose(smooth.gramian, [[9, 4.5], [4.5, 3]])


@given(st.integers(0, 1000), st.integers(0, 9), st.sampled_from([0, 0.5]))
def test_the_error_of_a_reduction_lies_between_the_next_singular_value_and_the_bound(
    seed, order, dt
):
    system = random_system(seed, 10, direct=True, dt=dt)
    system.A = system.A - (dt == 0) * np.eye(10)
    balanced, small = Balanced(system), reduce(system, order)
    assert (small.nstates, small.dt) == (order, dt)
    error = control.linfnorm(system - small)[0]
    assert 0.999 * balanced.singular_values[order] <= error <= 1.001 * balanced.error_bound(order)


def test_singular_values_match_python_control():
    system = control.ss(random_system(1).A - np.eye(4), np.eye(4, 1), np.ones((1, 4)), 0)
    np.testing.assert_allclose(Balanced(system).singular_values, control.hsvd(system))


def test_integrators_and_unstable_poles_are_kept():
    z = control.tf("z")
    lasting = control.ss(0.1 / (z - 1)) + control.ss(1 / (z - 1.2))
    system = lasting + control.ss(advection(60)["end", :], dt=True)
    balanced = Balanced(system)
    small = balanced.truncate(40)
    assert (balanced.kept, small.dt) == (2, True)
    points = np.exp(1j * np.linspace(0.01, 3, 99))
    assert np.abs(small(points) - system(points)).max() <= balanced.error_bound(40) < 0.01
    assert len(balanced.plot().lines) == 2
    with pytest.raises(DesignError, match="2 poles do not decay"):
        reduce(system, 1)


def test_a_system_that_is_already_small_comes_back_with_its_names():
    system = control.ss(0.5 * np.eye(2), [[1], [1]], [[1, 1]], 0, dt=1, inputs="a", outputs="b")
    small = reduce(system, 5)
    assert (small.nstates, small.input_labels, small.output_labels) == (1, ["a"], ["b"])
    assert small.dcgain() == pytest.approx(4)
