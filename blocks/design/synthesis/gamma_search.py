"""The search for the least gamma, which always ends and trusts no trial unchecked."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from blocks.design.synthesis.standard_problem import StandardProblem, hinf_norm
from blocks.linear.systems import Matrices
from blocks.support.errors import DesignError

_EXTRAS = 1e-7, 1e-5, 1e-3


def synthesise(problem: StandardProblem, backoff: float) -> tuple[Matrices, float]:
    """A controller `backoff` above the optimum, and that optimum."""
    problem.check_feedthrough()
    scaled, into, out_of, rate = problem.normalised()
    scaled.check_hidden_modes()
    found = _Search(scaled, scaled, scaled.shift_from_axis()).run(backoff)
    if found is None or scaled.has_zeros_near_axis():
        for size in _EXTRAS:
            search = _Search(scaled, scaled.disturbed(size), 0.0)
            if found is None or search.attempt(0.99 * found[1]):
                trial = search.run(backoff)
                found = trial if found is None or (trial and trial[1] < found[1]) else found
    if found is None:
        raise DesignError(
            "No stabilising controller was found for any gamma up to 1e12. The problem is too "
            "badly conditioned: look for nearly hidden unstable poles, a tiny control weight, "
            "or poles and zeros on the boundary of stability."
        )
    (A, B, C, D), optimum = found
    return Matrices(rate * A, rate * B @ into, out_of @ C, out_of @ D @ into), optimum


@dataclass(frozen=True)
class _Search:
    """Solves `solved`, shifted by `shift`, and judges each controller on `problem`."""

    problem: StandardProblem
    solved: StandardProblem
    shift: float

    def run(self, backoff: float) -> tuple[Matrices, float] | None:
        """Bisection with a fixed number of trials, each of which is checked in closed loop."""
        high = next((g for g in 10.0 ** np.arange(0, 13) if self.attempt(g)), None)
        if high is None:
            return None
        low = high / 10
        while high <= 1 and low > 1e-9 and self.attempt(low):
            high, low = low, low / 10
        for _ in range(13):
            middle = np.sqrt(low * high)
            low, high = (low, middle) if self.attempt(middle) else (middle, high)
        for gamma in high * np.array([1 + backoff, 1 + 2 * backoff, 1]):
            if controller := self.attempt(gamma):
                break
        assert controller is not None
        return controller, float(high)

    def attempt(self, gamma: float) -> Matrices | None:
        import slycot

        problem, (A, B, C, D) = self.problem, self.solved.plant
        shift = self.shift * np.eye(len(A))
        # The solver is most accurate for a gamma of 1.
        rows = np.where(np.arange(len(C)) < len(C) - problem.measurements, 1 / gamma, 1.0)[:, None]
        columns = np.where(np.arange(B.shape[1]) < B.shape[1] - problem.controls, 1.0, gamma)
        plant = Matrices(A + shift, B * columns, rows * C, rows * D * columns).balanced()
        sizes = len(A), B.shape[1], len(C), problem.controls, problem.measurements
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                Ak, Bk, Ck, Dk = slycot.sb10fd(*sizes, 1.0, *plant, tol=1e-14)[:4]
                if not all(np.isfinite(matrix).all() for matrix in (Ak, Bk, Ck, Dk)):
                    return None
                controller = Matrices(Ak - shift, Bk, gamma * Ck, gamma * Dk)
                holds = hinf_norm(problem.closed_loop(controller), 0.0) <= gamma * (1 + 1e-3)
        except (slycot.exceptions.SlycotError, np.linalg.LinAlgError, ValueError):
            return None
        return controller if holds else None
