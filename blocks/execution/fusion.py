"""Small linear blocks that are wired to each other run as one matrix product."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from blocks.execution.program import Node, Program
from blocks.execution.schedule import order_calls
from blocks.interface.block import Block, Signals
from blocks.linear.model import LinearModel
from blocks.support.numbers import Array

_LARGEST = 200  # states and signal elements; beyond, a dense product costs more than it saves
_ONE = np.ones(1)


class Fused(Block):
    """Its vector is [states, inputs, 1]. The engine takes all outputs at once from `packed`."""

    def __init__(self, nodes: Sequence[Node], program: Program) -> None:
        models = {node.path: _model(node) for node in nodes}
        self.owners = {n.signals[p.name]: n.path for n in nodes for p in n.block.outputs}
        read = [node.signals[port.name] for node in nodes for port in node.block.inputs]
        outer = [signal for signal in dict.fromkeys(read) if signal not in self.owners]
        sizes = [m.order for m in models.values()] + [program.signals[s].length for s in outer]
        edges = np.cumsum([0, *sizes])
        spans, unit = list(map(slice, edges[:-1], edges[1:])), np.eye(edges[-1] + 1)
        self.spans = dict(zip(models, spans, strict=False))
        columns = dict(zip(outer, spans[len(models) :], strict=True))
        rows = {signal: unit[span] for signal, span in columns.items()}

        def deviations(node: Node) -> tuple[Array, Array]:
            """An input that is not known yet does not feed through, so zero will do for it."""
            model = models[node.path]
            u = [rows.get(node.signals[p.name], 0 * unit[[-1] * p.length]) for p in model.inputs]
            x = unit[self.spans[node.path]]
            return x - np.outer(model.x0, unit[-1]), np.vstack(u) - np.outer(model.u0, unit[-1])

        for call in program.calls:
            if (node := program.nodes[call.node]).path in models:
                model, (x, u) = models[node.path], deviations(node)
                y = np.outer(model.y0, unit[-1]) + model.C @ x + model.D @ u
                rows |= {node.signals[port.name]: y[model.rows[port.name]] for port in call.ports}
        following = []
        for node in nodes:
            model, (x, u) = models[node.path], deviations(node)
            following.append(np.outer(model.x0 + model.drift, unit[-1]) + model.A @ x + model.B @ u)

        # Signals of nested diagrams have dots, which ports may not.
        names = {signal: f"s{index}" for index, signal in enumerate(rows)}
        self.signals, emitted = {name: s for s, name in names.items()}, list(rows)[len(outer) :]
        self.inputs = [program.signals[signal].like(names[signal]) for signal in outer]
        self.outputs = [
            program.signals[signal].like(
                names[signal],
                feedthrough=[names[s] for s, at in columns.items() if rows[signal][:, at].any()],
            )
            for signal in emitted
        ]
        self._observe = np.vstack([rows[signal] for signal in emitted])
        self._advance, self._members = np.vstack(following), nodes

    def initial_state(self, rng: np.random.Generator) -> Array:
        states = [node.block.initial_state(rng) for node in self._members]
        return np.concatenate([np.zeros(0), *(each for each in states if each is not None)])

    def packed(self, state: Array, inputs: Signals, time: float) -> Array:
        return self._observe.dot(np.concatenate([state, *inputs.values(), _ONE]))

    def update(self, state: Array, inputs: Signals, time: float) -> Array:
        return self._advance.dot(np.concatenate([state, *inputs.values(), _ONE]))

    def first_fault(self, state: Array, inputs: Signals) -> tuple[str, float]:
        """The first signal that is not finite, where zero times infinity does not count."""
        vector = np.concatenate([state, *inputs.values(), _ONE])
        with np.errstate(all="ignore"):
            values = np.where(self._observe == 0, 0.0, self._observe * vector).sum(axis=1)
        signals = [self.signals[port.name] for port in self.outputs for _ in range(port.length)]
        first = int(np.isfinite(values).argmin())
        return signals[first], values[first]


def fused(program: Program) -> Program:
    """A program with the same signals that runs faster."""
    nodes = list(program.nodes)
    for group in _groups([node for node in nodes if _is_plain(node)]):
        if len(group) > 1 and sum(map(_size, group)) <= _LARGEST:
            block, paths = Fused(group, program), [node.path for node in group]
            nodes = [node for node in nodes if node.path not in paths]
            nodes.append(Node("+".join(paths), block, block.signals, group[0].dt))
    if len(nodes) == len(program.nodes):
        return program
    return replace(program, nodes=nodes, calls=order_calls(nodes))


def _is_plain(node: Node) -> bool:
    """A subclass may do anything, so only the class that says so counts."""
    odd = any(port.compass or port.may_be_missing or port.steps for port in node.ports())
    affine = vars(type(node.block)).get("_affine", False)
    return affine and not odd and bool(node.block.inputs) and _size(node) <= _LARGEST / 2


def _model(node: Node) -> LinearModel:
    model = node.block.linear_form(None, {}, 0.0)
    assert isinstance(model, LinearModel)
    return model


def _size(node: Node) -> int:
    return _model(node).order + sum(port.length for port in node.ports())


def _groups(nodes: Sequence[Node]) -> Iterator[list[Node]]:
    """Nodes of one period that share signals."""
    left = list(nodes)
    while left:
        group = [left.pop(0)]
        for member in group:
            shared = set(member.signals.values())
            near = [n.dt == member.dt and bool(shared & set(n.signals.values())) for n in left]
            group += [node for node, is_near in zip(left, near, strict=True) if is_near]
            left = [node for node, is_near in zip(left, near, strict=True) if not is_near]
        yield group
