"""The standard H-infinity problem in continuous time, and its assumptions."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from blocks.linear.systems import Matrices
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

_AXIS, _NEAR_AXIS = 1e-11, 1e-5


@dataclass(frozen=True)
class StandardProblem:
    """A plant from [w, u] to [z, y], whose last inputs are controls and last outputs measured."""

    plant: Matrices
    measurements: int
    controls: int

    def _parts(self) -> tuple[Array, ...]:
        """B1, B2, C1, C2, D11, D12, D21, D22."""
        _, B, C, D = self.plant
        m, p = self.controls, self.measurements
        return (
            B[:, :-m],
            B[:, -m:],
            C[:-p],
            C[-p:],
            D[:-p, :-m],
            D[:-p, -m:],
            D[-p:, :-m],
            D[-p:, -m:],
        )

    def closed_loop(self, controller: Matrices) -> Matrices:
        """From w to z, with u = controller y."""
        B1, B2, C1, C2, D11, D12, D21, D22 = self._parts()
        Ak, Bk, Ck, Dk = controller
        n, k = len(self.plant.A), len(Ak)
        # u and y as rows over [x, xk, w].
        y = np.hstack([C2, np.zeros((len(C2), k)), D21])
        own = np.hstack([np.zeros((len(Ck), n)), Ck, np.zeros((len(Ck), B1.shape[1]))])
        u = np.linalg.solve(np.eye(len(Dk)) - Dk @ D22, own + Dk @ y)
        top = np.block(
            [
                [self.plant.A, np.zeros((n, k)), B1],
                [np.zeros((k, n)), Ak, np.zeros((k, B1.shape[1]))],
            ]
        )
        top += np.vstack([B2 @ u, Bk @ (y + D22 @ u)])
        z = np.hstack([C1, np.zeros((len(C1), k)), D11]) + D12 @ u
        return Matrices(top[:, : n + k], top[:, n + k :], z[:, : n + k], z[:, n + k :])

    def check_feedthrough(self) -> None:
        *_, D12, D21, _ = self._parts()
        if not has_full_column_rank(D12):
            raise DesignError(
                "Every control must be penalised directly at high frequency (D12 needs full "
                "column rank): give a control weight that is not zero and not strictly proper"
            )
        if not has_full_column_rank(D21.T):
            raise DesignError(
                "Every measurement must be disturbed directly (D21 needs full row rank): add "
                "sensor noise as an input"
            )

    def normalised(self) -> tuple[StandardProblem, Array, Array, float]:
        """With unit D12 and D21, even states and time; and the scales of y, u and frequency."""
        *_, D12, D21, _ = self._parts()
        out_of, into = 1 / np.linalg.norm(D12, axis=0), 1 / np.linalg.norm(D21, axis=1)
        columns = np.concatenate([np.ones(D21.shape[1]), out_of])
        rows = np.concatenate([np.ones(len(D12)), into])[:, None]
        A, B, C, D = self.plant
        sizes = np.abs(np.linalg.eigvals(A))
        sizes = sizes[sizes > 1e-10 * sizes.max(initial=0)]
        rate = float(np.exp(np.log(sizes).mean())) if len(sizes) else 1.0
        plant = Matrices(A / rate, B * columns / rate, rows * C, rows * D * columns).balanced()
        return replace(self, plant=plant), np.diag(into), np.diag(out_of), rate

    def check_hidden_modes(self) -> None:
        A, (_, B2, _, C2, *_) = self.plant.A, self._parts()
        poles = np.linalg.eigvals(A)
        for pole in poles[(poles.real > -_AXIS) & (poles.imag >= 0)]:
            for matrix, drive, fault in ((A, B2, "stabilisable"), (A.T, C2.T, "detectable")):
                unit = drive / np.maximum(np.linalg.norm(drive, axis=0), 1e-300)
                pencil = np.hstack([matrix - pole * np.eye(len(A)), unit])
                if np.linalg.svd(pencil, compute_uv=False)[-1] < 1e-11:
                    raise DesignError(
                        f"The plant is not {fault}: a pole that does not decay is hidden from the "
                        + ("controls" if fault == "stabilisable" else "measurements")
                    )

    def _zeros(self) -> Array:
        """The poles that no controller need move: zeros from u to z, and from w to y."""
        A, (B1, B2, C1, C2, _, D12, D21, _) = self.plant.A, self._parts()
        found = []
        for F, B, C, D in ((A, B2, C1, D12), (A.T, C2.T, B1.T, D21.T)):
            inverse = np.linalg.pinv(D)
            values, vectors = np.linalg.eig(F - B @ inverse @ C)
            seen = np.linalg.norm((C - D @ inverse @ C) @ vectors, axis=0)
            found.append(values[seen <= 1e-9 * max(float(np.linalg.norm(C)), 1e-300)])
        return np.concatenate(found)

    def has_zeros_near_axis(self) -> bool:
        """Generously, since rounding scatters those of a repeated integrator."""
        zeros = self._zeros()
        return bool((zeros.real > -1e-7)[zeros.real < 1e-2].any())

    def disturbed(self, size: float) -> StandardProblem:
        """With a small disturbance on the controls, and a small price on them and on y.

        That leaves no zeros on the axis, and a loop's true norm is no larger than on this problem.
        """
        B1, B2, C1, C2, D11, D12, D21, D22 = self._parts()
        m, p, w = self.controls, self.measurements, B1.shape[1]
        B = np.hstack([B1, size * B2, B2])
        C = np.vstack([C1, np.zeros((m, len(B))), size * C2, C2])
        D = np.block(
            [
                [D11, np.zeros((len(C1), m)), D12],
                [np.zeros((m, w + m)), size * np.eye(m)],
                [np.zeros((p, w + 2 * m))],
                [D21, np.zeros((p, m)), D22],
            ]
        )
        return replace(self, plant=Matrices(self.plant.A, B, C, D))

    def shift_from_axis(self) -> float:
        """Zeros on the imaginary axis, as from an integrator in the plant, break the theory.

        Solving along a line a little to the left of it gives a loop whose true norm is no larger.
        """
        zeros = self._zeros()
        if not (np.abs(zeros.real) < _NEAR_AXIS * np.maximum(np.abs(zeros), 1e-2)).any():
            return 0.0
        rates = -np.concatenate([np.linalg.eigvals(self.plant.A), zeros]).real
        return 0.05 * float(np.min(rates[rates > 1e-6], initial=0.2))


def hinf_norm(system: Matrices, dt: float) -> float:
    """Infinite for a system that is not stable."""
    import slycot

    A, B, C, D = system.balanced()
    poles = scipy.linalg.eigvals(A)
    if (np.abs(poles) >= 1).any() if dt else (poles.real >= 0).any():
        return np.inf
    shape = len(A), B.shape[1], len(C)
    return float(
        slycot.ab13dd("D" if dt else "C", "I", "S", "D", *shape, A, np.eye(len(A)), B, C, D, 1e-8)[
            0
        ]
    )


def has_full_column_rank(matrix: Array) -> bool:
    sizes = np.linalg.norm(matrix, axis=0)
    if matrix.shape[0] < matrix.shape[1] or not (sizes > 0).all():
        return False
    return bool(np.linalg.svd(matrix / sizes, compute_uv=False)[-1] > 1e-9)
