"""Observability and controllability, told by the names of states and signals."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from blocks.analysis import plots
from blocks.analysis.gramians import decays, gramian_factor
from blocks.linear.model import state_space
from blocks.linear.resolvent import balancing, connecting_states, eigenvalues
from blocks.linear.systems import split_delay
from blocks.linear.transfer import held_model
from blocks.support.errors import DesignError, require_known
from blocks.support.lengths import in_seconds, takes_lengths
from blocks.support.numbers import Array, positive

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOLERANCE = 1e-10  # relative; a weaker coupling counts as none
_MOST_CANDIDATES = 100


@dataclass(frozen=True, eq=False, repr=False)
class StateRank:
    """What `observability` and `controllability` return.

    Attributes
    ----------
    rank, order
        How many directions of the state the sensors see or the actuators move, and of how many.
    missed
        The named states that take part in the other directions, each with the share of it that
        lies there: 1 is wholly hidden, or wholly out of reach.
    best_addition
        The unused sensor or actuator that would raise the rank most or, at full rank, would help
        the weakest direction most. Where there is none and the rank is short, a state.
    gramian, horizon
        The Gramian, and the time (s) that it covers; None is for ever.

    Examples
    --------
    See `observability`.
    """

    rank: int
    order: int
    missed: dict[str, float]
    horizon: float | None
    _pair: _Pair = field(repr=False)

    @property
    def complete(self) -> bool:
        """Whether the rank is full."""
        return self.rank == self.order

    @cached_property
    def _factor(self) -> Array:
        pair = self._pair
        return _by_group(
            lambda A, B: gramian_factor(A, B, pair.dt, self.horizon), pair.A, pair.used
        )

    @property
    def gramian(self) -> Array:
        return self._factor @ self._factor.T

    @cached_property
    def best_addition(self) -> str | None:
        pair = self._pair
        if not self.complete:
            return pair.widest_addition()
        if not pair.spare:
            return None
        weakest = np.linalg.svd(self._factor)[0][:, -1:]
        helps = gramian_factor(pair.A.T, weakest, pair.dt, self.horizon)
        return max(pair.spare, key=lambda name: float(np.linalg.norm(pair.spare[name] @ helps)))

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the square roots of the Gramian's eigenvalues over the largest, up to the rank."""
        (ax,) = plots.axes_grid(ax)
        strengths = np.linalg.svd(self._factor, compute_uv=False)[: self.rank]
        (line,) = ax.semilogy(
            1 + np.arange(len(strengths)), strengths / strengths[:1], ".-", **style
        )
        ax.set_xlim(0.5, self.order + 0.5)
        ax.locator_params(axis="x", integer=True)
        if not self.complete:
            ax.axvline(self.rank + 0.5, color=line.get_color(), linestyle=":")
        return plots.finish(ax, "Direction of the state, strongest first", "Relative strength (-)")

    def __repr__(self) -> str:
        verb = "seen" if self._pair.sensing else "reached"
        text = f"{self.rank} of {self.order} directions of the state are {verb}."
        if self.missed:
            names = list(self.missed)
            more = f" and {len(names) - 8} more" if len(names) > 8 else ""
            text += f" Not fully {verb}: {', '.join(names[:8])}{more}."
        return text + (f" Best to add: {self.best_addition}." if self.best_addition else "")


Coverage = StateRank


@takes_lengths("horizon")
def observability(
    system: Any,
    sensors: Iterable[str] | None = None,
    *,
    horizon: float | None = None,
    horizon_time: float | None = None,
    horizon_steps: int | None = None,
) -> StateRank:
    """What some outputs can see of the state, by orthogonal staircase form and by the Gramian.

    Parameters
    ----------
    system
        A python-control system, or anything that has one as `.system`.
    sensors
        The outputs in use, by name; by default all. "y" stands for every "y[i]".
    horizon_time, horizon_steps, horizon
        What the Gramian covers, in seconds or in samples; `horizon` is in seconds. By default for
        ever or, if a pole does not decay, as many samples as there are states (100 s in continuous
        time).

    Notes
    -----
    The system is balanced first, and couplings below 1e-10 of the largest count as none.

    Examples
    --------
    >>> import control
    >>> pipe = control.ss(np.eye(3, k=-1), np.eye(3, 1), np.eye(3), 0, dt=1,
    ...                   states=["inlet", "middle", "outlet"], outputs=["a", "b", "c"])
    >>> print(observability(pipe, ["a"]))
    1 of 3 directions of the state are seen. Not fully seen: middle, outlet. Best to add: c.
    """
    return _state_rank(_Pair(system, sensors, sensing=True), horizon, horizon_steps, horizon_time)


@takes_lengths("horizon")
def controllability(
    system: Any,
    actuators: Iterable[str] | None = None,
    *,
    horizon: float | None = None,
    horizon_time: float | None = None,
    horizon_steps: int | None = None,
) -> StateRank:
    """What some inputs can move of the state. The dual of `observability`.

    Parameters
    ----------
    system, horizon_time, horizon_steps, horizon
        As for `observability`.
    actuators
        The names of the inputs; by default all.

    Examples
    --------
    >>> import control
    >>> pipe = control.ss(np.eye(3, k=-1), np.eye(3), np.eye(3), 0, dt=1,
    ...                   states=["inlet", "middle", "outlet"], inputs=["a", "b", "c"])
    >>> print(controllability(pipe, ["b"]))
    2 of 3 directions of the state are reached. Not fully reached: inlet. Best to add: a.
    """
    return _state_rank(
        _Pair(system, actuators, sensing=False), horizon, horizon_steps, horizon_time
    )


class _Pair:
    """A and the columns that drive it; for sensors, their transposes."""

    def __init__(self, system: Any, chosen: Iterable[str] | None, *, sensing: bool) -> None:
        realised = state_space(held_model(system) or split_delay(system)[0])
        if not realised.nstates:
            raise DesignError("The system has no states")
        self.sensing, self.states, self.dt = sensing, realised.state_labels, float(realised.dt or 0)
        self.A, columns = (realised.A.T, realised.C) if sensing else (realised.A, realised.B.T)
        labels = realised.output_labels if sensing else realised.input_labels
        wanted = labels if chosen is None else [chosen] if isinstance(chosen, str) else list(chosen)
        require_known(wanted, [*labels, *(label.partition("[")[0] for label in labels)], "Signals")
        used = np.array(
            [name in wanted or name.partition("[")[0] in wanted for name in labels], bool
        )
        self.used = columns[used].T
        self.spare = {name: columns[at] for at, name in enumerate(labels) if not used[at]}
        # So that the rank does not depend on the units of the states.
        self.scale = balancing(self.A, self.used)
        self.balanced = self.A * self.scale / self.scale[:, None]

    @cached_property
    def missed_directions(self) -> Array:
        """An orthonormal basis, in balanced states."""
        return _by_group(_unreached, self.balanced, self.used / self.scale[:, None])

    def widest_addition(self) -> str | None:
        basis = self.missed_directions
        left = basis.T @ self.balanced @ basis
        left[np.abs(left) < _TOLERANCE * np.abs(self.balanced).max()] = 0.0

        def best(candidates: dict[str, Array]) -> str | None:
            shares = {n: basis.T @ _unit(column / self.scale) for n, column in candidates.items()}
            sizes = {name: float(np.linalg.norm(share)) for name, share in shares.items()}
            likely = sorted(
                (n for n in sizes if sizes[n] > 1e-7), key=lambda n: -round(sizes[n], 9)
            )
            remaining = {
                n: _unreached(left, shares[n][:, None]).shape[1] for n in likely[:_MOST_CANDIDATES]
            }
            return min(remaining, key=remaining.__getitem__, default=None)

        return best(self.spare) or best(dict(zip(self.states, np.eye(len(self.A)), strict=True)))


def _state_rank(pair: _Pair, *spellings: Any) -> StateRank:
    horizon = None
    if any(each is not None for each in spellings):
        bare, steps, time = spellings
        horizon = positive(in_seconds("horizon", bare, steps, time, pair.dt or None), "The horizon")
    else:
        poles = eigenvalues(sparse.csr_array(pair.A))
        if not decays(poles, bool(pair.dt), np.abs(poles).max()).all():
            growth = np.log(np.abs(poles).max()) / pair.dt if pair.dt else poles.real.max()
            horizon = min(len(pair.A) * pair.dt or 100.0, 20 / max(growth, 1e-300))
    missed = np.linalg.qr(pair.missed_directions / pair.scale[:, None])[0]
    shares = (missed**2).sum(axis=1)
    order: Sequence[int] = np.argsort(-shares.round(9), kind="stable").tolist()
    named = {pair.states[i]: round(float(shares[i]), 9) for i in order if shares[i] > 1e-9}
    return StateRank(len(pair.A) - missed.shape[1], len(pair.A), named, horizon, pair)


def _by_group(columns: Callable[[Array, Array], Array], A: Array, B: Array) -> Array:
    """`columns(A, B)` for each group of states that has nothing to do with the others."""
    drives = sparse.csr_array(B != 0).astype(int)
    count, group = connected_components(
        sparse.csr_array(A != 0) + drives @ drives.T, directed=False
    )
    parts = []
    for states in (np.flatnonzero(group == label) for label in range(count)):
        own = columns(A[np.ix_(states, states)], B[states][:, B[states].any(axis=0)])
        parts.append(np.zeros((len(A), own.shape[1])))
        parts[-1][states] = own
    return np.hstack(parts)


def _unit(column: Array) -> Array:
    return column / (np.linalg.norm(column) or 1.0)


def _unreached(A: Array, B: Array) -> Array:
    """An orthonormal basis of the directions that B cannot reach.

    States that the pattern of non-zeros already rules out are set aside first, so that rounding
    in the staircase cannot leak into them.
    """
    import slycot

    n = len(A)
    linked = connecting_states(
        sparse.csr_array(A), sparse.csr_array(B), sparse.eye_array(n, format="csr")
    )
    basis = np.delete(np.eye(n), linked, axis=1)
    if not len(linked):
        return basis
    part, drive = A[np.ix_(linked, linked)], np.apply_along_axis(_unit, 0, B[linked])
    part = part - np.trace(part) / len(part) * np.eye(len(part))
    part /= np.abs(part).max() or 1.0
    result = slycot.ab01nd(len(part), drive.shape[1], part, drive, jobz="I", tol=_TOLERANCE)
    inner = np.zeros((n, len(part) - result[2]))
    inner[linked] = result[5][:, result[2] :]
    return np.hstack([basis, inner])
