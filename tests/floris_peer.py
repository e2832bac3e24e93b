"""FLORIS, set up like our model."""

import numpy as np
from floris import FlorisModel

CURL = ("enable_secondary_steering", "enable_yaw_added_recovery", "enable_transverse_velocities")
NAMES = {"nrel_5mw": "nrel_5MW", "iea_15mw": "iea_15MW"}


def floris_model(farm, direction, speed, turbulence, yaw=0.0, *, curl):
    settings = FlorisModel.get_defaults()
    settings["wake"] |= dict.fromkeys(CURL, curl)
    types = {turbine: _definition(turbine) for turbine in farm.turbines}
    settings["farm"] = {
        "layout_x": farm.x.tolist(),
        "layout_y": farm.y.tolist(),
        "turbine_type": [types[turbine] for turbine in farm.turbines],
    }
    settings["flow_field"]["reference_wind_height"] = float(farm.hub_height.min())
    rows = np.shape(yaw)[0] if np.ndim(yaw) == 2 else 1
    *wind, _ = np.broadcast_arrays(direction, speed, turbulence, np.zeros(rows))
    model = FlorisModel(settings)
    model.set(
        wind_directions=np.array(wind[0], float),
        wind_speeds=np.array(wind[1], float),
        turbulence_intensities=np.array(wind[2], float),
        yaw_angles=yaw + np.zeros((len(wind[0]), len(farm))),
    )
    return model


def floris_power(*arguments, curl):
    model = floris_model(*arguments, curl=curl)
    model.run()
    return model.get_turbine_powers()


def _definition(turbine):
    """FLORIS's own file where it has one."""
    if turbine.name in NAMES:
        return NAMES[turbine.name]
    table = {
        "wind_speed": turbine.speeds.tolist(),
        "power": (turbine.powers / 1e3).tolist(),
        "thrust_coefficient": turbine.thrust_coefficients.tolist(),
        "ref_air_density": 1.225,
        "ref_tilt": 5.0,
        "cosine_loss_exponent_yaw": 1.88,
        "cosine_loss_exponent_tilt": 1.88,
    }
    return {
        "turbine_type": turbine.name,
        "hub_height": float(turbine.hub_height),
        "rotor_diameter": float(turbine.diameter),
        "TSR": 8.0,
        "operation_model": "cosine-loss",
        "power_thrust_table": table,
    }
