"""Stability margins."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from blocks.analysis.measurement import MeasuredResponse
from blocks.analysis.stability.crossings import NyquistCurves
from blocks.analysis.stability.disk import disk_margin
from blocks.analysis.stability.measured import measured_margins
from blocks.analysis.stability.one_rate import one_rate
from blocks.analysis.stability.poles import (
    MOST_STATES_SEARCHED,
    gain_limit,
    nearest_stable_gains,
    unstable_poles,
)
from blocks.analysis.stability.result import (
    MARGIN_HEADER,
    Crossing,
    Margins,
    in_order,
    least_lag,
    margin_cells,
    nearest_gains,
)
from blocks.linear.dead_time import DelayedTransfer
from blocks.linear.hidden import hidden_modes_text, visible_part
from blocks.linear.loop import as_loop
from blocks.linear.transfer import Transfer
from blocks.support.errors import DataError
from blocks.support.numbers import positive

__all__ = ["MARGIN_HEADER", "Crossing", "Margins", "margin_cells", "margins"]

_APPROXIMATE = "Phase, delay and disk are approximate: the loop has paths at several rates."
_LEAST_COHERENCE = 0.6


def margins(loop: Any, *, delay: float = 0.0) -> Margins:
    """The gain, phase, delay and disk margins of a loop under negative feedback.

    Parameters
    ----------
    loop
        A `Loop`; an open loop as a python-control system or its `FrequencyResponseData`; or a
        `MeasuredResponse`.
    delay
        A dead time (s) that the loop has besides. It is exact in continuous time, and whole samples
        in discrete time.

    Notes
    -----
    The disk margin of several channels rests on an upper bound of mu, so it errs on the safe side:
    SLICOT's up to eight channels, and diagonal balancing beyond. The delay margin is the least over
    all crossovers. If the gain is 1 or more at the highest frequency, it is 0 in continuous time,
    and under one sample in discrete time. With a continuous dead time, stability comes from the
    argument principle.

    With several rates, the margins are exact for a wire that is sampled once per common period, and
    for a faster one with one channel whose whole loop passes one slow sampler. For others, see
    `Margins.exact`.

    A hidden mode that grows makes the gain margin 0, and a marginal one leaves the margins of the
    rest. A mode counts as hidden if it is coupled by less than 2e-8 in balanced states. A block
    that no wire joins to the loop is mentioned only if it is unstable. A gain margin above about
    1e11 counts as infinite, and one below 1e-9 as 0.

    Measured data are interpolated in gain and phase, and the phase is followed until it turns more
    than 120 degrees between two points. The gain margin is infinite if the data end below a gain of
    0.01 without a crossing. Data that do not go round -1 mean a stable loop only if the open loop
    has no unstable pole, which data cannot prove. `stable` is None if they go round it
    anticlockwise, end at a gain of 1 or more, or start off their asymptote. A `MeasuredResponse`
    with a median coherence above 0.95 counts as stable unless it goes round -1; its lines with a
    coherence below 0.6 are left out.

    Examples
    --------
    >>> import control
    >>> s, z = control.tf("s"), control.tf("z")
    >>> print(margins(0.01 * z**-80 / (z - 1)))
    stable: gain 1.95, phase 43.9 deg, delay 76.6 s, disk 0.54
    >>> print(margins(2 / (s - 1), delay=0.2))
    stable: gain 3.61 (down to 0.5), phase 40.2 deg, delay 0.405 s, disk 0.667
    """
    if isinstance(loop, MeasuredResponse) or hasattr(loop, "frdata"):
        return _from_data(loop, positive(delay, "The delay", or_zero=True))
    T = as_loop(loop, delay).T
    T, hidden = T.visible_part() if isinstance(T, DelayedTransfer) else visible_part(T)
    found = _of_visible(T)
    if (hidden.real > 0).any():
        found = replace(_as_unstable(found), gain=0.0, lowest_gain=0.0)
    notes = *found.notes, *hidden_modes_text(hidden)
    return replace(found, hidden=tuple(hidden.tolist()), notes=notes, _closed_loop=T)


def _of_visible(T: Transfer) -> Margins:
    closed, highest, exact = one_rate(T)
    curves = NyquistCurves(T, closed, highest)
    crossings = curves.crossings()
    (lowest, gain), (phase, delay, crossover) = nearest_gains(crossings), least_lag(crossings)
    if highest in curves.ends and (curves.ends[highest].diagonal().real >= 0.5).any():
        # A gain of 1 or more at the end of the curve takes no delay; if discrete, no whole sample.
        delay = min(delay, (1 - 1e-9) * math.pi / highest)
    found = Margins(gain, phase, delay, 0.0, True, lowest, crossover, exact, len(T.inputs))
    found = replace(found, crossings=in_order(crossings), notes=(_APPROXIMATE,) * (not exact))
    if unstable_poles(T):
        lowest, gain = nearest_stable_gains(T, crossings)
        return replace(_as_unstable(found), gain=gain, lowest_gain=lowest)
    if not exact and T.A.shape[0] <= MOST_STATES_SEARCHED:
        found = _with_exact_gains(T, found)
    return replace(
        found, disk=disk_margin(curves.omega, curves.values, closed, curves.ends.values())
    )


def _as_unstable(found: Margins) -> Margins:
    phase = -abs(found.phase) if found.crossover and abs(found.phase) > 1e-9 else 0.0
    return replace(found, stable=False, phase=phase, delay=0.0, disk=0.0)


def _with_exact_gains(T: Transfer, found: Margins) -> Margins:
    """By the poles of the lifted loop: in every channel if they are few, else in the weakest."""
    guesses = {
        channel: nearest_gains(each for each in found.crossings if each.channel == channel)
        for channel in range(found.channels)
    }
    most = 1 if T.A.shape[0] > 100 else 8
    upper = sorted(guesses, key=lambda c: guesses[c][1])[:most]
    lower = sorted(guesses, key=lambda c: -guesses[c][0])[:most]
    if T.A.shape[0] > 100 and not found.lowest_gain:
        lower = []
    return replace(
        found,
        gain=min(gain_limit(T.select(c, c), guesses[c][1], True) for c in upper),
        lowest_gain=max(
            (gain_limit(T.select(c, c), guesses[c][0], False) for c in lower), default=0.0
        ),
    )


def _from_data(data: Any, delay: float) -> Margins:
    if not isinstance(data, MeasuredResponse):
        omega, L = np.asarray(data.omega, dtype=float), np.moveaxis(data.frdata, -1, 0)
        L = L * np.exp(-1j * omega * delay)[:, None, None]
        return measured_margins(omega, L, nyquist=np.pi / data.dt if data.dt else np.inf)
    clear = data.coherence >= _LEAST_COHERENCE
    if clear.sum() < min(3, len(clear)):
        raise DataError(
            f"Only {clear.sum()} of {len(clear)} measured lines have a coherence of "
            f"{_LEAST_COHERENCE} or more: the loop is noisy, meets its limits or is unstable"
        )
    omega = data.frequencies[clear]
    L = data.L[clear] * np.exp(-1j * omega * delay)
    steady = not delay and bool(np.median(data.coherence) > 0.95)
    found = measured_margins(omega, L[:, None, None], ran_closed=steady)
    notes = [f"{(~clear).sum()} lines of low coherence are left out."] * (not clear.all())
    crossings = tuple(each._replace(channel=data.channel) for each in found.crossings)
    return replace(found, crossings=crossings, notes=(*found.notes, *notes))
