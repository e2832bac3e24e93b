"""The linear form of a block by finite differences."""

from __future__ import annotations

import copy
from collections.abc import Collection
from typing import Any

import numpy as np

from blocks.interface.block import Block, Signals
from blocks.linear.model import LinearModel, compass_mask, port_slices
from blocks.support.angles import difference
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

_RELATIVE_STEP = 1e-6


def finite_difference_form(
    block: Block, state: Any, inputs: Signals, time: float, early: Collection[str] = ()
) -> LinearModel:
    """Central differences, refused where the two sides disagree.

    The outputs in `early` are taken before `prepare`, as the run takes them.
    """
    columns = port_slices(block.inputs)
    state_shape = _state_shape(block, state, inputs, time)
    x0 = np.zeros(0) if state is None else np.broadcast_to(state, state_shape).ravel()
    order = len(x0)
    point = np.concatenate([x0, *(inputs[name].ravel() for name in columns)]).astype(float)
    angles = compass_mask(block.outputs)
    compass = None if angles is None else np.concatenate([np.zeros(order, bool), angles])

    def respond(z: Array) -> Array:
        x = None if state is None else z[:order].reshape(state_shape).copy()
        u = {port.name: z[order:][columns[port.name]].reshape(port.shape) for port in block.inputs}
        before = {name: np.array(block.output(x, u, time)[name]) for name in early}
        prepared = block.prepare(x, u, time)
        outputs = {**block.output(prepared, u, time), **before}
        y = [np.array(outputs[port.name], dtype=float).ravel() for port in block.outputs]
        following = block.update(prepared, u, time)
        return np.concatenate([np.ravel(following) if order else [], *y])

    centre = respond(point)
    if not np.array_equal(centre, respond(point)):
        raise DesignError("its response is random or not finite here")

    def slopes(index: int, step: float) -> tuple[Array, Array]:
        nudge = np.zeros(len(point))
        nudge[index] = step
        right = difference(respond(point + nudge), centre, compass) / step
        left = difference(centre, respond(point - nudge), compass) / step
        return (right + left) / 2, np.abs(right - left)

    jacobian = np.zeros((len(centre), len(point)))
    for index, value in enumerate(point):
        step = _RELATIVE_STEP * max(1.0, abs(value))
        jacobian[:, index], gap = slopes(index, step)
        wide, wide_gap = slopes(index, 10 * step)
        # Where the response is smooth, the gap between the one-sided slopes shrinks with the
        # step; at a kink it stays, and at a jump the slope itself grows.
        floor = 1e-13 * np.maximum(1.0, np.abs(centre)) / step + 1e-3 * np.abs(jacobian[:, index])
        kinked = (gap > 0.5 * wide_gap) & (gap > floor)
        jumps = np.abs(jacobian[:, index]) > 5 * np.abs(wide) + floor
        if (kinked | jumps | np.isnan(gap)).any():
            names = [name for name, at in columns.items() if at.start <= index - order < at.stop]
            where = f"input '{names[0]}'" if names else "state"
            raise DesignError(f"it has a kink or a jump in its {where} at {value:g}")

    point = np.nan_to_num(point)
    return LinearModel.from_matrices(
        jacobian[:order, :order],
        jacobian[:order, order:],
        jacobian[order:, :order],
        jacobian[order:, order:],
        inputs=block.inputs,
        outputs=block.outputs,
    ).about(x0, point[order:], centre[order:], centre[:order] - x0)


def _state_shape(block: Block, state: Any, inputs: Signals, time: float) -> tuple[int, ...]:
    """The shape after one update, since a state may start as one number and then spread."""
    if state is None:
        return (0,)
    if not isinstance(state, int | float | np.ndarray | np.number):
        raise DesignError(f"its state is a {type(state).__name__}, not an array of numbers")
    following = block.update(block.prepare(copy.copy(state), inputs, time), inputs, time)
    return np.broadcast_shapes(np.shape(state), np.shape(following))
