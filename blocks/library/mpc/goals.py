"""What an MPC is asked to do, checked against its model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from blocks.interface.port import Port
from blocks.library.mpc.prediction import STATE
from blocks.library.mpc.weights import weight_matrix
from blocks.linear.model import LinearModel, port_slices
from blocks.support.angles import angle_difference
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, bounds, count, positive, vector


class Goals:
    """The arguments of `MPC` as arrays, by signal name. See there for their meaning."""

    def __init__(
        self,
        model: LinearModel,
        *,
        horizon: int,
        weights: Mapping[str, Any],
        move_weights: Mapping[str, Any],
        references: Mapping[str, Any],
        limits: Mapping[str, Any],
        rate_limits: Mapping[str, Any],
        disturbances: Iterable[str],
        preview: bool | Iterable[str],
        blocking: Sequence[int] | None,
        terminal: Any,
        limit_penalty: float,
        scales: Mapping[str, Any],
        customize: Callable[[Any], None] | None,
    ) -> None:
        self.horizon = horizon
        self.limit_penalty = positive(limit_penalty, "limit_penalty")
        self.customize = customize
        # What `customize` reads of the plan: anything, until it has been called once.
        self.customized = [STATE] if customize else []
        measured = _names(disturbances)
        require_known(measured, model.columns, "disturbances")
        self.disturbances = [port for port in model.inputs if port.name in measured]
        self.controls = [port for port in model.inputs if port.name not in measured]
        if not self.controls:
            raise DesignError("Every input is a disturbance, so the MPC has nothing to move")
        for port in (*model.inputs, *model.outputs):
            if port.steps:
                raise DesignError(
                    f"The model's '{port.name}' is a trajectory. Give the MPC a model without it."
                )
        for name in set(model.columns) & set(model.rows):
            raise DesignError(f"The model has both an input and an output named '{name}'")
        self.control_slices = port_slices(self.controls)
        self.control_columns = np.r_[tuple(model.columns[port.name] for port in self.controls)]

        self.ports = {port.name: port for port in (*self.controls, *model.outputs)}
        controls = {port.name: port for port in self.controls}
        self.weights = _by_name(weights, self.ports, "weights", weight_matrix)
        self.move_weights = _by_name(move_weights, controls, "move_weights", weight_matrix)
        self.tracked = [name for name in self.weights if name in model.rows]
        self.scales = _by_name(scales, self.ports, "scales", _above_zero)
        rates = _by_name(rate_limits, controls, "rate_limits", _fall_and_rise)
        self.largest_fall, self.largest_rise = (
            self.per_control({n: pair[side] for n, pair in rates.items()}, np.inf) * (model.dt or 1)
            for side in (0, 1)
        )
        self.centres = _compass_centres(model)
        self.limits = _by_name(limits, self.ports, "limits", lambda pair, *_: pair)
        for name, pair in self.limits.items():
            what, size = f"The limits of '{name}'", self.ports[name].width
            if name in self.centres and isinstance(pair, tuple | list):
                pair = [
                    p if p is None else self.unwrapped(name, vector(p, what, size)) for p in pair
                ]
            self.limits[name] = bounds(pair, what, size)
        self.lower = self.per_control({n: pair[0] for n, pair in self.limits.items()}, -np.inf)
        self.upper = self.per_control({n: pair[1] for n, pair in self.limits.items()}, np.inf)
        self.soft_limited = [name for name in self.limits if name in model.rows]
        if not customize and terminal is None and not any(w.nnz for w in self.weights.values()):
            raise DesignError(f"The MPC has no goal. Give weights=, on any of {list(self.ports)}.")

        self.references = self._references(references, model)
        signals = [r for r in self.references.values() if isinstance(r, str)] + measured
        self.previewed = (
            (signals if preview else []) if isinstance(preview, bool) else _names(preview)
        )
        require_known(self.previewed, signals, "preview")
        self.move_of_row = _move_of_row(blocking, self.horizon)
        self.move_count = int(self.move_of_row[-1]) + 1
        self.terminal = _terminal(terminal, model.order)
        self.steady_inputs = [n for n in controls if n in self.weights and n not in references]
        self._columns, self._inputs = model.columns, len(model.u0)

    def _references(self, given: Mapping[str, Any], model: LinearModel) -> dict[str, str | Array]:
        """For each weighted signal, the name of the signal that it follows, or a constant."""
        require_known(given, self.weights, "references (each needs a weight)")
        result: dict[str, str | Array] = {}
        for name in self.weights:
            default = f"{name}_reference" if name in model.rows else model.u0[model.columns[name]]
            value, size = given.get(name, default), self.ports[name].width
            what = f"The reference of '{name}'"
            if not isinstance(value, str):
                value = self.unwrapped(name, vector(value, what, size))
            elif name in self.centres:
                self.centres.setdefault(value, self.centres[name])
            result[name] = value
        return result

    def per_control(self, values: Mapping[str, Array], default: float) -> Array:
        """One vector over all manipulated inputs."""
        return np.concatenate(
            [values.get(p.name, np.full(p.width, default)) for p in self.controls]
        )

    def control_weight(self, weights: Mapping[str, Any]) -> sparse.csr_array:
        """One matrix over all manipulated inputs."""
        blocks = [weights.get(p.name, sparse.csr_array((p.width, p.width))) for p in self.controls]
        return sparse.csr_array(sparse.block_diag(blocks))

    def read_ports(self) -> list[Port]:
        """The inputs through which the MPC reads its references and disturbances."""
        named = [(self.ports[n], r) for n, r in self.references.items() if isinstance(r, str)]
        return [
            port.like(
                name,
                steps=self.horizon + 1 if name in self.previewed else None,
                compass=bool(port.compass),
            )
            for port, name in (*named, *((port, port.name) for port in self.disturbances))
        ]

    def unwrapped(self, name: str, values: Array) -> Array:
        """A compass angle within half a turn of its operating point; anything else as it is."""
        if (centre := self.centres.get(name)) is None:
            return values
        return centre + angle_difference(values, centre)

    def model_inputs(self, controls: Array, signals: Mapping[str, Array]) -> Array:
        """All inputs of the model as (row, input). One row of a signal stands for all."""
        u = np.empty((self.horizon + 1, self._inputs))
        u[:, self.control_columns] = controls
        for port in self.disturbances:
            u[:, self._columns[port.name]] = signals[port.name]
        return u

    def reference_rows(self, signals: Mapping[str, Array]) -> dict[str, Array]:
        """For each weighted signal, as (row, element)."""
        rows = {name: np.empty((self.horizon + 1, self.ports[name].width)) for name in self.weights}
        for name, reference in self.references.items():
            rows[name][:] = signals[reference] if isinstance(reference, str) else reference
        return rows


def _names(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _by_name(
    values: Mapping[str, Any],
    ports: Mapping[str, Port],
    what: str,
    checked: Callable[[Any, str, int], Any],
) -> dict[str, Any]:
    if not isinstance(values, Mapping):
        raise DesignError(f"{what} must be a dict by signal name, over {list(ports)}")
    require_known(values, ports, what)
    return {n: checked(value, f"{what}['{n}']", ports[n].width) for n, value in values.items()}


def _above_zero(value: Any, what: str, size: int) -> Array:
    if ((result := vector(value, what, size)) <= 0).any():
        raise DesignError(f"{what} must be positive")
    return result


def _fall_and_rise(rate: Any, what: str, size: int) -> tuple[Array, Array]:
    """A pair is (lower, upper) if it starts at or below zero; else it is one rate an element."""
    if not isinstance(rate, tuple | list) or len(rate) != 2:
        return (both := _above_zero(rate, what, size)), both
    lower, upper = (
        vector(np.inf * sign if side is None else side, what, size, infinite=True)
        for sign, side in zip((-1, 1), rate, strict=True)
    )
    if (lower <= 0).all() and (upper >= 0).all():
        return -lower, upper
    if size == 2 and all(map(np.isscalar, rate)) and (lower > 0).all():
        return (both := _above_zero(rate, what, size)), both
    raise DesignError(f"{what} as a pair is (lower, upper) about zero, like (-1, 3), not {rate}")


def _compass_centres(model: LinearModel) -> dict[str, Array]:
    centres = {p.name: model.u0[model.columns[p.name]] for p in model.inputs if p.compass}
    centres |= {f"{name}_applied": centre for name, centre in centres.items()}
    return centres | {p.name: model.y0[model.rows[p.name]] for p in model.outputs if p.compass}


def _terminal(terminal: Any, order: int) -> str | Array | None:
    if terminal is None or (isinstance(terminal, str) and terminal == "lqr"):
        return terminal
    if isinstance(terminal, str | Mapping) or not order:
        raise DesignError(f'terminal is "lqr" or a weight on the {order} states, not {terminal!r}')
    return weight_matrix(terminal, "terminal", order).toarray()


def _move_of_row(blocking: Sequence[int] | None, horizon: int) -> Array:
    """Which free move each of the horizon + 1 rows takes its input from."""
    if blocking is not None and (np.ndim(blocking) != 1 or not len(blocking)):
        raise DesignError("blocking is a list of how many samples each move lasts, as in [1, 2, 4]")
    lengths = [1] * horizon if blocking is None else [count(n, "A block") for n in blocking]
    if sum(lengths) > horizon:
        raise DesignError(f"The blocks add up to {sum(lengths)}, beyond the horizon of {horizon}")
    lengths[-1] += horizon + 1 - sum(lengths)
    return np.repeat(np.arange(len(lengths)), lengths)
