"""H-infinity synthesis that always returns, or says which assumption failed."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.design.synthesis.gamma_search import synthesise
from blocks.design.synthesis.standard_problem import StandardProblem, hinf_norm
from blocks.linear.model import absolute_model, as_model
from blocks.linear.systems import Matrices, split_delay, state_space
from blocks.linear.transfer import as_transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import count, positive

if TYPE_CHECKING:
    import control

MOST_STATES = 400


@dataclass(frozen=True, eq=False)
class HInfinityDesign:
    """What `hinfsyn` returns.

    Attributes
    ----------
    controller
        From the measurements to the controls, u = K y.
    gamma
        The norm that this controller reaches, computed from the closed loop.
    optimal_gamma
        The least that the search could reach, to 0.03 %.

    Examples
    --------
    See `hinfsyn`.
    """

    controller: control.StateSpace = field(repr=False)
    gamma: float
    optimal_gamma: float


def hinfsyn(
    plant: Any, measurements: int, controls: int, *, dt: float | None = None, backoff: float = 0.05
) -> HInfinityDesign:
    """The controller that keeps the gain from the first inputs to the first outputs least.

    Parameters
    ----------
    plant
        The generalised plant, continuous or discrete.
    measurements, controls
        How many of its last outputs the controller reads, and of its last inputs it sets.
    dt
        Sample a continuous plant at this period (s) with zero-order hold, and design for that.
    backoff
        How far above the optimal gamma to stay. At the optimum itself the controller has a pole
        far too fast to use.

    Raises
    ------
    DesignError
        Naming the assumption that fails.

    Notes
    -----
    The problem is scaled first, so units do not matter. A discrete plant is mapped to continuous
    time and back by Tustin's method, which keeps the norm; one with poles at both 1 and -1 is
    refused. The search takes a bounded number of trials, and checks each in closed loop. There may
    be 400 states.

    Poles on the boundary of stability, such as integrators, break the theory. The problem is then
    solved along a line just inside the boundary, and with small extra disturbances and prices, and
    the best controller is kept. `gamma` still holds, but may be above the true optimum, most of all
    for repeated integrators.

    Examples
    --------
    >>> import control
    >>> plant = control.ss(0, [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    >>> round(hinfsyn(plant, measurements=1, controls=1).optimal_gamma, 2)
    1.41
    """
    import control

    system = in_timebase(plant_of(plant, dt), dt, "zoh", "The plant")
    p, m = count(measurements, "measurements"), count(controls, "controls")
    if p >= system.noutputs or m >= system.ninputs:
        raise DesignError(
            "The plant needs outputs besides the measurements, and inputs besides the controls"
        )
    if not 0 < system.nstates <= MOST_STATES:
        raise DesignError(
            f"Synthesis takes 1 to {MOST_STATES} states, weights included, not {system.nstates}. "
            "Use `reduce`, or a longer sample period for a long delay."
        )
    given, period = (
        Matrices(system.A, system.B, system.C, system.D).balanced(),
        float(system.dt or 0),
    )
    try:
        sign = orientation(given) if period else 1.0
        turned = given._replace(A=sign * given.A, B=sign * given.B)
        continuous = (
            _without_rounding(turned.tustin(period, inverse=True), given) if period else given
        )
        found, optimum = synthesise(StandardProblem(continuous, p, m), positive(backoff, "backoff"))
        found = (found.balanced().tustin(period) if period else found).balanced()
        found = found._replace(A=sign * found.A, B=sign * found.B)
        gamma = hinf_norm(StandardProblem(given, p, m).closed_loop(found), period)
    except (np.linalg.LinAlgError, ArithmeticError) as error:
        raise DesignError(f"The problem is too badly conditioned to solve: {error}") from error
    if not gamma <= optimum * (1 + 2 * backoff) * 1.05:
        raise DesignError(
            f"The controller does not hold its gamma of {optimum:.3g} on the final loop, which "
            f"gives {gamma:.3g}: the problem is too badly conditioned"
        )
    names = {"inputs": system.output_labels[-p:], "outputs": system.input_labels[-m:]}
    return HInfinityDesign(control.ss(*found, dt=system.dt, **names), gamma, min(optimum, gamma))


def plant_of(plant: Any, dt: float | None) -> control.StateSpace:
    """As a state space. A model's constants, such as the free wind, are no part of any loop."""
    if split_delay(plant)[1]:
        return as_model(plant, dt).system
    if absolute_model(plant) is None:
        return state_space(plant)
    whole = as_transfer(absolute_model(plant))
    return (whole if (np.abs(whole.poles) > 1 + 1e-9).any() else whole.pruned()).system


def orientation(*discrete: Matrices) -> float:
    """-1 if z must be mirrored to -z, which keeps the norm: Tustin's method has no z = -1."""
    poles = np.concatenate([np.linalg.eigvals(each.A) for each in discrete])
    for sign in (1.0, -1.0):
        if np.abs(poles + sign).min(initial=1) > 1e-7:
            return sign
    raise DesignError("A discrete plant must not have poles at both z = 1 and z = -1")


def in_timebase(
    system: control.StateSpace, dt: float | None, method: str, what: str
) -> control.StateSpace:
    """The system at the period `dt`, if one is given."""
    import control

    if dt is None:
        return system
    dt = positive(dt, "dt")
    if system.dt is True or not system.nstates:
        return control.ss(system, dt=dt)
    if not system.dt:
        with np.errstate(all="ignore"):
            return state_space(system.sample(dt, method))
    if not np.isclose(system.dt, dt):
        raise DesignError(f"{what} is sampled every {system.dt:g} s, not {dt:g} s")
    return system


def _without_rounding(continuous: Matrices, discrete: Matrices) -> Matrices:
    """A feedthrough that cancels at z = -1 must come out as zero, or it would pass for a weight."""
    cancelled = np.abs(continuous.D) < 1e-12 * np.abs(discrete.D)
    return continuous._replace(D=np.where(cancelled, 0.0, continuous.D))
