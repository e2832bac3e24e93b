"""The linear model of a system whose state is hidden, from experiments on copies of it.

Its pulse responses, by central differences, are realised as in Juang and Pappa's eigensystem
realisation algorithm (1985). The model must then predict a further experiment.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from blocks.support.errors import DesignError
from blocks.support.numbers import Array

Experiment: TypeAlias = Callable[[Array], Array]
"""From the inputs' deviations to the outputs', both as (sample, element), on a fresh copy."""

_STEP = 1e-3  # of an input's size. It must stand out from the tolerance of the unit's solver.
_SAMPLES, _MOST_SAMPLES = 1024, 2**16
_SHORTER, _GROWTH = (128, 16), 1e3  # for a system that runs away
_DENSE_LAGS, _LARGEST_HANKEL = 200, 1500
_AGREEMENT = 0.01


class Realization(NamedTuple):
    A: Array
    B: Array
    C: Array
    D: Array

    def response(self, inputs: Array) -> Array:
        """From rest, to inputs as (sample, element), or (sample, element, experiment)."""
        x, outputs = np.zeros((len(self.A), *inputs.shape[2:])), []
        for u in inputs:
            outputs.append(self.C @ x + self.D @ u)
            x = self.A @ x + self.B @ u
        return np.array(outputs)

    @property
    def radius(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.A)).max(initial=0.0))

    @property
    def memory(self) -> float:
        """The longest time constant, in samples. An integrator has none."""
        gaps = np.abs(1 - np.linalg.eigvals(self.A))
        return float(1 / gaps[gaps > 1e-8].min(initial=1.0))


def probed(experiment: Experiment, sizes: Array) -> tuple[Realization, Array]:
    """The model, for inputs of these sizes; and how its state drifts in a sample."""
    with np.errstate(over="ignore", invalid="ignore"):
        steps = _STEP * sizes
        for samples in (_SAMPLES, *_SHORTER):
            found = _attempt(experiment, steps, samples)
            if found and (samples == _SAMPLES or found[0].radius > 1 + 1e-3):
                break
            found = None
        if found and (growth := np.log(max(found[0].radius, 1.0))) * samples > np.log(_GROWTH):
            # What runs away hides all else in a long experiment.
            found = _attempt(experiment, steps, max(int(np.log(_GROWTH) / growth), _SHORTER[-1]))
        elif found and (longer := int(min(4 * found[0].memory, _MOST_SAMPLES))) > 2 * samples:
            # What is slow shows too little in a short one.
            found = _attempt(experiment, steps, longer) or found
    if not found:
        raise DesignError(
            "no linear model predicts its answer to small inputs: it is at a kink, random, "
            f"far from rest, or has a delay of over {_DENSE_LAGS} samples"
        )
    if not (found[0].C.any() or found[0].D.any()):
        raise DesignError(f"no input moves any of its outputs within {samples} samples")
    return found


def _attempt(
    experiment: Experiment, steps: Array, samples: int
) -> tuple[Realization, Array] | None:
    still = np.zeros((samples, len(steps)))
    rest = experiment(still)
    rises = [experiment(still + step) - experiment(still - step) for step in np.diag(steps)]
    response = np.stack(rises, axis=2) / 2  # to steps, as (sample, output, input)
    if not (np.isfinite(response).all() and np.isfinite(rest).all()):
        return None
    # An output that moves by no more than its rounding does not move.
    scale = np.abs(response).max(axis=(0, 2))
    scale[scale <= 1e-13 * np.abs(rest).max(axis=0)] = np.inf
    weight = np.abs(response / scale[:, None]).max(axis=(0, 1))
    weight[weight < 1e-9] = 1.0
    A, B, C, D = _realized(response / scale[:, None] / weight)
    gain, per_input = np.where(np.isinf(scale), 0.0, scale)[:, None], weight / steps
    model = Realization(A, B * per_input, gain * C, gain * D * per_input)

    # Levels of both signs, which last from one sample to half of the experiment.
    rng, switches = np.random.default_rng(0), np.geomspace(1, samples / 2, 24).astype(int)
    levels = rng.uniform(-1, 1, (len(switches) + 1, len(steps))) * steps
    test = levels[np.searchsorted(switches, np.arange(samples), "right")]
    seen = experiment(test) - rest
    allowed = _AGREEMENT * np.maximum(np.abs(seen).max(axis=0), 1e-10 * np.abs(rest).max(axis=0))
    if not (np.abs(model.response(test) - seen) <= allowed).all():
        return None
    pushed = Realization(A, np.eye(len(A)), C, np.zeros((len(C), len(A))))
    moves = pushed.response(np.broadcast_to(pushed.B, (min(samples, _SAMPLES), *A.shape)))
    wanted = (rest[: len(moves)] - rest[0]) / scale
    return model, np.linalg.lstsq(np.concatenate(moves), wanted.ravel(), rcond=1e-9)[0]


def _realized(steps: Array) -> Realization:
    """Of about the lowest order that gives these step responses, whose peaks are near 1."""
    pulses, (samples, p, m) = np.diff(steps, axis=0), steps.shape
    rows, columns = (_lags(samples // 2 - 2, width) for width in (p, m))

    def hankel(shift: int) -> Array:
        entries = pulses[rows[:, None] + columns + shift]
        return entries.transpose(0, 2, 1, 3).reshape(len(rows) * p, len(columns) * m)

    U, sizes, Vt = np.linalg.svd(hankel(0), full_matrices=False)
    following = U.T @ hankel(1) @ Vt.T
    inputs = np.broadcast_to(np.eye(m), (samples, m, m))
    best, least = None, np.inf
    for n in sorted({0, *(int((sizes > sizes[0] * 0.1**k).sum()) for k in range(1, 11))}):
        root = np.sqrt(sizes[:n])
        A = following[:n, :n] / root / root[:, None]
        model = Realization(A, root[:, None] * Vt[:n, :m], U[:p, :n] * root, steps[0])
        error = np.abs(model.response(inputs) - steps).max()
        # More states must earn their place, or they would model the solver's errors.
        if best is None or error < least / 3:
            best, least = model, error
        if least < 1e-6 or n > _LARGEST_HANKEL / 4:
            break
    assert best is not None
    return best


def _lags(last: int, width: int) -> Array:
    """Each of the first, for delays, and then ever fewer, for slow modes."""
    dense = min(last, _DENSE_LAGS, max(_LARGEST_HANKEL // width, 4))
    return np.union1d(np.arange(dense), np.geomspace(dense, last, min(dense, 30)).astype(int))
