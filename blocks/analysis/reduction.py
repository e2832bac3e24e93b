"""Balanced truncation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.linalg

from blocks.analysis import plots
from blocks.analysis.gramians import decays, gramian_factor
from blocks.linear.model import state_space
from blocks.linear.transfer import as_transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, count

if TYPE_CHECKING:
    import control
    from matplotlib.axes import Axes


class Balanced:
    """A system's states in order of their importance to its input-output behaviour.

    Attributes
    ----------
    singular_values
        The Hankel singular values of the part that decays.
    kept
        The number of states that do not decay, such as integrators. They are never removed.

    Examples
    --------
    >>> import control
    >>> balanced = Balanced(control.tf(1, [1, 1]) + control.tf(0.01, [1, 5]))
    >>> balanced.truncate(1).nstates, round(balanced.error_bound(1), 4)
    (1, 0.0009)
    """

    def __init__(self, system: Any) -> None:
        self._system = realised = state_space(as_transfer(system).pruned())
        self._dt = state_space(system).dt if hasattr(system, "isdtime") else realised.dt
        self._lasting, (A, B, C) = _split(realised)
        self.kept = len(self._lasting[0])
        self.singular_values: Array = np.zeros(0)
        self._decaying = A, B, C
        if len(A):
            dt = float(realised.dt)
            reach, sight = gramian_factor(A, B, dt), gramian_factor(A.T, C.T, dt)
            U, self.singular_values, Vt = np.linalg.svd(sight.T @ reach, full_matrices=False)
            real = self.singular_values > 1e-13 * self.singular_values[0]
            weights = self.singular_values[real] ** -0.5
            left, right = (sight @ U[:, real] * weights).T, reach @ Vt[real].T * weights
            self._decaying = left @ A @ right, left @ B, C @ right

    def error_bound(self, order: int) -> float:
        """No frequency's error is above this: twice the sum of the singular values left out."""
        return 2 * float(self.singular_values[self._decaying_order(order) :].sum())

    def truncate(self, order: int) -> control.StateSpace:
        """The system with `order` states, or with fewer if those already describe it fully."""
        import control

        n = self._decaying_order(order)
        (A1, B1, C1), (A2, B2, C2) = self._lasting, self._decaying
        return control.ss(
            scipy.linalg.block_diag(A1, A2[:n, :n]),
            np.vstack([B1, B2[:n]]),
            np.hstack([C1, C2[:, :n]]),
            self._system.D,
            dt=self._dt,
            inputs=self._system.input_labels,
            outputs=self._system.output_labels,
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the singular values and the error bound against the order."""
        (ax,) = plots.axes_grid(ax)
        orders = self.kept + 1 + np.arange(len(self._decaying[0]))
        ax.semilogy(orders, self.singular_values[: len(orders)], ".", label="Hankel singular value")
        ax.semilogy(orders[:-1], [self.error_bound(n) for n in orders[:-1]], label="error bound")
        ax.locator_params(axis="x", integer=True)
        return plots.finish(ax, "Order", "Gain (output per unit of input)")

    def _decaying_order(self, order: int) -> int:
        if count(order, "The order", least=0) < self.kept:
            raise DesignError(f"{self.kept} poles do not decay, so the order cannot be {order}")
        return min(int(order) - self.kept, len(self._decaying[0]))


def reduce(system: Any, order: int) -> control.StateSpace:
    """The balanced truncation to `order` states, with the same sample time and signal names.

    `Balanced` gives its error bound, and helps to choose the order.
    """
    return Balanced(system).truncate(order)


def _split(system: control.StateSpace) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    """A, B and C of the part that does not decay, made minimal, and of the part that does."""
    import control

    A, B, C, discrete = system.A, system.B, system.C, bool(system.dt)
    poles = as_transfer(system).poles
    largest = np.abs(poles).max(initial=0)
    if decays(poles, discrete, largest).all():
        return (A[:0, :0], B[:0], C[:, :0]), (A, B, C)
    T, U, n = scipy.linalg.schur(A, sort=lambda re, im: decays(re + 1j * im, discrete, largest))
    B, C = U.T @ B, C @ U
    X = scipy.linalg.solve_sylvester(T[:n, :n], -T[n:, n:], -T[:n, n:]) if n else T[:0]
    lasting = control.ss(T[n:, n:], B[n:], C[:, :n] @ X + C[:, n:], 0).minreal()
    return (lasting.A, lasting.B, lasting.C), (T[:n, :n], B[:n] - X @ B[n:], C[:, :n])
