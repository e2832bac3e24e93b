"""Balanced truncation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.linalg
from scipy import sparse

from blocks.analysis import plots
from blocks.analysis.gramians import gramian_factor
from blocks.analysis.separation import Part, channel_scales, separate
from blocks.linear.model import LinearModel, absolute_model
from blocks.linear.resolvent import balancing, connecting_states
from blocks.linear.systems import described
from blocks.linear.transfer import as_transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, count

if TYPE_CHECKING:
    import control
    from matplotlib.axes import Axes


class Balanced:
    """A system's states in order of their importance to its input-output behaviour.

    Signals in different units count equally: the weaker are scaled up to the strongest. So are
    signals without a stated unit whose gains are over 1,000 times apart.

    Parameters
    ----------
    system
        A python-control system, a `LinearModel`, or anything that holds one.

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
        self._model = model = absolute_model(system)
        if model is None and getattr(system, "delay", None):
            raise DesignError("The model has a dead time. Reduce `model.sampled(dt)`.")
        path = as_transfer(model or system)
        path = path if path.samples == (1, 1) else as_transfer(path.system)
        self._names = {"inputs": list(path.inputs), "outputs": list(path.outputs)}
        self._dt = system.dt if hasattr(system, "isdtime") else path.period
        self._discrete = bool(path.period)

        # The drift of the operating point goes along as a last input.
        drift = model.drift if model else np.zeros(path.A.shape[0])
        moves = sparse.hstack([path.B, sparse.csr_array(drift[:, None])], format="csr")
        used = connecting_states(path.A, moves, path.C)
        A, B, C = (m.toarray() for m in (path.A[used][:, used], moves[used], path.C[:, used]))
        self._D = path.D.toarray()
        self._lasting, (A, B, C) = separate(Part(A, B, C), self._discrete)
        self.kept = len(self._lasting.A)

        ports = (model.inputs, model.outputs) if model else None
        self._into, self._out = channel_scales(Part(A, B[:, :-1], C), path.period, ports)
        self.singular_values: Array = np.zeros(0)
        self._decaying, self._settling = Part(A, B[:, :-1], C), (np.zeros(0), np.zeros(len(C)))
        self._gain = np.zeros(self._D.shape)
        if len(A):
            self._balance(A, B, C, path.period)

    def _balance(self, A: Array, moves: Array, C: Array, dt: float) -> None:
        B, seen = moves[:, :-1] * self._into, self._out[:, None] * C
        scale = balancing(A, B, seen)
        A, C, seen = A * scale / scale[:, None], C * scale, seen * scale
        B, moves = B / scale[:, None], moves / scale[:, None]
        reach, sight = gramian_factor(A, B, dt), gramian_factor(A.T, seen.T, dt)
        U, self.singular_values, Vt = np.linalg.svd(sight.T @ reach, full_matrices=False)
        real = self.singular_values > 1e-13 * self.singular_values[0]
        weights = self.singular_values[real] ** -0.5
        left, right = (sight @ U[:, real] * weights).T, reach @ Vt[real].T * weights
        self._decaying = Part(left @ A @ right, left @ moves[:, :-1], C @ right)

        rest = np.linalg.solve(self._at_rest(A), moves)
        self._gain, shift = C @ rest[:, :-1], C @ rest[:, -1]
        if self._model and (np.abs(shift) > 1e-10 * np.abs(self._model.y0)).any():
            self._settling = left @ rest[:, -1], shift
        else:
            self._settling = np.zeros(len(left)), np.zeros(len(C))

    def error_bound(self, order: int) -> float:
        """No frequency's error is above this: twice the sum of the singular values left out."""
        return 2 * float(self.singular_values[self._decaying_order(order) :].sum())

    def truncate(self, order: int, *, match_steady_gain: bool = False) -> control.StateSpace:
        """The system with `order` states, or with fewer if those already describe it fully.

        Parameters
        ----------
        order, match_steady_gain
            As for `reduce`.
        """
        import control

        n, (A, B, C), D = self._decaying_order(order), self._decaying, self._D
        small = Part(A[:n, :n], B[:n], C[:, :n])
        if match_steady_gain and n < len(A):
            corrected = None if D.any() else self._corrected(small, self.error_bound(order))
            small, D = (corrected, D) if corrected else self._residualised(n)
        A = scipy.linalg.block_diag(self._lasting.A, small.A)
        B, C = np.vstack([self._lasting.B[:, :-1], small.B]), np.hstack([self._lasting.C, small.C])
        if (model := self._model) is None:
            return control.ss(A, B, C, D, dt=self._dt, **self._names)

        # From a point that is not at rest, the small model settles where the large one does.
        rest, shift = self._settling[0][:n], self._settling[1]
        missed = self._out * (shift - small.C @ rest)
        rest = rest + np.linalg.lstsq(self._out[:, None] * small.C, missed, rcond=1e-3)[0]
        drift = np.concatenate([self._lasting.B[:, -1], self._at_rest(small.A) @ rest])
        ports: Any = {"inputs": model.inputs, "outputs": model.outputs, "dt": model.dt}
        return described(
            LinearModel.from_matrices(A, B, C, D, **ports).about(
                np.zeros(len(A)), model.u0, model.y0 + (shift - small.C @ rest), drift
            )
        )

    def _at_rest(self, A: Array) -> Array:
        """The matrix whose inverse turns a constant forcing into the state at rest."""
        return self._discrete * np.eye(len(A)) - A

    def _corrected(self, small: Part, allowed: float) -> Part | None:
        """With the least change of C, or else of B, that gives the steady gain, if it is small."""
        A, B, C = small.A, small.B * self._into, self._out[:, None] * small.C
        sizes = np.sqrt(self.singular_values[: len(A)])[:, None]
        rest = np.linalg.inv(self._at_rest(A))
        gain = self._out[:, None] * self._gain * self._into
        missed, found = gain - C @ rest @ B, []
        for states, error in ((rest @ B, missed), ((C @ rest).T, missed.T)):
            change = error @ np.linalg.pinv(states / sizes, rcond=1e-9)
            left_over = np.abs(change @ (states / sizes) - error).max()
            exact = left_over <= 1e-10 * np.abs(gain).max()
            found.append((np.linalg.norm(change) if exact else np.inf, change / sizes.T))
        (by_C, dC), (by_B, dB) = found
        if min(by_C, by_B) > allowed:
            return None
        if by_C <= by_B:
            return small._replace(C=(C + dC) / self._out[:, None])
        return small._replace(B=(B + dB.T) / self._into)

    def _residualised(self, n: int) -> tuple[Part, Array]:
        """The other states settle at once (Liu and Anderson 1989), which adds feedthrough."""
        A, B, C = self._decaying
        by_x, by_u = np.hsplit(
            np.linalg.solve(self._at_rest(A[n:, n:]), np.hstack([A[n:, :n], B[n:]])), [n]
        )
        small = Part(
            A[:n, :n] + A[:n, n:] @ by_x, B[:n] + A[:n, n:] @ by_u, C[:, :n] + C[:, n:] @ by_x
        )
        return small, self._D + C[:, n:] @ by_u

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the singular values and the error bound against the order."""
        (ax,) = plots.axes_grid(ax)
        orders = self.kept + 1 + np.arange(len(self._decaying.A))
        ax.semilogy(orders, self.singular_values[: len(orders)], ".", label="Hankel singular value")
        ax.semilogy(orders[:-1], [self.error_bound(n) for n in orders[:-1]], label="error bound")
        ax.locator_params(axis="x", integer=True)
        return plots.finish(ax, "Order", "Gain (output per unit of input)")

    def _decaying_order(self, order: int) -> int:
        if count(order, "The order", least=0) < self.kept:
            raise DesignError(f"{self.kept} poles do not decay, so the order cannot be {order}")
        return min(int(order) - self.kept, len(self._decaying.A))


def reduce(system: Any, order: int, *, match_steady_gain: bool = False) -> control.StateSpace:
    """The balanced truncation to `order` states, with the same sample time and signal names.

    Units and an operating point go along as `.absolute`, where every block finds them.
    `Balanced` gives the error bound, and helps to choose the order.

    Parameters
    ----------
    system
        A python-control system, a `LinearModel`, or anything that holds one.
    order
        The number of states, those that do not decay included.
    match_steady_gain
        Make the steady gain exact. A system without feedthrough stays so where a small change of
        B or C will do, which may pass the error bound. Otherwise the dropped states settle at once.

    Notes
    -----
    Poles that do not decay are kept. States that no input moves, or no output sees, go first. The
    error bound is that of the system as `Balanced` scales it. Letting the dropped states settle at
    once, as with fewer states than channels, adds feedthrough. Arithmetic on the result leaves its
    `.absolute` behind.

    Examples
    --------
    >>> import control
    >>> small = reduce(control.tf(1, [1, 1]) + control.tf(0.01, [1, 5]), 1, match_steady_gain=True)
    >>> small.nstates, round(float(small.dcgain()), 4)
    (1, 1.002)
    """
    return Balanced(system).truncate(order, match_steady_gain=match_steady_gain)
