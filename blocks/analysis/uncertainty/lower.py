"""A lower bound on mu: the search for a small perturbation that makes I - M Delta singular.

For any Q of the structure with norm 1, a real eigenvalue b of Q M gives Delta = Q / b. The power
iteration of Packard, Fan and Doyle (1988) proposes such Q, and a local search improves them.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from blocks.analysis.uncertainty.structure import Structure
from blocks.support.numbers import Array

_STARTS, _SWEEPS, _SEARCHES = 12, 60, 8
_REAL = 1e-9  # the largest relative imaginary part of an eigenvalue that counts as real


class LowerBound(NamedTuple):
    """`perturbation` has the norm 1 / `value`; None if none was found. `place` is along a path."""

    value: float
    perturbation: Array | None
    place: float = 0.0


def lower_bound(
    M: Array, structure: Structure, ceiling: float, path: Callable[[float], Array] | None = None
) -> LowerBound:
    """The search ends early at `ceiling`, an upper bound.

    Real blocks may close the loop at single frequencies only. So a `path` may give the matrices
    from -1 to 1 around M, which is at 0, and the search then moves along it.
    """
    scales = structure.even_scales(M[None, None])[0]
    size = float(np.linalg.norm(structure.scaled(M, scales), 2))
    if not size or not ceiling:
        return LowerBound(0.0, None)
    unit = max(min(ceiling, size), 1e-6 * size)

    def even(place: float) -> Array:
        return structure.scaled(path(place) if path and place else M, scales) / unit

    search, rng = _Search(structure, even, path is not None), np.random.default_rng(0)
    proposed = _power_iteration(even(0.0), structure, rng)
    starts = [search.nearest(Q) for Q in proposed]
    if structure.has_real:
        starts[2:] = [search.with_drawn_reals(x, rng) for x in starts[2:]]
    first = [search.matrix(x) for x in starts] + [search.without_reals(Q) for Q in proposed]
    best = max((_attained(Q, even(0.0), structure) for Q in first), key=lambda each: each.value)
    for start in starts[: _SEARCHES if structure.has_real else 2]:
        if best.value * unit >= ceiling * (1 - (3e-3 if path else 1e-5)):
            break
        Q, place = search.run(start)
        found = _attained(Q, even(place), structure)._replace(place=place)
        best = max(best, found, key=lambda each: each.value)
    if best.perturbation is None:
        return best
    return LowerBound(best.value * unit, best.perturbation / unit, best.place)


def _attained(Q: Array, M: Array, structure: Structure) -> LowerBound:
    if not np.isfinite(Q).all() or not np.isfinite(M).all():
        return LowerBound(0.0, None)
    roots = np.linalg.eigvals(Q @ M)
    if any(Q[part.inputs].any() for part in structure.parts if part.kind == "real"):
        roots = roots.real[np.abs(roots.imag) <= _REAL * np.abs(roots)]
    if np.abs(roots).max(initial=0) < 1e-7:
        return LowerBound(0.0, None)
    perturbation = Q / roots[np.abs(roots).argmax()]
    return LowerBound(1 / float(np.linalg.norm(perturbation, 2)), perturbation)


def _power_iteration(M: Array, structure: Structure, rng: np.random.Generator) -> list[Array]:
    """The Q of several starts, best first, each turned so that its largest eigenvalue is real."""
    b = rng.normal(size=(_STARTS, M.shape[1], 2)) @ np.array([1, 1j])
    b[0] = np.linalg.svd(M)[2][0].conj()
    a, w = b @ M.T, b
    for _ in range(_SWEEPS):
        Q = _aligned(w, a, structure)
        w = _unit((w[:, None] @ Q.conj())[:, 0] @ M.conj())
        Q = _aligned(w, a, structure)
        a = _unit((Q @ a[..., None])[..., 0] @ M.T)
    roots = np.linalg.eigvals(Q @ M)
    largest = roots[np.arange(_STARTS), np.abs(roots).argmax(axis=1)]
    return [Q[k] * np.exp(-1j * np.angle(largest[k])) for k in np.argsort(-np.abs(largest))]


def _aligned(w: Array, a: Array, structure: Structure) -> Array:
    """The Q with the largest w* Q a, if real blocks were complex."""
    Q = np.zeros((len(a), w.shape[1], a.shape[1]), complex)
    for part in structure.parts:
        left, right = w[:, part.inputs], a[:, part.outputs].conj()
        if part.kind == "full":
            block = _unit(left)[:, :, None] * _unit(right)[:, None]
        else:
            turn = np.exp(1j * np.angle((left * right).sum(axis=1)))
            block = turn[:, None, None] * np.eye(part.shape[0])
        Q[:, part.inputs, part.outputs] = block
    return Q


def _unit(vectors: Array) -> Array:
    vectors = vectors + 1e-150
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


class _Search:
    """The unknowns: each real number, each phase, and the two vectors of each full block."""

    def __init__(self, structure: Structure, path: Callable[[float], Array], moves: bool) -> None:
        self.structure, self.path, self.moves = structure, path, moves
        sizes = [2 * sum(p.shape) if p.kind == "full" else 1 for p in structure.parts]
        self.edges = np.cumsum(sizes)[:-1]
        self.real = np.repeat([part.kind == "real" for part in structure.parts], sizes)

    def nearest(self, Q: Array) -> Array:
        x = []
        for part in self.structure.parts:
            block = Q[part.inputs, part.outputs]
            if part.kind == "full":
                U, _, Vh = np.linalg.svd(block)
                x.append(np.concatenate([U[:, 0], Vh[0].conj()]).view(float))
            else:
                x.append(block[0, :1].real if part.kind == "real" else np.angle(block[0, :1]))
        return np.concatenate(x)

    def with_drawn_reals(self, x: Array, rng: np.random.Generator) -> Array:
        return np.where(self.real, np.clip(rng.uniform(-2, 2, len(x)), -1, 1), x)

    def without_reals(self, Q: Array) -> Array:
        Q = Q.copy()
        for part in self.structure.parts:
            Q[part.inputs] *= part.kind != "real"
        return Q

    def matrix(self, x: Array) -> Array:
        Q = np.zeros(self.structure.shape[::-1], complex)
        for part, own in zip(self.structure.parts, np.split(x, self.edges), strict=True):
            if part.kind == "full":
                u, v = map(_unit, np.split(own.copy().view(complex), [part.shape[0]]))
                Q[part.inputs, part.outputs] = np.outer(u, v.conj())
            else:
                number = own[0] if part.kind == "real" else np.exp(1j * own[0])
                Q[part.inputs, part.outputs] = number * np.eye(part.shape[0])
        return Q

    def _slopes(self, x: Array, left: Array, right: Array) -> Array:
        """Of left Q right in each unknown."""
        slopes = []
        for part, own in zip(self.structure.parts, np.split(x, self.edges), strict=True):
            y, a = left[part.inputs], right[part.outputs]
            if part.kind != "full":
                slopes.append([y @ a * (1 if part.kind == "real" else 1j * np.exp(1j * own[0]))])
                continue
            u, v = np.split(own.copy().view(complex), [len(y)])
            by_u, by_v = y @ _unit(u), _unit(v).conj() @ a
            for vector, plain in (
                (u, np.outer(y * by_v, [1, 1j])),
                (v, np.outer(a * by_u, [1, -1j])),
            ):
                along = by_u * by_v * _unit(vector).view(float)
                slopes.append((plain.ravel() - along) / np.linalg.norm(vector))
        return np.concatenate(slopes)

    def run(self, x: Array) -> tuple[Array, float]:
        """The largest b, and the place on the path, for which b is an eigenvalue of Q M."""
        from scipy.optimize import minimize

        known: dict[bytes, tuple[Array, Array]] = {}
        M = self.path(0.0)
        stays_real = self.real.all() and not self.moves and not M.imag.any()

        def miss(point: Array) -> tuple[Array, Array]:
            if (key := point.tobytes()) not in known:
                place, wanted = point[-2:]
                Q, M = self.matrix(point[:-2]), self.path(place)
                roots, left, right = scipy.linalg.eig(Q @ M, left=True)
                k = np.abs(roots - wanted).argmin()
                y = left[:, k].conj() / (left[:, k].conj() @ right[:, k] + 1e-30)
                step = -1e-6 if place > 0 else 1e-6
                drift = y @ Q @ (self.path(place + step) - M) @ right[:, k] / step
                slopes = np.append(self._slopes(point[:-2], y, M @ right[:, k]), [drift, -1])
                rows = 1 if stays_real else 2
                error = roots[k] - wanted
                known.clear()
                known[key] = (
                    np.array([error.real, error.imag])[:rows],
                    np.array([slopes.real, slopes.imag])[:rows],
                )
            return known[key]

        roots = np.linalg.eigvals(self.matrix(x) @ M)
        root = roots[(np.abs(roots.real) - 0.5 * np.abs(roots.imag)).argmax()]
        x = self.nearest(-self.matrix(x)) if root.real < 0 else x
        limits = [(-1, 1) if real else (None, None) for real in self.real]
        aim = -1.0 * (np.arange(len(x) + 2) == len(x) + 1)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            try:
                found = minimize(
                    lambda point: (-point[-1], aim),
                    np.append(x, [0.0, abs(root.real)]),
                    jac=True,
                    method="SLSQP",
                    bounds=[*limits, (-1, 1), (1e-4, 2)],
                    constraints={
                        "type": "eq",
                        "fun": lambda p: miss(p)[0],
                        "jac": lambda p: miss(p)[1],
                    },
                    options={"maxiter": 60, "ftol": 1e-11},
                ).x
            except ValueError:  # The search has left the finite numbers.
                return self.matrix(x), 0.0
        return self.matrix(found[:-2]), float(found[-2]) * self.moves
