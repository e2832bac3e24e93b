"""Weights for `mixsyn`. Each is the inverse of a bound that the loop should stay below."""

from __future__ import annotations

from typing import TYPE_CHECKING

from blocks.support.numbers import count, positive

if TYPE_CHECKING:
    import control


def sensitivity_weight(
    bandwidth: float, peak: float = 2.0, steady_error: float = 1e-3
) -> control.TransferFunction:
    """(s / peak + bandwidth) / (s + bandwidth steady_error), with the bandwidth in rad/s.

    Parameters
    ----------
    bandwidth
        In rad/s.
    peak, steady_error
        The largest gain of S at high frequencies, and at zero.

    Examples
    --------
    >>> float(sensitivity_weight(0.1).dcgain())
    1000.0
    """
    import control

    bandwidth = positive(bandwidth, "The bandwidth")
    pole = bandwidth * positive(steady_error, "steady_error")
    return control.tf([1 / positive(peak, "The peak"), bandwidth], [1, pole])


def roll_off_weight(
    bound: float, corner: float, drop: float = 100.0, order: int = 1
) -> control.TransferFunction:
    """For KS or T: a `bound` that falls from `corner` (rad/s) on, by a factor `drop` in all.

    It falls by `order` x 20 dB per decade; pairs of poles and zeros have a damping of 0.7.

    Parameters
    ----------
    bound
        The largest gain at low frequencies, in the path's own units.
    corner
        In rad/s.
    drop, order
        By what factor the bound falls, and how steeply.

    Examples
    --------
    >>> weight = roll_off_weight(bound=0.5, corner=1)
    >>> round(abs(weight(0j))), round(abs(weight(1e9j)))
    (2, 200)
    """
    import control

    order, low = count(order, "The order"), positive(corner, "The corner")
    high = low * positive(drop, "The drop") ** (1 / order)
    pair = control.tf([low**-2, 1.4 / low, 1], [high**-2, 1.4 / high, 1])
    single = control.tf([1 / low, 1], [1 / high, 1])
    return pair ** (order // 2) * single ** (order % 2) / positive(bound, "The bound")
