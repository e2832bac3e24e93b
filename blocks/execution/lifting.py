"""Joining linear blocks of several rates into one model over their common period."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np
from scipy import sparse

from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError

_MOST_TICKS = 10_000


@dataclass(frozen=True)
class LinearNode:
    """A block's linear form: one model for each sample of its cycle, `ticks` apart."""

    path: str
    phases: Sequence[LinearModel]
    signals: Mapping[str, str]
    ticks: int


@dataclass(frozen=True)
class Tap:
    """A wire to which an input of its own is added at each of its samples, `ticks` apart.

    `reader` limits that to one block, or one nested diagram; by default all see it.
    """

    signal: str
    size: int
    ticks: int
    reader: str | None = None

    def reaches(self, path: str) -> bool:
        return self.reader is None or f"{path}.".startswith(f"{self.reader}.")


@dataclass(frozen=True)
class Lifted:
    """Rows over [states, inputs, each tap's additions] that span one common period of `ticks`.

    `signals` are those of its first tick; `tapped` holds each tap's wire at all its samples,
    before the addition.
    """

    next_state: sparse.csr_array
    signals: Mapping[str, sparse.csr_array]
    tapped: Mapping[str, sparse.csr_array]
    ticks: int


def lift(
    nodes: Sequence[LinearNode], inputs: Mapping[str, int], taps: Sequence[Tap] = ()
) -> Lifted:
    """Run one common period with matrices in place of numbers.

    Every block is due at the first tick, so held outputs need no states of their own.
    """
    frame = math.lcm(*(n.ticks * len(n.phases) for n in nodes), *(tap.ticks for tap in taps))
    if frame > _MOST_TICKS:
        raise DesignError(f"The blocks' periods repeat only every {frame} ticks: too many to lift")
    sizes = [node.phases[0].order for node in nodes] + list(inputs.values())
    sizes += [tap.size for tap in taps for _ in range(frame // tap.ticks)]
    edges = np.cumsum([0, *sizes])
    width = int(edges[-1])
    identity = sparse.eye_array(width, format="csr")
    parts = (identity[start:stop] for start, stop in pairwise(edges))
    states, signals = [next(parts) for _ in nodes], {name: next(parts) for name in inputs}
    additions = {t.signal: (t, [next(parts) for _ in range(frame // t.ticks)]) for t in taps}
    order = _output_order(nodes)

    def stacked_inputs(node: LinearNode, model: LinearModel, tick: int) -> sparse.csr_array:
        rows = [identity[:0]]
        for port in model.inputs:
            signal = node.signals[port.name]
            rows.append(signals.get(signal, sparse.csr_array((port.length, width))))
            if signal in additions and (tap := additions[signal][0]).reaches(node.path):
                rows[-1] = rows[-1] + additions[signal][1][tick // tap.ticks]
        return sparse.vstack(rows, format="csr")

    first: dict[str, sparse.csr_array] = {}
    tapped: dict[str, list[sparse.csr_array]] = {tap.signal: [] for tap in taps}
    for tick in range(frame):
        due = {
            index: node.phases[tick // node.ticks % len(node.phases)]
            for index, node in enumerate(nodes)
            if tick % node.ticks == 0
        }
        for index, port in order:
            if (model := due.get(index)) is not None:
                C, D = model.C[model.rows[port]], model.D[model.rows[port]]
                signal = C @ states[index]
                if D.nnz:
                    signal = signal + D @ stacked_inputs(nodes[index], model, tick)
                signals[nodes[index].signals[port]] = signal
        first = first or dict(signals)
        for tap in taps:
            wire = signals.get(tap.signal, sparse.csr_array((tap.size, width)))
            tapped[tap.signal] += [wire] * (tick % tap.ticks == 0)
        for index, model in due.items():
            u = stacked_inputs(nodes[index], model, tick)
            states[index] = model.A @ states[index] + model.B @ u
    stacked = {signal: sparse.vstack(rows, format="csr") for signal, rows in tapped.items()}
    return Lifted(sparse.vstack([identity[:0], *states], format="csr"), first, stacked, frame)


def _output_order(nodes: Sequence[LinearNode]) -> list[tuple[int, str]]:
    """Outputs after those that they feed through. A caller's model may differ from its block."""
    outputs, needs = {}, {}
    for index, node in enumerate(nodes):
        distinct = {id(model): model for model in node.phases}.values()
        for port in node.phases[0].rows:
            outputs[node.signals[port]] = index, port
            direct = {name for model in distinct for name in model.feedthrough(port)}
            needs[node.signals[port]] = sorted(node.signals[name] for name in direct)
    try:
        return [outputs[s] for s in TopologicalSorter(needs).static_order() if s in outputs]
    except CycleError as error:
        ring = " -> ".join(error.args[1])
        raise DesignError(f"The linear models form an algebraic loop: {ring}") from None
