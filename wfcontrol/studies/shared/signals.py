"""Generated stand-ins for measured series."""

from __future__ import annotations

import math

import numpy as np

from blocks.execution.engine import random_stream
from blocks.support.numbers import Array, positive

_PERIOD = 2.0  # s
# Chosen to give the spread (0.47) and the rate of change (0.007 / s) of PJM's RegD test signal.
_FAST, _SLOW, _DAMPING = (0.49, 1200.0, 25.0), (0.65, 2400.0, 150.0), 0.5


def regulation_signal(duration: float, seed: int = 0, *, slow: bool = False) -> tuple[Array, Array]:
    """Times (s) and values of a random signal like PJM's RegD: from -1 to 1, starting at 0.

    It is band-passed noise, so its energy balances out over some twenty minutes. The `slow`
    one is like RegA, and takes twice as long.

    Parameters
    ----------
    duration
        In seconds.
    seed
        Each gives another signal.
    slow
        Like RegA instead.

    Examples
    --------
    >>> times, signal = regulation_signal(2400)
    >>> len(times), float(signal[0]), bool(abs(signal).max() <= 1)
    (1201, 0.0, True)
    """
    samples = math.ceil(positive(duration, "The duration") / _PERIOD) + 1
    spread, swing, smoothing = _SLOW if slow else _FAST
    omega = 2 * np.pi / swing
    poles = np.polymul([1, 2 * _DAMPING * omega, omega**2], [smoothing, 1])
    # The impulse response of s / poles(s), by its residues.
    roots, times = np.roots(poles), np.arange(0.0, 3 * swing, _PERIOD)
    impulse = (np.exp(np.outer(times, roots)) @ (roots / np.polyval(np.polyder(poles), roots))).real
    noise = np.append(0.0, random_stream(seed, "regulation_signal").standard_normal(samples - 1))
    signal = spread * np.convolve(noise, impulse / np.linalg.norm(impulse))[:samples]
    return _PERIOD * np.arange(samples), np.clip(signal, -1.0, 1.0)


def wandering_direction(duration: float, seed: int = 0) -> tuple[Array, Array]:
    """Times (s) and a smooth random series that starts at 0, and whose spread tends to 1.

    Like the direction of Becker et al. (2025), it holds nothing faster than ten minutes.
    """
    periods = np.geomspace(600, 30_000, 60)
    phases = random_stream(seed, "wandering_direction").uniform(0, 2 * np.pi, len(periods))
    sizes = np.sqrt(periods / (1 + periods / 6000))  # a random walk that levels off
    times = np.arange(0.0, positive(duration, "The duration") + 20, 20)
    series = np.cos(2 * np.pi * times[:, None] / periods + phases) @ sizes
    return times, (series - series[0]) / np.linalg.norm(sizes)
