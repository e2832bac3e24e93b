"""Many copies of one block's state, seen as the rows of a matrix."""

from __future__ import annotations

import copy
import dataclasses
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from blocks.execution.engine import Engine
from blocks.execution.schedule import has_prepare
from blocks.interface.block import Block, Signals
from blocks.library.linear import Linear
from blocks.linear.model import compass_mask
from blocks.support.angles import difference, wrapped
from blocks.support.numbers import Array


class Members:
    """Any block, one member at a time. `states` is (member, element), to be changed at will.

    Inputs are (size,), or (member, size) where they differ between members.
    """

    def __init__(self, model: Block, count: int, rng: np.random.Generator) -> None:
        self._model = model
        self._whole = [model.initial_state(stream) for stream in rng.spawn(count)]
        self.states = np.array([as_vector(state) for state in self._whole])

    def outputs(self, inputs: Signals, time: float) -> Mapping[str, Array]:
        """What each member would put out. It changes nothing."""
        model, rows = self._model, []
        for index in range(len(self.states)):
            state, own = self._member(index, inputs)
            if has_prepare(model):
                state = model.prepare(copy.deepcopy(state), own, time)
            rows.append(model.output(state, own, time))
        return {p.name: np.array([np.ravel(row[p.name]) for row in rows]) for p in model.outputs}

    def advance(self, inputs: Signals, time: float) -> None:
        for index in range(len(self.states)):
            state, own = self._member(index, inputs)
            self._whole[index] = self._model.update(
                self._model.prepare(state, own, time), own, time
            )
        self.states = np.array([as_vector(state) for state in self._whole])

    def _member(self, index: int, inputs: Signals) -> tuple[Any, Signals]:
        state = with_vector(self._whole[index], self.states[index])
        return state, {
            name: value[index] if value.ndim > 1 else value for name, value in inputs.items()
        }


class StackedMembers(Members):
    """A `vectorized` block, whose state is one array."""

    def __init__(self, model: Block, count: int, rng: np.random.Generator) -> None:
        first = np.array(model.initial_state(rng), dtype=float, ndmin=1)
        self._model, self._shape = model, (count, *first.shape)
        self.states = np.tile(first.ravel(), (count, 1))

    def outputs(self, inputs: Signals, time: float) -> Mapping[str, Array]:
        state, stacked = self.states.reshape(self._shape), self._stacked(inputs)
        if has_prepare(self._model):
            state = self._model.prepare(state.copy(), stacked, time)
        values = self._model.output(state, stacked, time)
        return {
            p.name: np.reshape(values[p.name], (len(self.states), -1)) for p in self._model.outputs
        }

    def advance(self, inputs: Signals, time: float) -> None:
        stacked = self._stacked(inputs)
        state = self._model.prepare(self.states.reshape(self._shape), stacked, time)
        self.states = np.reshape(self._model.update(state, stacked, time), self.states.shape)

    def _stacked(self, inputs: Signals) -> Signals:
        count = len(self.states)
        return {name: np.broadcast_to(v, (count, v.shape[-1])) for name, v in inputs.items()}


class LinearMembers(StackedMembers):
    """A `Linear` block, by its sparse matrices."""

    _model: Linear

    def outputs(self, inputs: Signals, time: float) -> Mapping[str, Array]:
        model = self._model.model
        y = model.y0 + (model.C @ (self.states - model.x0).T + model.D @ self._moves(inputs)).T
        y = wrapped(y, compass_mask(model.outputs))
        return {name: y[:, rows] for name, rows in model.rows.items()}

    def advance(self, inputs: Signals, time: float) -> None:
        model = self._model.model
        moved = model.A @ (self.states - model.x0).T + model.B @ self._moves(inputs)
        self.states = moved.T + (model.x0 + model.drift)

    def _moves(self, inputs: Signals) -> Array:
        model, stacked = self._model.model, self._stacked(inputs)
        u = np.hstack([np.zeros((len(self.states), 0)), *(stacked[name] for name in model.columns)])
        return difference(u, model.u0, compass_mask(model.inputs)).T


def members_of(model: Block, count: int, rng: np.random.Generator) -> Members:
    kind = (
        LinearMembers if type(model) is Linear else StackedMembers if model.vectorized else Members
    )
    return kind(model, count, rng)


def as_vector(state: Any) -> Array:
    """The floats of a state, through tuples, lists, dicts, dataclasses and diagrams."""
    parts = [np.zeros(0)]

    def gather(leaf: Any) -> Any:
        parts.append(np.ravel(leaf))
        return leaf

    _mapped(state, gather)
    return np.concatenate(parts)


def with_vector(state: Any, vector: Array) -> Any:
    used = 0

    def scatter(leaf: Any) -> Any:
        nonlocal used
        part, used = vector[used : used + np.size(leaf)], used + np.size(leaf)
        return part.reshape(leaf.shape).copy() if isinstance(leaf, np.ndarray) else float(part[0])

    return _mapped(state, scatter)


def _mapped(state: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(state, float) or (isinstance(state, np.ndarray) and state.dtype.kind == "f"):
        return change(state)
    if isinstance(state, tuple | list):
        items = [_mapped(item, change) for item in state]
        return getattr(state, "_make", type(state))(items)
    if isinstance(state, deque):
        return deque([_mapped(item, change) for item in state], state.maxlen)
    if isinstance(state, dict):
        return {key: _mapped(item, change) for key, item in state.items()}
    if isinstance(state, Engine):
        state.states = _mapped(state.states, change)
    elif dataclasses.is_dataclass(state):
        state = copy.copy(state)
        for field in dataclasses.fields(state):
            object.__setattr__(state, field.name, _mapped(getattr(state, field.name), change))
    return state
