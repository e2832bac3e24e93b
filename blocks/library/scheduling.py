"""A linear model that may change from one sample to the next."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from blocks.interface.block import Signals
from blocks.interface.function import SignalFunction
from blocks.interface.port import Port
from blocks.linear.model import LinearModel, as_model
from blocks.support.errors import DesignError


def dynamic_model(model: Any, dt: float | None, user: str) -> LinearModel:
    """A model that is sure to have a sample period."""
    result = as_model(model, dt)
    if result.dt is None:
        raise DesignError(f"{user} needs a model with a sample period. Give dt=, in seconds.")
    return result


class ModelSchedule:
    """The nominal model, or whatever the user's function makes of the present signals."""

    def __init__(
        self, nominal: LinearModel, function: Callable[..., Any] | None, *, same_order: bool
    ) -> None:
        self._nominal, self._same_order = nominal, same_order
        self._function = SignalFunction(function) if function else None
        self._ports = self._function.ports if self._function else ()
        self.signals = [port.name for port in self._ports]
        self.varies = function is not None

    def with_own_ports(self, ports: Sequence[Port]) -> list[Port]:
        """A block's inputs, and those that only the function reads."""
        names = {port.name for port in ports}
        return [*ports, *(port for port in self._ports if port.name not in names)]

    def model_at(self, inputs: Signals, time: float) -> LinearModel:
        if self._function is None:
            return self._nominal
        nominal, model = self._nominal, as_model(self._function(inputs, time), self._nominal.dt)
        same_ports = (model.columns, model.rows) == (nominal.columns, nominal.rows)
        if not same_ports or (self._same_order and model.order != nominal.order):
            raise DesignError(f"The schedule returned {model}, which does not fit {nominal}")
        return model
