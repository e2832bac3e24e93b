"""A feedback loop, seen from one of its wires."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blocks.linear.dead_time import delayed
from blocks.linear.model import state_space
from blocks.linear.sampling import sample_with_delay
from blocks.linear.systems import split_delay
from blocks.linear.transfer import Transfer, as_transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive


class Loop:
    """A loop with negative feedback, from `Linearization.loop_at` or from its two halves.

    `Loop(plant, controller)` is opened at the plant's output. A continuous plant under a
    discrete controller is sampled with zero-order hold. `Loop(L)` takes the open loop itself.

    Parameters
    ----------
    plant, controller
        python-control systems, or anything that holds one.
    delay
        A dead time (s) at the plant's inputs. It is exact in continuous time, and when a
        continuous plant is sampled; a discrete plant takes whole samples. An identified plant's
        own is added.

    Attributes
    ----------
    L, S, T : Transfer
        The open loop, the sensitivity (I + L)^-1, and I - S. With several rates, S and T are
        exact, and the frequency response of L is that of the one-rate loop with the same S.
    KS, GS : Transfer
        From noise on the measurement to minus the command; and the load sensitivity, from a
        disturbance of the command to the measurement.

    Notes
    -----
    With several rates, the loop is lifted over its common period. A sine that enters a fast wire
    comes back at its own frequency and at aliases; `S` and `T` are the part at its own frequency.

    With a continuous dead time there is no Pade approximation, and so no `.system` and no list of
    poles.

    Examples
    --------
    >>> import control
    >>> loop = Loop(control.tf(1, [1, 0]), control.tf(2, 1))
    >>> abs(loop.S.at(2.0)).round(3)
    array([[[0.707]]])
    """

    _origin: tuple[Any, str, str | None] | None = None  # The diagram, the wire and its reader.

    def __init__(self, plant: Any, controller: Any = None, *, delay: float = 0.0) -> None:
        self._halves: Callable[[], tuple[Transfer, Transfer]] | None = None
        plant, own_delay = split_delay(plant)
        delay = own_delay + positive(delay, "The delay", or_zero=True)
        if controller is None:
            opened = as_transfer(plant)
        else:
            G, K, delay = _same_timebase(plant, controller, delay)
            if (K.ninputs, K.noutputs) != (G.noutputs, G.ninputs):
                raise DesignError(
                    f"A plant of {G.noutputs} x {G.ninputs} needs a controller of "
                    f"{G.ninputs} x {G.noutputs}, not {K.noutputs} x {K.ninputs}"
                )
            opened, self._halves = as_transfer(G * K), partial(_closed_halves, G, K, delay)
        if len(opened.inputs) != len(opened.outputs):
            raise DesignError(f"A loop has as many inputs as outputs, unlike {opened}")
        opened = delayed(opened.pruned(), delay)
        self.T = opened.feedback(1.0)
        if opened.samples == (1, 1):
            self.L = opened  # Opening T again would round its integrators.

    @classmethod
    def _closed(cls, T: Transfer, halves: Callable[[], tuple[Transfer, Transfer]] | None) -> Loop:
        loop = cls.__new__(cls)
        loop.T, loop._halves = T, halves
        return loop

    @cached_property
    def S(self) -> Transfer:
        return self.T.complement()._sharing_poles(_is_sensitivity=True)

    @cached_property
    def L(self) -> Transfer:
        opened = self.T.feedback(-1.0)
        opened = _OpenLoop(**{each.name: getattr(opened, each.name) for each in fields(opened)})
        vars(opened)["closed"] = self.T
        return opened

    @property
    def KS(self) -> Transfer:
        return self._across[0]

    @property
    def GS(self) -> Transfer:
        return self._across[1]

    @cached_property
    def _across(self) -> tuple[Transfer, Transfer]:
        if self._halves is None:
            raise DesignError(
                "KS and the load sensitivity need to know where plant and controller meet: use "
                "loop_at(signal, command=...) or (signal, measurement=...), "
                "or Loop(plant, controller)"
            )
        return self._halves()

    def __repr__(self) -> str:
        return "<Loop" + repr(self.T).removeprefix("<Transfer")


class _OpenLoop(Transfer):
    """Its response comes from the closed loop, where the aliases of several rates belong."""

    def at(self, frequencies: ArrayLike) -> Array:
        if "closed" not in vars(self) or self.samples == (1, 1):
            return super().at(frequencies)
        T = vars(self)["closed"].at(frequencies)
        return np.linalg.solve(np.eye(T.shape[1]) - T, T)


def _closed_halves(G: Any, K: Any, delay: float) -> tuple[Transfer, Transfer]:
    """KS and GS."""
    if not delay:
        return as_transfer(K.feedback(G)), as_transfer(G.feedback(K))
    import control

    m, p = G.ninputs, G.noutputs
    apart = delayed(as_transfer(control.append(G, K)), delay, inputs=m)
    wires = np.zeros(apart.D.shape[::-1])
    wires[:m, p : p + m], wires[m : m + p, :p] = -np.eye(m), np.eye(p)
    closed = apart._closed_by(wires)
    return closed.select(p + np.arange(m), m + np.arange(p)), closed.select(range(p), range(m))


def as_loop(loop: Any, delay: float = 0.0) -> Loop:
    """A `Loop`, or the one whose open loop is given; with a further `delay` (s) in it."""
    if hasattr(loop, "loop_at") or (hasattr(loop, "linearize") and hasattr(loop, "blocks")):
        steps = ".linearize()" * (not hasattr(loop, "loop_at")) + ".loop_at(signal)"
        raise DesignError(f"A {type(loop).__name__} is not a loop yet. Open it with {steps}")
    if not isinstance(loop, Loop):
        return Loop(loop, delay=delay)
    return Loop(loop.L, delay=delay) if positive(delay, "The delay", or_zero=True) else loop


def _same_timebase(plant: Any, controller: Any, delay: float) -> tuple[Any, Any, float]:
    """Both as state space, and the delay unless it has become states of a discrete plant."""
    G, K = state_space(plant), state_space(controller)
    if K.dt and not G.dt:
        matrices = sample_with_delay(G.A, G.B, G.C, G.D, float(K.dt), delay)
        names = {"inputs": G.input_labels, "outputs": G.output_labels}
        G, delay = type(G)(*(each.toarray() for each in matrices), K.dt, **names), 0.0
    elif not K.nstates:
        K = type(K)(K.A, K.B, K.C, K.D, G.dt)
    if float(G.dt or 0) != float(K.dt or 0) and G.nstates:
        raise DesignError(
            f"The plant has dt = {G.dt} and the controller dt = {K.dt}. For several rates, "
            "wire them in a Diagram and use loop_at."
        )
    return (delayed(as_transfer(G), delay).system, K, 0.0) if delay and G.dt else (G, K, delay)
