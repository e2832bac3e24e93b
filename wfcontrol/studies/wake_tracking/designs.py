"""From a turbine to a wake-tracking controller: for one wind speed, or for a range of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.analysis import plots
from blocks.analysis.uncertainty.mu import Mu
from blocks.design.identification.experiment import Identification
from blocks.design.robust.cover import Cover, cover
from blocks.design.robust.musyn import MuDesign, musyn
from blocks.design.synthesis.mixsyn import MixedSensitivityDesign, mixsyn
from blocks.design.synthesis.weights import sensitivity_weight
from blocks.diagram.diagram import Diagram
from blocks.interface.port import Port
from blocks.library.static import Sum
from blocks.support.errors import DesignError
from blocks.support.numbers import count, positive, vector
from wfcontrol.controllers.wake_steering import wake_tracking_weights
from wfcontrol.site.farm import Farm
from wfcontrol.site.turbine import Turbine
from wfcontrol.studies.interface.plants import PLANTS, check_plant_name
from wfcontrol.studies.wake_tracking.yaw_steps import ByValue, yaw_step_model
from wfcontrol.turbines.actuators import Actuators

if TYPE_CHECKING:
    import control
    from matplotlib.axes import Axes

BANDWIDTH, YAW_WEIGHT = 0.25, 0.3
YAW_LIMIT = 35.0  # deg
LIMITS: Mapping[str, Any] = {"limits": (-YAW_LIMIT, YAW_LIMIT), "rate_limit": Actuators.yaw_rate}
_SPEEDS = 4  # at which the plant is identified
_YAWS = 0, 20  # deg, from which the steps start


@dataclass(frozen=True, eq=False, repr=False)
class WakeTrackingDesign:
    """What `design_wake_tracking` returns.

    Attributes
    ----------
    stability : Mu
        Below 1, which proves the linear loop stable with every plant in the cover.
    models
        From yaw (deg) to wake position (m), by wind speed and yaw.
    cover, design
        Those of `cover` and `musyn`.

    Examples
    --------
    See `design_wake_tracking`.
    """

    stability: Mu
    models: Mapping[str, Identification]
    cover: Cover
    design: MuDesign

    @property
    def controller(self) -> control.StateSpace:
        """From the wanted less the measured position (m) to the yaw (deg)."""
        return self.design.controller

    def block(self, **options: Any) -> Diagram:
        """Reads `wake_reference` and `wake_position`, and emits `yaw` for a `YawCommand`.

        Parameters
        ----------
        **options
            Those of `LinearController`. By default it keeps within 35 degrees and 0.3 deg/s.
        """
        feedback = self.design.block("wake_error", "yaw", **{**LIMITS, **options})
        inputs = [Port("wake_reference", 1, "m"), Port("wake_position", 1, "m")]
        inputs += [port for port in feedback.inputs if port.name != "wake_error"]
        error = Sum(["wake_reference", "-wake_position"], "wake_error")
        return Diagram([error, feedback], inputs=inputs, name="robust")

    def plot(self, ax: Sequence[Axes] | None = None) -> list[Axes]:
        """Draw the family's gain, phase and errors inside the cover, and mu, on four axes."""
        gain, error, phase, mu = axes = plots.axes_grid(ax, 2, 2, share=False)
        self.cover.plot([gain, phase, error])
        phase.set_xlabel("Frequency (rad/s)")
        self.design.plot(mu).set_xlim(gain.get_xlim())
        return axes

    def __repr__(self) -> str:
        first, *_, last = (name.partition(",")[0] for name in self.models)
        return (
            f"Robust stability holds from {first} to {last}: mu is {self.stability.upper:.2f} on a "
            f"cover of {len(self.models)} models. For performance it is {self.design.mu:.2f}."
        )


def design_wake_tracking(
    farm: Farm,
    speeds: tuple[float, float] = (6.0, 12.0),
    *,
    turbine: int = 0,
    distance_diameters: float = 3.0,
    dt: float = 5.0,
    plant: str = "field",
    bandwidth: float = BANDWIDTH,
    yaw_weight: float = YAW_WEIGHT,
) -> WakeTrackingDesign:
    """One controller that holds a turbine's wake in place, proved stable over a range of winds.

    It steps the yaw of the simulated turbine from 0 and from 20 degrees at four wind speeds,
    identifies a model from each step, covers them, and designs by D-K iteration.

    Parameters
    ----------
    farm, turbine
        The farm, and the index of the turbine that is steered. It stands in free wind.
    speeds
        The lowest and the highest mean wind speed (m/s).
    distance_diameters
        How far behind the rotor the lidar scans.
    dt
        The controller's sample period (s).
    plant
        What is simulated, as in a study's setting.
    bandwidth, yaw_weight
        Factors on the bandwidth and on the yaw's weight in `wake_tracking_weights`.

    Returns
    -------
    WakeTrackingDesign
        Its `block()` goes between a `WakeEstimator` and a `YawCommand`.

    Raises
    ------
    DesignError
        If stability cannot be proved.

    Notes
    -----
    The proof is for the linear loop. In turbulence the yaw can reach its limit of 35 degrees, which
    is beyond the step tests.

    Examples
    --------
    >>> design_wake_tracking(Farm([0], [0]), speeds=(6, 12))
    Robust stability holds from 6 m/s to 12 m/s: mu is 0.3... on a cover of 8 models...
    """
    if not isinstance(farm, Farm):
        raise DesignError(f"design_wake_tracking takes a Farm, not {type(farm).__name__}")
    if count(turbine, "The turbine", least=0) >= len(farm):
        raise DesignError(f"The farm has no turbine {turbine}; they count from 0")
    ends = vector(speeds, "The speeds")
    if len(ends) != 2 or not 0 < ends[0] < ends[1]:
        raise DesignError(f"The speeds must be (lowest, highest) in m/s, not {speeds!r}")
    try:
        check_plant_name(plant)
    except ValueError as error:
        raise DesignError(f"The plant '{plant}': {error}") from None
    named = {"The distance": distance_diameters, "dt": dt, "bandwidth": bandwidth}
    numbers = [positive(v, k) for k, v in {**named, "yaw_weight": yaw_weight}.items()]
    design = _robust if plant in PLANTS else _robust.__wrapped__
    return design(plant, ByValue(farm.turbines[turbine]), *ends.tolist(), *numbers)


@lru_cache(maxsize=8)
def _robust(
    plant: str,
    key: ByValue,
    lowest: float,
    highest: float,
    distance: float,
    dt: float,
    bandwidth: float,
    yaw_weight: float,
) -> WakeTrackingDesign:
    # The delay goes as 1 / speed, so the speeds are even in that.
    speeds = (1 / np.linspace(1 / lowest, 1 / highest, _SPEEDS)).round(6).tolist()
    models = {
        f"{speed:.3g} m/s, {yaw} deg": yaw_step_model(plant, key.turbine, speed, distance, yaw)
        for speed in speeds
        for yaw in _YAWS
    }
    family, middle = cover(models, dt=dt), 2 / (1 / lowest + 1 / highest)
    w_s, w_u = _weights(key.turbine, middle, distance, bandwidth, yaw_weight)
    design = musyn(family, w_s=w_s, w_u=w_u, scale_order=2, iterations=4)
    if design.stability.upper >= 1:
        raise DesignError(
            f"Stability from {lowest:g} to {highest:g} m/s is not proved: mu is "
            f"{design.stability.upper:.2f}. Narrow the range, or lower the bandwidth."
        )
    return WakeTrackingDesign(design.stability, models, family, design)


def nominal_design(
    model: Identification,
    turbine: Turbine,
    speed: float,
    distance: float,
    dt: float,
    bandwidth: float,
    yaw_weight: float,
) -> MixedSensitivityDesign:
    """The paper's design, on the model of one wind speed."""
    return mixsyn(model, *_weights(turbine, speed, distance, bandwidth, yaw_weight), dt=dt)


def _weights(
    turbine: Turbine, speed: float, distance: float, bandwidth: float, yaw_weight: float
) -> tuple[control.TransferFunction, control.TransferFunction]:
    w_s, w_u = wake_tracking_weights(turbine.diameter, speed, distance)
    return sensitivity_weight(bandwidth * float(w_s.num[0][0][-1])), yaw_weight * w_u
