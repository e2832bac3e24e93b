"""Mixed-sensitivity design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.analysis import plots
from blocks.analysis.grid import sweep
from blocks.analysis.response import frequency_response
from blocks.analysis.search import highest_peak
from blocks.design.synthesis.hinf import hinfsyn, in_timebase, plant_of
from blocks.design.synthesis.standard_problem import has_full_column_rank
from blocks.design.synthesis.wiring import controller_block
from blocks.linear.loop import Loop
from blocks.linear.systems import state_space
from blocks.linear.transfer import Transfer, as_transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

if TYPE_CHECKING:
    import control
    from matplotlib.axes import Axes

_ARGUMENT = {"S": "w_s", "KS": "w_u", "T": "w_t"}


@dataclass(frozen=True, eq=False)
class MixedSensitivityDesign:
    """What `mixsyn` returns.

    Attributes
    ----------
    controller
        From reference less measurement to the command; discrete if the design is.
    gamma
        The peak gain of [w_s S; w_u KS; w_t T] on the loop as it will run. At 1 or below, every
        bound holds.
    optimal_gamma
        The least that the search could reach.
    loop
        The plant under this controller.

    Examples
    --------
    See `mixsyn`.
    """

    controller: control.StateSpace = field(repr=False)
    gamma: float
    optimal_gamma: float
    loop: Loop = field(repr=False)
    _weights: Mapping[str, Transfer] = field(repr=False)
    _plant: Any = field(default=None, repr=False)

    block = controller_block

    def plot(self, ax: Sequence[Axes] | None = None) -> list[Axes]:
        """Draw S, KS and T against the bounds gamma / weight, on three axes."""
        axes = plots.axes_grid(ax, 1, 3)
        for each, name in zip(axes, _ARGUMENT, strict=True):
            response = frequency_response(getattr(self.loop, name))
            response.plot_singular_values(each, label=name)
            if name in self._weights:
                omega = response.frequencies
                least = np.linalg.svd(self._weights[name].at(omega), compute_uv=False)[:, -1:]
                style = {"color": "k", "linestyle": "--", "label": f"gamma / {_ARGUMENT[name]}"}
                plots.gains(omega, self.gamma / np.maximum(least, 1e-100), each, style)
            top = float(plots.decibels(np.array(response.peak)))
            each.set_ylim(top - 70, top + 20)
        return axes


def mixsyn(
    plant: Any,
    w_s: Any = None,
    w_u: Any = None,
    w_t: Any = None,
    dt: float | None = None,
    *,
    backoff: float = 0.05,
) -> MixedSensitivityDesign:
    """The controller that makes the peak gain of [w_s S; w_u KS; w_t T] least.

    Parameters
    ----------
    plant
        Continuous or discrete, or a `Linearization`. A discrete one may hold an exact delay.
    w_s, w_u, w_t
        Stable weights, as systems or numbers; one for all channels or a square one. `w_u` may be
        left out where the others price every command at the highest frequency, as they do for a
        plant with feedthrough. See `sensitivity_weight` and `roll_off_weight`.
    dt
        Sample period (s) of the controller for a continuous plant. The design is then made and
        verified on the sampled loop, so the delay of the hold is allowed for.
    backoff
        As for `hinfsyn`.

    Raises
    ------
    DesignError
        Naming the assumption that fails.

    Notes
    -----
    Weights must be proper. Whether every command has a price at the highest frequency is judged
    before a continuous plant is sampled. `hinfsyn` has the method and its limits.

    Examples
    --------
    >>> import control
    >>> from blocks import sensitivity_weight
    >>> design = mixsyn(control.tf(1, [1, 0.75]), sensitivity_weight(0.5), w_u=0.3, dt=0.1)
    >>> design.controller.dt, bool(design.gamma < 1)
    (0.1, True)
    """
    import control

    original = plant_of(plant, dt)
    G = in_timebase(original, dt, "zoh", "The plant")
    p, m = G.D.shape
    weights = checked_weights(w_s, w_u, w_t, (p, m), float(G.dt or 0))
    _check_prices(original, weights)
    design = hinfsyn(weighted_plant(G, weights, p, m), p, m, backoff=backoff)

    K = design.controller
    controller = control.ss(K.A, K.B, K.C, K.D, dt=G.dt)
    loop, bounds = Loop(G, controller), {name: as_transfer(w) for name, w in weights.items()}
    gamma = max(design.gamma, _weighted_peak(loop, bounds))
    return MixedSensitivityDesign(controller, gamma, design.optimal_gamma, loop, bounds, plant)


def checked_weights(
    w_s: Any, w_u: Any, w_t: Any, shape: tuple[int, int], period: float
) -> dict[str, control.StateSpace]:
    """Those that are not zero, by "S", "KS" and "T", for a plant of that shape."""
    given = {"S": (w_s, shape[0]), "KS": (w_u, shape[1]), "T": (w_t, shape[0])}
    weights = {
        n: _weight(w, size, period, _ARGUMENT[n]) for n, (w, size) in given.items() if w is not None
    }
    return {name: weight for name, weight in weights.items() if weight.C.any() or weight.D.any()}


def weighted_plant(
    G: control.StateSpace, weights: Mapping[str, control.StateSpace], p: int, m: int
) -> control.StateSpace:
    """From [reference, command] to [weighted signals, error], for G's last p outputs and m inputs.

    Any others of G stay in front.
    """
    import control

    def identity(size: int) -> list[control.StateSpace]:
        return [control.ss([], [], [], np.eye(size), dt=G.dt)] if size else []

    sampled = [in_timebase(w, G.dt or None, "tustin", _ARGUMENT[n]) for n, w in weights.items()]
    other, reference, command = np.split(np.eye(G.ninputs + p), [G.ninputs - m, G.ninputs - m + p])
    inputs = np.vstack([other, command])
    y_state, y_direct = G.C[-p:], G.D[-p:] @ inputs
    rows = {
        "other": (G.C[:-p], G.D[:-p] @ inputs),
        "S": (-y_state, reference - y_direct),
        "KS": (np.zeros((m, G.nstates)), command),
        "T": (y_state, y_direct),
    }
    C, D = map(np.vstack, zip(*(rows[name] for name in ["other", *weights, "S"]), strict=True))
    outer = control.append(*identity(G.noutputs - p), *sampled, *identity(p))
    return outer * control.ss(G.A, G.B @ inputs, C, D, dt=G.dt)


def weight_system(weight: Any, size: int, period: float, what: str) -> control.StateSpace:
    """A weight from a system or numbers. One for a single signal is repeated `size` times."""
    import control

    if not isinstance(weight, control.LTI):
        try:
            gains = np.asarray(weight, dtype=float)
        except (TypeError, ValueError):
            raise DesignError(f"{what} must be a python-control system or a number") from None
        weight = control.ss([], [], [], np.diag(gains) if gains.ndim == 1 else gains, dt=0)
    try:
        system = state_space(weight)
    except DesignError as error:
        raise DesignError(f"{what}: {error}") from None
    if system.dt and not period:
        raise DesignError(f"{what} is discrete, but the plant is continuous and no dt is given")
    if system.dt is True:
        system = control.ss(system, dt=period)
    system = control.append(*[system] * size) if system.issiso() and size > 1 else system
    if system.ninputs != size:
        raise DesignError(f"{what} has {system.ninputs} inputs, but weighs {size} signals")
    return system


def _check_prices(plant: control.StateSpace, weights: Mapping[str, control.StateSpace]) -> None:
    """Without a price on every command at the highest frequency, no best controller exists."""

    def highest(system: control.StateSpace) -> Array:
        if not system.dt or not system.nstates:
            return system.D
        # Just off z = -1, which may be a pole.
        X = np.linalg.solve((1e-13j - 1) * np.eye(system.nstates) - system.A, system.B)
        gain, terms = system.D + system.C @ X, abs(system.D) + abs(system.C) @ abs(X)
        return np.where(abs(gain) > 1e-11 * terms, gain, 0.0)

    G = highest(plant)
    prices = [highest(w) if name == "KS" else highest(w) @ G for name, w in weights.items()]
    if not prices or not has_full_column_rank(np.vstack(prices)):
        if "KS" not in weights:
            raise DesignError(
                "The control weight w_u is missing or zero, so nothing bounds the command"
            )
        raise DesignError(
            "The control weight w_u must not be strictly proper: every command needs a price at "
            "the highest frequency too"
        )
    poles = np.linalg.eigvals(plant.A)
    stable = (np.abs(poles) < 1).all() if plant.dt else (poles.real < 0).all()
    if stable and len(weights) == 1 and "S" not in weights:
        raise DesignError("The weight w_s is missing or zero, so nothing asks for feedback")


def _weight(weight: Any, size: int, period: float, what: str) -> control.StateSpace:
    system = weight_system(weight, size, period, what)
    poles = np.linalg.eigvals(system.A)
    if (np.abs(poles) >= 1).any() if system.dt else (poles.real >= 0).any():
        raise DesignError(
            f"{what} must be stable, since no controller can move its poles. In place of an "
            "integrator use a slow pole, as `sensitivity_weight` does."
        )
    return system


def _weighted_peak(loop: Loop, weights: Mapping[str, Transfer]) -> float:
    """With the weights as they were given: sampling them has bent their frequency axis."""

    def stacked(omega: Array) -> Array:
        parts = [weight.at(omega) @ getattr(loop, n).at(omega) for n, weight in weights.items()]
        return np.linalg.norm(np.concatenate(parts, axis=1), 2, axis=(1, 2))

    omega, gains = sweep(loop.KS, stacked)
    return highest_peak(lambda w: float(stacked(np.array([w]))[0]), omega, gains)[1]
