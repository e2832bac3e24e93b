"""The controller with the least structured singular value that D-K iteration finds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.analysis.uncertainty.mu import Mu, mu
from blocks.analysis.uncertainty.structure import Structure
from blocks.design.robust.cover import Cover
from blocks.design.robust.dk_iteration import DKIteration
from blocks.design.robust.uncertain_plant import of_cover, of_diagram
from blocks.design.synthesis.hinf import in_timebase, plant_of
from blocks.design.synthesis.mixsyn import checked_weights, weighted_plant
from blocks.design.synthesis.standard_problem import StandardProblem
from blocks.design.synthesis.wiring import controller_block
from blocks.diagram.diagram import Diagram
from blocks.diagram.linearize import Linearization
from blocks.linear.loop import Loop
from blocks.linear.systems import Matrices
from blocks.linear.transfer import Transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import count

if TYPE_CHECKING:
    import control
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class MuDesign:
    """What `musyn` returns.

    Attributes
    ----------
    controller
        For a cover or a diagram, from reference less measurement to the command. For a
        generalised plant, u = K y as with `hinfsyn`.
    performance : Mu
        Of all blocks, computed from the final loop. Below 1, every member is stable and keeps
        within the weights.
    history, ending
        The peak after each H-infinity design, with real blocks as complex; and why they ended.

    Examples
    --------
    See `musyn`.
    """

    controller: control.StateSpace = field(repr=False)
    performance: Mu
    history: tuple[float, ...] = field(repr=False)
    ending: str
    _closed: Transfer = field(repr=False)
    _blocks: Sequence[Any] = field(repr=False)
    _nominal: control.StateSpace | None = field(default=None, repr=False)
    _plant: Any = field(default=None, repr=False)

    block = controller_block

    @property
    def mu(self) -> float:
        """The upper bound of `performance`."""
        return self.performance.upper

    @cached_property
    def stability(self) -> Mu:
        """Of all blocks but the last, which is the performance. Below 1, every member is stable."""
        if len(self._blocks) < 2:
            raise DesignError("This design has no block besides that of its performance")
        rows, columns = Structure(self._blocks[:-1]).shape
        return mu(self._closed.select(range(rows), range(columns)), self._blocks[:-1])

    @cached_property
    def loop(self) -> Loop:
        """The nominal plant under this controller."""
        if self._nominal is None:
            raise DesignError(
                "A generalised plant has no one loop. Close it with plant.lft(controller)."
            )
        return Loop(self._nominal, self.controller)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw mu over frequency, for robust performance and for robust stability."""
        ax = self.performance.plot(ax, label="performance")
        if len(self._blocks) > 1:
            self.stability.plot(ax, label="stability").set_xlim(self.stability.frequencies[0])
        return ax


def musyn(
    plant: Any,
    measurements: int | str | Sequence[str] | None = None,
    controls: int | str | Sequence[str] | None = None,
    blocks: Sequence[Any] | None = None,
    *,
    w_s: Any = None,
    w_u: Any = None,
    w_t: Any = None,
    dt: float | None = None,
    order: int | None = None,
    scale_order: int = 4,
    iterations: int = 10,
    backoff: float = 0.001,
) -> MuDesign:
    """One controller for a whole family, by D-K iteration and order reduction.

    Parameters
    ----------
    plant
        A `Cover`; an open diagram with `Uncertain` blocks, or its `Linearization`; or a
        generalised plant as for `hinfsyn`, with the uncertainty's channels first.
    measurements, controls
        Of a diagram, the names of those signals. Of a generalised plant, how many.
    blocks
        Of a generalised plant, as for `mu`. The last is the performance, and may be left out.
    w_s, w_u, w_t
        Of a cover or a diagram, as for `mixsyn`, but they are to hold for every member.
    dt
        Sample a continuous plant at this period (s). Better, `cover` the sampled models.
    order
        Of the controller. By default the least that costs 1 % of mu.
    scale_order
        Of the filter for each block.
    iterations
        The most H-infinity designs. They end sooner once mu no longer falls, and the best is kept.
    backoff
        As for `hinfsyn`. It is small, because a larger one stalls the iteration.

    Raises
    ------
    DesignError
        Naming the assumption that fails.

    Notes
    -----
    The iteration starts from a bold design with constant scales, in any units, and finds a local
    optimum. It treats gains and delays as complex, which is cautious; the final mu has real gains.
    In a diagram, the `Uncertain` blocks must run at the common period.

    It takes 400 states, weights and scales included, and its time grows with their cube. With the
    small default `backoff`, a continuous controller can have a very fast pole: give `dt`.
    dkpy is not used, since its bound takes a semidefinite program at each frequency.

    Examples
    --------
    >>> import control
    >>> from blocks import cover, sensitivity_weight
    >>> family = cover([control.tf(gain, [lag, 1]) for gain, lag in [(2, 3), (3, 2)]])
    >>> design = musyn(family, w_s=sensitivity_weight(0.1), w_u=0.2, iterations=2)
    >>> design.mu < 1, design.stability.upper < 1
    (True, True)
    """
    import control

    nominal = named = None
    if isinstance(plant, Cover | Diagram | Linearization):
        if blocks is not None or (isinstance(plant, Cover) and (measurements or controls)):
            raise DesignError(
                "A cover or a diagram knows its blocks. Give the weights by name: w_s="
            )
        opened = (
            of_cover(plant, dt)
            if isinstance(plant, Cover)
            else of_diagram(plant, measurements, controls)
        )
        G, blocks, p, m, named = opened
        G = in_timebase(G, dt, "zoh", "The plant")
        weights = checked_weights(w_s, w_u, w_t, (p, m), float(G.dt or 0))
        if "S" not in weights:
            raise DesignError("The weight w_s is missing or zero, so nothing asks for feedback")
        system, nominal = weighted_plant(G, weights, p, m), G[-p:, -m:]
    elif blocks is None or any(weight is not None for weight in (w_s, w_u, w_t)):
        raise DesignError(
            "Give a cover, or a diagram with Uncertain blocks, and its weights; or a generalised "
            "plant with measurements, controls and blocks"
        )
    else:
        system = in_timebase(plant_of(plant, dt), dt, "zoh", "The plant")
        p, m = count(measurements, "measurements"), count(controls, "controls")
    shape = system.noutputs - p, system.ninputs - m
    rows, columns = np.subtract(shape, Structure(blocks).shape).tolist()
    blocks = [*blocks, *[(columns, rows)] * (rows > 0 and columns > 0)]
    parts = Structure(blocks)
    parts.check(shape)

    as_complex = [p.shape if p.kind == "full" else ("complex", p.shape[0]) for p in parts.parts]
    problem = StandardProblem(Matrices(system.A, system.B, system.C, system.D).balanced(), p, m)
    search = DKIteration(problem, Structure(as_complex), system.dt)
    order = None if order is None else count(order, "The order", least=0)
    best, history, ending = search.run(
        count(iterations, "iterations"), count(scale_order, "scale_order", least=0), backoff
    )
    K = search.reduced(best, order).controller
    closed, controller = search.closed(K), control.ss(*K, dt=system.dt)
    return MuDesign(
        controller, mu(closed, blocks), tuple(history), ending, closed, blocks, nominal, named
    )
