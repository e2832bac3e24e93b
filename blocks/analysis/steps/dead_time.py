"""A loop with a dead time as a discrete system whose period is that time: the method of steps."""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg
from scipy import sparse

from blocks.linear.dead_time import DelayedTransfer
from blocks.linear.resolvent import exponential
from blocks.linear.transfer import Transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

_DEGREE = 5  # of the polynomial that stands for the delayed signal in one cell
_TURN = 0.6  # rad of the fastest living mode in one cell
_LIFE = 14  # time constants after which a mode is gone
_MOST_STATES = 2500


def lifted_over_delay(system: DelayedTransfer) -> tuple[Transfer, Array]:
    """The lifted system for constant inputs, and the times (s) of its outputs within a period.

    Its state holds what is under way, at those times. Signals jump only where periods meet, so
    both ends of a period are among them.
    """
    A, B, C, D = system._balanced
    n, m, p = len(A), len(system.inputs), len(system.outputs)
    width, cells = B.shape[1] - m, _cells(system)
    order = n + width * (_DEGREE * len(cells) + 1)
    rows = np.eye(order + m)
    state, inputs, under_way = rows[:n], rows[order:], rows[n:order].reshape(-1, width, order + m)

    signals = [C @ state + D @ np.vstack([inputs, under_way[0]])]
    for index, cell in enumerate(cells):
        nodes = under_way[_DEGREE * index : _DEGREE * (index + 1) + 1]
        start = np.vstack([state, inputs, *nodes])
        for node, reach in zip(nodes[1:], _across_cell(A, B, m, cell), strict=True):
            state = reach @ start
            signals.append(C @ state + D @ np.vstack([inputs, node]))
    following = sparse.csr_array(np.vstack([state, *(each[p:] for each in signals)]))
    shown = sparse.csr_array(np.vstack([each[:p] for each in signals]))
    matrices = following[:, :order], following[:, order:], shown[:, :order], shown[:, order:]
    offsets = np.append(0.0, np.cumsum(np.repeat(cells / _DEGREE, _DEGREE)))
    offsets[-1] = system.delay
    return Transfer(*matrices, system.delay, system.inputs, system.outputs), offsets


def _cells(system: DelayedTransfer) -> Array:
    """Lengths (s) that fill a period: short at its start, where each jump stirs the fast modes."""
    rates, edges = system.growth_rates, [0.0]
    while edges[-1] < system.delay:
        alive = np.abs(rates[-rates.real * edges[-1] < _LIFE]).max(initial=1e-300)
        gentle = 1.3 * (edges[-1] - edges[-2]) if len(edges) > 1 else math.inf
        edges.append(edges[-1] + min(_TURN / alive, gentle, system.delay / 8))
        if _DEGREE * len(edges) * len(system.round_trip.inputs) > _MOST_STATES:
            raise DesignError(
                f"The loop rings too often within its dead time ({system.delay:g} s) for an exact "
                "step response. Sample the plant with LinearModel(plant, dt=..., delay=...)."
            )
    return np.diff(edges) * system.delay / edges[-1]


def _across_cell(A: Array, B: Array, constant: int, length: float) -> list[Array]:
    """The state at each later node, from [state, constant inputs, the others at each node]."""
    (n, m), width = B.shape, B.shape[1] - constant
    # The polynomial and its derivatives are a chain of integrators.
    sizes = np.abs(B * length).max(axis=0, initial=1e-300)
    joined = np.zeros((n + m + _DEGREE * width,) * 2)
    joined[:n, :n], joined[:n, n : n + m] = A * length, B * length / sizes
    joined[n + constant :, n + constant :] = np.eye((_DEGREE + 1) * width, k=width)
    powers = np.arange(_DEGREE + 1)
    taylor = (powers[:, None] / _DEGREE) ** powers / np.cumprod(np.maximum(powers, 1))
    derivatives = np.kron(np.linalg.inv(taylor), np.diag(sizes[constant:]))
    step = exponential(joined / _DEGREE)
    reached = [scipy.linalg.block_diag(np.eye(n), np.diag(sizes[:constant]), derivatives)]
    for _ in range(_DEGREE):
        reached.append(step @ reached[-1])
    return [each[:n] for each in reached[1:]]
