"""The flow solver of WFSim (Boersma et al.; Raach et al. 2018, eqs. 4 and 5).

    du/dt + d(uu)/dx + d(uv)/dy = -dp/dx + d/dy(l^2 |du/dy| du/dy) + fx
    dv/dt + d(uv)/dx + d(vv)/dy = -dp/dy + d/dx(l^2 |dv/dx| dv/dx) + fy
    du/dx + 2 dv/dy = 0

Staggered finite volumes with first-order upwinding, and backward Euler with the fluxes frozen.
The velocities come from a stream function, u = dpsi/dy and v = -dpsi/dx / 2, so continuity holds
by construction, and the curl of the momentum equations has no pressure. That leaves a third of
the unknowns, in a narrow band.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded

from blocks.support.numbers import Array


class NavierStokes:
    """u is (nx + 1, ny) and v is (nx, ny + 1), on cells of dx by dy (m). The inlet is at x = 0.

    The other three sides have no normal gradient, and the two long ones share one pressure.
    """

    def __init__(self, nx: int, ny: int, dx: float, dy: float, inflow: Array) -> None:
        self.dx, self.dy = dx, dy
        self.u, self.v = np.full((nx + 1, ny), inflow[0]), np.full((nx, ny + 1), inflow[1])
        self._u_at = np.arange(self.u.size).reshape(self.u.shape)
        self._v_at = self.u.size + np.arange(self.v.size).reshape(self.v.shape)
        self._nodes = np.arange((nx + 1) * (ny + 1)).reshape(nx + 1, ny + 1)
        self._faces = self.u.size + self.v.size

        node, u, v, shape = self._nodes, self._u_at, self._v_at, (self._nodes.size, self._faces)
        self._velocities = _matrix(
            shape[::-1],
            (u, node[:, 1:], 1 / dy),
            (u, node[:, :-1], -1 / dy),
            (v, node[1:], -0.5 / dx),
            (v, node[:-1], 0.5 / dx),
        )
        inner = node[1:-1, 1:-1]
        self._curl = _matrix(
            shape,
            (inner, u[1:-1, 1:], 1 / dy),
            (inner, u[1:-1, :-1], -1 / dy),
            (inner, v[1:, 1:-1], -1 / dx),
            (inner, v[:-1, 1:-1], 1 / dx),
            (node[-1, ny // 2], v[-1, 1:-1], 1 / dx),  # No pressure difference across the outlet.
        )
        outlet = np.delete(node[-1, 1:-1], ny // 2 - 1)
        unchanged = [
            (node[1:, 0], u[1:, 0], u[:-1, 0]),
            (node[1:, -1], u[1:, -1], u[:-1, -1]),
            (outlet, u[-1, 1:-1], u[-2, 1:-1]),
        ]
        terms = [
            t for rows, new, old in unchanged for t in ((rows, new, 1 / dx), (rows, old, -1 / dx))
        ]
        inlet = _matrix((node.size, node.size), (node[0], node[0], 1.0))
        self._boundaries = _matrix(shape, *terms) @ self._velocities + inlet

    def step(self, dt: float, inflow: Array, force: tuple[Array, Array], mixing: Array) -> None:
        """Advance by `dt` (s); infinity gives one iteration towards the steady flow.

        `force` (m/s^2) is on the faces of u and v, and the `mixing` length (m) on the corners.
        """
        momentum, known = self._momentum(dt, inflow, force, mixing)
        system = (self._curl @ momentum @ self._velocities + self._boundaries).tocoo()
        right = self._curl @ known
        right[self._nodes[0]] = inflow[0] * self.dy * np.arange(self._nodes.shape[1])

        below = system.row - system.col
        lower, upper = int(below.max()), int(-below.min())
        band = np.zeros((lower + upper + 1, len(right)), order="F")
        band[upper + below, system.col] = system.data
        stream = solve_banded((lower, upper), band, right, overwrite_ab=True, check_finite=False)
        faces = self._velocities @ stream
        self.u, self.v = faces[self._u_at], faces[self._v_at]

    def _momentum(
        self, dt: float, inflow: Array, force: tuple[Array, Array], mixing: Array
    ) -> tuple[sparse.csr_array, Array]:
        """Both equations without the pressure, for the inner faces: matrix @ faces = known."""
        u, v, dx, dy = self.u, self.v, self.dx, self.dy
        u_corner, v_corner = _between(_edged(u, 1), 1), _between(_edged(v, 0), 0)
        u_centre, v_centre = _between(u, 0), _between(v, 1)
        v_ghosts = np.vstack([np.full(v.shape[1], inflow[1]), v, v[-1:]])
        across = mixing**2 * np.abs(np.diff(_edged(u, 1), axis=1)) / dy**3
        along = mixing**2 * np.abs(np.diff(v_ghosts, axis=0)) / dx**3

        # For each side of a volume: the neighbour, the outward flux, and the eddy conductance.
        at, around = self._u_at, _edged(self._u_at, 1)[1:-1]
        u_sides = [
            (at[:-2], -u_centre[:-1] / dx, 0.0),
            (at[2:], u_centre[1:] / dx, 0.0),
            (around[:, :-2], -v_corner[1:-1, :-1] / dy, across[1:-1, :-1]),
            (around[:, 2:], v_corner[1:-1, 1:] / dy, across[1:-1, 1:]),
        ]
        at, around = self._v_at, _edged(self._v_at, 0)[:, 1:-1]
        v_sides = [
            (around[:-2], -u_corner[:-1, 1:-1] / dx, along[:-1, 1:-1]),
            (around[2:], u_corner[1:, 1:-1] / dx, along[1:, 1:-1]),
            (at[:, :-2], -v_centre[:, :-1] / dy, 0.0),
            (at[:, 2:], v_centre[:, 1:] / dy, 0.0),
        ]
        terms: list[tuple] = []
        for rows, sides in ((self._u_at[1:-1], u_sides), (self._v_at[:, 1:-1], v_sides)):
            own = 1 / dt + sum(np.maximum(flux, 0) + mix for _, flux, mix in sides)
            terms += [(rows, rows, own)]
            terms += [(rows, other, np.minimum(flux, 0) - mix) for other, flux, mix in sides]

        known = np.concatenate([(u / dt + force[0]).ravel(), (v / dt + force[1]).ravel()])
        # The first column's western neighbour is the inflow, not itself.
        rows, _, west = terms[2 + len(u_sides)]
        known[rows[0]] -= west[0] * inflow[1]
        west[0] = 0.0
        return _matrix((self._faces, self._faces), *terms), known


def _matrix(shape: tuple[int, ...], *terms: tuple) -> sparse.csr_array:
    """From (rows, columns, values) triples, each of which is broadcast."""
    flat = [[part.ravel() for part in np.broadcast_arrays(*term)] for term in terms]
    rows, columns, values = map(np.concatenate, zip(*flat, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=shape)


def _edged(values: Array, axis: int) -> Array:
    """With the first and the last repeated."""
    return values.take(np.arange(-1, values.shape[axis] + 1), axis, mode="clip")


def _between(values: Array, axis: int) -> Array:
    return (values[1:] + values[:-1]) / 2 if axis == 0 else (values[:, 1:] + values[:, :-1]) / 2
