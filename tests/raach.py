"""The plant and weights that Raach et al. published with their controller (2018)."""

import control
import numpy as np

PLANT = control.tf([-9.51094e-4, 3.75539e-5], [1, 0.152780, 0.0163017, 8.82153e-4, 2.14759e-5])
"""In metres per degree."""


def weights():
    """For the plant in metres per radian, with a rotor of 120 m at 8 m/s."""
    s, bandwidth = control.tf("s"), 1 / (2 * 79.0)

    def notch(w):
        return 100 * (s**2 + 1.4 * w * s + w**2) / (s**2 + 14 * w * s + 100 * w**2)

    return (s / 2 + bandwidth) / (s + bandwidth * 0.001), 2 * notch(0.1) * notch(0.01)


PLANT_IN_RADIANS = PLANT * 180 / np.pi
