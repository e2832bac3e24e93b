"""What an MPC is asked to do, checked against its model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from blocks.interface.port import Port
from blocks.linear.model import LinearModel, port_slices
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
        limit_penalty: float,
        scales: Mapping[str, Any],
        customize: Callable[[Any], None] | None,
    ) -> None:
        self.horizon = count(horizon, "The horizon (in samples)")
        self.limit_penalty = positive(limit_penalty, "limit_penalty")
        self.customize = customize
        measured = _names(disturbances)
        require_known(measured, model.columns, "disturbances")
        self.disturbances = [port for port in model.inputs if port.name in measured]
        self.controls = [port for port in model.inputs if port.name not in measured]
        if not self.controls:
            raise DesignError("Every input is a disturbance, so the MPC has nothing to move")
        for port in (*model.inputs, *model.outputs):
            if port.compass:
                raise DesignError(
                    f"An MPC plans in relative angles, but '{port.name}' is a compass"
                )
        for name in set(model.columns) & set(model.rows):
            raise DesignError(f"The model has both an input and an output named '{name}'")
        self.control_slices = port_slices(self.controls)
        self.control_columns = np.r_[tuple(model.columns[port.name] for port in self.controls)]

        self.ports = {port.name: port for port in (*self.controls, *model.outputs)}
        controls = {port.name: port for port in self.controls}
        self.weights = _by_name(weights, self.ports, "weights")
        self.move_weights = _by_name(move_weights, controls, "move_weights")
        self.scales = _by_name(scales, self.ports, "scales", above_zero=True)
        rates = _by_name(rate_limits, controls, "rate_limits", above_zero=True)
        self.largest_move = self.per_control(rates, np.inf) * (model.dt or 1.0)
        require_known(limits, self.ports, "limits")
        self.limits = {
            name: bounds(pair, f"The limits of '{name}'", self.ports[name].width)
            for name, pair in limits.items()
        }
        self.lower = self.per_control({n: pair[0] for n, pair in self.limits.items()}, -np.inf)
        self.upper = self.per_control({n: pair[1] for n, pair in self.limits.items()}, np.inf)
        self.soft_limited = [name for name in self.limits if name in model.rows]
        if not customize and not any(weight.any() for weight in self.weights.values()):
            raise DesignError(f"The MPC has no goal. Give weights=, on any of {list(self.ports)}.")

        self.references = self._references(references, model)
        signals = [r for r in self.references.values() if isinstance(r, str)] + measured
        self.previewed = (
            (signals if preview else []) if isinstance(preview, bool) else _names(preview)
        )
        require_known(self.previewed, signals, "preview")
        self.move_of_row = _move_of_row(blocking, self.horizon)

    def _references(self, given: Mapping[str, Any], model: LinearModel) -> dict[str, str | Array]:
        """For each weighted signal, the name of the signal that it follows, or a constant."""
        require_known(given, self.weights, "references (each needs a weight)")
        result: dict[str, str | Array] = {}
        for name in self.weights:
            default = f"{name}_reference" if name in model.rows else model.u0[model.columns[name]]
            value, size = given.get(name, default), self.ports[name].width
            what = f"The reference of '{name}'"
            result[name] = value if isinstance(value, str) else vector(value, what, size)
        return result

    def per_control(self, values: Mapping[str, Array], default: float) -> Array:
        """One vector over all manipulated inputs."""
        return np.concatenate(
            [values.get(p.name, np.full(p.width, default)) for p in self.controls]
        )

    def read_port(self, port: Port, name: str) -> Port:
        """The input through which the MPC reads a reference or a disturbance."""
        steps = self.horizon + 1 if name in self.previewed else None
        return port.like(name, steps=steps, compass=False)


def _names(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _by_name(
    values: Mapping[str, Any], ports: Mapping[str, Port], what: str, *, above_zero: bool = False
) -> dict[str, Array]:
    if not isinstance(values, Mapping):
        raise DesignError(f"{what} must be a dict by signal name, over {list(ports)}")
    require_known(values, ports, what)
    result = {n: vector(v, f"{what}['{n}']", ports[n].width) for n, v in values.items()}
    for name, value in result.items():
        if (value <= 0).any() if above_zero else (value < 0).any():
            raise DesignError(f"{what}['{name}'] must be {'positive' if above_zero else '>= 0'}")
    return result


def _move_of_row(blocking: Sequence[int] | None, horizon: int) -> Array:
    """Which free move each of the horizon + 1 rows takes its input from."""
    if blocking is not None and (np.ndim(blocking) != 1 or not len(blocking)):
        raise DesignError("blocking is a list of how many samples each move lasts, as in [1, 2, 4]")
    lengths = [1] * horizon if blocking is None else [count(n, "A block") for n in blocking]
    if sum(lengths) > horizon:
        raise DesignError(f"The blocks add up to {sum(lengths)}, beyond the horizon of {horizon}")
    lengths[-1] += horizon + 1 - sum(lengths)
    return np.repeat(np.arange(len(lengths)), lengths)
