"""Joining linear blocks of several rates into one model over their common period."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np
from scipy import sparse

from blocks.core.errors import DesignError
from blocks.core.linear_model import LinearModel

_MOST_TICKS = 10_000


@dataclass(frozen=True)
class LinearNode:
    """A block's linear form: one model for each sample of its cycle, `ticks` apart."""

    path: str
    phases: Sequence[LinearModel]
    signals: Mapping[str, str]
    ticks: int


@dataclass(frozen=True)
class Lifted:
    """The next states and the present signals, as rows over [states, inputs]."""

    next_state: sparse.csr_array
    signals: Mapping[str, sparse.csr_array]
    ticks: int


def lift(nodes: Sequence[LinearNode], inputs: Mapping[str, int]) -> Lifted:
    """Run one common period with matrices in place of numbers.

    Every block is due at the first tick, so held outputs need no states of their own.
    """
    frame = math.lcm(*(node.ticks * len(node.phases) for node in nodes))
    if frame > _MOST_TICKS:
        raise DesignError(f"The blocks' periods repeat only every {frame} ticks: too many to lift")
    sizes = [node.phases[0].order for node in nodes] + list(inputs.values())
    edges = np.cumsum([0, *sizes])
    width = int(edges[-1])
    identity = sparse.eye_array(width, format="csr")
    parts = [identity[start:stop] for start, stop in pairwise(edges)]
    states, signals = parts[: len(nodes)], dict(zip(inputs, parts[len(nodes) :], strict=True))
    order = _output_order(nodes)

    def stacked_inputs(node: LinearNode, model: LinearModel) -> sparse.csr_array:
        rows = [
            signals.get(node.signals[port.name], sparse.csr_array((port.length, width)))
            for port in model.inputs
        ]
        return sparse.vstack([sparse.csr_array((0, width)), *rows], format="csr")

    first: dict[str, sparse.csr_array] = {}
    for tick in range(frame):
        due = {
            index: node.phases[tick // node.ticks % len(node.phases)]
            for index, node in enumerate(nodes)
            if tick % node.ticks == 0
        }
        for index, port in order:
            if (model := due.get(index)) is not None:
                rows = model.rows[port]
                signal = model.C[rows] @ states[index]
                if model.D[rows].nnz:
                    signal = signal + model.D[rows] @ stacked_inputs(nodes[index], model)
                signals[nodes[index].signals[port]] = signal
        first = first or dict(signals)
        for index, model in due.items():
            states[index] = model.A @ states[index] + model.B @ stacked_inputs(nodes[index], model)
    return Lifted(sparse.vstack([identity[:0], *states], format="csr"), first, frame)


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
