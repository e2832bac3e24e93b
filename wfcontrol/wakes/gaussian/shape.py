"""One wake, after Bastankhah and Porte-Agel (2016). Lengths are in its rotor's diameters.

x is downwind, y to the left and z up from the hub. `p` is the record of the parameters.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from blocks.support.compiled import compiled
from wfcontrol.wakes.gaussian.parameters import BECKER, DOEKEMEIJER, FLORIS, NONE

_WIDTH = 1 / math.sqrt(8)  # of an unyawed wake where its core ends
_SLOWEST_GROWTH = 1e-4  # ka I + kb may be negative in a calibrated set
_LARGEST_YAW = math.radians(89.9)
_LARGEST_LOGARITHM = 1.47  # of the far deflection, at cT = 1 and without end


class Path(NamedTuple):
    """The wake's centre runs straight at `slope` up to `bend`, and then levels off."""

    slope: float
    bend: float
    gain: float
    growth: float
    width_y: float
    width_z: float
    root_ct: float


class Origin(NamedTuple):
    """All that a wake keeps of the rotor that shed it."""

    ct: float
    cos: float
    near_length: float
    growth: float
    path: Path


class Section(NamedTuple):
    """A cut across the wake: a flat elliptic core, if any, inside a Gaussian."""

    depth: float
    centre: float
    sigma_y: float
    sigma_z: float
    core_y: float
    core_z: float


@compiled
def cosine(yaw: float) -> float:
    """Of a misalignment (rad), kept above zero."""
    return math.cos(min(abs(yaw), _LARGEST_YAW)) if yaw else 1.0


@compiled
def yawed_thrust(p: Any, unyawed: float, yaw: float) -> float:
    """The cT of these equations. Momentum theory ends at 1."""
    ct = min(max(unyawed, 0.0001), 0.9999)
    return ct * cosine(yaw) ** p.thrust_exponent if yaw else ct


@compiled
def path_of(p: Any, ct: float, yaw: float, intensity: float) -> Path:
    if p.deflection == NONE or yaw == 0:
        return Path(0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 0.0)
    c, k = cosine(yaw), _growth(p, intensity)
    s, yawed_s = math.sqrt(1 - ct), math.sqrt(1 - ct * c)
    yaw = min(max(yaw, -_LARGEST_YAW), _LARGEST_YAW)
    theta = -0.3 * p.deflection_gain * yaw / c * (1 - yawed_s)
    if p.deflection == FLORIS:
        bend = c * (1 + yawed_s) / _mixing(p, s, intensity)
        width = math.sqrt((1 + yawed_s) / (2 * (1 + s))) / 2
        e0 = (1 - s) ** 2 - 3 * math.exp(1 / 12) * (1 - s) + 3 * math.exp(1 / 3)
        gain = theta * e0 / 5.2 * width * math.sqrt(c / ct) / k
        return Path(math.tan(theta), bend, gain, k, width * c, width, math.sqrt(ct))
    bend = c * (1 + s) / _mixing(p, s, intensity)
    gain = theta / 14.7 * math.sqrt(c / ct) / k * (2.9 + 1.3 * s - ct)
    if p.deflection == DOEKEMEIJER:
        return Path(math.tan(theta), bend, gain / math.sqrt(ct), k, _WIDTH, _WIDTH, math.sqrt(ct))
    return Path(theta, bend, gain, k, _WIDTH * c, _WIDTH, math.sqrt(ct))


@compiled
def origin_of(p: Any, ct: float, yaw: float, intensity: float, path: Path) -> Origin:
    c, s = cosine(yaw), math.sqrt(1 - ct)
    return Origin(ct, c, c * (1 + s) / _mixing(p, s, intensity), _growth(p, intensity), path)


@compiled
def _growth(p: Any, intensity: float) -> float:
    return max(p.ka * intensity + p.kb, _SLOWEST_GROWTH)


@compiled
def _mixing(p: Any, s: float, intensity: float) -> float:
    return max(math.sqrt(2) * (p.alpha * intensity + p.beta * (1 - s)), 1e-9)


@compiled
def centre_at(p: Any, path: Path, x: float) -> float:
    """The deflection."""
    centre = p.ad + p.bd * x + path.slope * min(x, path.bend)
    if x > path.bend and path.gain != 0:
        grown, root = path.growth * (x - path.bend), path.root_ct
        m = 1.6 * math.sqrt((1 + grown / path.width_y) * (1 + grown / path.width_z))
        centre += path.gain * math.log((1.6 + root) * (m - root) / ((1.6 - root) * (m + root)))
    return centre


@compiled
def farthest_aside(p: Any, origin: Origin, x: float, sigmas: float) -> float:
    """A cheap bound on how far from the axis the wake has fallen by `sigmas`."""
    path = origin.path
    turned = abs(path.slope) * path.bend + abs(path.gain) * _LARGEST_LOGARITHM
    core = 4.0 if x < origin.near_length and p.deficit != FLORIS else 0.0
    widest = 0.355 + origin.growth * max(x - origin.near_length, 0.0)
    return abs(p.ad + p.bd * x) + turned + core + sigmas * widest


@compiled
def section_at(p: Any, origin: Origin, x: float) -> Section:
    ct, c, x0 = origin.ct, origin.cos, origin.near_length
    centre, near = centre_at(p, origin.path, x), x / x0
    if x >= x0:
        sigma_z = origin.growth * (x - x0) + _WIDTH
        sigma_y = c * sigma_z if p.deficit == DOEKEMEIJER else sigma_z + (c - 1) * _WIDTH
    elif p.deficit == FLORIS:
        start = (1 - near) * 0.501 * math.sqrt(ct / 2)
        sigma_y, sigma_z = start + near * c * _WIDTH, start + near * _WIDTH
    else:
        s, yawed_s = math.sqrt(1 - ct), math.sqrt(1 - ct * c)
        depth, core, sigma = 1 - yawed_s, (1 - near) / 2, max(near, 1e-9) * _WIDTH
        if p.deficit == BECKER:
            depth, core = 1 - s, core * math.sqrt((1 + yawed_s) / (2 * s))
        return Section(depth, centre, c * sigma, sigma, c * core, core)
    area = sigma_z * (sigma_z if p.deficit == DOEKEMEIJER else sigma_y)
    depth = 1 - math.sqrt(max(1 - ct * c / (8 * area), 0.0))
    return Section(depth, centre, sigma_y, sigma_z, 0.0, 0.0)


@compiled
def decay_at(section: Section, y: float, z: float) -> float:
    """The deficit at a point is the section's depth times exp(-decay)."""
    y -= section.centre
    decay = ((y / section.sigma_y) ** 2 + (z / section.sigma_z) ** 2) / 2
    if section.core_z > 0:
        radius = math.sqrt((y / section.core_y) ** 2 + (z / section.core_z) ** 2)
        return decay * (1 - 1 / radius) ** 2 if radius > 1 else 0.0
    return decay
