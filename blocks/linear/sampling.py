"""Zero-order hold of a continuous system with dead times: the modified z-transform."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike
from scipy import sparse

from blocks.interface.port import Port
from blocks.linear.resolvent import balancing
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, positive, vector

_MOST_DELAY_STATES = 500_000
RESAMPLE_HINT = "`resample` changes the period."

Delays: TypeAlias = ArrayLike | Mapping[str, ArrayLike]
Taps = Sequence[tuple[float, Array]]
"""Matrices, each with the delay (s) after which it acts."""


class SparseSystem(NamedTuple):
    """The given states come first, and those that hold delayed signals after them."""

    A: sparse.csr_array
    B: sparse.csr_array
    C: sparse.csr_array
    D: sparse.csr_array


def at_period(
    matrices: tuple[Array, Array, Array, Array], own: Any, dt: float | None, delays: Array
) -> tuple[Sequence[Any], float | None]:
    """The discrete matrices and their period. `own` is python-control's dt."""
    dt = None if dt is None else positive(dt, "dt")
    if own and own is not True:
        if dt is not None and not np.isclose(dt, own):
            raise DesignError(
                f"The system is sampled every {own:g} s, not {dt:g} s. {RESAMPLE_HINT}"
            )
        dt = float(own)
    if not len(matrices[0]) and not delays.any():
        return matrices, dt
    if dt is None:
        kind = "has no sample period" if own != 0 else "is continuous"
        raise DesignError(f"The system {kind}. Give dt=, in seconds.")
    if own == 0 or (own is None and not len(matrices[0])):
        return sample_with_delay(*matrices, dt, delays), dt
    return (delay_inputs(*matrices, dt, delays) if delays.any() else matrices), dt


def input_delays(delay: Delays, inputs: Sequence[Port]) -> Array:
    """The dead time (s) of each element of these ports."""
    if not isinstance(delay, Mapping):
        return vector(delay, "The delay", sum(port.length for port in inputs))
    require_known(delay, [port.name for port in inputs], "The delay")
    parts = [vector(delay.get(p.name, 0.0), f"The delay of '{p.name}'", p.length) for p in inputs]
    return np.concatenate(parts)


def sample_with_delay(
    A: Array, B: Array, C: Array, D: Array, dt: float, delay: ArrayLike
) -> SparseSystem:
    """A continuous system whose inputs are held for `dt` and come `delay` (s) late."""
    inputs = by_delay(delay, B.shape[1])
    into, direct = ([(time, matrix * mask) for time, mask in inputs] for matrix in (B, D))
    return sample_taps(A, into, [(0.0, C)], direct, dt)


def delay_inputs(A: Any, B: Any, C: Any, D: Any, dt: float, delay: ArrayLike) -> SparseSystem:
    """A discrete system whose inputs come `delay` (s) late, which must be whole samples."""
    into, direct = [], []
    for time, mask in by_delay(delay, B.shape[1]):
        samples, rest = _split(time, dt)
        if rest:
            raise DesignError(
                f"A delay of {time:g} s is not whole samples of {dt:g} s, and a discrete system "
                "does not say what happens between them. Give the continuous system."
            )
        into.append((samples, B * mask))
        direct.append((samples, D * mask))
    return _with_memory(A, into, [(0, C)], direct)


def by_delay(delay: ArrayLike, inputs: int) -> list[tuple[float, Array]]:
    """Each distinct delay, and which inputs have it."""
    delays = vector(delay, "The delay", inputs)
    if (delays < 0).any():
        raise DesignError(f"The delay must be zero or more, not {delays.min():g}")
    return [(float(time), delays == time) for time in np.unique(delays)]


def sample_taps(A: Array, into: Taps, out: Taps, direct: Taps, dt: float) -> SparseSystem:
    """dx/dt = A x + sum B u(t - delay), y = sum C x(t - delay) + sum D u(t - delay)."""
    known: dict[float, tuple[Array, Array]] = {}

    def hold(time: float) -> tuple[Array, Array]:
        if (key := round(time / dt, 12)) not in known:
            known[key] = held_for(A, time)
        return known[key]

    def forcing(time: float) -> Iterable[tuple[int, Array]]:
        """What the input of each past sample adds to the state, `time` into a period."""
        for delay, B in into:
            samples, rest = _split(delay, dt)
            newer = hold(max(time - rest, 0.0))[1]
            yield samples, newer @ B
            if rest:
                yield samples + 1, (hold(time)[1] - newer) @ B

    def looking_back(delay: float) -> tuple[int, float]:
        """The sample in whose period the moment `delay` ago lies, and how far into it."""
        samples, rest = _split(delay, dt)
        return (samples + 1, dt - rest) if rest else (samples, 0.0)

    seen, through = [], [(looking_back(delay)[0], D) for delay, D in direct]
    for delay, C in out:
        samples, time = looking_back(delay)
        seen.append((samples, C @ hold(time)[0]))
        through += [(samples + lag, C @ part) for lag, part in forcing(time)] if time else []
    return _with_memory(hold(dt)[0], list(forcing(dt)), seen, through)


def held_for(A: Array, time: float) -> tuple[Array, Array]:
    """exp(A time), and its integral from zero to that time."""
    n = len(A)
    if not n or not time:
        return np.eye(n), np.zeros((n, n))
    scale = balancing(A)
    ratio = scale / scale[:, None]
    with np.errstate(all="ignore"):
        both = scipy.linalg.expm(np.block([[A * ratio * time, np.eye(n)], [np.zeros((n, 2 * n))]]))
    if not np.isfinite(both).all():
        raise DesignError(f"The system grows beyond all numbers within {time:g} s")
    return both[:n, :n] / ratio, both[:n, n:] * time / ratio


def _split(delay: float, dt: float) -> tuple[int, float]:
    """Whole samples and the rest (s), which is zero if only rounding keeps it from that."""
    if abs(delay / dt - round(delay / dt)) < 1e-9:
        return round(delay / dt), 0.0
    samples = math.floor(delay / dt)
    return samples, delay - samples * dt


_Lagged = Sequence[tuple[int, Any]]


def _with_memory(A: Any, into: _Lagged, out: _Lagged, direct: _Lagged) -> SparseSystem:
    """x+ = A x + sum B u[k - lag] and y = sum C x[k - lag] + sum D u[k - lag], in state space.

    Each input gets a line of its past values, and each output one of what is on its way to it.
    """
    n, (p, m) = A.shape[0], direct[0][1].shape
    B, C, D = (_entries(terms) for terms in (into, out, direct))
    ahead, past = np.zeros(p, int), np.zeros(m, int)
    np.maximum.at(ahead, C["row"], C["lag"])
    waits = D["lag"] > ahead[D["row"]]
    np.maximum.at(past, np.r_[B["column"], D["column"][waits]], np.r_[B["lag"], D["lag"][waits]])
    order = n + int(past.sum() + ahead.sum())
    if order - n > _MOST_DELAY_STATES:
        raise DesignError(f"The delays would take over {_MOST_DELAY_STATES:,} states")
    first_past = n + np.cumsum(past) - past
    first_ahead = n + past.sum() + np.cumsum(ahead) - ahead

    # Places in [[A, B], [C, D]].
    def from_input(index: Array, lag: Array) -> Array:
        return np.where(lag > 0, first_past[index] + lag - 1, order + index)

    def to_output(index: Array, lag: Array) -> Array:
        return np.where(lag > 0, first_ahead[index] + lag - 1, order + index)

    own, (u, age), (y, wait) = sparse.coo_array(A), _slots(past), _slots(ahead)
    parts = [
        (own.data, own.row, own.col),
        (B["value"], B["row"], from_input(B["column"], B["lag"])),
        (C["value"], to_output(C["row"], C["lag"]), C["column"]),
        (
            D["value"],
            to_output(D["row"], D["lag"] * ~waits),
            from_input(D["column"], D["lag"] * waits),
        ),
        (np.ones(len(u)), from_input(u, age + 1), from_input(u, age)),
        (np.ones(len(y)), to_output(y, wait), to_output(y, wait + 1)),
    ]
    values, rows, columns = (np.concatenate(each) for each in zip(*parts, strict=True))
    whole = sparse.csr_array((values, (rows, columns)), shape=(order + p, order + m))
    top, bottom = whole[:order], whole[order:]
    return SparseSystem(top[:, :order], top[:, order:], bottom[:, :order], bottom[:, order:])


def _entries(terms: _Lagged) -> Mapping[str, Array]:
    """The non-zeros of all terms."""
    found = [np.zeros((4, 0))]
    for lag, matrix in terms:
        row, column, value = sparse.find(sparse.coo_array(matrix))
        found.append(np.array([np.full(len(row), lag), row, column, value]))
    *places, values = np.hstack(found)
    whole = (each.astype(int) for each in places)
    return {**dict(zip(("lag", "row", "column"), whole, strict=True)), "value": values}


def _slots(lengths: Array) -> tuple[Array, Array]:
    """For each state of these lines, its line and its place in it."""
    line = np.repeat(np.arange(len(lengths)), lengths)
    return line, np.arange(len(line)) - (np.cumsum(lengths) - lengths)[line]
