"""How a solve ended."""

from enum import IntEnum


class SolverStatus(IntEnum):
    """The values of the signal `solver_status`. From `INFEASIBLE` on, the last plan was shifted."""

    OPTIMAL = 0
    INACCURATE = 1
    INFEASIBLE = 2
    FAILED = 3
