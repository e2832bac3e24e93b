"""What a user's `customize` function works with."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from blocks.interface.port import Port
from blocks.support.errors import DesignError

if TYPE_CHECKING:  # It imports cvxpy, which takes a second.
    from blocks.library.mpc.problem import Problem


class Plan:
    """The trajectories that an `MPC` decides on, as cvxpy expressions in the signals' own units.

    `plan[name]` is an input, an output or "state", of shape (horizon + 1, size). Row k is k
    samples ahead, so row 0 of a state cannot be changed; the last row of an input repeats the
    one before.

    Parameters
    ----------
    problem
        The `MPC`'s own. A plan is handed to `customize`, not made by hand.

    Examples
    --------
    >>> import cvxpy as cp
    >>> def share_one_pump(plan):
    ...     plan.subject_to(cp.sum(plan["flow"], axis=1) <= plan.signal("capacity"))
    ...     plan.minimize(0.1 * cp.sum(cp.abs(plan.moves("flow"))))
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def __getitem__(self, name: str) -> Any:
        return self._problem.trajectory(name)

    def moves(self, name: str) -> Any:
        """The change of an input at each sample, as (horizon, size); the first from the last."""
        return self._problem.moves(name)

    def signal(self, name: str, size: int = 1, *, preview: bool = False) -> Any:
        """A parameter that the MPC reads from the diagram at each sample.

        Its shape is (size,), or (horizon + 1, size) with `preview`.
        """
        steps = self._problem.goals.horizon + 1 if preview else None
        return self._problem.signal(Port(name, size, steps=steps))

    def minimize(self, cost: Any) -> None:
        """Add a convex scalar to the cost, on the same scale as the weights."""
        if getattr(cost, "size", None) != 1 or not hasattr(cost, "is_convex"):
            raise DesignError(f"A cost must be one cvxpy scalar, not {cost!r}. Use cvxpy.sum.")
        if not cost.is_convex():
            raise DesignError("The cost added in `customize` is not convex by cvxpy's rules")
        self._problem.add_cost(cost)

    def subject_to(self, *constraints: Any) -> None:
        """Add hard convex constraints."""
        for constraint in constraints:
            if not hasattr(constraint, "violation"):
                raise DesignError(f"{constraint!r} is not a cvxpy constraint")
            if not constraint.is_dcp():
                raise DesignError(
                    "A constraint added in `customize` is not convex by cvxpy's rules"
                )
        self._problem.constraints.extend(constraints)


def customized(problem: Problem) -> Problem:
    """With what the user's `customize` adds."""
    if (customize := problem.goals.customize) and customize(Plan(problem)) is not None:
        raise DesignError("`customize` returns nothing: call plan.minimize or .subject_to")
    return problem
