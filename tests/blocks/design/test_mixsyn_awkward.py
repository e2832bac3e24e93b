import control
import numpy as np
import pytest

import blocks as b
from tests.blocks.design.test_synthesis import weighted_norm
from tests.blocks.linear.awkward_plants import KINDS, Disguise, plain_plant

s, z = control.tf("s"), control.tf([1, 0], 1, dt=1)


@pytest.mark.parametrize("seed", range(6))
def test_a_well_posed_problem_is_solved_alike_in_any_units_basis_and_order(seed):
    rng = np.random.default_rng(seed)
    plant = plain_plant(rng, KINDS[seed % 4], *[rng.integers(1, 3)] * 2, longest_delay=15)
    w_s, w_u = b.sensitivity_weight(10 ** rng.uniform(-2.5, -1)), 10 ** rng.uniform(-1, 0.5)
    plain = b.mixsyn(plant, w_s, w_u)
    KS = control.feedback(plain.controller, plant)
    S = control.feedback(control.ss([], [], [], np.eye(plant.noutputs)), plant * plain.controller)
    omega = np.geomspace(1e-6, np.pi, 300)
    parts = [w * x(np.exp(1j * omega), squeeze=False) for w, x in ((w_s(1j * omega), S), (w_u, KS))]
    assert np.abs(S.poles()).max() < 1
    assert np.linalg.norm(np.vstack(parts), 2, axis=(0, 1)).max() <= 1.001 * plain.gamma

    # References in other units would be another problem, so all outputs share one.
    d, unit = Disguise.of(plant, rng), 10 ** rng.uniform(-3, 6)
    outs, ins = ([int(n[1:]) for n in ns] for ns in (d.system.output_labels, d.system.input_labels))
    A, B, C, D = control.ssdata(d.system)
    rows = unit / d.y[outs, None]
    other = b.mixsyn(control.ss(A, B, rows * C, rows * D, dt=1), w_s, w_u * unit / d.u[ins])
    # With integrators the optimum is only approached, and rounding decides how closely.
    tolerance = 0.15 if (np.abs(plant.poles() - 1) < 1e-4).any() else 0.005
    assert other.optimal_gamma == pytest.approx(plain.optimal_gamma, rel=tolerance)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("plant", [(s + 3) / (s + 1), (2 - s) / (s + 1), (s + 2) / (s - 1)])
@pytest.mark.parametrize("w_u", [None, 0.1 / (s + 1)])
def test_a_plant_with_feedthrough_needs_no_direct_price_on_its_command(plant, w_u):
    w_s, w_t = (s / 3 + 0.5) / (s + 0.02), (s + 4) / (0.2 * s + 10)
    design = b.mixsyn(plant, w_s, w_u, w_t)
    assert design.optimal_gamma == pytest.approx(
        control.mixsyn(plant, w_s, w_u, w_t)[2][0], rel=0.01
    )
    assert weighted_norm(plant, design.controller, w_s, w_u, w_t) <= 1.001 * design.gamma


def test_the_least_effort_that_stabilises_has_its_closed_form():
    """The least peak of KS is one over the Hankel singular value of the mirrored plant."""
    assert b.mixsyn(1 / (s - 2), w_u=1).optimal_gamma == pytest.approx(4, rel=0.01)


def test_a_pole_at_minus_one_is_the_mirror_of_an_integrator():
    design, mirrored = b.mixsyn(1 / (z + 1), 1, 1), b.mixsyn(-1 / (z - 1), 1, 1)
    assert design.gamma == pytest.approx(mirrored.gamma, rel=1e-3)
    assert np.abs(design.loop.T.poles).max() < 1
