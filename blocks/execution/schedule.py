"""The order in which blocks are evaluated within one sample."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from blocks.execution.program import Call, Node
from blocks.interface.block import Block, direct_inputs
from blocks.support.errors import WiringError


def has_prepare(block: Block) -> bool:
    return type(block).prepare is not Block.prepare


def same_sample_inputs(block: Block) -> list[str]:
    """The inputs that `prepare` and `output` may read."""
    names = set(block.prepare_inputs or ())
    names.update(name for port in block.outputs for name in direct_inputs(block, port))
    return [port.name for port in block.inputs if port.name in names]


def _prepare_needs(block: Block) -> Sequence[str]:
    if not has_prepare(block):
        return ()
    return same_sample_inputs(block) if block.prepare_inputs is None else block.prepare_inputs


def dependencies(nodes: Iterable[Node]) -> dict[str, list[str]]:
    """For each emitted signal, the signals of the same sample that it waits for."""
    needs = {}
    for node in nodes:
        for port in node.block.outputs:
            direct = direct_inputs(node.block, port)
            names = (*direct, *_prepare_needs(node.block)) if direct else ()
            needs[node.signals[port.name]] = [node.signals[name] for name in names]
    return needs


def order_calls(nodes: Sequence[Node]) -> list[Call]:
    """Visit each node once where possible, and in parts where a loop runs through it."""
    needs = dependencies(nodes)
    unknown = set(needs)
    unprepared = {index for index, node in enumerate(nodes) if has_prepare(node.block)}

    def known(node: Node, ports: Iterable[str]) -> bool:
        return unknown.isdisjoint(node.signals[name] for name in ports)

    def next_call(waiting: list[int]) -> tuple[Call, bool]:
        partial = None
        awaited = {signal for each in unknown for signal in needs[each]}
        for index in waiting:
            node = nodes[index]
            left = [port for port in node.block.outputs if node.signals[port.name] in unknown]
            ready = tuple(p for p in left if unknown.isdisjoint(needs[node.signals[p.name]]))
            prepares = index in unprepared and known(node, _prepare_needs(node.block))
            if known(node, same_sample_inputs(node.block)):
                return Call(index, prepares, ready), True
            if partial is None and any(node.signals[port.name] in awaited for port in ready):
                partial = Call(index, prepares, ready)
        if partial is None:
            raise WiringError(_describe_loop(nodes, needs, unknown))
        return partial, False

    calls, waiting = [], list(range(len(nodes)))
    while waiting:
        call, finished = next_call(waiting)
        calls.append(call)
        unknown.difference_update(nodes[call.node].signals[port.name] for port in call.ports)
        if call.prepares:
            unprepared.remove(call.node)
        if finished:
            waiting.remove(call.node)
    return calls


def _describe_loop(nodes: Sequence[Node], needs: dict[str, list[str]], unknown: set[str]) -> str:
    emitter = {node.signals[p.name]: node.path for node in nodes for p in node.block.outputs}
    trail = [next(signal for signal in needs if unknown.intersection(needs[signal]))]
    while trail.count(trail[-1]) == 1:
        trail.append(next(signal for signal in needs[trail[-1]] if signal in unknown))
    ring = trail[trail.index(trail[-1]) :][::-1]
    path = ring[0] + "".join(f" -> [{emitter[signal]}] -> {signal}" for signal in ring[1:])
    return (
        f"Algebraic loop: {path}. Put a Delay in it, or declare feedthrough=False on an output "
        "that depends on the state alone."
    )
