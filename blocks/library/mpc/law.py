"""The MPC without its limits, as a linear system."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from blocks.interface.port import Port
from blocks.library.mpc.goals import Goals
from blocks.library.mpc.plan import customized
from blocks.library.mpc.prediction import Situation
from blocks.library.mpc.problem import Problem
from blocks.library.mpc.responses import states_to_keep
from blocks.library.mpc.solving.parameter_map import ParameterMap
from blocks.linear.model import LinearModel, port_slices
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

_STATE, _PREVIOUS, _STATE_OFFSET, _OUTPUT_OFFSET = "(x)", "(u)", "(x offset)", "(y offset)"
_PROBE = 2.0**100  # The problem is affine, and beside this its constants leave no rounding.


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

    x = signals[state] if state else zeros(n)
    state_offset = zeros(n)
    if "expected" in memory:
        old = memory["state_offset"]
        state_offset = old + offset_weight * (x - memory["expected"] - old)
    offsets = {name: memory["output_offset"][rows] for name, rows in port_slices(measured).items()}

    causes = {name: signals[name] for name in signals if not name.endswith("_applied")}
    causes |= {_STATE: x, _PREVIOUS: memory["previous"], _STATE_OFFSET: state_offset}
    causes[_OUTPUT_OFFSET] = sparse.vstack(
        [zeros(0), *(offsets.get(port.name, zeros(port.width)) for port in model.outputs)]
    )
    shapes = {port.name: port.shape for port in inputs}
    command = memory["previous"] + _first_move(goals, model, causes, shapes)

    applied = sparse.vstack(
        [
            signals[f"{name}_applied"] if name in applied_wired else command[rows]
            for name, rows in goals.control_slices.items()
        ],
        format="csr",
    )
    present = {name: applied[rows] for name, rows in goals.control_slices.items()}
    present |= {port.name: signals[port.name][: port.width] for port in goals.disturbances}
    u = sparse.vstack([present[port.name] for port in model.inputs], format="csr")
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


def _first_move(
    goals: Goals, model: LinearModel, causes: Mapping[str, Any], shapes: Mapping[str, Any]
) -> sparse.csr_array:
    """Its rows over what `causes` are rows over, from a probe of each element that varies."""
    problem = customized(Problem(goals, model, states_to_keep(model, goals), unconstrained=True))
    equalities = [c for c in problem.constraints if isinstance(c, cp.constraints.Equality)]
    posed = cp.Problem(cp.Minimize(problem.cost), equalities)
    data = ParameterMap(posed, problem.unknowns) if posed.is_qp() and posed.is_dpp() else None
    if data is None or not data.fixed_matrices or data.matrices()["F"].shape[0]:
        raise DesignError("the cost added in `customize` is not quadratic")
    controls = len(goals.control_columns)
    adjoint = problem.scale[:controls, None] * _adjoint(data.matrices(), data.places[:controls])
    values = {name: np.zeros(rows.shape[0]) for name, rows in causes.items()}
    signals = {name: values[name].reshape(shapes[name]) for name in values if name in shapes}
    offsets = values[_STATE_OFFSET], values[_OUTPUT_OFFSET]
    now = Situation(model, values[_STATE], values[_PREVIOUS], *offsets, signals)

    def right_side() -> Array:
        problem.load(now)
        q, b, _ = data.vectors()
        return np.concatenate([-q, b])

    at_rest, changes = right_side(), []
    rows = sparse.vstack(list(causes.values()), format="csr")
    varies = np.diff(rows.indptr) > 0
    elements = [(each, index) for each in values.values() for index in range(len(each))]
    for each, index in compress(elements, varies):
        each[index] = _PROBE
        changes.append(adjoint @ ((right_side() - at_rest) / _PROBE))
        each[index] = 0.0
    return sparse.csr_array(np.column_stack(changes) @ rows[varies])


def _adjoint(data: Mapping[str, Any], places: Array) -> Array:
    """The rows of the inverse of the conditions for an optimum, at these variables."""
    kkt = sparse.block_array([[data["P"], data["A"].T], [data["A"], None]], format="csc")
    chosen = sparse.eye_array(kkt.shape[0], format="csc")[:, places].toarray()
    try:
        factors = splu(kkt)
    except RuntimeError:
        raise DesignError("its unconstrained problem has no unique solution") from None
    solved = factors.solve(chosen)
    return (solved + factors.solve(chosen - kkt @ solved)).T
