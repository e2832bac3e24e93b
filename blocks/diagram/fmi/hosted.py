"""A diagram that runs at the pace of an FMI host. `wrapper.c` keeps the same rules for C.

A step of the host runs every sample from its start up to, but not including, its end, on the
inputs as they stand. At the time of a sample, an output is that sample's if it waits for no input,
or if inputs were set since the last step. Otherwise it is the last sample's.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from blocks.diagram.boundary import Boundary
from blocks.diagram.fmi.description import start_values
from blocks.execution.engine import Engine
from blocks.execution.program import Call, Program
from blocks.execution.schedule import early_outputs, has_prepare, true_dependencies, upstream
from blocks.execution.tick import phases
from blocks.linear.model import port_slices
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

_SLACK = 1e-4  # of a sample, for the rounding of the host's clock


class Hosted:
    """Each block does its costly work once a sample, unless the host changes its mind."""

    def __init__(self, boundary: Boundary, seed: int, inputs: Array) -> None:
        self._boundary, self._inputs = boundary, inputs
        self._starts = np.array(start_values(boundary.inputs))
        self._places = port_slices(boundary.inputs)
        self._elements = [(port, i) for port in boundary.outputs for i in range(port.length)]
        program = boundary.program
        self._engine = engine = Engine(program, seed)
        free, rest = _split(program, [p.name for p in boundary.outputs if not p.feedthrough])
        self._free, self._rest = (
            phases(replace(program, calls=calls), engine.slots, engine._reads)[0]
            for calls in (free, rest)
        )
        self._preparing = [call.node for call in rest if call.prepares]
        self._now = 0.0
        self._held = list(engine.values)
        self._inputs_are_new, self._has_free = True, False
        self._evaluated_for: Array | None = None
        self._unprepared: dict[int, Any] = {}

    def note_new_inputs(self) -> None:
        """Call it after writing to the array of inputs."""
        self._inputs_are_new = True

    def output(self, element: int) -> float:
        (port, index), engine = self._elements[element], self._engine
        values = self._held
        is_sample = engine.time <= self._now + _SLACK * self._boundary.dt
        if is_sample and not port.feedthrough:
            values = self._evaluate_free()
        elif is_sample and self._inputs_are_new:
            values = self._evaluate(may_repeat=True)
        return float(values[engine.slots[port.name]].flat[index])

    def step(self, start: float, length: float) -> None:
        """Times (s) count from the start of the experiment."""
        engine, slack = self._engine, _SLACK * self._boundary.dt
        if not (abs(start - self._now) <= slack and 0 < length < np.inf):
            raise DesignError(f"A step must go forward from {self._now:g} s")
        self._now, self._inputs_are_new = start + length, False
        while engine.time < self._now - slack:
            self._held = list(self._evaluate(may_repeat=False))
            engine.advance()
            self._has_free, self._evaluated_for, self._unprepared = False, None, {}
        self._inputs_are_new = not engine.tick

    def _evaluate_free(self) -> list[Array]:
        engine = self._engine
        if not self._has_free:
            self._free(engine.values, engine.states, engine.tick, engine.time)
            self._has_free = True
        return engine.values

    def _evaluate(self, *, may_repeat: bool) -> list[Array]:
        engine, program, done = self._engine, self._boundary.program, self._evaluated_for
        if done is not None and np.array_equal(done, self._inputs, equal_nan=True):
            return engine.values
        self._evaluate_free()
        for node, state in self._unprepared.items():
            engine.states[node] = state
        due = [i for i in self._preparing if not engine.tick % program.ticks(program.nodes[i])]
        self._unprepared = {i: copy.deepcopy(engine.states[i]) for i in due if may_repeat}
        engine.feed(self._given())
        self._evaluated_for = None
        self._rest(engine.values, engine.states, engine.tick, engine.time)
        self._evaluated_for = self._inputs.copy()
        return engine.values

    def _given(self) -> dict[str, Array]:
        """An optional input that is left alone is not fed, so each reader keeps its own default."""
        given = {}
        for port in self._boundary.inputs:
            value, start = (each[self._places[port.name]] for each in (self._inputs, self._starts))
            if port.default is None or not np.array_equal(value, start, equal_nan=True):
                given[port.name] = value.reshape(port.shape)
        return given


def _split(program: Program, outputs: Sequence[str]) -> tuple[list[Call], list[Call]]:
    """The calls that these outputs need, and the rest."""
    needed = upstream(outputs, true_dependencies(program.nodes))
    early, prepared = early_outputs(program.nodes), set()
    first, rest = [], []
    for call in program.calls:
        node = program.nodes[call.node]
        if ports := tuple(port for port in call.ports if node.signals[port.name] in needed):
            is_late = node.signals[ports[0].name] not in early
            prepares = is_late and has_prepare(node.block) and call.node not in prepared
            first.append(Call(call.node, prepares, ports))
            prepared |= {call.node} if prepares else set()
    for call in program.calls:
        signals = program.nodes[call.node].signals
        ports = tuple(port for port in call.ports if signals[port.name] not in needed)
        if (prepares := call.prepares and call.node not in prepared) or ports:
            rest.append(Call(call.node, prepares, ports))
    return first, rest
