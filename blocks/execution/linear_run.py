"""The whole run of a linear diagram at once, without visiting its blocks at each tick."""

from __future__ import annotations

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from blocks.execution.engine import Engine
from blocks.execution.fusion import Joined, has_plain_ports
from blocks.execution.program import Node, Program
from blocks.execution.recursion import Recursion
from blocks.execution.schedule import by_name
from blocks.interface.block import vouches
from blocks.support.errors import SimulationError
from blocks.support.numbers import Array

_FEWEST_SAMPLES = 200  # Before that, setting up takes longer than stepping.
_LONGEST_CYCLE = 1000  # ticks
_MOST_MATRIX_ENTRIES = 2 * 10**7
_VALUES_AT_ONCE = 200_000


class _NeedsStepping(Exception):
    """The run is one for the engine, which also names the block and time of any fault."""


def linear_run(
    program: Program, seed: int, samples: int, kept: Sequence[str]
) -> dict[str, Array] | None:
    """The kept signals as (tick, size). None unless all is linear, and every value is finite."""
    if samples < _FEWEST_SAMPLES or program.inputs or not all(map(_may_fit, program.nodes)):
        return None
    engine = Engine(program, seed)
    try:
        with np.errstate(all="ignore"):
            return _run(engine, samples, kept)
    except _NeedsStepping:
        return None


def _may_fit(node: Node) -> bool:
    if not node.block.inputs:
        return vouches(node.block, "_sampled")
    return vouches(node.block, "_linear_state") and has_plain_ports(node)


def _run(engine: Engine, samples: int, kept: Sequence[str]) -> dict[str, Array]:
    program, nodes = engine.program, engine.program.nodes
    # The engine takes the first tick, from which some filters take their state.
    try:
        engine.evaluate()
        engine.advance()
    except SimulationError:
        raise _NeedsStepping from None
    order = by_name(nodes)
    sources = [_Source(engine, index) for index in order if not nodes[index].block.inputs]
    loop = _Loop(engine, [i for i in order if nodes[i].block.inputs], sources, samples)

    record = {signal: np.empty((samples, program.signals[signal].length)) for signal in kept}
    for signal, values in record.items():
        values[0] = engine.value(signal)
    for first in range(1, samples, loop.ticks_at_once):
        last = min(first + loop.ticks_at_once, samples)
        given = {source.signal: source.between(first, last) for source in sources}
        for signal, values in (*given.items(), *loop.advance(given, last - first, record)):
            if signal in record:
                record[signal][first:last] = values
    return record


class _Source:
    """A source's value at every tick, held between its samples."""

    def __init__(self, engine: Engine, index: int) -> None:
        self._program, node = engine.program, engine.program.nodes[index]
        self._block: Any = node.block
        self._state, self._ticks = engine.states[index], engine.program.ticks(node)
        self._port = node.block.outputs[0]
        self.signal = node.signals[self._port.name]
        self._held = engine.value(self.signal)

    def between(self, first: int, last: int) -> Array:
        due = np.arange(first + -first % self._ticks, last, self._ticks)
        values = np.empty((0, self._port.width))
        if len(due):
            try:
                values, self._state = self._block._sampled(self._state, self._program.times(due))
            except Exception:
                raise _NeedsStepping from None
        if values.shape != (len(due), self._port.width) or not np.isfinite(values).all():
            raise _NeedsStepping
        if self._ticks == 1:
            return values
        values = np.vstack([self._held, values])
        self._held = values[-1]
        return values[np.arange(first, last) // self._ticks - (first - 1) // self._ticks]


class _Loop:
    """All blocks that read a signal. The held outputs of slower ones count as states."""

    def __init__(
        self, engine: Engine, indices: Sequence[int], sources: Sequence[_Source], samples: int
    ) -> None:
        program = engine.program
        nodes: dict[int, Any] = {index: program.nodes[index] for index in indices}
        states = [node.block._linear_state(engine.states[i]) for i, node in nodes.items()]
        ticks = {index: program.ticks(node) for index, node in nodes.items()}
        period = math.lcm(*ticks.values())
        if period > _LONGEST_CYCLE or any(state is None for state in states):
            raise _NeedsStepping
        emitted = {n.signals[p.name]: ticks[i] for i, n in nodes.items() for p in n.block.outputs}
        held = [signal for signal, each in emitted.items() if each > 1]
        self._state = np.concatenate([np.zeros(0), *states, *map(engine.value, held)])

        due = [frozenset(i for i in ticks if not k % ticks[i]) for k in range(1, period + 1)]
        size = len(self._state) + sum(port.length for port in program.signals.values())
        if len(set(due)) * size**2 > min(_MOST_MATRIX_ENTRIES, 2000 * samples):
            raise _NeedsStepping
        models = {index: program.exact_form(index) for index in indices}
        joined = Joined(program, models, [*held, *(source.signal for source in sources)])
        matrices = {}
        for each in set(due):
            following, signals = joined.tick(each)
            outputs, holds = ([signals[s] for s in group] for group in (emitted, held))
            matrices[each] = np.vstack([*outputs, following, *holds])

        edges = np.cumsum([0, *(program.signals[s].length for s in emitted)]).tolist()
        self._rows = dict(zip(emitted, map(slice, edges, edges[1:]), strict=False))
        self._recursion = Recursion([matrices[each] for each in due], len(self._state), samples)
        length = self._recursion.length
        per_segment = 4 * size + length * (size - len(self._state))
        self.ticks_at_once = length * max(16, _VALUES_AT_ONCE // per_segment)

    def advance(
        self, given: Mapping[str, Array], ticks: int, wanted: Container[str]
    ) -> Iterator[tuple[str, Array]]:
        """The wanted signals over the next ticks, from those of the sources."""
        length = self._recursion.length
        segments = math.ceil(ticks / length)
        inputs = np.zeros((segments * length, 1 + sum(each.shape[1] for each in given.values())))
        inputs[:ticks] = np.hstack([*given.values(), np.ones((ticks, 1))])
        inputs[ticks:] = inputs[ticks - 1]
        side_by_side = inputs.reshape(segments, length, -1).transpose(1, 2, 0).copy()
        result, self._state = self._recursion.advance(self._state, side_by_side)
        if not (np.isfinite(result).all() and np.isfinite(self._state).all()):
            raise _NeedsStepping
        for signal, rows in self._rows.items():
            if signal in wanted:
                in_order = result[:, rows].transpose(2, 0, 1)
                yield signal, in_order.reshape(segments * length, -1)[:ticks]
