"""The state of a running diagram, and the loop that advances it by one tick."""

from __future__ import annotations

import copy
import hashlib
import math
from collections.abc import Callable, Mapping
from enum import Enum, auto
from fractions import Fraction
from typing import Any

import numpy as np

from blocks.execution.faults import NO_RESULT, checked_output, explained, fits, stopped
from blocks.execution.fusion import Fused
from blocks.execution.program import Call, Node, Program
from blocks.execution.schedule import by_name, has_prepare, same_sample_inputs
from blocks.interface.block import Block, Signals, vouches
from blocks.interface.port import Port
from blocks.linear.model import port_slices
from blocks.support.errors import DataError, SimulationError, WiringError, require_known, suggestion
from blocks.support.numbers import Array, count, read_only


class _Shortcut(Enum):
    """Stands in place of `prepare` in a visit that is no call of `output`."""

    PACKED = auto()
    TABULATED = auto()


_PACKED, _TABULATED = _Shortcut
_TABLE_VALUES = 4096
_FLOAT = np.dtype(float)


def random_stream(seed: int, name: str) -> np.random.Generator:
    """The generator of one block: a function of the seed and its name, and of nothing else."""
    key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:16], "little")
    return np.random.default_rng([seed, key])


class Engine:
    """Every block's state and every signal's present value.

    A value is never written to once it is emitted, so blocks and records may keep it.
    """

    def __init__(self, program: Program, seed: int) -> None:
        self.program = program
        self.tick = 0
        self.time = 0.0
        self._numerator, self._denominator = (program.tick or Fraction(1)).as_integer_ratio()
        self.slots: dict[str, int] = {}
        self.values: list[Array] = []
        for port in program.inputs:
            if port.name in program.signals:
                self.slots[port.name] = self._new_slot(port)
        for node in program.nodes:
            for port in node.block.outputs:
                self.slots[node.signals[port.name]] = self._new_slot(port)

        # An open optional input holds its own default, which may differ from reader to reader.
        self._fed: dict[str, list[tuple[int, Array]]] = {port.name: [] for port in program.inputs}
        for name in self._fed.keys() & self.slots.keys():
            self._fed[name].append((self.slots[name], self.value(name)))
        nodes, order = program.nodes, by_name(program.nodes)
        self._reads = [[self._reader(node, p) for p in node.block.inputs] for node in nodes]
        self._visits = [self._visit(call) for call in program.calls]
        self._updates = [
            (index, program.ticks(nodes[index]), nodes[index].block.update, self._reads[index])
            for index in order
            if type(nodes[index].block).update is not Block.update
        ]
        seed = count(seed, "The seed", least=0)
        self.states: list[Any] = [None] * len(nodes)
        for index in order:
            block = nodes[index].block
            if type(block).initial_state is not Block.initial_state:
                self.states[index] = block.initial_state(random_stream(seed, nodes[index].path))

    def __deepcopy__(self, memo: dict[int, Any]) -> Engine:
        """Blocks and emitted values never change, so the copy shares them."""
        twin = copy.copy(self)
        twin.values, twin.states = list(self.values), copy.deepcopy(self.states, memo)
        return twin

    def _new_slot(self, port: Port) -> int:
        start = np.zeros(port.shape)
        try:
            if port.default is not None:
                start[...] = np.broadcast_to(port.default, port.shape)
        except ValueError:
            raise WiringError(f"The default of '{port.name}' does not fit {port.shape}") from None
        self.values.append(read_only(start))
        return len(self.values) - 1

    def _reader(self, node: Node, port: Port) -> tuple[str, int]:
        signal = node.signals[port.name]
        if signal in self.slots:
            return port.name, self.slots[signal]
        slot = self._new_slot(port)
        self._fed[signal].append((slot, self.values[slot]))
        return port.name, slot

    def _visit(self, call: Call) -> tuple[Any, ...]:
        node = self.program.nodes[call.node]
        block, start = node.block, (call.node, self.program.ticks(node))
        slots = [(port, self.slots[node.signals[port.name]]) for port in call.ports]
        if isinstance(block, Fused):
            spans = port_slices(block.outputs)
            parts = [(slot, spans[port.name]) for port, slot in slots]
            return *start, _PACKED, block.packed, self._reads[call.node], parts
        if vouches(block, "_sampled") and getattr(block, "_is_series", False):
            return *start, _TABULATED, _Table(self.program, node).at, (), slots[0][1]
        direct = same_sample_inputs(block)
        reads = [(name, slot) for name, slot in self._reads[call.node] if name in direct]
        writes = [(p.name, slot, p.shape, _total(p.shape), p) for p, slot in slots]
        return *start, block.prepare if call.prepares else None, block.output, reads, writes

    def value(self, signal: str) -> Array:
        return self.values[self.slots[signal]]

    def inputs_of(self, node: int) -> Signals:
        return {name: self.values[slot] for name, slot in self._reads[node]}

    def feed(self, inputs: Mapping[str, Any]) -> None:
        """Set the diagram's own inputs, or their defaults. NaN is a missing measurement."""
        ports = {port.name: port for port in self.program.inputs}
        for name in inputs:
            if name not in ports:
                raise WiringError(f"The diagram has no input '{name}'. {suggestion(name, ports)}")
        for name, port in ports.items():
            if name not in inputs:
                if port.default is None:
                    raise WiringError(f"The diagram's input '{name}' was given no value")
                for slot, default in self._fed[name]:
                    self.values[slot] = default
                continue
            value = np.array(inputs[name], dtype=float)
            if not fits(value, port) or np.isinf(value).any():
                raise DataError(
                    f"Input '{name}' takes {port.length} finite value(s) in shape {port.shape}, "
                    f"not {inputs[name]!r}"
                )
            value = read_only(value.reshape(port.shape))
            for slot, default in self._fed[name]:
                # Readers of one open input may want trajectories of different lengths, or none.
                rows = slice(len(default)) if default.ndim == value.ndim else 0
                self.values[slot] = value[rows]

    def evaluate(self) -> None:
        """Compute the outputs of every block that is due at this tick."""
        values, states, tick, time = self.values, self.states, self.tick, self.time
        array, isfinite = np.array, math.isfinite
        for index, ticks, prepare, output, reads, writes in self._visits:
            if tick % ticks:
                continue
            if prepare is _TABULATED:
                values[writes] = output(tick, time)
                continue
            inputs = {}
            for name, slot in reads:
                inputs[name] = values[slot]
            if prepare is _PACKED:
                value = output(states[index], inputs, time)
                for slot, span in writes:
                    values[slot] = value[span]
                continue
            result: Any = NO_RESULT
            try:
                if prepare:
                    states[index] = prepare(states[index], inputs, time)
                result = output(states[index], inputs, time)
                for name, slot, shape, total, port in writes:
                    value = array(result[name], _FLOAT)
                    if value.shape != shape or not isfinite(total(value)):
                        if not value.ndim and shape == (1,) and isfinite(value):
                            value = value[None]
                        else:
                            value = checked_output(self.program.nodes[index], time, port, value)
                    value.setflags(False)  # type: ignore[call-arg]
                    values[slot] = value
            except SimulationError:
                raise
            except Exception as error:
                raise explained(self.program.nodes[index], time, error, result) from error

    def advance(self) -> None:
        """Update every block that is due, and move the clock on."""
        values, states, tick, time = self.values, self.states, self.tick, self.time
        for index, ticks, update, reads in self._updates:
            if tick % ticks:
                continue
            inputs = {}
            for name, slot in reads:
                inputs[name] = values[slot]
            try:
                state = update(states[index], inputs, time)
            except Exception as error:
                raise explained(self.program.nodes[index], time, error, NO_RESULT) from error
            if state is None and states[index] is not None:
                self._check_stateless(index)
            states[index] = state
        self.tick = tick = tick + 1
        self.time = tick * self._numerator / self._denominator

    def _check_stateless(self, index: int) -> None:
        """Only a block that builds its state in `prepare` may drop it in `update`."""
        node = self.program.nodes[index]
        if not has_prepare(node.block):
            raise stopped(node, self.time, "returned nothing from `update`; return the next state")

    def state_of(self, path: str) -> Any:
        states: dict[str, Any] = {}
        for node, state in zip(self.program.nodes, self.states, strict=True):
            if isinstance(node.block, Fused):
                states |= {member: state[span] for member, span in node.block.spans.items()}
            else:
                states[node.path] = state
        require_known([path], states, "The blocks")
        return states[path]


def _total(shape: tuple[int, ...]) -> Callable[[Array], float]:
    """The quickest way to one number that is finite only if a whole array of this shape is."""
    if math.prod(shape) == 1:
        return np.ndarray.item
    return _plain_sum if len(shape) == 1 and shape[0] <= 24 else _sum_of_squares


def _plain_sum(value: Array) -> float:
    return sum(value.tolist())


def _sum_of_squares(value: Array) -> float:
    return float(np.vdot(value, value))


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
