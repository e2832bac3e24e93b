"""Textbook and random problems of robust control, for the tests and the long validation."""

import control
import numpy as np
import slycot

import blocks
from blocks.analysis.uncertainty.lower import lower_bound
from blocks.analysis.uncertainty.structure import Structure
from blocks.analysis.uncertainty.upper import upper_bounds

COLUMN_GAIN = np.array([[87.8, -86.4], [108.2, -109.6]])


def distillation_column(slow=1e-5):
    """Skogestad and Postlethwaite's generalised plant, in minutes. Its blocks are 1, 1 and 2."""
    eye, zero = np.eye(2), np.zeros((2, 2))
    G = control.ss(-eye / 75, eye / 75, COLUMN_GAIN, zero)
    w_i = control.ss(control.tf([1, 0.2], [0.5, 1]))
    w_p = control.ss(control.tf([0.5, 0.05], [1, slow]))
    # From [effect, disturbance, u] to [u, y, -y].
    into, out = np.hstack([eye, zero, eye]), np.vstack([zero, eye, -eye])
    direct = np.block([[zero, zero, eye], [zero, eye, zero], [zero, -eye, zero]])
    inner = control.ss(G.A, G.B @ into, out @ G.C, direct)
    return control.append(w_i, w_i, w_p, w_p, control.ss([], [], [], eye)) * inner


def inverse_based_controller():
    """0.7 / s times the inverse of the column."""
    inverse = 0.7 * np.linalg.inv(COLUMN_GAIN)
    return control.ss(np.zeros((2, 2)), inverse, np.eye(2), 75 * inverse)


def random_matrix(seed):
    """A matrix, its blocks, and its twin in units that are many decades apart."""
    rng = np.random.default_rng(seed)
    shapes = [1, 1, 2, 3, (1, 2), (3, 1), ("complex", 2), "real", "real", "real", ("real", 2)]
    choices = [range(6), range(7, 10), range(10), range(11), [0, 2, 7]][seed % 5]
    parts = [shapes[k] for k in rng.choice(choices, rng.integers(1, 7))]
    structure = Structure(parts)
    M = rng.normal(size=(*structure.shape, 2)) @ np.array([1, 1j])
    kind = rng.integers(8)
    if kind < 4:
        M = [np.outer(M[:, 0], M[0]), M.real, np.triu(M), M * (rng.random(M.shape) < 0.5)][kind]
    units = 10 ** rng.uniform(-5, 5, structure.groups[0][-1] + 1)
    return M, parts, structure.scaled(M, units)


def slicot_bound(M, parts):
    """It takes square blocks only, and no repeats: so zeros pad, and repeats are set free."""
    sizes, kinds, rows, columns = [], [], [], []
    for part in Structure(parts).parts:
        (height, width), start = part.shape, sum(sizes)
        rows += range(start, start + width)
        columns += range(start, start + height)
        own = [max(height, width)] if part.kind == "full" else [1] * width
        sizes, kinds = sizes + own, kinds + [1 if part.kind == "real" else 2] * len(own)
    square = np.zeros((sum(sizes), sum(sizes)), complex)
    square[np.ix_(rows, columns)] = M
    return slycot.ab13md(square, np.array(sizes), np.array(kinds))[0]


def check_matrix(seed):
    """Gives the upper bound over SLICOT's, and the lower over the upper."""
    M, parts, in_units = random_matrix(seed)
    structure, found, rounding = (
        Structure(parts),
        blocks.mu(in_units, parts),
        1e-6 * (abs(M).max() or 1),
    )
    # Before `mu` puts the two in order.
    upper = upper_bounds(in_units[None], structure, 1e-7).values[0]
    assert lower_bound(in_units, structure, upper).value <= upper * (1 + 1e-8) + 1e-3 * rounding
    theirs = slicot_bound(M, parts)
    assert found.upper <= 1.01 * theirs + rounding
    assert (found.perturbation is None) == (found.lower == 0)
    if found.lower:
        delta = found.perturbation
        assert np.linalg.svdvals(np.eye(len(M)) - M @ delta)[-1] < 1e-7
        assert abs(np.linalg.norm(delta, 2) * found.lower - 1) < 1e-9
        outside = delta.copy()
        for part in structure.parts:
            own = delta[part.inputs, part.outputs]
            outside[part.inputs, part.outputs] = 0
            assert part.kind == "full" or np.array_equal(own, own[0, 0] * np.eye(len(own)))
            assert part.kind != "real" or not own.imag.any()
        assert not outside.any()
    upper = found.upper + rounding
    return upper / (theirs + rounding), (found.lower + rounding) / upper


def random_family(seed):
    """A PI loop of one or two channels and rates, often near the edge of robust stability."""
    rng = np.random.default_rng(seed)
    size, period = 1 + (seed % 3 == 0), 1 + (seed % 4 == 1)
    lags, late = rng.uniform(1, 8, size), rng.integers(0, 6)
    coupling = np.eye(size) + 0.4 * rng.normal(size=(size, size)) * (1 - np.eye(size))
    plant = control.ss(-np.diag(1 / lags), np.diag(1 / lags), coupling, np.zeros((size, size)))
    options = {
        "gain": (rng.uniform(0.3, 1), rng.uniform(1, 2)),
        "delay": np.sort(rng.uniform(0, 8, 2)).tolist(),
        "weight": control.tf([rng.uniform(0.5, 4), rng.uniform(0.05, 0.4)], [2, 1]),
    }
    chosen = [rng.choice(list(options), rng.integers(1, 3), replace=False) for _ in range(2)]
    kinds = [{str(kind): options[kind] for kind in each} for each in (chosen[0], chosen[1][:1])]
    flags = {"shared": bool(rng.integers(2)), "coupled": bool(rng.integers(2))}
    ki = rng.uniform(0.15, 0.9) / (late + 3 + 4 * sum("delay" in each for each in kinds))
    return blocks.Diagram(
        [
            blocks.Gain("measured", "error", -1),
            blocks.PID("error", "command", kp=ki * lags.mean(), ki=ki, dt=period),
            blocks.Uncertain("command", "u", dt=1, **kinds[0], **flags).named("actuator"),
            blocks.Linear(plant, dt=1, delay=late),
            blocks.Uncertain("y", "measured", dt=1, **kinds[1]).named("sensor"),
        ]
    )


def spectral_radius(diagram):
    return np.abs(np.linalg.eigvals(diagram.linearize().model.A.toarray())).max()


def sampled_member(diagram, rng):
    """Mostly at the edge of the ranges, with errors of gain 1 and any delay up to 30 samples."""
    parts = []
    for part in diagram.blocks:
        if isinstance(part, blocks.Uncertain):
            given, case = part.settings, {}
            size = len(diagram["linear"].model.y0)
            for key in ("gain", "delay"):
                if given[key] is not None:
                    share = rng.uniform(-1, 2, 1 if given["shared"] else size).clip(0, 1)
                    case[key] = given[key][0] + share * np.ptp(given[key])
            if given["weight"] is not None:
                pole, turn = rng.uniform(-0.5, 1), np.linalg.qr(rng.normal(size=(size, size)))[0]
                one = control.ss(control.tf([-pole, 1], [1, -pole], dt=1))
                one = one * control.ss(
                    control.tf(1, [1, *[0] * rng.choice([0, 0, 3, 10, 30])], dt=1)
                )
                turn = turn if given["coupled"] else np.diag(rng.choice([-1.0, 1.0], size))
                case["error"] = control.ss([], [], [], turn, dt=1) * control.append(*[one] * size)
            part = part.changed(case=case)
        parts.append(part)
    return blocks.Diagram(parts)


def check_family(seed, members):
    """Gives "proved", "refuted" by an unstable member, or "open"."""
    diagram, rng = random_family(seed), np.random.default_rng(seed)
    verdict = blocks.robust_stability(diagram)
    assert verdict.worst_is_stable == (spectral_radius(verdict.worst_case(diagram)) < 1)
    if not verdict.robust:
        return "open" if verdict.worst_is_stable else "refuted"
    assert verdict.worst_is_stable
    assert all(spectral_radius(sampled_member(diagram, rng)) < 1 for _ in range(members))
    return "proved"
