"""A look at each loop's linear form, before any time is spent on simulating it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from blocks.linear.resolvent import eigenvalues
from blocks.support.errors import warn
from wfcontrol.studies.interface.study import Study

_MOST_TURBINES = 200  # beyond which the linear form costs more than a run
_SOLVED_WHOLE = 300  # states


def warn_of_unstable_loops(study: Study, controllers: Sequence[str], seed: int) -> None:
    """About the start of the run, since later an unstable loop lies at its limits."""
    for name in controllers if len(study.farm) <= _MOST_TURBINES else ():
        if (doubling := _doubling_time(study, name, seed)) < study.start + study.duration:
            warn(
                f"The loop of {name} is unstable in its linear form: a small error doubles every "
                f"{doubling:.3g} s. Lower its gains, or see `wfcontrol analyze`."
            )


def _doubling_time(study: Study, controller: str, seed: int) -> float:
    """In seconds; infinite if nothing grows, or if the loop has no linear form."""
    try:
        with warnings.catch_warnings(action="ignore"):
            diagram = study.diagram(controller, seed)
            model = diagram.linearize(seed=seed, outputs=[], models=study.linear_models()).model
    except Exception:  # What is a real fault comes up again in the run, which explains it.
        return math.inf
    radius = _spectral_radius(model.A)
    return (model.dt or 1.0) / math.log2(radius) if radius > 1 else math.inf


def _spectral_radius(A: sparse.csr_array) -> float:
    """Arnoldi's method finds a pole that stands out. It need not converge where none does."""
    from scipy.sparse.linalg import ArpackError, eigs

    if A.shape[0] <= _SOLVED_WHOLE:
        return float(np.abs(eigenvalues(A)).max(initial=0.0))
    start = np.random.default_rng(0).standard_normal(A.shape[0])
    try:
        poles = eigs(A, 1, v0=start, ncv=40, maxiter=10, tol=1e-6, return_eigenvectors=False)
    except ArpackError:
        return 0.0
    return float(np.abs(poles).max())
