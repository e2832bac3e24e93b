"""Joining the turbines' own linear form to a model of the flow between them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from blocks.interface.port import Port
from blocks.linear.model import LinearModel
from blocks.support.numbers import Array

SETPOINTS = ("power_setpoint", "thrust_setpoint", "power_fraction")


def settled(
    speed: Array,
    turbines_at: Callable[[Array], LinearModel],
    behind: Callable[[Array, Array], Array],
) -> tuple[Array, Array, LinearModel]:
    """The steady speeds, cT and turbines' form. Each pass settles one more turbine in depth.

    `behind` gives the speeds that follow from the last ones and their cT.
    """
    following = speed
    for _ in range(len(speed) + 1):
        turbines = turbines_at(speed := following)
        ct = turbines.y0[turbines.rows["thrust_coefficient"]]
        following = behind(speed, ct)
        if np.abs(following - speed).max() < 1e-9:
            break
    return speed, ct, turbines


class TurbineRows:
    """Signals as rows over [the turbines' states, `others`, the set-points].

    Attributes
    ----------
    others
        The rows of the flow's states, and of any inputs that come before the set-points.
    """

    def __init__(self, turbines: LinearModel, others: int) -> None:
        self._model, order = turbines, turbines.order
        self._ports = {port.name: port for port in (*turbines.inputs, *turbines.outputs)}
        self.setpoints = [self._ports[name] for name in SETPOINTS]
        n = self.setpoints[0].length
        rows = sparse.eye_array(order + others + len(SETPOINTS) * n, format="csr")
        self._states, self.others = rows[:order], rows[order : order + others]
        self._given = {name: rows[order + others + k * n :][:n] for k, name in enumerate(SETPOINTS)}

    def port(self, name: str) -> Port:
        return self._ports[name]

    @property
    def operating_point(self) -> dict[str, Array]:
        """Of the set-points, and of what the plant puts out."""
        model = self._model
        point = {name: model.u0[model.columns[name]] for name in ("wind_speed", *SETPOINTS)}
        return point | {
            n: model.y0[at] for n, at in model.rows.items() if n != "thrust_coefficient"
        }

    def driven(
        self, speed: sparse.csr_array, misalignment: sparse.csr_array
    ) -> tuple[sparse.csr_array, dict[str, sparse.csr_array], sparse.csr_array]:
        """The turbines' next state, their outputs, and their cT once they have taken that step."""
        model, given = self._model, {**self._given, "wind_speed": speed}
        given["misalignment"] = misalignment
        u = sparse.vstack([given[name] for name in model.columns], format="csr")
        following = model.A @ self._states + model.B @ u
        now, then = (sparse.csr_array(model.C @ x + model.D @ u) for x in (self._states, following))
        outputs = {name: now[at] for name, at in model.rows.items() if name != "thrust_coefficient"}
        return following, outputs, then[model.rows["thrust_coefficient"]]
