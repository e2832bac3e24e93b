"""Linear blocks that are wired to each other, as one matrix."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from math import isfinite
from typing import Any

import numpy as np

from blocks.execution.faults import stopped
from blocks.execution.program import Node, Program
from blocks.execution.schedule import by_name, dependencies, order_calls, upstream
from blocks.interface.block import Block, Signals, vouches
from blocks.linear.model import LinearModel
from blocks.support.errors import SimulationError
from blocks.support.numbers import Array

_LARGEST = 200  # states and signal elements; beyond, a dense product costs more than it saves
_ONE = np.ones(1)


class Joined:
    """Some linear nodes of a program, as rows over one vector: [states, given signals, 1]."""

    def __init__(
        self, program: Program, models: Mapping[int, LinearModel], given: Sequence[str]
    ) -> None:
        self._program, self._models = program, models
        sizes = [m.order for m in models.values()] + [program.signals[s].length for s in given]
        edges = np.cumsum([0, *sizes]).tolist()
        spans = list(map(slice, edges[:-1], edges[1:]))
        self.states = dict(zip(models, spans, strict=False))
        self.given = dict(zip(given, spans[len(models) :], strict=True))
        self.width: int = edges[-1] + 1

    def tick(self, due: Container[int]) -> tuple[Array, dict[str, Array]]:
        """The next states and the signals, after a tick at which these nodes are due."""
        signals = {signal: self._unit(span) for signal, span in self.given.items()}
        for call in self._program.calls:
            if call.node in due:
                model, names = self._models[call.node], self._program.nodes[call.node].signals
                y = self._rows(call.node, model.C, model.D, model.y0, signals)
                signals |= {names[port.name]: y[model.rows[port.name]] for port in call.ports}
        following = [
            self._rows(index, model.A, model.B, model.x0 + model.drift, signals)
            if index in due
            else self._unit(self.states[index])
            for index, model in self._models.items()
        ]
        return np.vstack([np.zeros((0, self.width)), *following]), signals

    def _unit(self, span: slice) -> Array:
        return np.eye(span.stop - span.start, self.width, span.start)

    def _rows(
        self, index: int, of_state: Any, of_input: Any, offset: Array, signals: Mapping[str, Array]
    ) -> Array:
        """An input that is not known yet does not feed through, so zero will do for it."""
        model, names = self._models[index], self._program.nodes[index].signals
        u = np.zeros((len(model.u0), self.width))
        for port, columns in model.columns.items():
            u[columns] = signals.get(names[port], 0.0)
        u[:, -1] -= model.u0
        rows, dense = of_input @ u, of_state.toarray()
        rows[:, self.states[index]] += dense
        rows[:, -1] += offset - dense @ model.x0
        return rows


class Fused(Block):
    """Stands for several nodes. The engine takes all its outputs at once from `packed`."""

    def __init__(self, program: Program, models: Mapping[int, LinearModel]) -> None:
        nodes = [program.nodes[index] for index in models]
        self._owners = {n.signals[p.name]: n for n in nodes for p in n.block.outputs}
        read = [node.signals[port.name] for node in nodes for port in node.block.inputs]
        outer = [signal for signal in dict.fromkeys(read) if signal not in self._owners]
        joined = Joined(program, models, outer)
        self._advance, rows = joined.tick(due=models)
        self._members = list(zip(nodes, joined.states.values(), strict=True))
        self.spans = {node.path: span for node, span in self._members}

        # Signals of nested diagrams have dots, which ports may not.
        names = {signal: f"s{index}" for index, signal in enumerate(rows)}
        self.signals, emitted = {name: s for s, name in names.items()}, list(rows)[len(outer) :]
        self.inputs = [program.signals[signal].like(names[signal]) for signal in outer]
        # By the wiring and not the numbers, so that a gain of zero changes no block's timing.
        needs = dependencies(nodes)
        direct = {signal: upstream([signal], needs) for signal in emitted}
        self.outputs = [
            program.signals[signal].like(
                names[signal], feedthrough=[names[s] for s in outer if s in direct[signal]]
            )
            for signal in emitted
        ]
        self._observe = np.vstack([rows[signal] for signal in emitted])

    def initial_state(self, rng: np.random.Generator) -> Array:
        states = [node.block.initial_state(rng) for node, _ in self._members]
        return np.concatenate([np.zeros(0), *(each for each in states if each is not None)])

    def packed(self, state: Array, inputs: Signals, time: float) -> Array:
        vector = np.concatenate([state, *inputs.values(), _ONE])
        values = self._observe.dot(vector)
        if not isfinite(np.vdot(values, values)) and not np.isfinite(values).all():
            raise self._first_fault(vector, time)
        values.setflags(False)
        return values

    def update(self, state: Array, inputs: Signals, time: float) -> Array:
        return self._advance.dot(np.concatenate([state, *inputs.values(), _ONE]))

    def _first_fault(self, vector: Array, time: float) -> SimulationError:
        """The first signal that is not finite, where zero times infinity does not count."""
        with np.errstate(all="ignore"):
            values = np.where(self._observe == 0, 0.0, self._observe * vector).sum(axis=1)
        signals = [self.signals[port.name] for port in self.outputs for _ in range(port.length)]
        for signal, value in zip(signals, values, strict=True):
            if not isfinite(value):
                return stopped(self._owners[signal], time, f"emitted {value} on '{signal}'", signal)
        node, _ = min(self._members, key=lambda member: np.isfinite(vector[member[1]]).all())
        return stopped(node, time, "has a state that is no longer finite")


def fused(program: Program) -> Program:
    """A program with the same signals that runs faster."""
    nodes = program.nodes
    # From outside come NaN and defaults, which must reach only the blocks that read them.
    inside = {node.signals[port.name] for node in nodes for port in node.block.outputs}
    plain = [
        index
        for index in by_name(nodes)
        if vouches(nodes[index].block, "_affine")
        and has_plain_ports(nodes[index])
        and inside.issuperset(nodes[index].signals.values())
    ]
    kept, made = dict(enumerate(nodes)), []
    models = {index: program.exact_form(index) for index in plain if len(plain) > 1}
    sizes = {i: m.order + sum(p.length for p in nodes[i].ports()) for i, m in models.items()}
    for group in _groups(nodes, [index for index in models if sizes[index] <= _LARGEST / 2]):
        if len(group) > 1 and sum(sizes[index] for index in group) <= _LARGEST:
            block = Fused(program, {index: models[index] for index in group})
            path = "+".join(kept.pop(index).path for index in group)
            made.append(Node(path, block, block.signals, nodes[group[0]].dt))
    nodes = [*kept.values(), *made]
    return replace(program, nodes=nodes, calls=order_calls(nodes)) if made else program


def has_plain_ports(node: Node) -> bool:
    """That the node reads something, and that its signals are just numbers."""
    odd = any(port.compass or port.may_be_missing or port.steps for port in node.ports())
    return bool(node.block.inputs) and not odd


def _groups(nodes: Sequence[Node], indices: Sequence[int]) -> Iterator[list[int]]:
    """Nodes of one period that share signals."""
    left = list(indices)
    while left:
        group = [left.pop(0)]
        for member in group:
            shared = set(nodes[member].signals.values())
            alike = [index for index in left if nodes[index].dt == nodes[member].dt]
            near = [i for i in alike if not shared.isdisjoint(nodes[i].signals.values())]
            group += near
            left = [index for index in left if index not in near]
        yield group
