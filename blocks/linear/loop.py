"""A feedback loop, seen from one of its wires."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blocks.linear.model import state_space
from blocks.linear.transfer import Transfer, as_transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array


class Loop:
    """A loop with negative feedback, from `Linearization.loop_at` or from its two halves.

    `Loop(plant, controller)` is opened at the plant's output. A continuous plant under a
    discrete controller is sampled with zero-order hold. `Loop(L)` takes the open loop itself.

    Attributes
    ----------
    L, S, T : Transfer
        The open loop, the sensitivity (I + L)^-1, and I - S. With several rates, S and T are
        exact, and the frequency response of L is that of the one-rate loop with the same S.
    KS, GS : Transfer
        From noise on the measurement to minus the command; and the load sensitivity, from a
        disturbance of the command to the measurement.

    Examples
    --------
    >>> import control
    >>> loop = Loop(control.tf(1, [1, 0]), control.tf(2, 1))
    >>> abs(loop.S.at(2.0)).round(3)
    array([[[0.707]]])
    """

    def __init__(self, plant: Any, controller: Any = None) -> None:
        self._halves: Callable[[], tuple[Transfer, Transfer]] | None = None
        if controller is None:
            opened = as_transfer(plant)
        else:
            G, K = same_timebase(plant, controller)
            if (K.ninputs, K.noutputs) != (G.noutputs, G.ninputs):
                raise DesignError(
                    f"A plant of {G.noutputs} x {G.ninputs} needs a controller of "
                    f"{G.ninputs} x {G.noutputs}, not {K.noutputs} x {K.ninputs}"
                )
            opened = as_transfer(G * K)
            self._halves = lambda: (as_transfer(K.feedback(G)), as_transfer(G.feedback(K)))
        if len(opened.inputs) != len(opened.outputs):
            raise DesignError(f"A loop has as many inputs as outputs, unlike {opened}")
        self.T = opened.pruned().feedback(1.0)

    @classmethod
    def _closed(cls, T: Transfer, halves: Callable[[], tuple[Transfer, Transfer]] | None) -> Loop:
        loop = cls.__new__(cls)
        loop.T, loop._halves = T, halves
        return loop

    @property
    def S(self) -> Transfer:
        return self.T.complement()

    @cached_property
    def L(self) -> Transfer:
        opened = _OpenLoop(**{k: v for k, v in vars(self.T.feedback(-1.0)).items() if k[0] != "_"})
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


def as_loop(loop: Any) -> Loop:
    """A `Loop`, or the one whose open loop is given."""
    if hasattr(loop, "loop_at") or (hasattr(loop, "linearize") and hasattr(loop, "blocks")):
        steps = ".linearize()" * (not hasattr(loop, "loop_at")) + ".loop_at(signal)"
        raise DesignError(f"A {type(loop).__name__} is not a loop yet. Open it with {steps}")
    return loop if isinstance(loop, Loop) else Loop(loop)


def same_timebase(plant: Any, controller: Any) -> tuple[Any, Any]:
    """Both as state space, with the plant sampled at a discrete controller's period."""
    G, K = state_space(plant), state_space(controller)
    if K.dt and not G.dt:
        G = G.sample(float(K.dt)) if G.nstates else type(G)(G.A, G.B, G.C, G.D, K.dt)
    elif not K.nstates:
        K = type(K)(K.A, K.B, K.C, K.D, G.dt)
    if float(G.dt or 0) != float(K.dt or 0) and G.nstates:
        raise DesignError(
            f"The plant has dt = {G.dt} and the controller dt = {K.dt}. For several rates, "
            "wire them in a Diagram and use loop_at."
        )
    return G, K
