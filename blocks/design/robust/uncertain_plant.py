"""A cover or a diagram as one system from [effects, commands] to [causes, measurements]."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from blocks.analysis.uncertainty.channels import delay_error
from blocks.analysis.uncertainty.family import (
    Family,
    lifted_path,
    linear_diagram,
    uncertain_blocks,
    wire,
)
from blocks.design.robust.cover import Cover
from blocks.design.robust.magnitude import bound_above, warped
from blocks.design.synthesis.hinf import in_timebase, plant_of
from blocks.library.varying.uncertain import Uncertain
from blocks.linear.systems import Matrices
from blocks.support.errors import DesignError

if TYPE_CHECKING:
    import control


class UncertainPlant(NamedTuple):
    """`blocks` are as for `mu`. `named` is the nominal plant with its signals and units."""

    system: control.StateSpace
    blocks: list[Any]
    measurements: int
    controls: int
    named: Any


def of_cover(family: Cover, dt: float | None) -> UncertainPlant:
    import control

    G = in_timebase(plant_of(family.nominal, dt), dt, "zoh", "The plant")
    w = in_timebase(family.weight, dt, "tustin", "The weight")
    p, m = G.D.shape
    both = Matrices.diagonal(
        [Matrices(w.A, w.B, w.C, w.D).repeated(m), Matrices(G.A, G.B, G.C, G.D)]
    )
    whole = Matrices.gain(np.kron([[0, 1], [1, 1]], np.eye(m))).then(both)
    return UncertainPlant(control.ss(*whole, dt=G.dt), [m], p, m, family.nominal)


def of_diagram(subject: Any, measurements: Any, controls: Any) -> UncertainPlant:
    import control

    linear = subject.linearize() if hasattr(subject, "linearize") else subject
    diagram = linear_diagram(linear)
    names = [[each] if isinstance(each, str) else each for each in (measurements, controls)]
    if not all(isinstance(side, Sequence) and side and isinstance(side[0], str) for side in names):
        raise DesignError('Name the diagram\'s signals: measurements="y", controls="u"')
    named = linear.select(names[1], names[0])
    read, driven = ([wire(diagram, name) for name in side] for side in names)
    family = Family(diagram, uncertain_blocks(diagram))
    nodes, causes, effects = family.opened
    path = lifted_path(diagram, nodes, [*causes, *read], [*effects, *driven])
    if any(family.samples(each) > 1 for each in causes):
        raise DesignError(
            f"For a design, every Uncertain block needs dt={path.period:g}, the period of the whole"
        )
    # The command is held over the period, and the measurement is that of its start.
    rows = [np.eye(len(w.elements), family.samples(w) * len(w.elements)) for w in read]
    columns = [np.tile(np.eye(len(w.elements)), (family.samples(w), 1)) for w in driven]
    places = np.concatenate([at for _, each, at in family.channels if each.role != "turn"])
    order, blocks, weights = np.eye(len(places))[places], [], []
    bounds = {p: _delay_weight(b) for p, b in family.blocks.items() if "delay" in b._kinds}
    for name, each, at in family.channels:
        if each.role != "turn":
            blocks.append(each.block)
            weights += [bounds[name] if each.role == "rest" else Matrices.gain(np.eye(1))] * len(at)
    before = Matrices.diagonal([Matrices.gain(each) for each in (order.T, *columns)])
    ordered = Matrices.gain(order).then(Matrices.diagonal(weights))
    after = Matrices.diagonal([ordered, *map(Matrices.gain, rows)])
    G = path.system
    whole = before.then(Matrices(G.A, G.B, G.C, G.D)).then(after)
    return UncertainPlant(control.ss(*whole, dt=G.dt), blocks, len(named.y0), len(named.u0), named)


def _delay_weight(block: Uncertain) -> Matrices:
    """A disc that holds every delay, since a design needs a rational weight."""
    samples = max(np.ptp(block._delays) / block._period, 1.0)
    angles = np.geomspace(1e-3 / samples, np.pi, 600)
    filters, x = bound_above(warped(angles, 1.0), 1.001 * delay_error(block, angles).radius, 3)
    return filters.realised(x, 1.0)
