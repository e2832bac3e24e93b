"""One tick of a program, written out as two Python functions without loops.

A loop over the blocks and their ports would cost as much as small blocks do themselves. For a
block `y = f(u)` that is due at every second tick, `evaluate` comes to:

    if not tick % 2:
        at, result = 0, NO_RESULT
        inputs = {'u': values[0]}
        result = output_0(states[0], inputs, time)
        value = array(result['y'], FLOAT)
        if value.shape != (2,) or not isfinite(sum(value.tolist())):
            value = checked_output(nodes[0], time, port_1, value)
        value.setflags(False)
        values[1] = value
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from types import CodeType
from typing import Any, TypeAlias

import numpy as np

from blocks.execution.faults import NO_RESULT, checked_output, explained, lost_state
from blocks.execution.fusion import Fused
from blocks.execution.program import Call, Node, Program
from blocks.execution.schedule import by_name, has_prepare, same_sample_inputs
from blocks.interface.block import Block, vouches
from blocks.interface.function import FunctionBlock, outputs_and_state
from blocks.interface.port import Port
from blocks.linear.model import port_slices
from blocks.support.errors import SimulationError
from blocks.support.numbers import Array, read_only

Phase: TypeAlias = Callable[[list[Array], list[Any], int, float], None]
"""Takes every signal's value and every node's state, the tick and its time."""

_TABLE_VALUES = 4096
_FRAME = """\
def phase(values, states, tick, time):
    at, result = 0, NO_RESULT
    try:
{body}
    except SimulationError:
        raise
    except Exception as error:
        raise explained(nodes[at], time, error, result) from error
"""
_SHARED = {
    "FLOAT": np.dtype(float),
    "NO_RESULT": NO_RESULT,
    "SimulationError": SimulationError,
    "array": np.array,
    "checked_output": checked_output,
    "explained": explained,
    "isfinite": math.isfinite,
    "lost_state": lost_state,
    "outputs_and_state": outputs_and_state,
    "vdot": np.vdot,
}


def phases(
    program: Program, slots: Mapping[str, int], reads: Sequence[Mapping[str, int]]
) -> tuple[Phase, Phase]:
    """`evaluate` and `advance`, given the slot of each signal and of each node's inputs."""
    writer, nodes = _Writer(program, slots, reads), program.nodes
    return (
        writer.function([(call.node, writer.visit(call)) for call in program.calls]),
        writer.function([(index, writer.update(index)) for index in by_name(nodes)]),
    )


class _Writer:
    """Only numbers and the names of ports enter the text. All else is in `_objects`, by name."""

    def __init__(
        self, program: Program, slots: Mapping[str, int], reads: Sequence[Mapping[str, int]]
    ) -> None:
        self._program, self._slots, self._reads = program, slots, reads
        self._objects: dict[str, Any] = {**_SHARED, "nodes": program.nodes}

    def function(self, parts: Sequence[tuple[int, Iterator[str]]]) -> Phase:
        body: list[str] = []
        for index, lines in parts:
            ticks = self._program.ticks(self._program.nodes[index])
            if ticks == 1:
                body += lines
            elif indented := [f"    {line}" for line in lines]:
                body += [f"if not tick % {ticks}:", *indented]
        text = _FRAME.format(body=textwrap.indent("\n".join(body or ["pass"]), 8 * " "))
        exec(_compiled(text), self._objects)
        return self._objects.pop("phase")

    def visit(self, call: Call) -> Iterator[str]:
        index, node = call.node, self._program.nodes[call.node]
        block, state = node.block, f"states[{index}]"
        slots = [(port, self._slots[node.signals[port.name]]) for port in call.ports]
        yield f"at, result = {index}, NO_RESULT"
        if vouches(block, "_sampled") and getattr(block, "_is_series", False):
            table = self._known(f"table_{index}", _Table(self._program, node).at)
            yield f"values[{slots[0][1]}] = {table}(tick, time)"
        elif isinstance(block, Fused):
            packed, spans = self._known(f"packed_{index}", block.packed), port_slices(block.outputs)
            yield f"value = {packed}({state}, {self._inputs(index)}, time)"
            for port, slot in slots:
                yield f"values[{slot}] = value[{spans[port.name].start}:{spans[port.name].stop}]"
        elif type(block) is FunctionBlock:
            yield from self._function_call(index, block)
            for port, slot in slots:
                yield from self._emit(index, port, slot)
        else:
            yield f"inputs = {self._inputs(index, same_sample_inputs(block))}"
            if call.prepares:
                prepare = self._known(f"prepare_{index}", block.prepare)
                yield f"{state} = {prepare}({state}, inputs, time)"
            yield f"result = {self._known(f'output_{index}', block.output)}({state}, inputs, time)"
            for port, slot in slots:
                yield from self._emit(index, port, slot)

    def update(self, index: int) -> Iterator[str]:
        block = self._program.nodes[index].block
        if type(block) is FunctionBlock or type(block).update is Block.update:
            return
        update = self._known(f"update_{index}", block.update)
        yield f"at = {index}"
        yield f"state = {update}(states[{index}], {self._inputs(index)}, time)"
        if not has_prepare(block):  # One with `prepare` may build its state anew at each sample.
            yield f"if state is None and states[{index}] is not None:"
            yield f"    raise lost_state(nodes[{index}], time)"
        yield f"states[{index}] = state"

    def _function_call(self, index: int, block: FunctionBlock) -> Iterator[str]:
        """Its `prepare`, `output` and `update` in one, since they only hand the result on."""
        given = {name: f"values[{slot}]" for name, slot in self._reads[index].items()}
        given |= {"time": "time", "state": f"states[{index}]"}
        arguments = ", ".join(f"{name}={given[name]}" for name in block.call.parameters)
        call = f"{self._known(f'function_{index}', block.call.function)}({arguments})"
        if "state" in block.call.parameters:
            yield f"returned, states[{index}] = outputs_and_state({call})"
        else:
            yield f"returned = {call}"
        if len(block.outputs) == 1:
            name = str(block.outputs[0].name)
            yield f"result = returned if isinstance(returned, dict) else {{{name!r}: returned}}"
        else:
            output = self._known(f"output_{index}", block.output)
            yield f"result = {output}((returned, None), {{}}, time)"

    def _emit(self, index: int, port: Port, slot: int) -> Iterator[str]:
        """A locked copy of one output. Its `total` is finite only if all its elements are."""
        is_short = len(port.shape) == 1 and port.length <= 24
        total = "sum(value.tolist())" if is_short else "vdot(value, value)"
        yield f"value = array(result[{str(port.name)!r}], FLOAT)"
        if port.shape == (1,):
            total = "value.item()"
            yield "if not value.ndim: value = value[None]"
        yield f"if value.shape != {port.shape} or not isfinite({total}):"
        known = self._known(f"port_{slot}", port)
        yield f"    value = checked_output(nodes[{index}], time, {known}, value)"
        yield "value.setflags(False)"
        yield f"values[{slot}] = value"

    def _inputs(self, index: int, names: Sequence[str] | None = None) -> str:
        reads = self._reads[index]
        entries = [f"{str(n)!r}: values[{reads[n]}]" for n in (reads if names is None else names)]
        return "{" + ", ".join(entries) + "}"

    def _known(self, name: str, thing: Any) -> str:
        self._objects[name] = thing
        return name


@lru_cache(maxsize=64)
def _compiled(text: str) -> CodeType:
    return compile(text, "<tick of a diagram>", "exec")


class _Table:
    """The coming samples of a source that knows them, worked out many at a time."""

    def __init__(self, program: Program, node: Node) -> None:
        self._program, self._node, self._ticks = program, node, program.ticks(node)
        self._first, self._rows, self._is_finite = 0, np.empty(0), True

    def at(self, tick: int, time: float) -> Array:
        row = tick // self._ticks - self._first
        if not 0 <= row < len(self._rows):
            source: Any = self._node.block
            self._first, row = tick // self._ticks, 0
            length = min(2 * len(self._rows) + 8, 1 + _TABLE_VALUES // source.outputs[0].width)
            times = self._program.times(tick + self._ticks * np.arange(length))
            self._rows = read_only(source._sampled(None, times)[0].copy())
            self._is_finite = bool(np.isfinite(self._rows).all())
        if self._is_finite:
            return self._rows[row]
        return checked_output(self._node, time, self._node.block.outputs[0], self._rows[row])
