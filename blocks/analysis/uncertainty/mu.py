"""The structured singular value of a matrix or a system."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from blocks.analysis import plots
from blocks.analysis.response import frequency_response
from blocks.analysis.stability.poles import unstable_poles
from blocks.analysis.uncertainty.lower import lower_bound
from blocks.analysis.uncertainty.peak import (
    Response,
    resolving,
    upper_peak,
    worst_perturbation,
)
from blocks.analysis.uncertainty.structure import Structure
from blocks.analysis.uncertainty.upper import upper_bounds
from blocks.linear.dead_time import DelayedTransfer, delayed
from blocks.linear.hidden import visible_part
from blocks.linear.systems import split_delay
from blocks.linear.transfer import Transfer, as_transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS_DRAWN = 300


@dataclass(frozen=True, eq=False)
class Mu:
    """What `mu` returns. No perturbation smaller than 1 / `upper` makes the loop singular.

    Attributes
    ----------
    upper, lower
        The bounds; of a system, on the peak over frequency.
    perturbation
        A Delta of the structure, with the norm 1 / `lower`, for which I - M Delta is singular.
        None where none was found, and `lower` is 0.
    frequency
        Where (rad/s) that perturbation puts a pole of a system on the boundary of stability.
    frequencies
        Those (rad/s) of `curve`.

    Examples
    --------
    See `mu`.
    """

    upper: float
    lower: float
    perturbation: Array | None = field(repr=False)
    frequency: float | None = None
    frequencies: Array = field(default_factory=lambda: np.zeros(0), repr=False)
    _values: Array | None = field(default=None, repr=False)
    _structure: Structure | None = field(default=None, repr=False)

    @cached_property
    def curve(self) -> Array:
        """The upper bound at `frequencies`."""
        if self._values is None or self._structure is None:
            raise DesignError("This is mu of one matrix, which has no curve over frequency")
        return upper_bounds(self._values, self._structure, 3e-4).values

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the upper bound over frequency, and the lower bound as a dot at its peak."""
        curve, (ax,) = self.curve, plots.axes_grid(ax)
        if not ax.lines:
            ax.axhline(1, color="0.4", linestyle=":", linewidth=1)
        (line,) = ax.semilogx(self.frequencies, curve, **style)
        place = np.clip(self.frequency or 0.0, *self.frequencies[[0, -1]])
        ax.plot(place, self.lower, "o", color=line.get_color(), markersize=4)
        ax.margins(x=0)
        ax.set_ylim(0, 1.08 * ax.dataLim.y1)
        return plots.finish(ax, "Frequency (rad/s)", "Bound on mu (-)")


def mu(system: Any, blocks: Sequence[Any], frequencies: ArrayLike | None = None) -> Mu:
    """Bounds on the structured singular value: 1 over the least Delta with det(I - M Delta) = 0.

    Parameters
    ----------
    system
        A matrix; or a stable system, such as a python-control system or the T of a `Loop`. If its
        peak is below 1, its loop is stable with every stable Delta of norm 1 or less.
    blocks
        The diagonal of Delta, in order. A size or (rows, columns) is a full complex block, "real"
        a real number, and ("real", n) or ("complex", n) one number n times over.
    frequencies
        Look at these (rad/s) alone. The system need not be stable then, and nothing is proved.

    Notes
    -----
    The upper bound is that of Fan, Tits and Doyle, found by the method of centres; SLICOT's routine
    takes no repeats, and only one matrix at a time. Beyond six repeats of a number, the bound
    treats them as independent. The lower bound is a local search, and can be far below where all
    blocks are real.

    A system may have an exact dead time. Its frequencies resolve every pole and delay. With real
    blocks mu can spike between any two of them, so the bound is then taken over whole intervals, on
    a triangle around each stretch of the response. The proof rests on that grid, not on interval
    arithmetic.

    Examples
    --------
    >>> matrix = [[2, 2], [-1, -1]]
    >>> round(mu(matrix, [1, 1]).upper, 3), round(mu(matrix, [2]).upper, 3)
    (3.0, 3.162)
    >>> mu(matrix, ["real", "real"]).perturbation.real.diagonal().round(3)
    array([ 0.333, -0.333])
    """
    structure = Structure(blocks)
    if isinstance(system, np.ndarray | list | tuple | int | float | complex):
        if frequencies is not None:
            raise DesignError("A matrix has no frequencies")
        return _of_matrix(system, structure)
    system, delay = split_delay(system)
    transfer = delayed(as_transfer(system), delay)
    structure.check((len(transfer.outputs), len(transfer.inputs)))
    if frequencies is not None:
        return _at_frequencies(transfer, structure, frequencies)
    if transfer.samples != (1, 1):
        raise DesignError(
            "The system has several rates, so its response at one frequency proves nothing. Put "
            "`Uncertain` blocks in its diagram, and use `robust_stability`."
        )
    visible = stable_part(transfer)
    if visible is None:
        raise DesignError(
            "The system is not stable, so mu says nothing of its robustness. Close its loops, and "
            "give weights slow poles in place of integrators; or choose frequencies=."
        )
    return over_frequency(*resolving(visible, structure), structure)


def stable_part(transfer: Transfer) -> Transfer | None:
    """Without hidden marginal modes; None if it is not stable."""
    delays = isinstance(transfer, DelayedTransfer)
    visible, hidden = transfer.visible_part() if delays else visible_part(transfer)  # type: ignore[attr-defined]
    return None if unstable_poles(visible) or (hidden.real > 0).any() else visible


def over_frequency(response: Response, omega: Array, structure: Structure) -> Mu:
    """From the first of these frequencies to the last."""
    peak = upper_peak(response, omega, structure)
    lower, perturbation, frequency = worst_perturbation(response, peak, structure, omega[-1])
    inside = omega[(omega > 0) & np.isfinite(omega)]
    # Evenly on the logarithmic axis, where a delay has crowded the highest frequencies.
    wanted = np.geomspace(inside[0], inside[-1], _MOST_POINTS_DRAWN)
    drawn = inside[np.searchsorted(inside, wanted).clip(max=len(inside) - 1)]
    drawn = np.union1d(drawn, np.clip([frequency, peak.frequency], inside[0], inside[-1]))
    bounds = max(peak.value, lower), lower
    return Mu(*bounds, perturbation, float(frequency), drawn, response(drawn), structure)


def _of_matrix(given: Any, structure: Structure) -> Mu:
    try:
        M = np.array(given, dtype=complex, ndmin=2)
    except (TypeError, ValueError):
        raise DesignError("mu takes a matrix of numbers, or a system") from None
    if M.ndim != 2 or not np.isfinite(M).all():
        raise DesignError("mu takes a matrix of finite numbers, with two axes")
    structure.check(M.shape)
    upper = float(upper_bounds(M[None], structure, 1e-7).values[0])
    lower, perturbation, _ = lower_bound(M, structure, upper)
    return Mu(max(upper, lower), lower, perturbation)


def _at_frequencies(transfer: Transfer, structure: Structure, frequencies: ArrayLike) -> Mu:
    response = frequency_response(transfer, frequencies)
    omega, values = response.frequencies, response.values
    for pole in omega[~np.isfinite(values).all(axis=(1, 2))]:
        raise DesignError(f"The system has a pole at {pole:g} rad/s")
    curve = upper_bounds(values, structure, 1e-5).values
    top = int(curve.argmax())
    lower, perturbation, _ = lower_bound(values[top], structure, curve[top])
    upper = max(float(curve[top]), lower)
    found = Mu(upper, lower, perturbation, float(omega[top]), omega, values, structure)
    vars(found)["curve"] = curve
    return found
