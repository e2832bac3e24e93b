"""The order in which blocks are evaluated within one sample."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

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
    """For each emitted signal, the signals of the same sample that it feeds through."""
    needs = {}
    for node in nodes:
        for port in node.block.outputs:
            direct = direct_inputs(node.block, port)
            names = (*direct, *_prepare_needs(node.block)) if direct else ()
            needs[node.signals[port.name]] = [node.signals[name] for name in names]
    return needs


def upstream(signals: Iterable[str], needs: Mapping[str, Sequence[str]]) -> set[str]:
    """These signals, and all that they wait for."""
    found = set(signals)
    frontier = list(found)
    while frontier:
        fresh = set(needs.get(frontier.pop(), ())) - found
        found |= fresh
        frontier += fresh
    return found


def early_outputs(nodes: Sequence[Node]) -> set[str]:
    """The signals that are emitted before their block's `prepare`.

    An output without feedthrough follows `prepare` like any other, unless that `prepare` waits
    for one of them, however many blocks lie between.
    """
    needs = _needs_with_prepare(nodes)
    early: set[str] = set()
    for node in nodes:
        own = {node.signals[p.name] for p in node.block.outputs if not direct_inputs(node.block, p)}
        if own and not own.isdisjoint(upstream(_prepare_signals(node), needs)):
            early |= own
    return early


def true_dependencies(nodes: Sequence[Node]) -> dict[str, list[str]]:
    """Like `dependencies`, but with what reaches an output through its block's `prepare`."""
    return _needs_with_prepare(nodes) | {signal: [] for signal in early_outputs(nodes)}


def _prepare_signals(node: Node) -> list[str]:
    return [node.signals[name] for name in _prepare_needs(node.block)]


def _needs_with_prepare(nodes: Sequence[Node]) -> dict[str, list[str]]:
    needs = dependencies(nodes)
    for node in nodes:
        for port in node.block.outputs:
            signal = node.signals[port.name]
            needs[signal] = needs[signal] or _prepare_signals(node)
    return needs


def by_name(nodes: Sequence[Node]) -> list[int]:
    """The nodes' indices, in an order that does not depend on how the blocks were listed."""
    return sorted(range(len(nodes)), key=lambda index: nodes[index].path)


def order_calls(nodes: Sequence[Node]) -> list[Call]:
    """Visit each node once where possible, and in parts where a loop runs through it."""
    early, waiting = early_outputs(nodes), by_name(nodes)
    needs = _needs_with_prepare(nodes)
    unknown = set(needs) - early
    unprepared = {index for index, node in enumerate(nodes) if has_prepare(node.block)}
    reads = [[node.signals[name] for name in same_sample_inputs(node.block)] for node in nodes]

    def call_of(index: int) -> Call:
        node = nodes[index]
        left = [port for port in node.block.outputs if node.signals[port.name] in unknown]
        ready = tuple(p for p in left if unknown.isdisjoint(needs[node.signals[p.name]]))
        return Call(index, index in unprepared and bool(ready or is_free(index)), ready)

    def is_free(index: int) -> bool:
        return unknown.isdisjoint(reads[index])

    def partial_call() -> Call:
        awaited = {signal for each in unknown for signal in needs[each]}
        possible = [call for call in map(call_of, waiting) if call.ports]
        if not possible:
            raise WiringError(_describe_loop(nodes, needs, unknown))
        return max(possible, key=lambda call: not awaited.isdisjoint(emitted(call)))

    def emitted(call: Call) -> list[str]:
        return [nodes[call.node].signals[port.name] for port in call.ports]

    calls = []
    for index in waiting:
        node = nodes[index]
        if ports := tuple(p for p in node.block.outputs if node.signals[p.name] in early):
            calls.append(Call(index, False, ports))
    while waiting:
        if (free := next(filter(is_free, waiting), None)) is None:
            calls.append(partial_call())
        else:
            calls.append(call_of(free))
            waiting.remove(free)
        unknown.difference_update(emitted(calls[-1]))
        if calls[-1].prepares:
            unprepared.remove(calls[-1].node)
    return calls


def _describe_loop(nodes: Sequence[Node], needs: dict[str, list[str]], unknown: set[str]) -> str:
    emitter = {node.signals[p.name]: node.path for node in nodes for p in node.block.outputs}
    trail = [next(signal for signal in needs if signal in unknown)]
    while trail.count(trail[-1]) == 1:
        trail.append(next(signal for signal in needs[trail[-1]] if signal in unknown))
    ring = trail[trail.index(trail[-1]) :][::-1]
    path = ring[0] + "".join(f" -> [{emitter[signal]}] -> {signal}" for signal in ring[1:])
    return (
        f"Algebraic loop: {path}. Put a Delay in it, or declare feedthrough=False on an output "
        "that depends on the state alone."
    )
