"""Turbulence that is coherent over the farm, as a sum of travelling waves.

Each wave carries an equal share of the variance. Wavenumbers along the wind follow Kaimal's
spectrum. Those across it follow a Cauchy distribution, whose Fourier transform is the exponential
coherence of IEC 61400-1. A wave drifts with the mean wind, swells and fades over its eddy's
turnover time, and is then drawn anew, along the wind of that moment. So the field has no box and
no period, follows a turning wind, and costs the same for any duration.

The slow wander of the direction is made likewise, from longer waves with a spectrum of 1 / f.
"""

from __future__ import annotations

import math

import numpy as np

from blocks.support.compiled import compiled
from blocks.support.numbers import Array
from wfcontrol.site.farm import Farm
from wfcontrol.wakes.turbulent.elementary import cosine, over_disc, sine, uniform

_WAVES = 256, 256, 64, 64  # of each component in turn
_COHERENCE_DECAY, _COHERENCE_LENGTH = 12.0, 340.2  # IEC 61400-1 above 60 m

STREAMWISE_LENGTH, LATERAL_LENGTH = 340.2, 113.4  # Kaimal's length scales there (m)
LATERAL_INTENSITY = 0.8

WANDER = math.inf
"""In place of a length scale."""
WANDER_WAVELENGTHS = 2160.0, 28800.0  # m; from 270 s to an hour at 8 m/s
WANDER_DECAY_ALONG, _WANDER_DECAY_ACROSS = 2.0, 5.0
"""The wander's coherence falls as exp(-decay x distance / wavelength)."""

# A wave's vector (cycles per metre) and phase (cycles), and the share of its life that has passed.
_EAST, _NORTH, _UP, _PHASE, _AGE, _TURNOVER, _AMPLITUDE, _COS, _SIN = range(9)


class TurbulenceField:
    """Independent components of unit variance at a point, averaged over each rotor.

    Waves shorter than the smallest rotor all but vanish in that average, and are left out.

    Parameters
    ----------
    lengths
        Kaimal's length scale (m) of each component, or `WANDER`.
    """

    def __init__(
        self, farm: Farm, lengths: Array, direction: float, rng: np.random.Generator
    ) -> None:
        counts = _WAVES[: len(lengths)]
        self._first = np.cumsum([0, *counts])
        self._at_rotors = np.zeros((len(lengths), len(farm)))
        resolved = 1 - (1 + 6 * lengths / farm.diameter.min()) ** (-2 / 3)
        self._waves = np.zeros((9, self._first[-1]))
        self._waves[_AMPLITUDE] = np.repeat(2 * np.sqrt(resolved / counts), counts)
        # A stream for each wave, so that the field does not depend on the time step. The ambient
        # turbulence is drawn first, so that a seed gives the same with any further components.
        sizes = sum(_WAVES[:2]), sum(_WAVES[2:])
        drawn = [(rng.random(n), rng.integers(2**64, size=n, dtype=np.uint64)) for n in sizes]
        ages, streams = map(np.concatenate, zip(*drawn, strict=True))
        self._waves[_AGE] = ages[: self._first[-1]]
        self._drifted = np.zeros(2)
        rotors = np.vstack([farm.positions.T, farm.hub_height, farm.diameter / 2])
        patterns = np.zeros((self._first[-1], 2, len(farm)))
        spectra = np.array([lengths, resolved])
        self._arrays = self._waves, streams, patterns, self._first, spectra, rotors.copy()
        _draw_all(*self._arrays, float(direction))
        self.advance(0.0, direction, np.zeros(len(lengths)))

    def advance(self, distance: float, direction: float, decay: Array) -> Array:
        """Drift `distance` (m) with the wind. `decay` is each component's intensity.

        An eddy of wavenumber k turns over in the time 1 / (k sigma). A life of twice that makes
        it the time in which the wave's correlation falls to 1 / e.

        Returns the components at the rotors, as (component, turbine), until the next call.
        """
        _advance(*self._arrays, self._drifted, distance, float(direction), decay, self._at_rotors)
        return self._at_rotors

    def at_points(self, points: Array) -> Array:
        """(component, point), without averaging, at (point, 3) metres from the farm's centre."""
        return _at_points(self._waves, self._first, np.array(points.T, dtype=float, order="C"))


@compiled
def _draw(
    waves: Array,
    streams: Array,
    patterns: Array,
    first: Array,
    spectra: Array,
    rotors: Array,
    direction: float,
    c: int,
    w: int,
) -> None:
    """Draw wave w of component c, with its cosine and sine averaged over each rotor."""
    length, resolved = spectra[0, c], spectra[1, c]
    share = resolved * (w - first[c] + uniform(streams, w)) / (first[c + 1] - first[c])
    if length == WANDER:
        shortest, longest = WANDER_WAVELENGTHS
        along = (longest / shortest) ** share / longest
        scale, waves[_TURNOVER, w] = _WANDER_DECAY_ACROSS * along, along
    else:
        along = ((1 - share) ** -1.5 - 1) / (6 * length)
        scale = _COHERENCE_DECAY * math.hypot(along, 0.12 / _COHERENCE_LENGTH)
        # Waves much longer than the length scale change no slower than the largest eddies.
        waves[_TURNOVER, w] = math.hypot(math.tau * along, 1 / length)
    across = scale * math.sqrt((1 - uniform(streams, w)) ** -2 - 1) / math.tau
    bearing, waves[_PHASE, w] = uniform(streams, w), uniform(streams, w)
    sideways, up = across * cosine(bearing), across * sine(bearing)
    sin, cos = sine(direction / 360), cosine(direction / 360)
    east, north = -along * sin + sideways * cos, -along * cos - sideways * sin
    waves[_EAST, w], waves[_NORTH, w], waves[_UP, w] = east, north, up

    radius, mean = 0.0, 1.0
    for i in range(rotors.shape[1]):
        if rotors[3, i] != radius:
            radius = rotors[3, i]
            mean = over_disc(math.tau * across * radius)
        angle = east * rotors[0, i] + north * rotors[1, i] + up * rotors[2, i]
        patterns[w, 0, i], patterns[w, 1, i] = mean * cosine(angle), mean * sine(angle)


@compiled
def _draw_all(
    waves: Array,
    streams: Array,
    patterns: Array,
    first: Array,
    spectra: Array,
    rotors: Array,
    direction: float,
) -> None:
    for c in range(len(first) - 1):
        for w in range(first[c], first[c + 1]):
            _draw(waves, streams, patterns, first, spectra, rotors, direction, c, w)


@compiled
def _advance(
    waves: Array,
    streams: Array,
    patterns: Array,
    first: Array,
    spectra: Array,
    rotors: Array,
    drifted: Array,
    distance: float,
    direction: float,
    decay: Array,
    total: Array,
) -> None:
    drifted[0] -= distance * sine(direction / 360)
    drifted[1] -= distance * cosine(direction / 360)
    age, turnover = waves[_AGE], waves[_TURNOVER]
    for c in range(len(total)):
        ageing = distance / 2 * decay[c]
        for w in range(first[c], first[c + 1]):
            age[w] += ageing * turnover[w]
            while age[w] >= 1:
                overrun = (age[w] - 1) / turnover[w]
                _draw(waves, streams, patterns, first, spectra, rotors, direction, c, w)
                age[w] = overrun * turnover[w]
    _swing(waves, drifted[0], drifted[1])
    total[:] = 0.0
    for c in range(len(total)):
        for w in range(first[c], first[c + 1]):
            cos, sin = waves[_COS, w], waves[_SIN, w]
            for i in range(total.shape[1]):
                total[c, i] += cos * patterns[w, 0, i] - sin * patterns[w, 1, i]


@compiled
def _swing(waves: Array, east: float, north: float) -> None:
    """Set each wave's value at the farm's centre, and that a quarter of a cycle on."""
    for w in range(waves.shape[1]):
        phase = waves[_PHASE, w] - waves[_EAST, w] * east - waves[_NORTH, w] * north
        amplitude = waves[_AMPLITUDE, w] * sine(waves[_AGE, w] / 2)
        waves[_COS, w], waves[_SIN, w] = amplitude * cosine(phase), amplitude * sine(phase)


@compiled
def _at_points(waves: Array, first: Array, points: Array) -> Array:
    total = np.zeros((len(first) - 1, points.shape[1]))
    for c in range(len(total)):
        for w in range(first[c], first[c + 1]):
            east, north, up = waves[_EAST, w], waves[_NORTH, w], waves[_UP, w]
            cos, sin = waves[_COS, w], waves[_SIN, w]
            for m in range(points.shape[1]):
                angle = east * points[0, m] + north * points[1, m] + up * points[2, m]
                total[c, m] += cos * cosine(angle) - sin * sine(angle)
    return total
