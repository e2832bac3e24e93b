"""Loop shaping after McFarlane and Glover (1992)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.analysis import plots
from blocks.analysis.response import frequency_response
from blocks.design.robust.coprime import continuous_forms, control_gain, filter_solution
from blocks.design.synthesis.hinf import in_timebase, plant_of
from blocks.design.synthesis.mixsyn import weight_system
from blocks.design.synthesis.standard_problem import StandardProblem, hinf_norm
from blocks.design.synthesis.wiring import controller_block
from blocks.linear.loop import Loop
from blocks.linear.systems import Matrices
from blocks.support.errors import DesignError
from blocks.support.numbers import positive

if TYPE_CHECKING:
    import control
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class LoopShapingDesign:
    """What `loopsyn` returns.

    Attributes
    ----------
    controller
        From reference less measurement to the command, with `pre` and `post` in it.
    gamma
        Computed from the final loop. It is stable for every shaped plant within a `nu_gap` of
        1 / gamma. Below 4, the loop keeps the shape that was asked for.
    optimal_gamma
        The least that any controller reaches.
    loop, shaped
        The plant under this controller; and post x plant x pre.

    Examples
    --------
    See `loopsyn`.
    """

    controller: control.StateSpace = field(repr=False)
    gamma: float
    optimal_gamma: float
    loop: Loop = field(repr=False)
    shaped: control.StateSpace = field(repr=False)
    _plant: Any = field(default=None, repr=False)

    block = controller_block

    def plot(self, ax: Sequence[Axes] | None = None) -> list[Axes]:
        """Draw the open loop against the wanted shape, and S and T, on two axes."""
        left, right = plots.axes_grid(ax, 1, 2)
        frequency_response(self.shaped).plot_singular_values(
            left, label="wanted", color="k", ls="--"
        )
        frequency_response(self.loop.L).plot_singular_values(left, label="L")
        for name in "ST":
            frequency_response(getattr(self.loop, name)).plot_singular_values(right, label=name)
        left.set_ylim(-60, 60)
        right.set_ylim(-50, 15)
        return [left, right]


def loopsyn(
    plant: Any, pre: Any = None, post: Any = None, *, dt: float | None = None, backoff: float = 0.1
) -> LoopShapingDesign:
    """The most robust controller for a loop of about the shape post x plant x pre.

    It needs no search, and takes integrators in the plant and in the weights.

    Parameters
    ----------
    plant
        As for `mixsyn`.
    pre, post
        Systems or numbers before and after the plant: one for all channels, or a matrix. They make
        the gain high where errors should vanish, and 1 at the wanted bandwidth.
    dt
        Sample period (s) of the controller for a continuous plant, as for `mixsyn`.
    backoff
        How far above the optimal gamma to stay.

    Raises
    ------
    DesignError
        Naming the assumption that fails.

    Notes
    -----
    This is McFarlane and Glover's design. It takes 400 states, weights included. A dead time needs
    `dt`, which makes it exact.

    Examples
    --------
    >>> import control
    >>> s = control.tf("s")
    >>> design = loopsyn(200 / (10 * s + 1) / (0.05 * s + 1) ** 2, pre=(s + 2) / s)
    >>> round(design.optimal_gamma, 2), design.gamma < 1.1 * design.optimal_gamma
    (2.34, True)
    """
    import control

    G, backoff = (
        in_timebase(plant_of(plant, dt), dt, "zoh", "The plant"),
        positive(backoff, "backoff"),
    )
    period, weights = float(G.dt or 0), []
    for name, given, size in (("pre", pre, G.ninputs), ("post", post, G.noutputs)):
        system = weight_system(1.0 if given is None else given, size, period, name)
        if system.noutputs != size:
            raise DesignError(f"{name} must be square, not {system.noutputs} x {size}")
        system = in_timebase(system, period or None, "tustin", name)
        weights.append(Matrices(system.A, system.B, system.C, system.D).balanced())
    shaped = weights[0].then(Matrices(G.A, G.B, G.C, G.D)).then(weights[1]).balanced()
    if not len(shaped.A):
        raise DesignError("The shaped plant has no dynamics. Give pre= an integrator, or a lag.")
    wanted = control.ss(*shaped, dt=G.dt)
    (continuous,), back = continuous_forms([wanted])
    try:
        StandardProblem(continuous, *G.D.shape).check_hidden_modes()
    except DesignError as error:
        raise DesignError(f"{error}, or is cancelled by a zero of pre or post") from None
    try:
        central, optimum = _central(continuous, backoff)
        central = back(central)
        gamma = hinf_norm(_four_blocks(shaped).closed_loop(central), period)
    except (np.linalg.LinAlgError, ArithmeticError) as error:
        raise DesignError(f"The problem is too badly conditioned to solve: {error}") from error
    if not 0.999 * optimum <= gamma <= 1.01 * (1 + backoff) * optimum:
        raise DesignError(
            f"The controller does not hold its gamma of {optimum:.3g} on the final loop, which "
            f"gives {gamma:.3g}: the problem is too badly conditioned"
        )
    whole = weights[1].then(central._replace(C=-central.C, D=-central.D)).then(weights[0])
    K = control.ss(*whole.balanced(), dt=G.dt)
    return LoopShapingDesign(K, gamma, min(optimum, gamma), Loop(G, K), wanted, plant)


def _central(G: Matrices, backoff: float) -> tuple[Matrices, float]:
    """For positive feedback, and the least gamma."""
    A, B, C, D = G
    (X, F), Z = control_gain(G), filter_solution(G)
    optimum = float(np.sqrt(1 + np.abs(np.linalg.eigvals(X @ Z)).max()))
    square = ((1 + backoff) * optimum) ** 2
    Bk = square * np.linalg.solve((1 - square) * np.eye(len(A)) + Z @ X, Z @ C.T)
    return Matrices(A + B @ F + Bk @ (C + D @ F), Bk, B.T @ X, -D.T), optimum


def _four_blocks(G: Matrices) -> StandardProblem:
    """From disturbances of the output and of the command to the two of them."""
    A, B, C, D = G
    p, m = D.shape
    at_output, at_input, command = np.split(np.eye(p + 2 * m), [p, p + m])
    y = at_output + D @ (at_input + command)
    rows = np.vstack([C, np.zeros((m, len(A))), C]), np.vstack([y, command, y])
    return StandardProblem(Matrices(A, B @ (at_input + command), *rows), p, m)
