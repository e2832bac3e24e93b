"""The MPC without its limits, as a linear system."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from blocks.interface.port import Port
from blocks.library.mpc.goals import Goals
from blocks.library.mpc.prediction import output_matrices
from blocks.library.mpc.problem import Problem
from blocks.linear.model import LinearModel, port_slices
from blocks.support.errors import DesignError
from blocks.support.numbers import Array


def unconstrained_law(
    goals: Goals,
    model: LinearModel,
    inputs: Sequence[Port],
    *,
    state: str | None,
    measured: Sequence[Port],
    offset_weight: float,
    applied_wired: Sequence[str],
) -> LinearModel:
    """Follows the block's own steps, with rows over [states, inputs] in place of numbers."""
    n, controls = model.order, len(goals.control_columns)
    sizes = {"previous": controls}
    if measured:
        sizes |= {"expected": n, "state_offset": n} if state else {}
        sizes |= {"output_offset": sum(port.width for port in measured)}
    sizes = {name: size for name, size in sizes.items() if size}
    stored = port_slices(Port(name, size) for name, size in sizes.items())
    order = sum(sizes.values())
    identity = sparse.eye_array(order + sum(port.length for port in inputs), format="csr")
    memory = {name: identity[rows] for name, rows in stored.items()}
    signals = {name: identity[order:][rows] for name, rows in port_slices(inputs).items()}

    def zeros(size: int) -> sparse.csr_array:
        return sparse.csr_array((size, identity.shape[1]))

    def model_inputs(control: Any, row: int) -> sparse.csr_array:
        parts = []
        for port in model.inputs:
            if port.name in goals.control_slices:
                parts.append(control[goals.control_slices[port.name]])
            else:
                first = row * port.width if port.name in goals.previewed else 0
                parts.append(signals[port.name][first : first + port.width])
        return sparse.vstack(parts, format="csr")

    x = signals[state] if state else zeros(n)
    state_offset = zeros(n)
    if "expected" in memory:
        old = memory["state_offset"]
        state_offset = old + offset_weight * (x - memory["expected"] - old)
    offsets = {name: memory["output_offset"][rows] for name, rows in port_slices(measured).items()}

    problem = Problem(goals, model, unconstrained=True)
    free: dict[str, list[Any]] = {name: [] for name in problem.responses}
    ahead = x
    for row in range(goals.horizon + 1):
        u = model_inputs(memory["previous"], row)
        for name, rows in free.items():
            C, D = output_matrices(model, name)
            rows.append(C @ ahead + D @ u + offsets.get(name, zeros(C.shape[0])))
        ahead = model.A @ ahead + model.B @ u + state_offset

    leaves = [problem.previous, *(response.free for response in problem.responses.values())]
    leaves += [leaf for _, leaf in problem.signals.values()]
    values = [memory["previous"], *(row for rows in free.values() for row in rows)]
    values += [signals[name] for name in problem.signals]
    gain = problem.control_scale[:, None] * _first_move_gain(problem, leaves)
    command = memory["previous"] + sparse.csr_array(gain @ sparse.vstack(values, format="csr"))

    applied = sparse.vstack(
        [
            signals[f"{name}_applied"] if name in applied_wired else command[rows]
            for name, rows in goals.control_slices.items()
        ],
        format="csr",
    )
    u = model_inputs(applied, 0)
    following = {"previous": applied, "state_offset": state_offset}
    following["expected"] = model.A @ x + model.B @ u
    if measured:
        y = model.C @ x + model.D @ u
        errors = sparse.vstack([signals[p.name] - y[model.rows[p.name]] for p in measured])
        old = memory["output_offset"]
        following["output_offset"] = old + offset_weight * (errors - old)
    return LinearModel.from_rows(
        sparse.vstack([following[name] for name in sizes]),
        command,
        inputs=inputs,
        outputs=goals.controls,
        states=[f"{name}[{i}]" for name, size in sizes.items() for i in range(size)],
    )


def _first_move_gain(problem: Problem, leaves: Sequence[Any]) -> Array:
    """The derivative of the first move by the leaves, from the conditions for an optimum."""
    first = problem.levels[: len(problem.control_scale)]
    stacked = cp.hstack(list(leaves))
    pinned, marker = cp.Parameter(stacked.size), cp.Parameter(first.size)
    equalities = [c for c in problem.constraints if isinstance(c, cp.constraints.Equality)]
    qp = cp.Problem(cp.Minimize(problem.cost + marker @ first), [stacked == pinned, *equalities])
    not_quadratic = DesignError("the cost added in `customize` is not quadratic")
    if not qp.is_qp():
        raise not_quadratic

    def data(numbered: bool) -> dict[str, Any]:
        for parameter in (pinned, marker):
            parameter.value = numbered * np.arange(1.0, parameter.size + 1)
        return qp.get_problem_data(cp.PIQP)[0]

    # Numbering the parameters shows at which places cvxpy has put them.
    plain, numbered = data(False), data(True)
    if plain["F"].shape[0]:
        raise not_quadratic
    select, rows = (_places(numbered[key] - plain[key]) for key in ("q", "b"))
    kkt = sparse.block_array([[plain["P"], plain["A"].T], [plain["A"], None]], format="csc")
    try:
        solved = splu(kkt).solve(
            np.vstack([select.toarray(), np.zeros((rows.shape[0], first.size))])
        )
    except RuntimeError:
        raise DesignError("its unconstrained problem has no unique solution") from None
    return (rows.T @ solved[select.shape[0] :]).T


def _places(numbers: Array) -> sparse.csr_array:
    """The signed selection matrix that maps 1, 2, 3, ... to `numbers`."""
    numbers = np.rint(numbers).astype(int)
    at = np.flatnonzero(numbers)
    index = at, np.abs(numbers[at]) - 1
    return sparse.csr_array((np.sign(numbers[at]), index), shape=(len(numbers), len(at)))
