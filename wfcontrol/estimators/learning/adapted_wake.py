"""What is learnt of the wake model, besides its turbulence."""

from __future__ import annotations

from dataclasses import replace

from wfcontrol.wakes.gaussian.model import GaussianWake

_EFFECTS_OF_YAW = ("deflection_gain", "steering_gain", "mixing_gain")


def adapted(wake: GaussianWake, effect: float) -> GaussianWake:
    """The model in which yaw moves and mixes wakes `effect` times as much."""
    return replace(wake, **{name: effect * getattr(wake, name) for name in _EFFECTS_OF_YAW})
