"""Sets of choices and coefficients for `GaussianWake`."""

from typing import Any

DOEKEMEIJER: dict[str, Any] = {
    **dict.fromkeys(["deficit", "deflection", "added_turbulence"], "doekemeijer"),
    "superposition": "local-squares",
    "rotor": "disc",
    "shear": 0.0,
    "alpha": 1.087617,
    "beta": 0.221945,
    "ka": 0.536851,
    "kb": -0.000847912,
    "ad": 0.00111723,
    "bd": -0.00771652,
    "added_factor": 7.841152,
    "added_induction": 4.573750,
    "added_ambient": 0.431970,
    "added_distance": -0.246471,
    # The net of the authors' yawed tables and their correction.
    "power_exponent": 1.65,
    "thrust_exponent": 1.8,
}

BECKER: dict[str, Any] = {
    **dict.fromkeys(["deficit", "deflection", "added_turbulence"], "becker"),
    "superposition": "product",
    "rotor": "disc",
    "shear": 0.071,
    "ka": 0.38371,
    "kb": 0.003678,
    "added_factor": 0.73,
    "added_induction": 0.8325,
    "added_ambient": 0.0325,
    "power_exponent": 2.2,
    "thrust_exponent": 0.0,
}

INSTANTANEOUS: dict[str, Any] = {
    "rotor": "blur",
    "alpha": 2.3913,
    "beta": 0.1877,
    "ka": 0.1087,
    "kb": 0.004,
    "bd": -0.0091,
    "deflection_gain": 0.9647,
    "thrust_exponent": 1.5316,
}
"""For `TurbulentFarm`, from python -m tests.validation.fit_plant"""

CALIBRATED: dict[str, Any] = {
    "curl": True,
    "added_turbulence": "becker",
    "superposition": "local-sum",
    "rotor": "blur",
    "ka": 0.2181,
    "beta": 0.2123,
    "bd": -0.01226,
    "added_factor": 2.743,
    "added_spread": 0.9241,
    "added_distance": -0.7013,
    "power_exponent": 2.195,
    "pitch_exponent": 2.473,
    "gust_spread": 0.8012,
    "steering_gain": 1.741,
    "mixing_gain": 2.434,
}
"""From python -m tests.validation.fit_wake"""
