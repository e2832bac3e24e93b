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
from blocks.library.controller import LinearController
from blocks.linear.loop import Loop
from blocks.linear.model import LinearModel, absolute_model
from blocks.linear.systems import group_labels, state_space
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
    """

    controller: control.StateSpace = field(repr=False)
    gamma: float
    optimal_gamma: float
    loop: Loop = field(repr=False)
    _weights: Mapping[str, Transfer] = field(repr=False)
    _plant: Any = field(default=None, repr=False)

    def block(
        self, error: str | None = None, output: str | None = None, **options: Any
    ) -> LinearController:
        """The controller as a block.

        Parameters
        ----------
        error, output
            The signals that it reads and emits, in deviations. Without them it wires itself to
            the plant: it reads each output `y` and `y_reference`, and emits the plant's inputs,
            with their units and about their operating point.
        **options
            Those of `LinearController`.
        """
        if not self.controller.dt and "dt" not in options:
            raise DesignError("This design is continuous. Design with mixsyn(..., dt=...) instead.")
        if (error is None) != (output is None):
            raise DesignError("Name both the error and the output, or neither")
        bandwidth = frequency_response(self.loop.S).bandwidth
        if 0 < bandwidth < np.inf:
            options.setdefault("tracking_time", 0.5 / bandwidth)
        if error is None:
            return LinearController(self._wired(options.pop("dt", None)), **options)
        named = self.controller.copy()
        named.update_names(
            inputs=[f"{error}[{i}]" for i in range(named.ninputs)],
            outputs=[f"{output}[{i}]" for i in range(named.noutputs)],
        )
        return LinearController(named, **options)

    def _wired(self, dt: float | None) -> LinearModel:
        import control

        if self._plant is None:
            raise DesignError("This design does not know the plant's signals: name them")
        K = in_timebase(self.controller, dt, "tustin", "The controller")
        given = state_space(self._plant)
        rows, columns = (group_labels(s)[1] for s in (given.input_labels, given.output_labels))
        names = {"inputs": given.input_labels, "outputs": given.output_labels}
        plant = absolute_model(self._plant) or LinearModel(control.ss([], [], [], given.D, **names))
        B, D, rest = K.B[:, columns], K.D[rows][:, columns], np.zeros(K.nstates)
        references = [port.like(f"{port.name}_reference") for port in plant.outputs]
        return LinearModel.from_matrices(
            K.A,
            np.hstack([B, -B]),
            K.C[rows],
            np.hstack([D, -D]),
            inputs=[*references, *plant.outputs],
            outputs=plant.inputs,
            dt=float(K.dt),
        ).about(rest, np.tile(plant.y0, 2), plant.u0, rest)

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
    period, (p, m) = float(G.dt or 0), G.D.shape
    given = {"S": (w_s, p), "KS": (w_u, m), "T": (w_t, p)}
    weights = {
        n: _weight(w, size, period, _ARGUMENT[n]) for n, (w, size) in given.items() if w is not None
    }
    weights = {name: weight for name, weight in weights.items() if weight.C.any() or weight.D.any()}
    _check_prices(original, weights)

    sampled = [in_timebase(w, period or None, "tustin", _ARGUMENT[n]) for n, w in weights.items()]
    # From [reference, command] to [error, command, output, error].
    reference, command = np.eye(p, p + m), np.eye(m, p + m, p)
    y_state, y_direct = G.C, G.D @ command
    rows = {
        "S": (-y_state, reference - y_direct),
        "KS": (np.zeros((m, G.nstates)), command),
        "T": (y_state, y_direct),
    }
    C, D = (
        np.vstack(parts) for parts in zip(*(rows[name] for name in [*weights, "S"]), strict=True)
    )
    outer = control.append(*sampled, control.ss([], [], [], np.eye(p), dt=G.dt))
    design = hinfsyn(outer * control.ss(G.A, G.B @ command, C, D, dt=G.dt), p, m, backoff=backoff)

    K = design.controller
    controller = control.ss(K.A, K.B, K.C, K.D, dt=G.dt)
    loop, bounds = Loop(G, controller), {name: as_transfer(w) for name, w in weights.items()}
    gamma = max(design.gamma, _weighted_peak(loop, bounds))
    return MixedSensitivityDesign(controller, gamma, design.optimal_gamma, loop, bounds, plant)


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
    poles = np.linalg.eigvals(system.A)
    if (np.abs(poles) >= 1).any() if system.dt else (poles.real >= 0).any():
        raise DesignError(
            f"{what} must be stable, since no controller can move its poles. In place of an "
            "integrator use a slow pole, as `sensitivity_weight` does."
        )
    if system.dt is True:
        system = control.ss(system, dt=period)
    system = control.append(*[system] * size) if system.issiso() and size > 1 else system
    if system.ninputs != size:
        raise DesignError(f"{what} has {system.ninputs} inputs, but weighs {size} signals")
    return system


def _weighted_peak(loop: Loop, weights: Mapping[str, Transfer]) -> float:
    """With the weights as they were given: sampling them has bent their frequency axis."""

    def stacked(omega: Array) -> Array:
        parts = [weight.at(omega) @ getattr(loop, n).at(omega) for n, weight in weights.items()]
        return np.linalg.norm(np.concatenate(parts, axis=1), 2, axis=(1, 2))

    omega, gains = sweep(loop.KS, stacked)
    return highest_peak(lambda w: float(stacked(np.array([w]))[0]), omega, gains)[1]
