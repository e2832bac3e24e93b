"""The absolute values behind a diagram's model of deviations."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from blocks.execution.lifting import LinearNode, lift
from blocks.interface.block import Block, Signals
from blocks.interface.port import Port
from blocks.linear.model import LinearModel, compass_mask
from blocks.support.angles import difference, wrapped
from blocks.support.numbers import Array

_ONE = "the constant"  # No signal can have this name.
_MOST_STATES_TO_FIND = 1000


@dataclass(frozen=True)
class BlockPoint:
    """A block with its state and inputs at the moment of linearisation."""

    block: Block
    state: Any
    inputs: Signals
    time: float
    dt: float
    prepared: Any  # The state after this sample's `prepare`.


@dataclass(frozen=True)
class OperatingPoint:
    """What a run had reached: each signal, and each block that gave its own form, by path."""

    deviations: LinearModel
    nodes: Sequence[LinearNode]
    blocks: Mapping[str, BlockPoint]
    signals: Mapping[str, Array]
    sources: Sequence[str]
    outputs: Sequence[str]

    def absolute(self) -> LinearModel:
        """The model of `deviations` in absolute values.

        Where a block's form disagrees with the run, as a farm's mean does with a gust, the
        difference goes through the diagram as one more input, which stays at 1.
        """
        forms = [_absolute_form(node.phases, self.blocks.get(node.path)) for node in self.nodes]
        nodes = [self._with_offsets(*each) for each in zip(self.nodes, forms, strict=True)]
        lifted = lift(nodes, {_ONE: 1})
        y0 = [
            self._value(signal) + lifted.signals[signal][:, [-1]].toarray().ravel()
            for signal in self.outputs
        ]
        return self.deviations.about(
            _joined([phases[0].x0 for phases in forms]),
            _joined([self._value(signal) for signal in self.sources]),
            wrapped(_joined(y0), compass_mask(self.deviations.outputs)),
            lifted.next_state[:, [-1]].toarray().ravel(),
        )

    def _value(self, signal: str) -> Array:
        return np.nan_to_num(self.signals[signal]).ravel()

    def _with_offsets(self, node: LinearNode, phases: Sequence[LinearModel]) -> LinearNode:
        """The node in deviations from the run's signals, with the constant as an input."""

        def extended(form: LinearModel) -> LinearModel:
            du, dy = np.zeros(len(form.u0)), np.zeros(len(form.y0))
            # A system that the caller gave without an operating point is one of deviations.
            if _has_point(form) or node.path in self.blocks:
                for port in form.inputs:
                    at, signal = form.columns[port.name], node.signals[port.name]
                    if signal in self.signals:
                        du[at] = difference(self._value(signal), form.u0[at], port.compass)
                for port in form.outputs:
                    at, value = form.rows[port.name], self._value(node.signals[port.name])
                    dy[at] = difference(form.y0[at], value, port.compass)
            return LinearModel.from_matrices(
                form.A,
                sparse.hstack([form.B, sparse.csr_array((form.drift + form.B @ du)[:, None])]),
                form.C,
                sparse.hstack([form.D, sparse.csr_array((dy + form.D @ du)[:, None])]),
                inputs=[*form.inputs, Port("_constant")],
                outputs=form.outputs,
            )

        distinct = {id(form): form for form in phases}
        made = {key: extended(form) for key, form in distinct.items()}
        signals = {**node.signals, "_constant": _ONE}
        return replace(node, phases=[made[id(form)] for form in phases], signals=signals)


def _absolute_form(
    phases: Sequence[LinearModel], point: BlockPoint | None
) -> Sequence[LinearModel]:
    """The form with its operating point, whose state is the block's own where that can be told."""
    first = phases[0]
    if point is None:
        return phases
    state, u = point.state, np.nan_to_num(first.stack(point.inputs))
    is_own = isinstance(state, np.ndarray) and state.shape == (first.order,)
    if is_own and _fits(_predicted(phases, state, u, 3), _held_response(point, first, 3)):
        return _started_at(phases, state, u)
    if _has_point(first):
        return phases

    # A filter or a delay is linear as it stands. Its state shows in its answer to held inputs.
    samples = 2 * max(first.order, len(phases)) // max(len(first.y0) // 2, 1) + 2
    if 0 < first.order <= _MOST_STATES_TO_FIND:
        seen = _held_response(point, first, samples)
        free = seen - _predicted(phases, np.zeros(first.order), u, samples)
        rows, moved = [], sparse.eye_array(first.order, format="csr")
        for k in range(samples):
            form = phases[k % len(phases)]
            rows.append((form.C @ moved).toarray())
            moved = form.A @ moved
        if np.isfinite(free).all() and np.isfinite(rows).all():
            state = np.linalg.lstsq(np.vstack(rows), free.ravel(), rcond=None)[0]
            if _fits(_predicted(phases, state, u, samples), seen):
                return _started_at(phases, state, u)
    y0 = np.nan_to_num(_held_response(point, first, 1)[0])
    return [form.about(form.x0, u, y0, form.drift) for form in phases]


def _started_at(phases: Sequence[LinearModel], state: Array, u: Array) -> list[LinearModel]:
    def moved(form: LinearModel) -> LinearModel:
        drift = form.next_state(state, u) - state
        drift[np.abs(drift) < 1e-12 * np.abs(state)] = 0.0
        return form.about(state, u, form.observe(state, u), drift)

    return [moved(form) for form in phases]


def _held_response(point: BlockPoint, form: LinearModel, samples: int) -> Array:
    """The block's outputs as (sample, element), from the operating point on."""
    block, state, rows = point.block, copy.deepcopy(point.prepared), []
    for k in range(samples):
        time = point.time + k * point.dt
        state = block.prepare(state, point.inputs, time) if k else state
        outputs = block.output(state, point.inputs, time)
        rows.append(_joined([np.ravel(outputs[port.name]) for port in form.outputs]))
        state = block.update(state, point.inputs, time)
    return np.array(rows)


def _predicted(phases: Sequence[LinearModel], state: Array, u: Array, samples: int) -> Array:
    rows = []
    for k in range(samples):
        form = phases[k % len(phases)]
        rows.append(wrapped(form.observe(state, u), compass_mask(form.outputs)))
        state = form.next_state(state, u)
    return np.array(rows)


def _fits(predicted: Array, seen: Array) -> bool:
    sizes = np.abs(seen).max(axis=0)
    return bool((np.abs(predicted - seen) <= 1e-8 * sizes + 1e-13 * sizes.max(initial=0)).all())


def _has_point(form: LinearModel) -> bool:
    return any(values.any() for values in (form.x0, form.u0, form.y0, form.drift))


def _joined(parts: Sequence[Array]) -> Array:
    return np.concatenate([np.zeros(0), *parts])
