"""D-K iteration: H-infinity designs in turn with filters that scale the uncertainty's channels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from blocks.analysis.grid import first_guess
from blocks.analysis.reduction import Balanced
from blocks.analysis.uncertainty.mu import stable_part
from blocks.analysis.uncertainty.peak import resolving
from blocks.analysis.uncertainty.structure import Structure
from blocks.analysis.uncertainty.upper import upper_bounds
from blocks.design.robust.magnitude import Filters, warped
from blocks.design.synthesis.hinf import hinfsyn
from blocks.design.synthesis.standard_problem import StandardProblem
from blocks.linear.resolvent import osborne_scales
from blocks.linear.systems import Matrices
from blocks.linear.transfer import Transfer, as_transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

_SHARPNESS = 20.0  # of the soft maximum over frequency
_LEAST_PROGRESS = 4e-3  # in two iterations
_LOSS_BY_REDUCTION = 0.01
_POINTS = 150


class Trial(NamedTuple):
    """A controller, its peak of the upper bound, and the closed loop at frequencies."""

    controller: Matrices
    peak: float
    omega: Array
    values: Array


@dataclass(frozen=True)
class DKIteration:
    """The blocks of `structure` are all complex. `dt` is python-control's."""

    problem: StandardProblem
    structure: Structure
    dt: Any

    def run(self, iterations: int, order: int, backoff: float) -> tuple[Trial, list[float], str]:
        """The best trial, the peak of each, and why it ended."""
        first, latest = self._starts(backoff)
        trials = [first]
        ending = f"after {iterations} iterations"
        while len(trials) < iterations:
            # The first is the best with constant scales, from which the others do not descend.
            peaks = np.minimum.accumulate([each.peak for each in trials[1:]])
            stalled = len(peaks) > 2 and peaks[-1] > peaks[-3] * (1 - _LEAST_PROGRESS)
            if stalled or not self.structure.groups[0].any():
                ending = "when mu no longer fell"
                break
            try:
                latest = self._designed(self._fitted_scales(latest, order), backoff)
            except DesignError as error:
                ending = f"at a design that failed: {error}"
                break
            trials.append(latest)
        return min(trials, key=lambda each: each.peak), [each.peak for each in trials], ending

    def reduced(self, best: Trial, order: int | None) -> Trial:
        """At that order; or at the least that raises the peak by 1 % at most, and not past 1."""
        full = len(best.controller.A)
        if order is not None and order >= full:
            return best
        balanced = Balanced(self._system(best.controller))
        allowed = best.peak * (1 + _LOSS_BY_REDUCTION)
        allowed = min(allowed, (1 + best.peak) / 2) if best.peak < 1 else allowed
        orders = np.unique(np.geomspace(max(balanced.kept, 1), full, 30).astype(int))
        for each in orders if order is None else [order]:
            smaller = [balanced.truncate(each, match_steady_gain=m) for m in (False, True)]
            trials = [self._judged(Matrices(K.A, K.B, K.C, K.D), allowed) for K in smaller]
            found = min(trials, key=lambda trial: trial.peak)
            if found.peak <= allowed or (order is not None and np.isfinite(found.peak)):
                return found
        if order is not None:
            raise DesignError(
                f"Cut from {full} states to {order}, the controller does not stabilise"
            )
        return best

    def closed(self, controller: Matrices) -> Transfer:
        return as_transfer(self._system(self.problem.closed_loop(controller).balanced()))

    def _system(self, matrices: Matrices) -> Any:
        import control

        return control.ss(*matrices, dt=self.dt)

    @cached_property
    def _own_frequencies(self) -> Array:
        omega = first_guess(as_transfer(self._system(self.problem.plant)))
        return np.geomspace(omega[0], 0.99 * omega[-1], 40)

    def _starts(self, backoff: float) -> tuple[Trial, Trial]:
        """The best design with a multiple of the even scales; and one with less weight on Delta.

        From a design that is too bold the iteration converges in a few steps. From one that is too
        cautious it creeps, since no scale shows where caution is wasted.
        """
        even, failures = self._even_scales(), []

        def designed(scales: Array) -> Trial:
            pairs = [(Matrices.gain(d), Matrices.gain(1 / d)) for d in scales[:, None, None]]
            try:
                return self._designed(pairs, backoff)
            except DesignError as error:
                failures.append(error)
                return Trial(Matrices.gain(even[None]), np.inf, even, even)

        found, at = {0: designed(even)}, 0
        for step in (*[2] * 8, 1, 1) if len(even) > 1 else ():
            for power in {at - step, at + step} - set(found):
                found[power] = designed(np.append(even[:-1] * 2.5**power, 1.0))
            at = min(found, key=lambda power: (found[power].peak, abs(power)))
        if np.isinf(found[at].peak):
            raise failures[0]
        bolder = found.get(at - 1, found[at])
        return found[at], bolder if np.isfinite(bolder.peak) else found[at]

    def _even_scales(self) -> Array:
        """Constants that take the units out, as if the controller were the plant's inverse."""
        values = as_transfer(self._system(self.problem.plant)).at(self._own_frequencies)
        sizes = np.median(np.abs(values).clip(max=1e150), axis=0)
        p, m, last = (
            self.problem.measurements,
            self.problem.controls,
            self.structure.groups[0][-1] + 1,
        )
        sizes[-p:] /= sizes[-p:, -m:].max() if sizes[-p:, -m:].max() > 1e-100 else 1.0
        outputs, inputs = (
            np.eye(last + 1)[np.append(groups, [last] * size)]
            for groups, size in zip(self.structure.groups, (p, m), strict=True)
        )
        scales = osborne_scales(np.sqrt(outputs.T @ sizes**2 @ inputs)[None])[0, :-1]
        return scales / scales[-1]

    def _designed(self, scales: list[tuple[Matrices, Matrices]], backoff: float) -> Trial:
        """With each group's outputs through its filter, and its inputs through the inverse."""
        p, m, (outputs, inputs) = (
            self.problem.measurements,
            self.problem.controls,
            self.structure.groups,
        )
        after = Matrices.diagonal([*(scales[g][0] for g in outputs), Matrices.gain(np.eye(p))])
        before = Matrices.diagonal([*(scales[g][1] for g in inputs), Matrices.gain(np.eye(m))])
        scaled = self._system(before.then(self.problem.plant).then(after))
        K = hinfsyn(scaled, p, m, backoff=backoff).controller
        trial = self._judged(Matrices(K.A, K.B, K.C, K.D))
        if np.isinf(trial.peak):
            raise DesignError("The loop is too near the boundary of stability for rounding to tell")
        return trial

    def _judged(self, controller: Matrices, enough: float = 0.0) -> Trial:
        closed = stable_part(self.closed(controller))
        if closed is None:
            return Trial(controller, np.inf, np.zeros(0), np.zeros(0))
        response, omega = resolving(closed, self.structure)
        values = response(omega)
        peak = upper_bounds(values, self.structure, 1e-3, enough).values.max()
        return Trial(controller, float(peak), omega[1:-1], values[1:-1])

    def _fitted_scales(self, trial: Trial, order: int) -> list[tuple[Matrices, Matrices]]:
        """First fitted to the best scale at each frequency, and then moved to lower the peak."""
        from scipy.optimize import minimize

        period, structure = float(self.dt or 0), self.structure
        wanted = np.geomspace(trial.omega[0], trial.omega[-1], _POINTS)
        some = np.unique(np.searchsorted(trial.omega, wanted).clip(max=len(trial.omega) - 1))
        omega, M = warped(trial.omega[some], period), trial.values[some]
        filters = Filters(order, *warped(self._own_frequencies[[0, -1]], period) * [10, 0.3])
        bounds, scales = upper_bounds(M, structure, 1e-3)
        scales = scales / scales[:, -1:]
        start = []
        for own, target in zip(np.eye(scales.shape[1])[:-1], np.log(scales.T), strict=False):
            # A scale matters as much as the bound rises when it is wrong.
            wrong = [
                np.linalg.svdvals(structure.scaled(M, scales * f**own))[:, 0] for f in (0.5, 2)
            ]
            rise = (np.maximum(*wrong) - bounds).clip(0) / bounds.max()
            start.append(filters.fitted(omega, target, np.sqrt(rise) + 1e-3))
        outputs, inputs = (np.eye(scales.shape[1])[each][:, :-1] for each in structure.groups)

        def soft_peak(x: Array) -> tuple[float, Array]:
            logs, slopes = zip(
                *(filters.logarithm(each, omega) for each in x.reshape(len(start), -1)), strict=True
            )
            U, sizes, Vh = np.linalg.svd(
                structure.scaled(M, np.exp(np.transpose([*logs, 0 * omega]).clip(-150, 150)))
            )
            heights = _SHARPNESS * np.log(sizes[:, 0] + 1e-300)
            pull = np.abs(U[:, :, 0]) ** 2 @ outputs - np.abs(Vh[:, 0]) ** 2 @ inputs
            return logsumexp(heights), _SHARPNESS * np.einsum(
                "f,fg,gfk->gk", softmax(heights), pull, np.array(slopes)
            ).ravel()

        limits, options = np.tile(filters.bounds, (len(start), 1)), {"maxiter": 40}
        found = minimize(soft_peak, np.ravel(start), jac=True, bounds=limits, options=options).x
        pairs = [
            (filters.realised(x, period), filters.realised(x, period, inverse=True))
            for x in found.reshape(len(start), -1)
        ]
        return [*pairs, (Matrices.gain(np.eye(1)), Matrices.gain(np.eye(1)))]
