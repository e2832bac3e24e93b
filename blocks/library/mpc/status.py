"""How a solve ended."""

from enum import IntEnum


class SolverStatus(IntEnum):
    """The values of the signal `solver_status`. From `INFEASIBLE` on, the last plan was shifted.

    Notes
    -----
    A quadratic programme is `OPTIMAL` only if all limits hold, no multiplier pulls the wrong way,
    and each equation of the optimum holds to 1e-11 of its own terms, which is the same test in any
    units. Another convex problem is `OPTIMAL` if the duality gap leaves the inputs open by less
    than 0.1 % of their typical change. A solution that fails the check is `INACCURATE`, and so at
    best is one with integer variables. Where the limits can no longer hold an unstable state, the
    prediction grows by many orders of magnitude, and the status may be `FAILED`.

    Examples
    --------
    >>> [SolverStatus(value).name for value in (0.0, 2.0)]  # as a run holds them
    ['OPTIMAL', 'INFEASIBLE']
    """

    OPTIMAL = 0
    INACCURATE = 1
    INFEASIBLE = 2
    FAILED = 3
