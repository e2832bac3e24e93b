"""Normalised coprime factors, and the distance between two plants that they define."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.linalg

from blocks.analysis.response import frequency_response
from blocks.design.synthesis.hinf import MOST_STATES, in_timebase, orientation, plant_of
from blocks.design.synthesis.standard_problem import StandardProblem, hinf_norm
from blocks.linear.hidden import visible_part
from blocks.linear.systems import Matrices
from blocks.linear.transfer import as_transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

if TYPE_CHECKING:
    import control


def nu_gap(a: Any, b: Any, *, dt: float | None = None) -> float:
    """Vinnicombe's distance between two plants as feedback sees them, from 0 to 1.

    A `loopsyn` controller with a `gamma` stabilises every plant within 1 / gamma of its own. The
    distance depends on the units, so compare the plants as they are shaped.

    Parameters
    ----------
    a, b
        Both continuous or both discrete, stable or not.
    dt
        Sample continuous plants at this period (s), with zero-order hold. A dead time needs that.

    Examples
    --------
    >>> import control
    >>> round(nu_gap(control.tf(100, [2, 1]), control.tf(100, [2, -1])), 3)
    0.02
    """
    import control

    plants = [in_timebase(plant_of(each, dt), dt, "zoh", "A plant") for each in (a, b)]
    if plants[0].D.shape != plants[1].D.shape:
        raise DesignError(f"The plants differ in shape: {plants[0].D.shape}, {plants[1].D.shape}")
    if len({float(each.dt or 0) for each in plants if each.nstates}) > 1:
        raise DesignError(f"The plants have dt = {plants[0].dt} and dt = {plants[1].dt}")
    first, second = continuous_forms(
        [visible_part(as_transfer(each))[0].system for each in plants]
    )[0]
    p = len(first.D)
    graph, other = _graph(first), _graph(second)
    # Both graphs must wind alike: other~ graph has as many unstable zeros as poles.
    A, B, C, D = graph.then(Matrices(-other.A.T, -other.C.T, other.B.T, other.D.T)).balanced()
    if np.linalg.svdvals(D)[-1] < 1e-12:
        return 1.0
    if (np.linalg.eigvals(A - B @ np.linalg.solve(D, C)).real > 0).sum() != len(other.A):
        return 1.0
    A, B, C, D = _transposed(_graph(_transposed(second)))
    # The left factors [M N] of the second, as [N -M], cancel its own graph.
    B, D = (np.hstack([each[:, p:], -each[:, :p]]) for each in (B, D))
    apart = graph.then(Matrices(A, B, C, D))
    if not len(apart.A):
        return min(float(np.linalg.norm(apart.D, 2)), 1.0)
    # Each of the two can miss a peak that the other finds.
    return min(max(hinf_norm(apart, 0.0), frequency_response(control.ss(*apart)).peak), 1.0)


def continuous_forms(
    systems: Sequence[control.StateSpace],
) -> tuple[list[Matrices], Callable[[Matrices], Matrices]]:
    """With corners near 1 rad/s, and the way back. Peak gains and stability stay the same."""
    if (order := max(each.nstates for each in systems)) > MOST_STATES:
        raise DesignError(
            f"This takes up to {MOST_STATES} states, not {order}. Use `reduce`, or a longer sample "
            "period for a long delay."
        )
    forms = [Matrices(each.A, each.B, each.C, each.D).balanced() for each in systems]
    discrete = any(each.dt and each.nstates for each in systems)
    sign = orientation(*forms) if discrete else 1.0
    if discrete:
        forms = [_faster(each, sign).tustin(2.0, inverse=True) for each in forms]
    sizes = np.abs(np.concatenate([np.linalg.eigvals(each.A) for each in forms]))
    sizes = sizes[sizes > 1e-7 * max(sizes.max(initial=0), discrete)]
    rate = float(np.exp(np.log(sizes).mean())) if len(sizes) else 1.0

    def back(system: Matrices) -> Matrices:
        system = _faster(system, rate).balanced()
        return _faster(system.tustin(2.0), sign).balanced() if discrete else system

    return [_faster(each, 1 / rate).balanced() for each in forms], back


def control_gain(G: Matrices) -> tuple[Array, Array]:
    """X and F of the stabilising u = F x that makes the integral of |y|^2 + |u|^2 least."""
    import slycot

    A, B, C, D = G
    if not len(A):
        return A, B.T
    S = np.eye(B.shape[1]) + D.T @ D
    closed, drive = A - B @ np.linalg.solve(S, D.T @ C), B @ np.linalg.solve(S, B.T)
    price = C.T @ np.linalg.solve(np.eye(len(C)) + D @ D.T, C)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            X = slycot.sb02md(len(A), closed.copy(), drive.copy(), price.copy(), "C", scal="G")[0]
            for _ in range(2):  # Newton's method mends what the Schur vectors lost.
                miss = closed.T @ X + X @ closed - X @ drive @ X + price
                X = X + scipy.linalg.solve_continuous_lyapunov((closed - drive @ X).T, -miss)
                X = (X + X.T) / 2
        F = -np.linalg.solve(S, D.T @ C + B.T @ X)
        if (np.linalg.eigvals(A + B @ F).real < 0).all():
            return X, F
    except (slycot.exceptions.SlycotError, np.linalg.LinAlgError, ValueError):
        pass
    StandardProblem(G, len(C), B.shape[1]).check_hidden_modes()
    raise DesignError(
        "The plant's Riccati equation is too badly conditioned to solve: look for a nearly hidden "
        "pole that does not decay, or a gain that is many decades from 1"
    )


def filter_solution(G: Matrices) -> Array:
    """Z, the dual of `control_gain`'s X."""
    return control_gain(_transposed(G))[0]


def _graph(G: Matrices) -> Matrices:
    """[M; N] with G = N M^-1: stable, and of gain 1 in every direction and at every frequency."""
    A, B, C, D = G
    F, identity = control_gain(G)[1], np.eye(B.shape[1])
    root = np.linalg.inv(np.linalg.cholesky(identity + D.T @ D)).T
    return Matrices(A + B @ F, B @ root, np.vstack([F, C + D @ F]), np.vstack([root, D @ root]))


def _transposed(G: Matrices) -> Matrices:
    return Matrices(G.A.T, G.C.T, G.B.T, G.D.T)


def _faster(G: Matrices, factor: float) -> Matrices:
    return G._replace(A=factor * G.A, B=factor * G.B)
