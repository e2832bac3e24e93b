"""The linear form of any turbine model: the derivative of its own step, at rest."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError
from blocks.support.numbers import Array
from wfcontrol.site.farm import Farm
from wfcontrol.turbines.checks import checked_outputs
from wfcontrol.turbines.model import UNLIMITED, Inflow, Setpoints, TurbineModel
from wfcontrol.turbines.rotors import thrust_coefficient

_INPUTS = {
    "wind_speed": "m/s",
    "misalignment": "deg",
    "power_setpoint": "W",
    "thrust_setpoint": "N",
    "power_fraction": None,
}
_STEP = 1e-6  # of a value, or of its unit if that is more
_AT_REST = 1e-10  # likewise, per second
_LONGEST_SETTLING = 5000.0  # s


def turbine_form(
    model: TurbineModel,
    farm: Farm,
    setpoints: Setpoints,
    inflow: tuple[Array, Array],
    yaw_loss: float,
    dt: float,
) -> LinearModel:
    """All turbines, settled at these set-points and at this speed (m/s) and misalignment (deg).

    The inputs are `wind_speed` and `misalignment`, which feed through, and the three set-points.
    The outputs are `power`, `thrust`, `thrust_coefficient` and the model's own signals.
    """
    step = _Step(model, farm, setpoints.online, yaw_loss, dt)
    inputs = np.array([*inflow, *setpoints[:3]])
    state = step.settled(inputs)
    order, point = len(state), np.vstack([state, inputs, inputs[:2]])
    # A set-point at the end of its range does not act, and can move only one way.
    free = np.ones(point.shape, bool)
    free[order + 2 : order + 5] = inputs[2:] < [[UNLIMITED], [UNLIMITED], [1]]
    slopes = _slopes(step, point, free, step.name)

    # x+ = A x + B u + E w+ looks a sample ahead in the wind; z = x - E w does not.
    A, B, E = np.split(slopes[:, :order], [order, order + 5], axis=2)
    C, D, _ = np.split(slopes[:, order:], [order, order + 5], axis=2)
    B[:, :, :2] += A @ E
    D[:, :, :2] += C @ E
    kept = np.flatnonzero((_reached(A, B) & _reached(A.swapaxes(1, 2), C.swapaxes(1, 2))).T)
    at_rest = dict(zip([*_INPUTS, *step.outputs], [*inputs, *step(point)[order:]], strict=True))
    return LinearModel.from_matrices(
        _joined(A)[kept][:, kept],
        _joined(B)[kept],
        _joined(C)[:, kept],
        _joined(D),
        inputs=[farm.port(name, unit) for name, unit in _INPUTS.items()],
        outputs=[farm.port(name, unit) for name, unit in step.outputs.items()],
        dt=dt,
        states=[f"turbine{index % len(farm)}_{index // len(farm)}" for index in kept],
        operating_point=at_rest,
    )


class _Step:
    """From rows of [state, inputs, next wind] to rows of [next state, outputs], over turbines."""

    def __init__(
        self, model: TurbineModel, farm: Farm, online: Array, yaw_loss: float, dt: float
    ) -> None:
        self.name, self._model, self._farm = type(model).__name__, model.for_linearizing(), farm
        self._online, self._yaw_loss, self._dt = online, yaw_loss, dt
        own = {name: unit for name, unit in model.signals.items() if not name.startswith("true_")}
        self.outputs = {"power": "W", "thrust": "N", "thrust_coefficient": None, **own}
        self._shape: tuple[int, ...] | None = None

    def __call__(self, point: Array) -> Array:
        wind, state = self._inflow(point[-7:-5]), self._state(point)
        outputs = self._model.output(self._farm, state, wind)
        outputs = checked_outputs(self._model, self._farm, outputs)
        outputs["thrust_coefficient"] = thrust_coefficient(self._farm, wind, outputs)
        return np.vstack([self._following(point), *(outputs[name] for name in self.outputs)])

    def settled(self, inputs: Array) -> Array:
        start = self._model.initial_state(
            self._farm, self._inflow(inputs[:2]), np.random.default_rng(0)
        )
        if start is not None:
            if not isinstance(start, np.ndarray) or start.shape[-1:] != (len(self._farm),):
                raise DesignError(f"the state of {self.name} is no array over (..., turbine)")
            self._shape = start.shape
        state = self._rows(start)
        for _ in range(max(math.ceil(_LONGEST_SETTLING / self._dt), 200)):
            state, before = self._following(np.vstack([state, inputs, inputs[:2]])), state
            moving = ~(np.abs(state - before) <= _AT_REST * self._dt * np.maximum(abs(state), 1))
            if not moving.any():
                return state
        turbine = moving.any(axis=0).argmax()
        raise DesignError(
            f"{self.name} does not come to rest at turbine {self._farm.names[turbine]}, in a "
            f"steady {inputs[0, turbine]:.3g} m/s"
        )

    def _following(self, point: Array) -> Array:
        wind, asked = self._inflow(point[-2:]), point[-5:-2].copy()
        setpoints = Setpoints(asked[0], asked[1], asked[2], self._online)
        wind.previous = self._inflow(point[-7:-5])
        state = self._model.update(self._farm, self._state(point), setpoints, wind, self._dt)
        return self._rows(state)

    def _inflow(self, rows: Array) -> Inflow:
        speed, misalignment = rows.copy()
        cos = np.maximum(np.cos(np.radians(misalignment)), 0.0)
        return Inflow(speed, misalignment, speed * cos ** (self._yaw_loss / 3), 0 * speed)

    def _state(self, point: Array) -> Array | None:
        return None if self._shape is None else point[:-7].reshape(self._shape).copy()

    def _rows(self, state: Array | None) -> Array:
        if (None if state is None else np.shape(state)) != self._shape:
            raise DesignError(f"{self.name}.update changes the shape of the state")
        return np.reshape([] if state is None else state, (-1, len(self._farm))).astype(float)


def _slopes(step: Callable[[Array], Array], point: Array, free: Array, name: str) -> Array:
    """Central differences as (turbine, result, argument). No turbine's step depends on another."""
    centre = step(point)
    if not np.array_equal(centre, step(point)):
        raise DesignError(f"the step of {name} is random")
    columns = []
    for row, size in enumerate(_STEP * np.maximum(np.abs(point), 1.0)):
        nudge = np.zeros_like(point)
        nudge[row] = size * free[row]
        near, far = (step(point + k * nudge) - step(point - k * nudge) for k in (1, 10))
        rounding = 1e-13 * np.maximum(np.abs(centre), 1.0)
        # Across a jump, a wider step finds no larger change.
        if ((np.abs(far) < 2 * np.abs(near)) & (np.abs(near) > 1e9 * rounding)).any():
            raise DesignError(f"the response of {name} jumps here, as at cut-in or cut-out")
        columns.append(np.where(np.abs(near) > rounding, near, 0.0) / (2 * size))
    return np.transpose(columns)


def _reached(A: Array, B: Array) -> Array:
    """Which states, as (turbine, state), a chain of non-zero entries links to an input."""
    reached = (B != 0).any(axis=2)
    for _ in range(A.shape[1]):
        reached = reached | ((A != 0) & reached[:, None]).any(axis=2)
    return reached


def _joined(blocks: Array) -> sparse.csr_array:
    """One matrix from each turbine's, with the turbines counted fastest on both sides."""
    count, rows, columns = blocks.shape
    turbine, row, column = found = np.nonzero(blocks)
    places = row * count + turbine, column * count + turbine
    return sparse.csr_array((blocks[found], places), shape=(rows * count, columns * count))
