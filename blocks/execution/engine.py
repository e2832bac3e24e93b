"""The state of a running diagram, and the loop that advances it by one tick."""

from __future__ import annotations

import copy
import hashlib
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from blocks.execution.fusion import Fused
from blocks.execution.program import Call, Node, Program
from blocks.execution.schedule import same_sample_inputs
from blocks.interface.block import Block, Signals
from blocks.interface.port import Port
from blocks.linear.model import port_slices
from blocks.support.errors import DataError, SimulationError, WiringError, require_known, suggestion
from blocks.support.numbers import Array, count, read_only

_NO_RESULT, _PACKED = object(), object()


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
        self._tick_ratio = (program.tick or Fraction(1)).as_integer_ratio()
        self.slots: dict[str, int] = {}
        self.values: list[Array] = []
        for port in program.inputs:
            if port.name in program.signals:
                self.slots[port.name] = self._new_slot(port)
        for node in program.nodes:
            for port in node.block.outputs:
                self.slots[node.signals[port.name]] = self._new_slot(port)

        # An open optional input holds its own default, which may differ from reader to reader.
        self._fed: dict[str, list[int]] = {
            port.name: [self.slots[port.name]] if port.name in self.slots else []
            for port in program.inputs
        }
        self._reads = [[self._reader(node, p) for p in node.block.inputs] for node in program.nodes]
        self._visits = [self._visit(call) for call in program.calls]
        self._updates = [
            (index, program.ticks(node), node.block.update, self._reads[index])
            for index, node in enumerate(program.nodes)
            if type(node.block).update is not Block.update
        ]
        seed = count(seed, "The seed", least=0)
        self.states = [n.block.initial_state(random_stream(seed, n.path)) for n in program.nodes]

    def __deepcopy__(self, memo: dict[int, Any]) -> Engine:
        """Blocks and emitted values never change, so the copy shares them."""
        twin = copy.copy(self)
        twin.values, twin.states = list(self.values), copy.deepcopy(self.states, memo)
        return twin

    def _new_slot(self, port: Port) -> int:
        try:
            start = np.broadcast_to(0.0 if port.default is None else port.default, port.shape)
        except ValueError:
            raise WiringError(f"The default of '{port.name}' does not fit {port.shape}") from None
        self.values.append(read_only(np.array(start, dtype=float)))
        return len(self.values) - 1

    def _reader(self, node: Node, port: Port) -> tuple[str, int]:
        signal = node.signals[port.name]
        if signal in self.slots:
            return port.name, self.slots[signal]
        self._fed[signal].append(self._new_slot(port))
        return port.name, self._fed[signal][-1]

    def _visit(self, call: Call) -> tuple[Any, ...]:
        node = self.program.nodes[call.node]
        if isinstance(node.block, Fused):
            spans = port_slices(node.block.outputs)
            parts = [(self.slots[node.signals[p.name]], spans[p.name]) for p in call.ports]
            reads = self._reads[call.node]
            return call.node, self.program.ticks(node), _PACKED, node.block.packed, reads, parts
        direct = same_sample_inputs(node.block)
        reads = [(name, slot) for name, slot in self._reads[call.node] if name in direct]
        writes = [(p.name, self.slots[node.signals[p.name]], p.shape, p) for p in call.ports]
        prepare = node.block.prepare if call.prepares else None
        return call.node, self.program.ticks(node), prepare, node.block.output, reads, writes

    def value(self, signal: str) -> Array:
        return self.values[self.slots[signal]]

    def inputs_of(self, node: int) -> Signals:
        return {name: self.values[slot] for name, slot in self._reads[node]}

    def feed(self, inputs: Mapping[str, Any]) -> None:
        """Set the diagram's own inputs. NaN stands for a missing measurement."""
        ports = {port.name: port for port in self.program.inputs}
        for name in inputs:
            if name not in ports:
                raise WiringError(f"The diagram has no input '{name}'. {suggestion(name, ports)}")
        for name, port in ports.items():
            if name not in inputs:
                if port.default is None:
                    raise WiringError(f"The diagram's input '{name}' was given no value")
                continue
            value = np.array(inputs[name], dtype=float)
            if not _fits(value, port) or np.isinf(value).any():
                raise DataError(
                    f"Input '{name}' takes {port.length} finite value(s) in shape {port.shape}, "
                    f"not {inputs[name]!r}"
                )
            for slot in self._fed[name]:
                self.values[slot] = read_only(value.reshape(port.shape))

    def evaluate(self) -> None:
        """Compute the outputs of every block that is due at this tick."""
        values, states, tick, time = self.values, self.states, self.tick, self.time
        array, isfinite, vdot = np.array, math.isfinite, np.vdot
        for index, ticks, prepare, output, reads, writes in self._visits:
            if tick % ticks:
                continue
            inputs = {}
            for name, slot in reads:
                inputs[name] = values[slot]
            if prepare is _PACKED:
                value = output(states[index], inputs, time)
                if not isfinite(vdot(value, value)) and not np.isfinite(value).all():
                    raise self._fused_failure(index, inputs)
                value.setflags(False)
                for slot, span in writes:
                    values[slot] = value[span]
                continue
            result: Any = _NO_RESULT
            try:
                if prepare:
                    states[index] = prepare(states[index], inputs, time)
                result = output(states[index], inputs, time)
                for name, slot, shape, port in writes:
                    value = array(result[name], float, ndmin=1)
                    if value.shape != shape or not isfinite(vdot(value, value)):
                        value = self._inspect(index, port, value)
                    value.setflags(False)  # type: ignore[call-arg]
                    values[slot] = value
            except SimulationError:
                raise
            except Exception as error:
                raise self._failure(index, error, result) from error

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
                raise self._failure(index, error, _NO_RESULT) from error
            if state is None and states[index] is not None:
                self._check_stateless(index)
            states[index] = state
        self.tick += 1
        self.time = self.tick * self._tick_ratio[0] / self._tick_ratio[1]

    def _check_stateless(self, index: int) -> None:
        """Only a block that builds its state in `prepare` may drop it in `update`."""
        if not any(call.prepares for call in self.program.calls if call.node == index):
            raise self._stop(index, "returned nothing from `update`; return the next state")

    def _inspect(self, index: int, port: Port, value: Array) -> Array:
        """The slow path, for a value that has another shape or may not be finite."""
        signal = self.program.nodes[index].signals[port.name]
        if not _fits(value, port):
            problem = f"gave '{signal}' the shape {value.shape}, but its port has {port.shape}"
            raise self._stop(index, problem, signal)
        bad = np.isinf(value) if port.may_be_missing else ~np.isfinite(value)
        if bad.any():
            first = int(np.flatnonzero(bad)[0])
            element = f"{signal}[{first}]" if value.size > 1 else signal
            problem = f"emitted {value.flat[first]} on '{element}'"
            raise self._stop(index, problem + self._missing_inputs(index), signal)
        return value.reshape(port.shape)

    def _fused_failure(self, index: int, inputs: Signals) -> SimulationError:
        block = self.program.nodes[index].block
        assert isinstance(block, Fused)
        signal, value = block.first_fault(self.states[index], inputs)
        message = (
            f"At t = {self.time:g} s, block '{block.owners[signal]}' emitted {value} on '{signal}'"
        )
        return SimulationError(message, block.owners[signal], signal, self.time)

    def state_of(self, path: str) -> Any:
        states: dict[str, Any] = {}
        for node, state in zip(self.program.nodes, self.states, strict=True):
            if isinstance(node.block, Fused):
                states |= {member: state[span] for member, span in node.block.spans.items()}
            else:
                states[node.path] = state
        require_known([path], states, "The blocks")
        return states[path]

    def _missing_inputs(self, index: int) -> str:
        node = self.program.nodes[index]
        risky = [f"'{node.signals[p.name]}'" for p in node.block.inputs if p.may_be_missing]
        return f" (it reads {', '.join(risky)}, which may be missing)" if risky else ""

    def _failure(self, index: int, error: Exception, result: Any) -> SimulationError:
        block = self.program.nodes[index].block
        key = error.args[0] if isinstance(error, KeyError) and error.args else None
        if result is not _NO_RESULT and not isinstance(result, Mapping):
            return self._stop(index, "must return a dict of outputs by port name from `output`")
        if result is not _NO_RESULT and key is not None:
            return self._stop(index, f"returned no value for its output '{key}'")
        if key in {port.name for port in block.inputs} - set(same_sample_inputs(block)):
            return self._stop(index, f"read '{key}' for an output that does not feed it through")
        return self._stop(index, f"raised {type(error).__name__}: {error}")

    def _stop(self, index: int, problem: str, signal: str | None = None) -> SimulationError:
        path = self.program.nodes[index].path
        message = f"At t = {self.time:g} s, block '{path}' {problem}"
        return SimulationError(message, path, signal, self.time)


def _fits(value: Array, port: Port) -> bool:
    """True if only axes of length one differ, so that no element changes its place."""
    return np.squeeze(value).shape == tuple(length for length in port.shape if length > 1)
