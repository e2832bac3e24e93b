import control
import numpy as np
import pytest

from blocks import Balanced, Diagram, Linear, LinearModel, Source, reduce, simulate
from tests.blocks.linear.awkward_plants import KINDS, Disguise, plain_plant

POINTS = np.exp(1j * np.geomspace(0.02, 3, 25))


def with_units(system):
    names = [*system.input_labels, *system.output_labels]
    return LinearModel(system, units={name: f"unit_{name}" for name in names})


@pytest.mark.parametrize("seed", range(16))
def test_a_reduction_holds_its_bound_and_ignores_units_basis_and_order(seed):
    rng = np.random.default_rng(seed)
    plant = plain_plant(rng, KINDS[seed % 4], longest_delay=30)
    lasting = int((np.abs(np.linalg.eigvals(plant.A)) > 0.999).sum())
    exact, order = plant(POINTS, squeeze=False), plant.nstates - 2
    rounding = 1e-7 * np.abs(exact).max()

    balanced = Balanced(plant)
    assert balanced.kept == lasting
    error = np.linalg.norm(balanced.truncate(order)(POINTS, squeeze=False) - exact, 2, (0, 1))
    assert error.max() <= balanced.error_bound(order) + rounding

    one, other = Disguise.of(plant, rng), Disguise.of(plant, rng)
    whole = one.plain_response(reduce(one.system, plant.nstates), POINTS)
    np.testing.assert_allclose(whole, exact, atol=10 * rounding)
    if plant.nstates < 15:  # A delay's singular values are too close to say which go.
        found = [
            d.plain_response(reduce(with_units(d.system), order), POINTS) for d in (one, other)
        ]
        np.testing.assert_allclose(*found, atol=100 * rounding)


@pytest.mark.parametrize("seed", range(12))
def test_the_steady_gain_is_matched(seed):
    rng = np.random.default_rng(seed)
    plant, rest = plain_plant(rng, "stable"), 1.0
    if seed % 2:
        plant, rest = control.ss(plant.A - np.eye(plant.nstates), plant.B, plant.C, plant.D), 0.0
    disguise = Disguise.of(plant, rng)
    small = reduce(disguise.system, rng.integers(1, 5), match_steady_gain=True)
    exact = plant([rest], squeeze=False)
    np.testing.assert_allclose(disguise.plain_response(small, [rest]), exact, atol=1e-7)
    assert (np.abs(small.poles()) < 1).all() if rest else (small.poles().real < 0).all()


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("gain", [1e-9, 1e9])
def test_a_chain_of_integrators_is_kept_whole_in_any_basis(size, gain):
    s = control.tf("s")
    system = control.ss(gain / s**size / (s + 1) / (0.01 * s + 1))
    turn = np.linalg.qr(np.random.default_rng(size).standard_normal(system.A.shape))[0]
    balanced = Balanced(control.similarity_transform(system, turn))
    assert balanced.kept == size
    assert balanced.truncate(size + 1)(0.1j) == pytest.approx(system(0.1j), rel=1e-3)


def test_a_weak_channel_is_not_lost_beside_one_in_watts():
    A, B = np.diag([0.9, 0.8, 0.5]), [[1, 0], [0.1, 0], [0, 1]]
    small = reduce(control.ss(A, B, [[1e6, 1e6, 0], [0, 0, 1e-3]], 0, dt=1), 2)
    assert small.dcgain()[1, 1] == pytest.approx(2e-3)


@pytest.mark.parametrize("match", [False, True])
def test_blocks_find_the_units_and_the_point_of_a_reduced_model(match):
    plant = control.ss(np.diag([0.9, 0.5, 0.2]), [[1], [1], [1]], [[1, 0.3, 0.1]], 0, dt=2)
    model = LinearModel(plant, units={"y": "W"}, operating_point={"u": 3, "y": 40})
    model = model.about(model.x0, model.u0, model.y0, [0, 1, 0])
    small = reduce(model, 1, match_steady_gain=match)
    assert isinstance(small, control.StateSpace)
    for block in (Linear(small), Linear(LinearModel(small)), Linear(small).changed(delay=2)):
        run = simulate(Diagram([Source("u", 3), block]), 600)
        assert run["y"].values[-1] == pytest.approx(40.6)
        assert block.outputs[0].unit == "W"
    assert not Linear(2 * small).model.y0.any()
    small.C[:] *= 2
    np.testing.assert_array_equal(Linear(small).model.C.toarray(), small.C)
