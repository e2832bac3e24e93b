"""Solving (z I - A) X = B at many points z, without ever forming a polynomial."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from blocks.support.numbers import Array

_PROJECTED_ABOVE, _MOST_PROJECTED_COLUMNS = 600, 64
_RESIDUAL = 1e-9
_BLOCK = 24  # rows


class Resolvent:
    """By one Schur form. A large A with few inputs is first projected on a Krylov space.

    That space grows until the residual is negligible at each z that is asked for.
    """

    def __init__(self, A: sparse.csr_array, B: sparse.csr_array, C: sparse.csr_array) -> None:
        self._A, self._B, self._C, order = A, B, C, A.shape[0]
        self._schur: Schur | None = None
        self._space: _Krylov | None = None
        if order > _PROJECTED_ABOVE and B.shape[1] <= _MOST_PROJECTED_COLUMNS:
            self._space = _Krylov(A, B.toarray())

    @cached_property
    def poles(self) -> Array:
        if self._space is None and self._A.shape[0] > 2 * _PROJECTED_ABOVE:
            return self._whole().diagonal  # It will be needed anyway, and takes many seconds.
        return eigenvalues(self._A)

    @property
    def whole(self) -> Schur | None:
        """The Schur form of all of A, unless a projection serves."""
        return self._whole() if self._space is None and self._A.shape[0] else None

    def solve(self, z: complex, B: Array) -> Array:
        """X, for any combination `B` of the columns given at the start. Infinite at a pole."""
        if not len(B):
            return B
        while self._space is not None:
            if self._schur is not None:
                X = self._schur.solve(z, B)
                with np.errstate(invalid="ignore"):
                    residual = np.linalg.norm(z * X - _times(self._A, X) - B)
                if residual <= _RESIDUAL * np.linalg.norm(B):
                    return X
            basis = self._space.grown()
            self._schur = None if basis is None else Schur(basis.T @ (self._A @ basis), basis)
            self._space = None if basis is None else self._space
        return self._whole().solve(z, B)

    def _whole(self) -> Schur:
        if self._schur is None:
            A, scale = self._A.toarray(order="F"), None
            if len(A) <= _PROJECTED_ABOVE:
                scale = even_scales(A, self._B.toarray(), self._C.toarray())
            self._schur = Schur(A, scale=scale)
        return self._schur


class Schur:
    """The triangular form of A, or of its projection on an orthonormal `basis`."""

    def __init__(self, A: Array, basis: Array | None = None, scale: Array | None = None) -> None:
        self._scale, self._basis = (balancing(A) if scale is None else scale)[:, None], basis
        A *= self._scale.T / self._scale
        self._triangle, self._U = scipy.linalg.rsf2csf(*scipy.linalg.schur(A, overwrite_a=True))
        self._triangle = np.asfortranarray(self._triangle)
        self.diagonal = self._triangle.diagonal().copy()

    def solve(self, z: complex, B: Array) -> Array:
        shape, B = B.shape, B if self._basis is None else _times(self._basis.T, B)
        turned = self.solve_turned(z, ((B / self._scale).conj().T @ self._U).conj().T)
        if turned is None:
            return np.full(shape, np.inf + 0j)
        X = self._U @ turned
        return X * self._scale if self._basis is None else _times(self._basis, X * self._scale)

    def turned(self, B: sparse.csr_array, C: sparse.csr_array) -> tuple[Array, Array]:
        """Real B and C in the triangle's coordinates, which spares two products at every z."""
        rows = _times(B.T.toarray() / self._scale.T, self._U).conj()
        return rows.T, _times(C.toarray() * self._scale.T, self._U)

    def solve_turned(self, z: complex, B: Array) -> Array | None:
        """In those coordinates. None at a pole."""
        if (self.diagonal == z).any():
            return None
        np.fill_diagonal(self._triangle, self.diagonal - z)
        return scipy.linalg.solve_triangular(self._triangle, -B, check_finite=False)

    def responses(self, z: Array, B: Array, C: Array) -> Array:
        """C (z I - A)^-1 B in those coordinates, at many z off the poles: (z, output, input).

        Back substitution for all at once, with most of the work in products of matrices.
        """
        n, triangle = len(B), self._triangle
        X, shifts = np.tile(B, len(z)), np.repeat(z, B.shape[1])
        for stop in range(n, 0, -_BLOCK):
            start = max(stop - _BLOCK, 0)
            X[start:stop] += triangle[start:stop, stop:] @ X[stop:]
            for row in range(stop - 1, start - 1, -1):
                X[row] += triangle[row, row + 1 : stop] @ X[row + 1 : stop]
                X[row] /= shifts - self.diagonal[row]
        return (C @ X).reshape(len(C), len(z), -1).swapaxes(0, 1)


class _Krylov:
    """An orthonormal basis of B, A B, A^2 B, ..., without directions that add nothing."""

    def __init__(self, A: sparse.csr_array, B: Array) -> None:
        self._A, self._basis, self._next = A, B[:, :0], B

    def grown(self) -> Array | None:
        """A larger basis; None once that would save too little."""
        size = self._basis.shape[1]
        target = max(200, int(1.5 * size))
        if target > self._A.shape[0] / 2 or not self._next.size:
            return None
        basis = np.empty((len(self._next), target + _MOST_PROJECTED_COLUMNS), order="F")
        basis[:, :size] = self._basis
        while size < target and self._next.size:
            known, fresh = basis[:, :size], self._next
            floor = 1e-12 * np.linalg.norm(fresh)
            for least in (floor, 0.5):  # The second pass removes what rounding left of the first.
                U, sizes, _ = np.linalg.svd(fresh - known @ (known.T @ fresh), full_matrices=False)
                fresh = U[:, sizes > least]
            basis[:, size : size + fresh.shape[1]] = fresh
            size, self._next = size + fresh.shape[1], self._A @ fresh
        self._basis = basis[:, :size]
        return self._basis


def _times(real: Array | sparse.csr_array, values: Array) -> Array:
    """A real matrix times a complex one, without making a complex copy of the first."""
    return np.ascontiguousarray(real @ np.ascontiguousarray(values).view(float)).view(complex)


def solve_each(matrices: Array, B: Array, C: Array, D: Array) -> Array:
    """C M^-1 B + D for each M of a stack. Infinite where M is singular."""
    try:
        X = np.linalg.solve(matrices, B)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full((1, *D.shape), np.inf + 0j)
        return np.concatenate([solve_each(half, B, C, D) for half in np.array_split(matrices, 2)])
    with np.errstate(all="ignore"):
        values = C @ X + D
    return np.where(np.isfinite(values), values, np.inf)


def exponential(matrix: Array) -> Array:
    """Squared here, since SciPy's shortcut for a triangle cancels where two poles nearly meet."""
    halvings = max(0, math.frexp(float(np.linalg.norm(matrix, 1)))[1])
    result, triangular = scipy.linalg.expm(matrix / 2.0**halvings), not np.tril(matrix, -1).any()
    for left in reversed(range(halvings)):
        result = result @ result
        if triangular:  # This keeps the slow modes of a stiff system exact.
            np.fill_diagonal(result, np.exp(matrix.diagonal() / 2.0**left))
    return result


def eigenvalues(A: sparse.csr_array) -> Array:
    """Loop by loop, which keeps those of a bare delay exactly at zero."""
    if not A.shape[0]:
        return np.zeros(0, complex)
    count, loop = connected_components(A != 0, connection="strong")
    sizes = np.bincount(loop, minlength=count)
    poles = [A.diagonal()[sizes[loop] == 1].astype(complex)]
    for label in np.flatnonzero(sizes > 1):
        states = np.flatnonzero(loop == label)
        poles.append(
            scipy.linalg.eigvals(A[states][:, states].toarray(order="F"), overwrite_a=True)
        )
    return np.concatenate(poles)


def connecting_states(A: sparse.csr_array, B: sparse.csr_array, C: sparse.csr_array) -> Array:
    """The states on some path from an input to an output, by the pattern of non-zeros alone."""
    n, (later, earlier) = A.shape[0], A.nonzero()

    def reached(tails: Array, heads: Array, starts: Array) -> Array:
        links = np.append(tails, np.full(len(starts), n)), np.append(heads, starts)
        graph = sparse.csr_array((np.ones(len(links[0])), links), shape=(n + 1, n + 1))
        return breadth_first_order(graph, n, return_predecessors=False)[1:]

    moved, seen = B.nonzero()[0], C.nonzero()[1]
    return np.intersect1d(reached(earlier, later, moved), reached(later, earlier, seen))


def balancing(A: Array, B: Array | None = None, C: Array | None = None) -> Array:
    """Scales s of the states for which A s / s', B / s' and C s have entries of even size."""
    n = len(A)
    joined = np.zeros((n + 1, n + 1))
    joined[:n, :n] = A - np.diag(A.diagonal())
    joined[:n, n] = 0.0 if B is None else np.linalg.norm(B, axis=1)
    joined[n, :n] = 0.0 if C is None else np.linalg.norm(C, axis=0)
    scale = scipy.linalg.lapack.dgebal(joined, scale=True, permute=False)[3]
    return scale[:n] / scale[n]


def even_scales(A: Array, B: Array, C: Array) -> Array:
    """Like `balancing`, whatever the units of the signals.

    By A alone, a state that only B drives or only C reads would be scaled by its rounding.
    """
    scale = balancing(A)
    even = A * scale / scale[:, None]
    # A quickly sampled A is the identity and little else.
    size = min(np.abs(each).max(initial=0) for each in (even, even - np.eye(len(A)))) or 1.0
    scale = np.ones(len(A))
    for _ in range(3):
        into, out = size * unit_rows(B.T / scale).T, size * unit_rows(C * scale)
        scale = scale * balancing(A * scale / scale[:, None], into, out)
    return scale


def osborne_scales(M: Array) -> Array:
    """For each square matrix, the diagonal of the D that makes D M D^-1 least in squares."""
    if M.shape[1] == 1:
        return np.ones((len(M), 1))
    coupling = np.abs(M) ** 2 * (1 - np.eye(M.shape[1]))
    # One-way coupling would scale without end. The floor is from the diagonal, which has no units.
    own = np.abs(M.diagonal(axis1=1, axis2=2)).max(axis=1)[:, None, None] ** 2
    coupling += (1e-40 * own + 1e-100) * (1 - np.eye(M.shape[1]))
    scale = np.ones((*M.shape[:2], 1))
    for _ in range(30):
        last = scale
        scale = np.sqrt(
            scale * np.sqrt((coupling.swapaxes(1, 2) @ scale) / (coupling @ (1 / scale)))
        )
        if np.abs(scale / last - 1).max() < 1e-4:
            break
    return np.sqrt(scale[:, :, 0])


def unit_rows(matrix: Array) -> Array:
    """Each row with length 1, unless it is zero."""
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    return matrix / np.where(lengths > 0, lengths, 1.0)
