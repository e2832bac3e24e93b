"""A linear path from some signals to others, at one rate or at several."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from blocks.linear.model import LinearModel, element_names, state_space
from blocks.linear.resolvent import Resolvent, Schur, connecting_states, even_scales, solve_each
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

if TYPE_CHECKING:
    import control

_SOLVED_AT_ONCE = 24  # states up to which one call for all frequencies beats the Schur form


@dataclass(frozen=True, eq=False)
class Transfer:
    """A part of a `Loop`, such as its sensitivity. Every analysis function takes one.

    With several rates, the matrices cover one common `period` (s): B and C have a block for each
    sample of the inputs and the outputs in it. A `period` of 0 is continuous time.

    Attributes
    ----------
    A, B, C, D
        The state-space matrices, sparse.
    period
        In seconds.
    inputs, outputs
        The names of the channels.

    Examples
    --------
    See `Loop`.
    """

    A: sparse.csr_array
    B: sparse.csr_array
    C: sparse.csr_array
    D: sparse.csr_array
    period: float
    inputs: Sequence[str]
    outputs: Sequence[str]
    # The A of the states that were pruned, kept so that one that grows can still be reported.
    _left_out: tuple[sparse.csr_array, ...] = field(default=(), kw_only=True)
    _is_sensitivity: bool = field(default=False, kw_only=True)

    @property
    def samples(self) -> tuple[int, int]:
        """How often the inputs and the outputs are sampled in one period."""
        return self.D.shape[1] // len(self.inputs), self.D.shape[0] // len(self.outputs)

    @property
    def nyquist_frequency(self) -> float:
        """Of the inputs (rad/s)."""
        return np.pi * self.samples[0] / self.period if self.period else np.inf

    @property
    def poles(self) -> Array:
        """In z over one period, or in s."""
        return self._resolvent.poles

    @property
    def growth_rates(self) -> Array:
        """The poles in s (1/s). Those of a pure delay are left out."""
        poles = self.poles
        return np.log(poles[np.abs(poles) > 1e-9]) / self.period if self.period else poles

    @property
    def system(self) -> control.StateSpace:
        """As a python-control system. With several rates it is the exact lifted one."""
        import control

        def names(signals: Sequence[str], samples: int) -> list[str]:
            return [f"{s}@{k}" if samples > 1 else s for k in range(samples) for s in signals]

        return control.ss(
            *(matrix.toarray() for matrix in (self.A, self.B, self.C, self.D)),
            dt=self.period,
            inputs=names(self.inputs, self.samples[0]),
            outputs=names(self.outputs, self.samples[1]),
        )

    def at(self, frequencies: ArrayLike) -> Array:
        """The response at frequencies (rad/s), as (frequency, output, input).

        With several rates this is the exact response at the input's own frequency; the loop
        also answers at its aliases.
        """
        omegas = np.atleast_1d(np.asarray(frequencies, dtype=float))
        shape = len(self.outputs), len(self.inputs)
        z = np.exp(1j * omegas * self.period) if self.period else 1j * omegas
        if self.A.shape[0] <= _SOLVED_AT_ONCE and self.D.shape == shape:
            A, B, C, D = self._balanced
            return solve_each(z[:, None, None] * np.eye(len(A)) - A, B, C, D)
        many = self.D.shape == shape and len(z) > 8 and shape[1] <= 8
        if many and self._resolvent.whole is None:
            self._at(omegas[0])  # This may show that no projection serves.
        B, C, D, schur = self._prepared
        if schur and many:
            batches = np.array_split(z, 1 + len(z) * B.size // 300_000)
            with np.errstate(all="ignore"):
                values = np.concatenate([schur.responses(each, B, C) for each in batches]) + D
            return np.where(np.isfinite(values), values, np.inf)
        return np.array([self._at(omega) for omega in omegas]).reshape(len(omegas), *shape)

    def _at(self, omega: float) -> Array:
        B, C, D, schur = self._prepared
        if self.samples != (1, 1):
            into, out = (np.exp(1j * omega * np.arange(n) * self.period / n) for n in self.samples)
            out = out.conj() / len(out)
            B, C, D = _combined(into, B.T).T, _combined(out, C), _combined(out, D)
            D = _combined(into, D.T).T
        z = np.exp(1j * omega * self.period) if self.period else 1j * omega
        B = _dense(B).astype(complex)
        X = schur.solve_turned(z, B) if schur else self._resolvent.solve(z, B)
        if X is None or not np.isfinite(X).all():
            return np.full(D.shape, np.inf + 0j)
        return C @ X + _dense(D)

    def lifted(self) -> Transfer:
        """The same path at one rate, with a signal for each sample of a period."""
        inputs, outputs = (list(map(str, range(size))) for size in self.D.shape[::-1])
        return self._sharing_poles(inputs=inputs, outputs=outputs)

    def select(self, output: ArrayLike, input: ArrayLike) -> Transfer:
        """One channel, by the indices of its output and input; or several, by lists of them."""
        outputs, inputs = np.atleast_1d(output), np.atleast_1d(input)
        rows, columns = self._places(outputs, inputs)
        return self._sharing_poles(
            B=self.B[:, columns],
            C=self.C[rows],
            D=self.D[rows][:, columns],
            inputs=[self.inputs[index] for index in inputs],
            outputs=[self.outputs[index] for index in outputs],
            _is_sensitivity=self._is_sensitivity and np.array_equal(outputs, inputs),
        )

    def _places(self, outputs: Array, inputs: Array) -> tuple[Array, Array]:
        """The rows and the columns of D that belong to these signals."""
        rows = np.arange(self.D.shape[0]).reshape(-1, len(self.outputs))[:, outputs]
        columns = np.arange(self.D.shape[1]).reshape(-1, len(self.inputs))[:, inputs]
        return rows.ravel(), columns.ravel()

    def negated(self) -> Transfer:
        """-G."""
        return self._sharing_poles(C=-self.C, D=-self.D)

    def complement(self) -> Transfer:
        """I - G."""
        identity = sparse.eye_array(self.D.shape[0], format="csr")
        return self._sharing_poles(C=-self.C, D=identity - self.D, _is_sensitivity=False)

    def feedback(self, gain: float) -> Transfer:
        """G (I + gain G)^-1."""
        return self._closed_by(gain * np.eye(self.D.shape[0]))

    def _closed_by(self, gains: Array) -> Transfer:
        """With `gains` times the outputs taken off the inputs."""
        try:
            mix = sparse.csr_array(np.linalg.inv(np.eye(self.D.shape[0]) + self.D @ gains))
        except np.linalg.LinAlgError:
            raise DesignError(
                "The loop is ill-posed: I + its direct feedthrough is singular"
            ) from None
        C, D, back = mix @ self.C, mix @ self.D, self.B @ sparse.csr_array(gains)
        A, B = self.A - back @ C, self.B - back @ D
        return replace(self, A=A, B=B, C=C, D=D, _is_sensitivity=False)

    def pruned(self) -> Transfer:
        """Without the states that the inputs never move or the outputs never see."""
        kept = connecting_states(self.A, self.B, self.C)
        if len(kept) == self.A.shape[0]:
            return self
        others = np.delete(np.arange(self.A.shape[0]), kept)
        return replace(
            self,
            A=self.A[kept][:, kept],
            B=self.B[kept],
            C=self.C[:, kept],
            _left_out=(*self._left_out, self.A[others][:, others]),
        )

    def _sharing_poles(self, **changes: Any) -> Transfer:
        twin = replace(self, **changes)
        vars(twin)["_resolvent"] = self._resolvent
        return twin

    @cached_property
    def _resolvent(self) -> Resolvent:
        return Resolvent(self.A, self.B, self.C)

    @cached_property
    def _balanced(self) -> tuple[Array, Array, Array, Array]:
        """Dense A, B, C and D, in states of even size."""
        A, B, C, D = (matrix.toarray() for matrix in (self.A, self.B, self.C, self.D))
        scale = even_scales(A, B, C)
        return A * scale / scale[:, None], B / scale[:, None], C * scale, D

    @property
    def _prepared(self) -> tuple[Any, Any, Any, Schur | None]:
        """B, C and D as suits `_at`, and the Schur form if they are in its coordinates."""
        schur = self._resolvent.whole
        if vars(self).get("_matrices", [0])[-1] is not schur:
            if schur:
                matrices = [*schur.turned(self.B, self.C), self.D.toarray()]
            else:
                small = max(self.D.shape) <= 99
                matrices = [m.toarray() if small else m for m in (self.B, self.C, self.D)]
            vars(self)["_matrices"] = *matrices, schur
        return vars(self)["_matrices"]

    def __repr__(self) -> str:
        rate = f"period {self.period:g} s" if self.period else "continuous"
        size = f"{len(self.outputs)} x {len(self.inputs)}"
        return f"<Transfer, {size}, {self.A.shape[0]} states, {rate}>"


def as_transfer(system: Any) -> Transfer:
    """From a `Transfer`, a python-control system, or anything that holds a `LinearModel`."""
    if isinstance(system, Transfer):
        return system
    if model := held_model(system):
        inputs, outputs = (
            [name for port in ports for name in element_names(port)]
            for ports in (model.inputs, model.outputs)
        )
        matrices, period = (model.A, model.B, model.C, model.D), model.dt or 0.0
    else:
        realised = state_space(system)
        inputs, outputs = realised.input_labels, realised.output_labels
        matrices = tuple(map(sparse.csr_array, (realised.A, realised.B, realised.C, realised.D)))
        period = float(realised.dt or 0.0)
    if not inputs or not outputs:
        raise DesignError("The system needs an input and an output")
    A, B, C, D = matrices
    return Transfer(A, B, C, D, period, inputs, outputs)


def held_model(system: Any) -> LinearModel | None:
    """The model of a `Linearization`, a `Linear` block and the like."""
    candidates = system, getattr(system, "linear_model", None), getattr(system, "model", None)
    return next((each for each in candidates if isinstance(each, LinearModel)), None)


def _combined(phasors: Array, rows: Any) -> Any:
    """The sum of each sample's block of rows, times that sample's phasor."""
    size = rows.shape[0] // len(phasors)
    if sparse.issparse(rows):
        places = np.arange(rows.shape[0])
        return sparse.csr_array((np.repeat(phasors, size), (places % size, places))) @ rows
    blocks = rows.reshape(len(phasors), size * rows.shape[1])
    if np.iscomplexobj(rows):
        return (phasors @ blocks).reshape(size, -1)
    # In two parts, which spares a complex copy of the matrix.
    return (phasors.real @ blocks + 1j * (phasors.imag @ blocks)).reshape(size, rows.shape[1])


def _dense(matrix: Any) -> Array:
    return matrix.toarray() if sparse.issparse(matrix) else matrix
