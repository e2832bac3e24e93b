"""The wake models by name, and the way in for any other."""

from __future__ import annotations

from typing import Any

import numpy as np

from blocks.support.errors import DesignError, require_known
from wfcontrol.wakes.gaussian import presets
from wfcontrol.wakes.gaussian.model import GaussianWake
from wfcontrol.wakes.model import Encounters, WakeModel, deficits_of, reach_of
from wfcontrol.wakes.shapes.frandsen import FrandsenWake
from wfcontrol.wakes.shapes.jensen import JensenWake

WAKE_MODELS: dict[str, WakeModel] = {
    "frandsen": FrandsenWake.kazda(),
    "gaussian": GaussianWake(**presets.INSTANTANEOUS),
    "jensen": JensenWake(),
}
_NOTICEABLE = 0.01  # of the source's speed


def is_built_in(wake: WakeModel) -> bool:
    return any(type(wake) is type(each) for each in WAKE_MODELS.values())


def wake_model(wake: Any) -> WakeModel:
    """The model of this name, or the given one once it has passed a trial."""
    if isinstance(wake, str):
        require_known([wake], WAKE_MODELS, "The wake")
        return WAKE_MODELS[wake]
    if isinstance(wake, type):
        raise DesignError(f"The wake is the class {wake.__name__}; give {wake.__name__}() instead")
    if not all(callable(getattr(wake, name, None)) for name in ("rotor_deficit", "reach")):
        raise DesignError(f"The wake must be a WakeModel or a name, not {type(wake).__name__}")
    if not is_built_in(wake):
        _try_out(wake)
    return wake


def _try_out(wake: WakeModel) -> None:
    """Ask about ordinary wakes, so that a mistake shows before a run does."""
    distance, side = np.repeat([5.0, 10.0, 20.0], 3), np.tile([0.0, -1.0, 1.0], 3)
    edge = reach_of(wake, distance, 0.06) + 0.5
    offset = side * np.where(np.isinf(edge), 1.0, edge)
    usual = np.outer([0.0, 0.5, 0.75, 0.0, 0.06], np.ones(len(distance)))
    deficits = deficits_of(wake, Encounters(distance, offset, *usual))
    for k in np.flatnonzero((deficits > _NOTICEABLE) & (side != 0) & np.isfinite(edge)):
        raise DesignError(
            f"{type(wake).__name__}.reach is too short: {distance[k]:g} diameters downwind, a "
            f"rotor just beyond it still loses {deficits[k]:.1%} of the speed"
        )
