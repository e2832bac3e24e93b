"""The state of a running diagram, and the loop that advances it by one tick."""

from __future__ import annotations

import copy
import hashlib
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from time import perf_counter
from typing import Any

import numpy as np

from blocks.execution.faults import fits
from blocks.execution.fusion import Fused
from blocks.execution.program import Node, Program
from blocks.execution.schedule import by_name
from blocks.execution.tick import phases
from blocks.interface.block import Block, Signals
from blocks.interface.port import Port
from blocks.support.errors import DataError, WiringError, require_known, suggestion
from blocks.support.numbers import Array, count, read_only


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
        self.slowest = 0.0  # The longest wall time (s) of a tick in `run`.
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
        nodes = program.nodes
        self._reads = [{p.name: self._reader(n, p) for p in n.block.inputs} for n in nodes]
        self._evaluate, self._advance = phases(program, self.slots, self._reads)
        seed = count(seed, "The seed", least=0)
        self.states: list[Any] = [None] * len(nodes)
        for index in by_name(nodes):
            block = nodes[index].block
            if type(block).initial_state is not Block.initial_state:
                self.states[index] = block.initial_state(random_stream(seed, nodes[index].path))

    def __deepcopy__(self, memo: dict[int, Any]) -> Engine:
        """Blocks and emitted values never change, so the copy shares them."""
        twin = object.__new__(Engine)
        vars(twin).update(vars(self))
        twin.values, twin.states = list(self.values), copy.deepcopy(self.states, memo)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_evaluate", "_advance")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._evaluate, self._advance = phases(self.program, self.slots, self._reads)

    def _new_slot(self, port: Port) -> int:
        start = np.zeros(port.shape)
        try:
            if port.default is not None:
                start[...] = np.broadcast_to(port.default, port.shape)
        except ValueError:
            raise WiringError(f"The default of '{port.name}' does not fit {port.shape}") from None
        self.values.append(read_only(start))
        return len(self.values) - 1

    def _reader(self, node: Node, port: Port) -> int:
        signal = node.signals[port.name]
        if signal in self.slots:
            return self.slots[signal]
        slot = self._new_slot(port)
        self._fed[signal].append((slot, self.values[slot]))
        return slot

    def value(self, signal: str) -> Array:
        return self.values[self.slots[signal]]

    def inputs_of(self, node: int) -> Signals:
        return {name: self.values[slot] for name, slot in self._reads[node].items()}

    def feed(self, inputs: Mapping[str, Any]) -> None:
        """Set the diagram's own inputs, or their defaults. NaN is a missing measurement."""
        for name in inputs:
            if name not in self._fed:
                raise WiringError(
                    f"The diagram has no input '{name}'. {suggestion(name, self._fed)}"
                )
        for port in self.program.inputs:
            if port.name in inputs:
                value = _checked_input(inputs[port.name], port)
                for slot, default in self._fed[port.name]:
                    # Readers of one open input may want shorter trajectories, or none.
                    rows = slice(len(default)) if default.ndim == value.ndim else 0
                    self.values[slot] = value[rows]
            elif port.default is None:
                raise WiringError(f"The diagram's input '{port.name}' was given no value")
            else:
                for slot, default in self._fed[port.name]:
                    self.values[slot] = default

    def evaluate(self) -> None:
        """Compute the outputs of every block that is due at this tick."""
        self._evaluate(self.values, self.states, self.tick, self.time)

    def advance(self) -> None:
        """Update every block that is due, and move the clock on."""
        self._advance(self.values, self.states, self.tick, self.time)
        self.tick += 1
        self.time = self.tick * self._numerator / self._denominator

    def run(self, ticks: int, keep: Callable[[list[Array]], None]) -> None:
        """Both, so many times. `keep` gets all values of each tick that comes to its end."""
        evaluate, advance, values, states = self._evaluate, self._advance, self.values, self.states
        numerator, denominator, time = self._numerator, self._denominator, self.time
        for tick in range(self.tick, self.tick + ticks):
            start = perf_counter()
            evaluate(values, states, tick, time)
            advance(values, states, tick, time)
            if (took := perf_counter() - start) > self.slowest:
                self.slowest = took
            keep(values)
            self.tick = tick + 1
            self.time = time = (tick + 1) * numerator / denominator

    def state_of(self, path: str) -> Any:
        states: dict[str, Any] = {}
        for node, state in zip(self.program.nodes, self.states, strict=True):
            if isinstance(node.block, Fused):
                states |= {member: state[span] for member, span in node.block.spans.items()}
            else:
                states[node.path] = state
        require_known([path], states, "The blocks")
        return states[path]


def _checked_input(given: Any, port: Port) -> Array:
    shape = port.shape
    try:
        value = np.array(given, dtype=float, ndmin=1)
        is_finite = math.isfinite(value.item() if value.size == 1 else np.vdot(value, value))
        if (value.shape == shape or fits(value, port)) and (is_finite or not np.isinf(value).any()):
            return read_only(value.reshape(shape))
    except (TypeError, ValueError):
        pass
    raise DataError(
        f"Input '{port.name}' takes {port.length} finite value(s) in shape {shape}, not {given!r}"
    )
