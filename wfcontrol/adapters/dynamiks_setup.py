"""Which of Dynamiks' and PyWake's models make the flow. Each has its authors' own parameters."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.fft import next_fast_len

from blocks.support.numbers import Array
from wfcontrol.site.farm import Farm
from wfcontrol.site.wind import Conditions
from wfcontrol.turbines.rotors import Rotors

_CELL = 16.0, 24.0, 20.0  # m, of the turbulence box: along the wind, across it, and up
_SHORTEST_BOX, _LAYERS, _MOST_COLUMNS = 16_384.0, 16, 256
_APART = 600.0  # m across the wind, beyond which gusts have nothing in common
_SPACING = 0.2  # of the particles, in diameters


def simulation_of(farm: Farm, wind: Conditions, rotors: Rotors, dt: float, seed: int) -> Any:
    from dynamiks.dwm import DWMFlowSimulation
    from dynamiks.dwm.particle_motion_models import HillVortexParticleMotion

    largest = farm.diameter.max()
    reach = 1.1 * max(_extent(farm) + 2 * largest, 8 * largest)
    return DWMFlowSimulation(
        _site(farm, wind, seed),
        _turbines(farm, rotors, wind.turbulence),
        _deficits(reach),
        dt,
        HillVortexParticleMotion(),
        d_particle=_SPACING,
        n_particles=math.ceil(reach / (_SPACING * farm.diameter.min())),
        wind_direction=wind.direction,
        addedTurbulenceModel=None,
    )


def turbulence_box(farm: Farm) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """Its cells and their sizes (m). It repeats, so it is wider than the farm from any side."""
    width, length = _extent(farm) + _APART, max(_SHORTEST_BOX, 2 * _extent(farm))
    columns = min(2 * next_fast_len(math.ceil(width / _CELL[1] / 2), real=True), _MOST_COLUMNS)
    rows = round(_SHORTEST_BOX / _CELL[0])
    return (rows, columns, _LAYERS), (length / rows, max(_CELL[1], width / columns), _CELL[2])


def _extent(farm: Farm) -> float:
    return 2 * float(np.hypot(*farm.positions.T).max())


def _site(farm: Farm, wind: Conditions, seed: int) -> Any:
    from dynamiks.sites import TurbulenceFieldSite
    from dynamiks.sites.turbulence_fields import MannTurbulenceField, NoTurbulenceField

    field = NoTurbulenceField(0.0)
    if wind.turbulence:
        cells, sizes = turbulence_box(farm)
        field = MannTurbulenceField.generate(Nxyz=cells, dxyz=sizes, seed=seed)
        # The eddies that the box is too coarse for keep their share of the variance.
        field.scale_TI(wind.turbulence, wind.speed, cutoff_frq=10)
        field.bounds_xyz = (type(field.bounds_xyz[0]).Repeat,) * 3
    return TurbulenceFieldSite(wind.speed, field)


def _deficits(reach: float) -> Any:
    """Zong and Porte-Agel's, which has a near wake.

    Hill's vortex drifts in proportion to the deficit on the centre line. A far-wake Gaussian puts
    that near 100 % for the first diameters, and so deflects twice as far as LES.
    """
    from dynamiks.dwm.particle_deficit_profiles.pywake_deficit_wrapper import PyWakeDeficitGenerator
    from py_wake.deficit_models.gaussian import ZongGaussianDeficit

    downwind = 2 * reach * np.linspace(0, 1, 200) ** 2

    class Deficits(PyWakeDeficitGenerator):
        def new_particle_deficit(self, *arguments: Any, **named: Any) -> Any:
            """With its centre line in a table, since the vortex asks for it at every step."""
            particle = super().new_particle_deficit(*arguments, **named)
            axis = np.zeros_like(downwind)
            centre = particle._get_profile_norm(downwind, axis, axis)[0] * particle.u_scale()
            particle.deficit_norm_magnitude = lambda x: np.interp(x, downwind, centre)
            return particle

    return Deficits(ZongGaussianDeficit(use_effective_ws=True))


def _turbines(farm: Farm, rotors: Rotors, ambient: float) -> Any:
    """Dynamiks takes their sizes from PyWake's class, and their thrust from `rotors`."""
    from dynamiks.wind_turbines import PyWakeWindTurbines
    from py_wake.wind_turbines import WindTurbine
    from py_wake.wind_turbines.power_ct_functions import PowerCtTabular

    class Turbines(PyWakeWindTurbines):
        def ct(self, idx: Any = slice(None)) -> Array:
            yawed = rotors.thrust_coefficient * np.cos(np.radians(rotors.misalignment)) ** 2
            return np.maximum(yawed, 1e-6)[idx]

        def rotor_avg_ti(self, idx: int) -> Array:
            """Dynamiks' own is the ambient one, with which deep rows hardly recover."""
            return np.hypot(ambient, _added_turbulence(self.flowSimulation, idx, ambient))

    kinds = list(dict.fromkeys(farm.turbines))
    theirs = [
        WindTurbine(
            t.name,
            t.diameter,
            t.hub_height,
            PowerCtTabular(t.speeds, t.powers, "w", t.thrust_coefficients),
        )
        for t in kinds
    ]
    turbines = Turbines(
        *farm.positions.T, theirs, types=np.array([kinds.index(t) for t in farm.turbines])
    )
    turbines.step_handlers.clear()  # It would log every sensor at every step.
    return turbines


def _added_turbulence(simulation: Any, turbine: int, ambient: float) -> float:
    """Crespo and Hernandez's, of the strongest wake on the rotor, by the share that it covers."""
    from py_wake.rotor_avg_models import AreaOverlapAvgModel
    from py_wake.turbulence_models import CrespoHernandez

    hubs = simulation.windTurbines.rotor_positions_xyz
    diameters, strongest = simulation.windTurbines.diameter(), 0.0
    offsets = simulation.particle_position_xip - hubs[:, turbine, None, None]
    for source in np.flatnonzero(hubs[0] < hubs[0, turbine] - diameters / 2):
        nearest = np.abs(offsets[0, source]).argmin()
        along, *across = offsets[:, source, nearest]
        particle = simulation.windTurbinesParticles[source].particles[0][nearest]
        if not particle.emitted or abs(along) > diameters[source]:
            continue
        aside, radius = np.full((1, 1, 1, 1), np.hypot(*across)), particle.get_wake_radius()
        radius, rotor = np.reshape(radius, aside.shape), np.full((1, 1, 1), diameters[turbine])
        added = CrespoHernandez().calc_added_turbulence(
            np.full(aside.shape, hubs[0, turbine] - hubs[0, source]),
            0 * aside,
            particle.kwargs["D_src_il"],
            particle.kwargs["ct_ilk"],
            np.full((1, 1, 1), max(ambient, 0.01)),  # The formula divides by it.
            rotor,
            radius,
        )
        covered = AreaOverlapAvgModel().overlapping_area_factor(radius, aside, rotor)
        strongest = max(strongest, (added * covered).item())
    return strongest
