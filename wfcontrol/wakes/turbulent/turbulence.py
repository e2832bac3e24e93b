"""Turbulence that is coherent over the farm, as a sum of travelling waves.

Each wave carries an equal share of the variance. Wavenumbers along the wind follow Kaimal's
spectrum. Those across it follow a Cauchy distribution, whose Fourier transform is the exponential
coherence of IEC 61400-1. A wave drifts with the mean wind, swells and fades over its eddy's
turnover time, and is then drawn anew, along the wind of that moment. So the field has no box and
no period, follows a turning wind, and costs the same for any duration.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import j1

from blocks.support.compiled import compiled
from blocks.support.numbers import Array
from wfcontrol.site.compass import wind_axes
from wfcontrol.site.farm import Farm

_WAVES = 256
_COHERENCE_DECAY, _COHERENCE_LENGTH = 12.0, 340.2  # IEC 61400-1 above 60 m

STREAMWISE_LENGTH, LATERAL_LENGTH = 340.2, 113.4  # Kaimal's length scales there (m)
LATERAL_INTENSITY = 0.8


class TurbulenceField:
    """Independent components of unit variance at a point, averaged over each rotor.

    Waves shorter than the smallest rotor all but vanish in that average, and are left out.

    Parameters
    ----------
    lengths
        Kaimal's length scale (m) of each component.
    """

    def __init__(
        self, farm: Farm, lengths: Array, direction: float, rng: np.random.Generator
    ) -> None:
        self._lengths, self._drifted = lengths, np.zeros(2)
        self._hubs = np.column_stack([farm.positions, farm.hub_height])
        self._radii, self._radius_of = np.unique(farm.diameter / 2, return_inverse=True)
        self._resolved = 1 - (1 + 6 * lengths / farm.diameter.min()) ** (-2 / 3)
        shape = len(lengths), _WAVES
        self._wavevector = np.zeros((*shape, 3))
        self._turnover, self._phase = np.zeros((2, *shape))
        self._at_rotors = np.zeros((*shape, 2, len(farm)))
        self._age = rng.random(shape)
        # A stream for each wave, so that the field does not depend on the time step.
        self._streams = rng.integers(2**64, size=shape, dtype=np.uint64)
        self._draw(np.ones(shape, dtype=bool), direction)

    def advance(self, distance: float, direction: float, decay: Array) -> None:
        """Drift `distance` (m) with the wind. `decay` is each component's intensity.

        An eddy of wavenumber k turns over in the time 1 / (k sigma). A life of twice that makes
        it the time in which the wave's correlation falls to 1 / e.
        """
        self._drifted += distance * wind_axes(direction)[0]
        self._age += distance / 2 * decay[:, None] * self._turnover
        while (spent := self._age >= 1).any():
            overrun = (self._age[spent] - 1) / self._turnover[spent]
            self._draw(spent, direction)
            self._age[spent] = overrun * self._turnover[spent]

    def at_rotors(self) -> Array:
        """(component, turbine)."""
        phase = self._phase - self._wavevector[..., :2] @ self._drifted
        return _superpose(self._at_rotors, phase, self._age, self._resolved)

    def at_points(self, points: Array) -> Array:
        """(component, point), without averaging, at (point, 3) metres from the farm's centre."""
        phase = self._phase - self._wavevector[..., :2] @ self._drifted
        amplitude = 2 * np.sqrt(self._resolved[:, None] / _WAVES) * np.sin(np.pi * self._age)
        return np.einsum(
            "cw,cwp->cp", amplitude, np.cos(self._wavevector @ points.T + phase[..., None])
        )

    def _draw(self, chosen: Array, direction: float) -> None:
        component, wave = np.nonzero(chosen)
        stratum, size, bearing, phase = _uniform(self._streams, component, wave, 4)
        length = self._lengths[component]
        share = self._resolved[component] * (wave + stratum) / _WAVES
        frequency = ((1 - share) ** -1.5 - 1) / (6 * length)  # cycles per metre
        scale = _COHERENCE_DECAY * np.hypot(frequency, 0.12 / _COHERENCE_LENGTH)
        along, across = 2 * np.pi * frequency, scale * np.sqrt((1 - size) ** -2 - 1) + 1e-12

        # Waves much longer than the length scale change no slower than the largest eddies.
        self._turnover[chosen] = np.hypot(along, 1 / length)
        self._phase[chosen] = 2 * np.pi * phase
        over_disc = 2 * j1(across[:, None] * self._radii) / (across[:, None] * self._radii)
        self._wavevector[chosen], self._at_rotors[chosen] = _place(
            along, across, bearing, wind_axes(direction), self._hubs, over_disc, self._radius_of
        )


@compiled
def _uniform(streams: Array, component: Array, wave: Array, count: int) -> Array:
    """`count` numbers in [0, 1) from each chosen stream, by the SplitMix64 generator."""
    numbers = np.empty((count, len(wave)))
    for w in range(len(wave)):
        for k in range(count):
            streams[component[w], wave[w]] += np.uint64(0x9E3779B97F4A7C15)
            z = streams[component[w], wave[w]]
            z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            numbers[k, w] = ((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53
    return numbers


@compiled
def _place(
    along: Array,
    across: Array,
    bearing: Array,
    axes: Array,
    hubs: Array,
    over_disc: Array,
    radius_of: Array,
) -> tuple[Array, Array]:
    """Each wave's vector on the map, and its cosine and sine averaged over each rotor."""
    vector, at_rotors = np.empty((len(along), 3)), np.empty((len(along), 2, len(hubs)))
    for w in range(len(along)):
        sideways = across[w] * math.cos(2 * math.pi * bearing[w])
        for axis in range(2):
            vector[w, axis] = along[w] * axes[0, axis] + sideways * axes[1, axis]
        vector[w, 2] = across[w] * math.sin(2 * math.pi * bearing[w])
        for i in range(len(hubs)):
            angle = (
                vector[w, 0] * hubs[i, 0] + vector[w, 1] * hubs[i, 1] + vector[w, 2] * hubs[i, 2]
            )
            at_rotors[w, 0, i] = over_disc[w, radius_of[i]] * math.cos(angle)
            at_rotors[w, 1, i] = over_disc[w, radius_of[i]] * math.sin(angle)
    return vector, at_rotors


@compiled
def _superpose(at_rotors: Array, phase: Array, age: Array, resolved: Array) -> Array:
    components, waves, _, turbines = at_rotors.shape
    total = np.zeros((components, turbines))
    for c in range(components):
        for w in range(waves):
            amplitude = 2 * math.sqrt(resolved[c] / waves) * math.sin(math.pi * age[c, w])
            cos, sin = amplitude * math.cos(phase[c, w]), amplitude * math.sin(phase[c, w])
            for i in range(turbines):
                total[c, i] += cos * at_rotors[c, w, 0, i] - sin * at_rotors[c, w, 1, i]
    return total
