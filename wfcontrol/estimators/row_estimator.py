"""The state of a `RowModel` from the turbines' powers (Shapiro et al. 2017, section III-B)."""

from __future__ import annotations

import numpy as np

from blocks.diagram.diagram import Diagram
from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.library.ensemble.block import EnsembleKalmanFilter, NoiseFactor
from blocks.library.ensemble.update import Method
from blocks.library.filters import LowPass
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, count, positive
from wfcontrol.models.row_model import RowModel

_LEAST_THRUST = 0.1  # CT', below which power says little about the wind


class RowEstimator(Diagram):
    """A low-pass filter for the free speed (eq. 9), and an ensemble filter for the rest.

    It reads `power`, and optionally `local_thrust` and `online`. It emits `free_speed`, the
    model's `state_estimate`, `row_power` as measured, and its `row_power_estimate`,
    `row_power_spread` and `row_power_innovation`. `model.split` takes the state apart.

    Parameters
    ----------
    model
        The `RowModel` whose state is estimated.
    members, method
        See `EnsembleKalmanFilter`.
    deficit_noise, expansion_noise
        How far the deficit at a row (m/s) and its expansion rate wander in a second. The paper has
        0.05 and 1e-4.
    gust_noise
        Likewise for the row's relative surplus of power, which the paper lacks. A gust that is
        taken for a deficit leaves the model in seconds, much sooner than it leaves the rotors.
    power_noise
        The standard deviation of a row's power, over that of the first row at full thrust.
        Less makes the filter quicker, and a loop around it unstable behind a slow link.
    speed_time
        The time constant (s) of the free speed.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm, wind = wfc.Farm.grid(3, 4, (7, 5)), wfc.Wind(8, 270)
    >>> loop = Diagram([wfc.TurbulentFarm(farm, wind), RowEstimator(RowModel(farm, wind))])
    >>> run = wfc.simulate(loop, duration=100)
    >>> bool(abs(run["row_power_estimate"][-1] / run["row_power"][-1] - 1).max() < 0.05)
    True
    """

    def __init__(
        self,
        model: RowModel,
        members: int = 250,
        *,
        deficit_noise: float = 0.005,
        expansion_noise: float = 3e-4,
        gust_noise: float = 0.015,
        power_noise: float = 0.05,
        speed_time: float = 300.0,
        method: Method = "stochastic",
    ) -> None:
        if not isinstance(model, RowModel):
            raise DesignError(f"RowEstimator takes a RowModel, not {type(model).__name__}")
        start = model.steady_state(model.full_thrust, max(model.speed, 4.0))
        usual = model.output(start, {"free_speed": np.array([max(model.speed, 4.0)])}, 0.0)
        noises = deficit_noise, expansion_noise, gust_noise
        levels = (positive(each, "The noise", or_zero=True) for each in noises)
        shapes = _noise_shapes(model, len(start), *levels)
        ensemble = EnsembleKalmanFilter(
            model,
            NoiseFactor(shapes),
            {"row_power": (positive(power_noise, "power_noise") * usual["row_power"][0, 0]) ** 2},
            members=members,
            initial_covariance=_spun_up(model, start, shapes, count(members, "members", least=2)),
            method=method,
        )
        super().__init__(
            [
                RowPower(model),
                LowPass(
                    "implied_speed",
                    "free_speed",
                    speed_time,
                    dt=model.dt,
                    initial=model.speed,
                    warm_up=True,
                ),
                ensemble,
            ],
            inputs=["power"],
            outputs=[
                *("free_speed", "state_estimate", "row_power"),
                *(f"row_power_{what}" for what in ("estimate", "spread", "innovation")),
            ],
        )


class RowPower(Block):
    """Each row's power as if all its turbines reported, and the free speed that follows."""

    def __init__(self, model: RowModel) -> None:
        self.dt, self._model = model.dt, model
        self.inputs = [
            model.farm.port("power", "W"),
            model.farm.port("online", default=1.0),
            model.inputs[0],
        ]
        now = {"feedthrough": ["power", "online"], "may_be_missing": True}
        self.outputs = [model.port("row_power", "W", **now), Port("implied_speed", 1, "m/s", **now)]  # type: ignore[arg-type]

    def initial_state(self, rng: np.random.Generator) -> float:
        return self._model.full_thrust

    def output(self, state: float, inputs: Signals, time: float) -> Outputs:
        model, known = self._model, ~np.isnan(inputs["power"])
        running = inputs["online"] > 0.5
        total = np.bincount(model.row, np.where(known, inputs["power"], 0.0))
        reporting, wanted = np.bincount(model.row, known & running), np.bincount(model.row, running)
        mean = total / np.where(reporting, reporting, np.nan)
        speed = np.nan
        if state >= _LEAST_THRUST:
            speed = (1 + state / 4) * np.cbrt(mean[0] * model.counts[0] / (model.gain[0] * state))
        return {"row_power": np.where(wanted, mean * wanted, 0.0), "implied_speed": speed}

    def update(self, state: float, inputs: Signals, time: float) -> float:
        return float(inputs["local_thrust"][0])


def _noise_shapes(
    model: RowModel, order: int, deficit: float, expansion: float, gust: float
) -> Array:
    """Eqs. 13 and 14: a bump at each row in its own deficit, and the rest each on its own."""
    grid, (rows, cells) = model.grid, model.grid.growth.shape
    rates = order - rows * cells - 2 * rows
    shapes = np.zeros((order, 2 * rows + rates))
    for n, (start, window) in enumerate(zip(grid.window_start, grid.window, strict=True)):
        shapes[n * cells + start + np.arange(len(window)), n] = deficit * window / window.max()
    shapes[-rows - rates :, rows:] = np.diag([gust] * rows + [expansion] * rates)
    return shapes * model.dt**0.5


def _spun_up(model: RowModel, start: Array, shapes: Array, members: int) -> NoiseFactor:
    """The spread after the wind has crossed the farm once without a correction."""
    rng, states, speed = (
        np.random.default_rng(0),
        np.tile(start, (members, 1)),
        max(model.speed, 4.0),
    )
    inputs = {"local_thrust": np.array([model.full_thrust]), "free_speed": np.array([speed])}
    for _ in range(round(model.grid.growth.shape[1] * model.grid.spacing / speed / model.dt)):
        states = model.update(states, inputs, 0.0)
        states += rng.standard_normal((members, shapes.shape[1])) @ shapes.T
    return NoiseFactor((states - states.mean(axis=0)).T / np.sqrt(members - 1))
