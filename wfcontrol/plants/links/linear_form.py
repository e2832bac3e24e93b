"""What `Sensors` add to a farm's linear form: gains, sampling and delays, but no noise."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from blocks.linear.model import LinearModel
from blocks.support.numbers import Array
from wfcontrol.plants.links.instruments import samples_in
from wfcontrol.plants.sensors import Sensors
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import AIR_DENSITY

_SPEED_STEP = 0.01  # m/s


def with_links(
    form: LinearModel | Sequence[LinearModel],
    farm: Farm,
    sensors: Sensors,
    dt: float,
    truth: Mapping[str, Array],
) -> LinearModel | list[LinearModel]:
    """`form`, one model or a periodic one, as a controller meets it. `truth` is the plant's now."""
    phases = [form] if isinstance(form, LinearModel) else list(form)
    names = list(phases[0].rows)
    holds = {name: max(samples_in(sensors._of(name).period, dt), 1) for name in names}
    delays = {name: samples_in(sensors._of(name).delay, dt) for name in names}
    late, gains = samples_in(sensors.command_delay, dt), _nacelle_gains(names, farm, sensors, truth)
    if not (late or gains or any(delays.values()) or max(holds.values()) > 1):
        return form if isinstance(form, LinearModel) else phases

    made: dict[tuple[int, tuple[bool, ...]], LinearModel] = {}
    linked = []
    for sample in range(math.lcm(len(phases), *holds.values())):
        model = phases[sample % len(phases)]
        fresh = {name: not sample % hold for name, hold in holds.items() if hold > 1}
        if (key := (id(model), tuple(fresh.values()))) not in made:
            made[key] = _linked(model, late, gains, fresh, delays)
        linked.append(made[key])
    return linked if len(linked) > 1 else linked[0]


def _nacelle_gains(
    names: Sequence[str], farm: Farm, sensors: Sensors, truth: Mapping[str, Array]
) -> dict[tuple[str, str], Array]:
    """What each (reading, true signal) adds to an ideal sensor's gain, for each turbine."""
    gains: dict[tuple[str, str], Array] = {}
    if sensors.vane_gain != 1 and "wind_direction" in names:
        excess = (sensors.vane_gain - 1) * np.cos(np.radians(truth["true_misalignment"]))
        gains |= {
            ("wind_direction", "wind_direction"): excess,
            ("wind_direction", "heading"): -excess,
        }
    if sensors.rotor_shadow and {"wind_speed", "thrust"} <= set(names):
        speed = np.maximum(truth["true_wind_speed"], 1.0)
        force = 0.5 * AIR_DENSITY * farm.area * speed
        low, high = (
            v * farm.thrust_coefficient(v) for v in (speed - _SPEED_STEP, speed + _SPEED_STEP)
        )
        by_speed = (high - low) / (2 * _SPEED_STEP) + truth["true_thrust"] / (force * speed)
        gains["wind_speed", "wind_speed"] = sensors.rotor_shadow * by_speed
        gains["wind_speed", "thrust"] = -sensors.rotor_shadow / force
    return {pair: gain for pair, gain in gains.items() if pair[1] in names}


def _linked(
    model: LinearModel,
    late: int,
    gains: Mapping[tuple[str, str], Array],
    fresh: Mapping[str, bool],
    delays: Mapping[str, int],
) -> LinearModel:
    """One sample of it. `fresh` names the readings that are held, and says which are new now."""
    widths = {port.name: port.length for port in (*model.inputs, *model.outputs)}
    added = [f"{name}_sent{age + 1}" for age in range(late) for name in model.columns]
    points = [model.u0[model.columns[name]] for _ in range(late) for name in model.columns]
    for name, rows in model.rows.items():
        ages = range(name not in fresh, delays[name] + 1)
        added += [f"{name}_read{age}" for age in ages]
        points += [model.y0[rows]] * len(ages)
    sizes = [model.order, *(widths[each.rpartition("_")[0]] for each in added), len(model.u0)]
    identity, edges = sparse.eye_array(sum(sizes), format="csr"), np.cumsum([0, *sizes])
    state, *parts, command = (identity[a:b] for a, b in pairwise(edges))
    stored, following = dict(zip(added, parts, strict=True)), {}

    arrived = [identity[:0]]
    for name, columns in model.columns.items():
        signal = command[columns]
        for age in range(late):
            following[f"{name}_sent{age + 1}"], signal = signal, stored[f"{name}_sent{age + 1}"]
        arrived.append(signal)
    inputs = sparse.vstack(arrived, format="csr")
    true = sparse.csr_array(model.C @ state + model.D @ inputs)

    readings = []
    for name, rows in model.rows.items():
        signal = true[rows]
        for (reading, source), gain in gains.items():
            if reading == name:
                signal = signal + sparse.diags_array(gain) @ true[model.rows[source]]
        if name in fresh:
            signal = following[f"{name}_read0"] = signal if fresh[name] else stored[f"{name}_read0"]
        for age in range(1, delays[name] + 1):
            following[f"{name}_read{age}"], signal = signal, stored[f"{name}_read{age}"]
        readings.append(signal)

    point = {name: model.u0[columns] for name, columns in model.columns.items()}
    point |= {name: model.y0[rows] for name, rows in model.rows.items()}
    return LinearModel.from_rows(
        sparse.vstack([model.A @ state + model.B @ inputs, *(following[each] for each in added)]),
        sparse.vstack(readings),
        inputs=model.inputs,
        outputs=model.outputs,
        dt=model.dt,
        states=model.states
        + [f"{a}[{i}]" for a, n in zip(added, sizes[1:], strict=False) for i in range(n)],
        operating_point={**point, "state": np.concatenate([model.x0, *points])},
    )
