"""Continuous paths with an exact dead time, before them or inside a loop."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from blocks.linear.hidden import visible_part
from blocks.linear.resolvent import eigenvalues, solve_each
from blocks.linear.transfer import Transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive

_MOST_ENTRIES_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False, repr=False)
class DelayedTransfer(Transfer):
    """The matrices have further outputs, which return as further inputs `delay` seconds later."""

    delay: float

    @property
    def samples(self) -> tuple[int, int]:
        return 1, 1

    @property
    def poles(self) -> NoReturn:
        raise self._no_finite_form()

    @property
    def system(self) -> NoReturn:
        raise self._no_finite_form()

    def _no_finite_form(self) -> DesignError:
        return DesignError(
            f"An exact dead time ({self.delay:g} s) has no finite set of states or poles. "
            "Sample the plant with LinearModel(plant, dt=..., delay=...)."
        )

    @cached_property
    def growth_rates(self) -> Array:
        """The poles with the delayed path cut, and with no delay: the response's corners."""
        trip = self.round_trip
        direct = np.linalg.pinv(np.eye(len(trip.inputs)) - trip.D.toarray())
        closed = trip.A + trip.B @ sparse.csr_array(direct) @ trip.C
        return np.concatenate([trip.poles, eigenvalues(closed)])

    @cached_property
    def round_trip(self) -> Transfer:
        """From the end of the dead time back to its start."""
        m, p = len(self.inputs), len(self.outputs)
        names = [f"delayed[{index}]" for index in range(self.D.shape[0] - p)]
        return Transfer(self.A, self.B[:, m:], self.C[p:], self.D[p:, m:], 0.0, names, names)

    def visible_part(self) -> tuple[DelayedTransfer, Array]:
        """As `hidden.visible_part`."""
        inputs, outputs = (list(map(str, range(size))) for size in self.D.shape[::-1])
        cut = Transfer(
            self.A, self.B, self.C, self.D, 0.0, inputs, outputs, _left_out=self._left_out
        )
        cut, hidden = visible_part(cut)
        return replace(self, A=cut.A, B=cut.B, C=cut.C), hidden

    def at(self, frequencies: ArrayLike) -> Array:
        _, B, C, D = self._balanced
        m, p = len(self.inputs), len(self.outputs)
        into, out = np.vstack([B[:, :m], D[p:, :m]]), np.hstack([C[:p], D[:p, m:]])
        return np.concatenate(
            [solve_each(each, into, out, D[:p, :m]) for each in self.characteristic(frequencies)]
        )

    def characteristic(self, frequencies: ArrayLike) -> Iterator[Array]:
        """In batches: matrices over the states and delayed signals, which a pole makes singular."""
        A, B, C, D = self._balanced
        n, m, p = len(A), len(self.inputs), len(self.outputs)
        fixed = -np.block([[A, B[:, m:]], [C[p:], D[p:, m:]]]).astype(complex)
        s, index = 1j * np.atleast_1d(np.asarray(frequencies, dtype=float)), np.arange(len(fixed))
        for part in np.array_split(s[:, None], 1 + s.size * fixed.size // _MOST_ENTRIES_AT_ONCE):
            matrices = np.repeat(fixed[None], len(part), axis=0)
            matrices[:, index, index] += np.where(index < n, part, np.exp(part * self.delay))
            yield matrices

    def _places(self, outputs: Array, inputs: Array) -> tuple[Array, Array]:
        rows, columns = map(np.arange, self.D.shape)
        return (
            np.append(outputs, rows[len(self.outputs) :]),
            np.append(inputs, columns[len(self.inputs) :]),
        )

    def negated(self) -> Transfer:
        signs = sparse.diags_array(1.0 - 2 * (np.arange(self.D.shape[0]) < len(self.outputs)))
        C, D = sparse.csr_array(signs @ self.C), sparse.csr_array(signs @ self.D)
        return replace(self, C=C, D=D, _is_sensitivity=False)

    def complement(self) -> Transfer:
        negated = self.negated()
        return replace(negated, D=negated.D + sparse.csr_array(self._own_channels))

    def feedback(self, gain: float) -> Transfer:
        return self._closed_by(gain * self._own_channels)

    @property
    def _own_channels(self) -> Array:
        return np.diag(1.0 * (np.arange(self.D.shape[0]) < len(self.outputs)))

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, dead time {self.delay:g} s>"


def delayed(transfer: Transfer, delay: Any, inputs: int | None = None) -> Transfer:
    """With a dead time (s) on every input, or on the first `inputs` of a continuous path."""
    delay = positive(delay, "The delay", or_zero=True)
    if not delay:
        return transfer
    if isinstance(transfer, DelayedTransfer):
        raise DesignError("This system has a dead time already. Give the whole delay= there.")
    if transfer.period:
        return _behind_register(transfer, delay)
    A, B, C, D = transfer.A, transfer.B.toarray(), transfer.C.toarray(), transfer.D.toarray()
    late = np.eye(inputs or B.shape[1], B.shape[1])
    paths = np.hstack([np.eye(B.shape[1]) - late.T @ late, late.T])
    C = np.pad(C, ((0, len(late)), (0, 0)))
    D = np.vstack([D @ paths, np.pad(late, ((0, 0), (0, len(late))))])
    B, C, D = map(sparse.csr_array, (B @ paths, C, D))
    names = transfer.inputs, transfer.outputs
    return DelayedTransfer(A, B, C, D, 0.0, *names, delay, _left_out=transfer._left_out)


def _behind_register(transfer: Transfer, delay: float) -> Transfer:
    dt = transfer.period / transfer.samples[0]
    if abs(delay / dt - round(delay / dt)) > 1e-9 * delay / dt:
        raise DesignError(
            f"The delay ({delay:g} s) of a discrete system must be a whole multiple of its period "
            f"({dt:g} s). Sample the continuous plant with LinearModel(plant, dt=..., delay=...), "
            "or use a Delay block."
        )
    # The register, oldest first, and this period's inputs form one queue.
    held, width = round(delay / dt) * len(transfer.inputs), transfer.B.shape[1]
    queue = sparse.eye_array(held + width, format="csr")
    rows = sparse.block_array(
        [
            [transfer.A, transfer.B @ queue[:width]],
            [None, queue[width:]],
            [transfer.C, transfer.D @ queue[:width]],
        ],
        format="csr",
    )
    n = transfer.A.shape[0] + held
    return replace(transfer, A=rows[:n, :n], B=rows[:n, n:], C=rows[n:, :n], D=rows[n:, n:])
