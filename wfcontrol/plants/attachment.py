"""A block that looks into a plant's flow, and so must hold the plant."""

from __future__ import annotations

import inspect
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass
class AttachedState:
    plant: Any
    readings: Array


class Attachment(Block):
    """It takes the plant's place, name and ports, and adds one output."""

    dt: float

    def _hold(self, plant: Any) -> None:
        kind = type(self).__name__
        if not hasattr(plant, "flow_at"):
            raise DesignError(f"{kind} needs a plant with a flow field, not {type(plant).__name__}")
        if plant.settings.get("renamed"):
            raise DesignError(f"Rename the ports of {kind}, not those of the plant inside it")
        self.plant, self.farm, self.wind = plant, plant.farm, plant.wind
        self.name, self.dt = plant.name, plant.dt

    def _emit(self, port: Port) -> None:
        self.port, self.inputs, self.outputs = port, self.plant.inputs, [*self.plant.outputs, port]

    def output(self, state: AttachedState, inputs: Signals, time: float) -> Outputs:
        return {**self.plant.output(state.plant, inputs, time), self.port.name: state.readings}

    def linear_form(
        self, state: AttachedState, inputs: Signals, time: float, period: float | None = None
    ) -> Any:
        """The plant's own, which leaves the added output out."""
        asks = "period" in inspect.signature(self.plant.linear_form).parameters
        return self.plant.linear_form(state.plant, inputs, time, *[period] * asks)

    def flow_at(self, state: AttachedState, points: ArrayLike) -> Array:
        """The plant's true velocity; see `TurbulentFarm.flow_at`."""
        return self.plant.flow_at(state.plant, points)

    def plot_flow(self, state: AttachedState, ax: Axes | None = None) -> Axes:
        """Draw the plant's flow."""
        return self.plant.plot_flow(state.plant, ax)
