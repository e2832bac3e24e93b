"""A linear delay model from yaw to power."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from blocks.linear.model import LinearModel
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive, vector
from wfcontrol.models.turbines_in_flow import TurbineRows, settled
from wfcontrol.site.derating import power_fraction_at
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Conditions, Wind
from wfcontrol.turbines.actuators import UNLIMITED, Actuators, is_plain_lag
from wfcontrol.turbines.linear_form import turbine_form
from wfcontrol.turbines.model import Setpoints, TurbineModel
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
    actuators: TurbineModel | None = None,
    thrust_setpoint: ArrayLike | None = None,
    power_fraction: ArrayLike | None = None,
) -> LinearModel:
    """From `heading_setpoint` and `power_setpoint` to `power`, `wind_speed` and `heading`.

    The gains are the steady model's. Each acts after the time that a wake takes, which is the same
    along any chain of turbines. The yaw drive takes one sample, as it does for small moves. State
    `heading3_2` is that of turbine 3, two samples ago.

    Parameters
    ----------
    farm, wind, wake
        The site, and the steady model; by default `GaussianWake.calibrated()`.
    dt
        Sample period (s).
    yaw, power_setpoint
        The operating point: misalignments (deg) and limits (W).
    wake_speed
        How fast wakes travel, as a fraction of the wind.
    actuators
        The turbine model.
    thrust_setpoint, power_fraction
        Further limits at the operating point (N, and a share of the available power). With
        either, or with turbines that are no plain lag, both are inputs too, and `thrust` and the
        turbines' own signals are outputs.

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
    angles, dt, model = vector(yaw, "yaw", n), positive(dt, "dt"), actuators or Actuators()
    power = vector(power_setpoint, "power_setpoint", n, infinite=True)
    flow_at = partial(_delayed_gains, farm, now, wake, angles, wake_speed, dt)
    if thrust_setpoint is None and power_fraction is None and is_plain_lag(model):
        return flow_at(power, model.lag_weight(dt))

    thrust = UNLIMITED if thrust_setpoint is None else thrust_setpoint
    setpoints = Setpoints(
        np.clip(power, 0.0, UNLIMITED),
        np.clip(vector(thrust, "thrust_setpoint", n, infinite=True), 0.0, UNLIMITED),
        np.clip(vector(1 if power_fraction is None else power_fraction, "power_fraction", n), 0, 1),
        np.ones(n),
    )

    def turbines_at(speed: Array) -> LinearModel:
        return turbine_form(model, farm, setpoints, (speed, angles), wake.power_exponent, dt)

    def limit_at(speed: Array, ct: Array, misalignment: Array = angles) -> Array:
        """The power at which a turbine on the curves would shed this wake."""
        full, cos = farm.thrust_coefficient(speed), np.maximum(np.cos(np.radians(misalignment)), 0)
        available = farm.available_power(speed * cos ** (wake.power_exponent / 3))
        return available * power_fraction_at(full, ct / np.maximum(full, 1e-9))

    def binding(speed: Array, ct: Array) -> Array:
        derated = ct < (1 - 1e-4) * farm.thrust_coefficient(speed)
        return np.where(derated, limit_at(speed, ct), UNLIMITED)

    def behind(speed: Array, ct: Array) -> Array:
        limits = binding(speed, ct)
        return wake.solve(farm, **now._asdict(), yaw=angles, power_setpoint=limits).speed[0]

    speed, ct, turbines = settled(np.full(n, now.speed), turbines_at, behind)
    point, nudges = np.array([speed, ct, angles]), 1e-6 * np.eye(3)[:, :, None]
    slopes = [(limit_at(*(point + each)) - limit_at(*(point - each))) / 2e-6 for each in nudges]
    return _around(turbines, flow_at(binding(speed, ct), 1.0), slopes)


def _around(turbines: LinearModel, flow: LinearModel, slopes: list[Array]) -> LinearModel:
    """The flow closed around the turbines. `slopes` turn speed, cT and yaw into a power limit."""
    n = len(slopes[0])
    rows = TurbineRows(turbines, flow.order + n)
    wakes, asked = rows.others[:-n], rows.others[-n:]
    speed, heading = (flow.C[flow.rows[name]] @ wakes for name in ("wind_speed", "heading"))
    following, outputs, shed = rows.driven(speed, -heading)
    by_speed, by_ct, by_yaw = map(sparse.diags_array, slopes)
    limit = by_speed @ speed + by_ct @ shed - by_yaw @ heading
    outputs = {"power": outputs["power"], "wind_speed": speed, "heading": heading, **outputs}
    headings = dict.fromkeys(("heading_setpoint", "heading"), flow.y0[flow.rows["heading"]])
    return LinearModel.from_rows(
        sparse.vstack([following, flow.A @ wakes + flow.B @ sparse.vstack([asked, limit])]),
        sparse.vstack(list(outputs.values())),
        inputs=[flow.inputs[0], *rows.setpoints],
        outputs=[flow.outputs[2] if name == "heading" else rows.port(name) for name in outputs],
        dt=flow.dt,
        states=[*turbines.states, *flow.states],
        operating_point=rows.operating_point | headings,
    )


def _delayed_gains(
    farm: Farm,
    now: Conditions,
    wake: GaussianWake,
    angles: Array,
    wake_speed: float,
    dt: float,
    power_setpoint: Array,
    follow: float,
) -> LinearModel:
    """For turbines on their curves, whose limits go `follow` of their way in each sample."""
    n, limit = len(farm), np.minimum(power_setpoint, 2 * farm.rated_power)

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
    stride = wake_speed * max(now.speed, 1.0) * dt
    delays = np.tile(np.maximum(downwind[:, None] - downwind, 0.0) / stride, (3, 2)) * felt

    lengths = np.where(felt.any(axis=0), np.ceil(delays.max(axis=0)).astype(int) + 1, 0)
    if (order := int(lengths.sum())) > _MOST_STATES:
        raise DesignError(f"dt = {dt:g} s would take over {_MOST_STATES:,} delay states")
    first, owner = np.cumsum(lengths) - lengths, np.repeat(np.arange(2 * n), lengths)
    age, used = np.arange(order) - first[owner], np.flatnonzero(lengths)
    follows = np.repeat([1.0, follow], n)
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
