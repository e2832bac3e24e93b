"""A linear delay model from yaw to power."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive, vector
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Wind
from wfcontrol.turbines.actuators import UNLIMITED, Actuators
from wfcontrol.wakes.gaussian.model import GaussianWake, require_gaussian

_YAW_STEP = 0.5  # deg; wide enough to bridge the small jumps of FLORIS's added turbulence
_NEGLIGIBLE = 1e-4  # of the largest gain
_MOST_STATES = 200_000


def steering_model(
    farm: Farm,
    wind: Wind,
    dt: float = 5.0,
    *,
    wake: GaussianWake | None = None,
    yaw: ArrayLike = 0.0,
    wake_speed: float = 0.7396,
    power_setpoint: ArrayLike = UNLIMITED,
    actuators: Actuators | None = None,
) -> LinearModel:
    """From `heading_setpoint` and `power_setpoint` to `power`, `wind_speed` and `heading`.

    The gains are the steady model's, about the misalignments `yaw` (deg). Each acts after the time
    that a wake takes at `wake_speed` times the wind, which is the same along any chain of
    turbines. The yaw drive takes one sample, as it does for small moves. State `heading3_2` is
    that of turbine 3, two samples ago.

    Examples
    --------
    >>> model = steering_model(Farm([0, 630], [0, 0]), Wind(8, 270), yaw=[20, 0], dt=20)
    >>> [name for name in model.states if name.startswith("heading0")][-1]
    'heading0_6'
    """
    if not isinstance(farm, Farm) or not isinstance(wind, Wind):
        raise DesignError("steering_model takes a Farm and then a Wind")
    wake, n, now = wake or GaussianWake.calibrated(), len(farm), wind.at(0.0)
    require_gaussian(wake, "steering_model")
    angles = vector(yaw, "yaw", n)
    limit = np.minimum(
        vector(power_setpoint, "power_setpoint", n, infinite=True), 2 * farm.rated_power
    )

    def outputs(change: Array) -> Array:
        moved = {
            "yaw": angles - change[:, :n],
            "power_setpoint": limit + change[:, n:] * (limit > 0),
        }
        solved = wake.solve(farm, **now._asdict(), **moved)
        return np.hstack([solved.power, solved.speed, now.direction - moved["yaw"]]).T

    steps = np.diag(np.concatenate([np.full(n, _YAW_STEP), 1e-4 * farm.rated_power]))
    gains = (outputs(steps) - outputs(-steps)) / (2 * steps.diagonal())
    parts = np.abs(gains).reshape(3, n, 2, n)
    felt = (parts > _NEGLIGIBLE * parts.max(axis=(1, 3), keepdims=True)).reshape(gains.shape)
    downwind = farm.in_wind_frame(now.direction)[:, 0]
    stride = wake_speed * max(now.speed, 1.0) * positive(dt, "dt")
    delays = np.tile(np.maximum(downwind[:, None] - downwind, 0.0) / stride, (3, 2)) * felt

    lengths = np.where(felt.any(axis=0), np.ceil(delays.max(axis=0)).astype(int) + 1, 0)
    if (order := int(lengths.sum())) > _MOST_STATES:
        raise DesignError(f"dt = {dt:g} s would take over {_MOST_STATES:,} delay states")
    first, owner = np.cumsum(lengths) - lengths, np.repeat(np.arange(2 * n), lengths)
    age, used = np.arange(order) - first[owner], np.flatnonzero(lengths)
    follows = np.repeat([1.0, (actuators or Actuators()).lag_weight(dt)], n)
    shift = (
        np.where(age > 0, 1.0, 1 - follows[owner]),
        (np.arange(order), np.arange(order) - (age > 0)),
    )
    # A delay between two samples is shared between them.
    row, column = np.nonzero(felt)
    whole, share = np.floor(delays[felt]).astype(int), delays[felt] % 1
    taps = first[column] + whole, first[column] + whole + (share > 0)
    weights = np.concatenate([gains[felt] * (1 - share), gains[felt] * share])
    point = outputs(np.zeros((1, 2 * n))).reshape(3, n)
    return LinearModel.from_matrices(
        sparse.csr_array(shift, shape=(order, order)),
        sparse.csr_array(
            ((follows * np.tile(limit > 0, 2))[used], (first[used], used)), (order, 2 * n)
        ),
        sparse.csr_array((weights, (np.tile(row, 2), np.concatenate(taps))), (3 * n, order)),
        inputs=[farm.port("heading_setpoint", compass=True), farm.port("power_setpoint", "W")],
        outputs=[
            farm.port("power", "W"),
            farm.port("wind_speed", "m/s"),
            farm.port("heading", compass=True),
        ],
        dt=dt,
        states=[
            f"{'heading' if k < n else 'command'}{k % n}_{m}"
            for k, m in zip(owner, age, strict=True)
        ],
        operating_point={
            "heading_setpoint": point[2],
            "power_setpoint": limit,
            **dict(zip(["power", "wind_speed", "heading"], point, strict=True)),
        },
    )
