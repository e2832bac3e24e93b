"""A model at another sample period."""

from __future__ import annotations

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from blocks.linear.model import LinearModel, absolute_model, as_model
from blocks.linear.resolvent import balancing, connecting_states
from blocks.linear.sampling import SparseSystem, held_for, sample_taps
from blocks.linear.systems import described, state_space
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive

if TYPE_CHECKING:
    import control

_MOST_DYNAMIC_STATES = 2000


def resample(model: Any, dt: float) -> LinearModel | control.StateSpace:
    """The model at another period, with the same step response wherever their samples meet.

    Inputs are held. Between its samples, a model is taken to be a continuous system with dead
    times: a pole at zero is a delay, and any other pole z one at log(z) / period.

    Parameters
    ----------
    model
        A python-control system, which gives a state space; or a `LinearModel` or anything that
        holds one, which gives a `LinearModel`. Names, units and the operating point are kept.
    dt
        The new period (s).

    Raises
    ------
    DesignError
        For a negative real pole, unless `dt` is a multiple of the old period.

    Notes
    -----
    A multiple of the old period keeps the states, and works for any model. For any other, a sampled
    plant with dead times at its inputs or outputs comes out as if sampled anew, and a dead time
    that is not whole new samples ends at the next. Where a delay lies between two dynamic parts,
    the response up to its end joins the old samples by straight lines. There may be 2,000 states
    besides the delays at the inputs and outputs.

    Examples
    --------
    >>> import control
    >>> late_lag = control.tf(0.75, [1, -0.25, 0, 0], dt=2)
    >>> control.step_response(resample(late_lag, 1), 7).outputs.round(3)
    array([0.   , 0.   , 0.   , 0.   , 0.   , 0.5  , 0.75 , 0.875])
    """
    import control

    dt, held = positive(dt, "dt"), absolute_model(model)
    if not isinstance(model, control.LTI):
        return _resampled(held, dt) if held else as_model(model, dt)
    if held:
        return described(_resampled(held, dt))
    system = state_space(model)
    if system.dt is True or (system.dt is None and system.nstates):
        raise DesignError("The system has no sample period to start from. Build it with dt=.")
    names = {"inputs": system.input_labels, "outputs": system.output_labels}
    if not system.dt:
        return system.sample(dt, **names) if system.nstates else control.ss(system, dt=dt, **names)
    given = SparseSystem(*map(sparse.csr_array, (system.A, system.B, system.C, system.D)))
    new, kept = _at_period(given, float(system.dt), dt)
    states = _state_names(system.state_labels, kept, new.A.shape[0])
    return control.ss(*(matrix.toarray() for matrix in new), dt, states=states, **names)


def _resampled(model: LinearModel, dt: float) -> LinearModel:
    # The drift is one more input, which stays at 1.
    B = sparse.hstack([model.B, sparse.csr_array(model.drift[:, None])], format="csr")
    D = sparse.hstack([model.D, sparse.csr_array((len(model.y0), 1))], format="csr")
    if model.dt is None and model.order:
        raise DesignError("The model has no sample period to start from")
    new, kept = _at_period(SparseSystem(model.A, B, model.C, D), model.dt or dt, dt)
    order = new.A.shape[0]
    return LinearModel.from_matrices(
        new.A,
        new.B[:, :-1],
        new.C,
        new.D[:, :-1],
        inputs=model.inputs,
        outputs=model.outputs,
        dt=dt,
        states=_state_names(model.states, kept, order),
    ).about(
        np.pad(model.x0[kept], (0, order - len(kept))),
        model.u0,
        model.y0 + new.D[:, [-1]].toarray().ravel(),
        new.B[:, [-1]].toarray().ravel(),
    )


def _state_names(old: list[str], kept: Array, order: int) -> list[str]:
    names = [old[index] for index in kept]
    taken = set(names)
    fresh = (name for k in range(2 * order) if (name := f"resampled[{k}]") not in taken)
    return names + [next(fresh) for _ in range(order - len(kept))]


def _at_period(system: SparseSystem, old: float, new: float) -> tuple[SparseSystem, Array]:
    """The new system, and the old states that are its first ones."""
    A, B, C, D = system
    steps = round(new / old)
    if not A.shape[0] or (steps and math.isclose(new, steps * old, rel_tol=1e-9)):
        return _stepped(system, steps), np.arange(A.shape[0])

    before, core, after = _delay_lines(A)
    if len(core) > _MOST_DYNAMIC_STATES:
        raise DesignError(
            f"{len(core)} states besides the delays are too many to resample: `reduce` the model "
            f"first, or choose a multiple of {old:g} s"
        )
    # As polynomials in the delay of one old sample, around the core.
    lines = np.concatenate([before, after])
    into = _polynomial(B[core], A[core][:, before], A[before][:, before], B[before])
    out = _polynomial(C[:, core], C[:, after], A[after][:, after], A[after][:, core])
    direct = _polynomial(D, C[:, lines], A[lines][:, lines], B[lines])
    F = A[core][:, core].toarray()

    ramps: dict[int, Array] = {}
    if lasting := _without_zero_poles(F, _scales(F, into, out)):
        # Until the poles at zero have died out, the step response joins its samples by lines.
        wait, left, right = lasting
        for _ in range(wait):
            into = {lag + 1: B for lag, B in into.items()}
            for i, C in out.items():
                for j, B in into.items():
                    target = ramps if len(left) else direct
                    target[i + j] = target.get(i + j, 0) + C @ B
            into = {lag: F @ B for lag, B in into.items()}
        into, out = {j: left @ B for j, B in into.items()}, {i: C @ right for i, C in out.items()}
        F, core = left @ F @ right, core[:0]

    rate = _logarithm(F, _scales(F, into, out), old, new)
    gain = np.linalg.inv(held_for(rate, old)[1])
    through = [(lag * old, D) for lag, D in direct.items()]
    for lag, rise in ramps.items():
        samples = np.arange(math.floor((lag - 1) * old / new), math.ceil(lag * old / new) + 1)
        shares = np.diff(np.clip(samples * new / old - (lag - 1), 0, 1), prepend=0)
        through += [(k * new, share * rise) for k, share in zip(samples, shares, strict=True)]
    taps = [(j * old, gain @ B) for j, B in into.items()], [(i * old, C) for i, C in out.items()]
    return sample_taps(rate, *taps, through, new), core


def _stepped(system: SparseSystem, steps: int) -> SparseSystem:
    """Several samples as one, by repeated squaring."""
    A, B = sparse.eye_array(system.A.shape[0], format="csr"), 0 * system.B
    F, G = system.A, system.B
    while steps:
        if steps % 2:
            A, B = F @ A, F @ B + G
        if steps := steps // 2:
            F, G = F @ F, F @ G + G
    return system._replace(A=A, B=B)


def _delay_lines(A: sparse.csr_array) -> tuple[Array, Array, Array]:
    """The pure delays ahead of all dynamic states, those states, and the delays behind them."""
    loop = connected_components(A != 0, connection="strong")[1]
    dynamic = (np.bincount(loop)[loop] > 1) | (A.diagonal() != 0)
    some, every = (sparse.csr_array(1.0 * mask[:, None]) for mask in (dynamic, loop >= 0))
    moved, core = connecting_states(A, some, every.T), connecting_states(A, some, some.T)
    return np.setdiff1d(np.arange(len(loop)), moved), core, np.setdiff1d(moved, core)


def _polynomial(now: Any, C: Any, N: Any, B: Any) -> dict[int, Array]:
    """The coefficients of now + C (z - N)^-1 B by the power of 1 / z, for a nilpotent N."""
    terms, lag = {0: now.toarray()}, 1
    while B.count_nonzero():
        if (term := C @ B).count_nonzero():
            terms[lag] = term.toarray()
        B, lag = N @ B, lag + 1
    return terms


def _scales(F: Array, into: dict[int, Array], out: dict[int, Array]) -> Array:
    """Units for the states. By F alone, a rounding error could pass for a coupling."""
    B, C = (np.sum(np.abs(list(taps.values())), axis=0) for taps in (into, out))
    columns, rows = (np.maximum(m.max(axis=0, initial=0), 1e-300) for m in (B, C.T))
    return balancing(F, B / columns, C / rows[:, None]) if len(F) else np.ones(0)


def _without_zero_poles(F: Array, scale: Array) -> tuple[int, Array, Array] | None:
    """After how many samples those have died out, and the maps to and from the states then left."""
    if not len(F):
        return None
    F, power, largest = F * scale / scale[:, None], np.eye(len(F)), 1.0
    for wait in range(len(F) + 2):
        U, sizes, _ = np.linalg.svd(power)
        largest = max(largest, sizes[0])
        basis = U[:, sizes > 1e-13 * largest]
        rest = basis.T @ F @ basis
        if not len(rest) or (
            scipy.linalg.svdvals(rest)[-1] > 1e-11 and np.abs(np.linalg.eigvals(rest)).min() > 1e-7
        ):
            return (wait, basis.T / scale, scale[:, None] * basis) if wait else None
        power = F @ power
    raise DesignError("The model's delays cannot be told from its other poles in this state basis")


def _logarithm(F: Array, scale: Array, old: float, new: float) -> Array:
    """The continuous A whose sampling gives F."""
    if not len(F):
        return F
    poles = np.linalg.eigvals(F)
    if len(alternating := poles[np.abs(np.angle(poles)) > np.pi - 1e-3]):
        raise DesignError(
            f"The model has a negative pole, at z = {alternating.real.min():.3g}, which changes "
            f"sign at each sample and says nothing about the time between them. It can be "
            f"resampled to multiples of {old:g} s only, not {new:g} s. If it comes from `reduce`, "
            "resample first."
        )
    ratio = scale / scale[:, None]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Its own check is stricter than the one below.
        logarithm = np.real(scipy.linalg.logm(F * ratio))
    if not np.abs(scipy.linalg.expm(logarithm) - F * ratio).max() <= 1e-8 * np.abs(F * ratio).max():
        raise DesignError(
            f"The model is too badly conditioned to find its response between samples. It can be "
            f"resampled to multiples of {old:g} s only."
        )
    return logarithm / ratio / old
