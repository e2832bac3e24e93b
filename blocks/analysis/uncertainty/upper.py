"""The upper bound of Fan, Tits and Doyle (1991), for many matrices at once.

mu(M) <= b wherever b^2 D - M* D M - j (G M - M* G) >= 0, with D > 0 and G commuting with the
perturbation. The least b is found by the method of centres (Boyd and El Ghaoui 1993). Each bound
is an eigenvalue computed from its D and G, so it holds however far the search came.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from blocks.analysis.uncertainty.structure import Structure
from blocks.support.numbers import Array

_MOST_COUPLED_REPEATS = 6  # Longer repeated blocks get diagonal scalings, which is cautious.
_WEIGHT = 6.0  # of the inequality's barrier against that of D
_MOST_STEPS = 250
_MOST_ENTRIES_AT_ONCE = 1_000_000
_STEP_LENGTHS = np.concatenate([0.7 ** np.arange(24, 0, -1), [0.8, 0.9, 0.96]])


class UpperBounds(NamedTuple):
    """`scales` is the root of the diagonal of D, by group."""

    values: Array
    scales: Array


def upper_bounds(
    M: Array, structure: Structure, tolerance: float = 1e-4, enough: float = 0.0
) -> UpperBounds:
    """A bound for each (output, input) matrix of a stack, or for each set of several.

    The inequality is convex in M, so the bound of a set holds for every blend of its matrices.
    The search for a bound ends once it is below `enough`.
    """
    M = M[:, None] if M.ndim == 3 else M
    scales = structure.even_scales(M)
    M = structure.scaled(M, scales[:, None])
    values = np.linalg.svdvals(M)[..., 0].max(axis=1)
    if scales.shape[1] > 1 or structure.has_real:
        search, wanted = _Centres(structure), np.flatnonzero(values > enough)
        cost = len(wanted) * M.shape[1] * len(search.first) ** 2
        for some in np.array_split(
            wanted, min(len(wanted), 1 + cost // _MOST_ENTRIES_AT_ONCE) or 1
        ):
            size = values[some]
            squares, D = search.run(M[some] / size[:, None, None, None], tolerance, enough / size)
            values[some] = size * np.sqrt(np.maximum(squares, 0.0))
            scales[some] *= np.sqrt(D[:, np.unique(structure.groups[1], return_index=True)[1]])
    return UpperBounds(values * (1 + 1e-12), scales)


class _Centres:
    """The inequality is V* P V >= 0 with V = [M; I], and P sparse and linear in the unknowns."""

    def __init__(self, structure: Structure) -> None:
        self.outputs, self.inputs = structure.shape
        unknowns, start = [], []
        for part in structure.parts:
            z, w, (height, width) = part.outputs.start, self.outputs + part.inputs.start, part.shape
            if part.kind == "full":
                unknowns.append(
                    {(z + k, z + k): -1.0 + 0j for k in range(width)}
                    | {(w + k, w + k): 1.0 + 0j for k in range(height)}
                )
                start.append(1.0)
                continue
            for i, j in product(range(width), repeat=2):
                if i != j and width > _MOST_COUPLED_REPEATS:
                    continue
                basis = {(i, j): 1j, (j, i): -1j} if i < j else {(i, j): 1 + 0j, (j, i): 1 + 0j}
                # Each term: where its corner lies in P, and its factor.
                D, G = [(z, z, -1 + 0j), (w, w, 1 + 0j)], [(w, z, -1j), (z, w, 1j)]
                for terms in [D, G][: 1 + (part.kind == "real")]:
                    unknowns.append(
                        {(r + a, c + b): f * v for r, c, f in terms for (a, b), v in basis.items()}
                    )
                    start.append(float(terms is D and i == j))
        places = sorted({place for entries in unknowns for place in entries})
        self.first, self.second = np.array(places).T
        self.factors = np.array([[each.get(place, 0) for each in unknowns] for place in places])
        self.start = np.array(start)
        self.in_D = (self.first >= self.outputs) & (self.second >= self.outputs)

    def run(self, M: Array, tolerance: float, enough: Array) -> tuple[Array, Array]:
        """The least squared bounds that were met, and the diagonals of their D."""
        count, n = len(M), self.inputs
        V = np.concatenate([M, np.broadcast_to(np.eye(n), (*M.shape[:2], n, n))], axis=2)
        best, diagonals = np.ones(count), np.ones((count, n))
        x, level = np.tile(self.start, (count, 1)), np.full(count, 1.2)
        left, centred = np.arange(count), np.zeros(count, bool)
        for _ in range(_MOST_STEPS if count else 0):
            D, rest = self._matrices(x, V)
            try:
                R = _adjoint(np.linalg.inv(np.linalg.cholesky(D)))
            except np.linalg.LinAlgError:
                break
            roots, U = np.linalg.eigh(_adjoint(R)[:, None] @ -rest @ R[:, None])
            top = roots.max(axis=(1, 2)) + 1e-14 * np.abs(roots).max(axis=(1, 2))
            better = top < best[left]
            best[left[better]] = top[better]
            diagonals[left[better]] = D[better].diagonal(axis1=1, axis2=2).real
            done = centred & (level - top < tolerance * top)
            go = ~done & (top < level) & (top > np.maximum(enough[left] ** 2, 1e-14))
            if not go.any():
                break
            level = np.where(centred, top + 0.1 * (level - top), level)[go]
            left, x, V, R = left[go], x[go], V[go], R[go]
            W = R[:, None] @ U[go] / np.sqrt(level[:, None, None] - roots[go])[:, :, None]
            x, centred = self._newton_step(x, V, level, R, W)
        return best, diagonals

    def _matrices(self, x: Array, V: Array) -> tuple[Array, Array]:
        """D, and the inequality less its term b^2 D."""
        size, z = V.shape[2], self.outputs
        P = np.zeros((len(x), size, size), complex)
        P[:, self.first, self.second] = x @ self.factors.T
        D = P[:, z:, z:].copy()
        P[:, z:, z:] = 0
        return D, _adjoint(V) @ P[:, None] @ V

    def _newton_step(
        self, x: Array, V: Array, level: Array, R: Array, W: Array
    ) -> tuple[Array, Array]:
        """On the barriers plus |x|^2 / 2. R R* and W W* invert D and the inequality."""
        first, second, own = self.first, self.second, self.in_D
        VW = V @ W
        slope, curvature = _barrier(VW @ _adjoint(VW), first, second)
        weights = np.where(own, level[:, None], 1.0)
        slope = _WEIGHT * slope * weights
        curvature = _WEIGHT * curvature * weights[:, None] * weights[:, :, None]
        places = first[own] - self.outputs, second[own] - self.outputs
        of_D = _barrier((R @ _adjoint(R))[:, None], *places)
        slope[:, own] += of_D[0]
        curvature[np.ix_(np.arange(len(x)), own, own)] += of_D[1]
        gradient = x + (slope @ self.factors).real
        hessian = np.eye(x.shape[1]) + (self.factors.T @ curvature @ self.factors).real
        unit = 1 / np.sqrt(np.abs(hessian.diagonal(axis1=1, axis2=2)) + 1e-300)
        hessian = hessian * unit[:, None] * unit[:, :, None] + 1e-13 * np.eye(x.shape[1])
        step = -unit * np.linalg.solve(hessian, (unit * gradient)[..., None])[..., 0]

        # Along the step, each barrier is a sum of logarithms.
        dD, rest = self._matrices(step, V)
        change = _adjoint(W) @ (level[:, None, None, None] * dD[:, None] + rest) @ W
        inner = np.linalg.eigvalsh(change).reshape(len(x), -1)
        outer = np.linalg.eigvalsh(_adjoint(R) @ dD @ R)
        reach = 1 / np.maximum(-np.minimum(inner.min(axis=1), outer.min(axis=1)), 1 / 40)
        lengths = reach[:, None] * _STEP_LENGTHS
        cost = lengths * (x * step).sum(axis=1)[:, None]
        cost += lengths**2 / 2 * (step**2).sum(axis=1)[:, None]
        for weight, rates in ((_WEIGHT, inner), (1.0, outer)):
            cost -= weight * np.log1p(lengths[:, :, None] * rates[:, None]).sum(axis=2)
        length = lengths[np.arange(len(x)), cost.argmin(axis=1)]
        return x + length[:, None] * step, cost.min(axis=1) > -0.5 * _WEIGHT


def _barrier(inverse: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """The derivatives of -log det in the entries of P, summed over a set."""
    pairs = inverse[:, :, second[:, None], first]
    return -inverse[:, :, second, first].sum(axis=1), (pairs * pairs.swapaxes(2, 3)).sum(axis=1)


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)
