"""Blocks without memory. They take size and unit from their wires and run at every tick."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from blocks.diagram.c import elementwise as in_c
from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.library.elementwise import Elementwise, elementwise_model, same_size
from blocks.linear.model import LinearModel
from blocks.support.angles import wrap_compass
from blocks.support.errors import DesignError, WiringError
from blocks.support.numbers import Array, bounds, common_size, vector


class Gain(Block):
    """y = gain u, with a number, one number per element, or a matrix.

    Parameters
    ----------
    input, output
        The names of the signals.
    gain
        In the output's unit over the input's.
    unit
        The output's; by default that of its readers.

    Examples
    --------
    >>> from blocks import Diagram, Source, simulate
    >>> total = Diagram([Source("u", [1, 2]), Gain("u", "y", [[10, 1]])], dt=1)
    >>> simulate(total, duration=0)["y"].values
    array([12.])
    """

    _in_c = in_c.gain
    _affine = True

    def __init__(
        self, input: str, output: str, gain: ArrayLike, *, unit: str | None = None
    ) -> None:
        self._gain = vector(np.ravel(gain), f"The gain to '{output}'")
        if np.ndim(gain) > 2:
            raise DesignError(f"The gain to '{output}' has more than two axes")
        rows = columns = common_size("gain", self._gain)
        if np.ndim(gain) == 2:
            self._gain = self._gain.reshape(np.shape(gain))
            rows, columns = np.shape(gain)
        self.inputs = [Port(input, columns, compass=False)]
        self.outputs = [Port(output, rows, unit)]

    def infer_ports(self, ports: Mapping[str, Port]) -> Iterable[Port]:
        yield Port(self.outputs[0].name, may_be_missing=ports[self.inputs[0].name].may_be_missing)
        if self._gain.ndim == 1:
            yield from same_size(ports, list(ports))

    def output(self, state: None, inputs: Signals, time: float) -> Outputs:
        u = inputs[self.inputs[0].name]
        return {self.outputs[0].name: self._gain @ u if self._gain.ndim == 2 else self._gain * u}

    def _linear_state(self, state: None) -> Array:
        return np.zeros(0)

    def linear_form(self, state: None, inputs: Signals, time: float) -> LinearModel:
        if self._gain.ndim == 1:
            return elementwise_model(self, D=[[self._gain]])
        return LinearModel.from_matrices(D=self._gain, inputs=self.inputs, outputs=self.outputs)


class Sum(Block):
    """The sum of signals; a leading minus subtracts one.

    A compass angle plus a relative angle is a compass angle. The difference of two compass
    angles is the short way round.

    Parameters
    ----------
    inputs, output
        The names of the signals, which share one size and unit.

    Examples
    --------
    >>> from blocks import Diagram, Source, simulate
    >>> yaw = Diagram([
    ...     Source("direction", 10, compass=True),
    ...     Source("heading", 350, compass=True),
    ...     Sum(["direction", "-heading"], "misalignment"),
    ... ], dt=1)
    >>> simulate(yaw, duration=0)["misalignment"].values
    array([20.])
    """

    _in_c = in_c.total
    _affine, _linear_state = True, Gain._linear_state

    def __init__(self, inputs: Sequence[str], output: str) -> None:
        if isinstance(inputs, str) or not inputs:
            raise DesignError('Sum takes a list of signals, as in Sum(["r", "-y"], "error")')
        self._signs = [-1.0 if term.startswith("-") else 1.0 for term in inputs]
        self.inputs = [Port(term.removeprefix("-").removeprefix("+")) for term in inputs]
        self.outputs = [Port(output)]

    def infer_ports(self, ports: Mapping[str, Port]) -> Iterable[Port]:
        total, terms = self.outputs[0].name, [ports[port.name] for port in self.inputs]
        yield from same_size(ports, list(ports))
        yield Port(total, may_be_missing=any(term.may_be_missing for term in terms))
        for unit in sorted({port.unit for port in ports.values() if port.unit is not None}):
            # "deg" says nothing of whether an angle is a compass angle, so it is not passed on.
            names = (
                ports if unit != "deg" else [p.name for p in terms if p.unit not in (None, unit)]
            )
            yield from (Port(name, unit=unit) for name in names)

        turns = self._turns(terms)
        open_terms = [i for i, term in enumerate(terms) if term.compass is None]
        if turns == -1 and len(open_terms) == 1 and self._signs[open_terms[0]] > 0:
            yield Port(terms[open_terms[0]].name, compass=True)
        elif not open_terms and any(term.unit == "deg" for term in terms):
            if turns not in (0, 1):
                raise WiringError(f"The compass angles that make up '{total}' add up to no angle")
            yield Port(total, unit="deg", compass=turns == 1)

    def _turns(self, terms: Sequence[Port]) -> float:
        return sum(sign for sign, term in zip(self._signs, terms, strict=True) if term.compass)

    def output(self, state: None, inputs: Signals, time: float) -> Outputs:
        total = sum(s * inputs[p.name] for s, p in zip(self._signs, self.inputs, strict=True))
        if any(port.compass for port in self.inputs):
            # With one compass term, the output is a direction unless a reader says otherwise.
            is_direction = self._turns(self.inputs) == 1 and self.outputs[0].compass is not False
            total = wrap_compass(total) if is_direction else wrap_compass(total + 180) - 180
        return {self.outputs[0].name: total}

    def linear_form(self, state: None, inputs: Signals, time: float) -> LinearModel:
        return elementwise_model(self, D=[self._signs])


class Saturation(Elementwise):
    """y = u, kept between `lower` and `upper`. None leaves a side open.

    Parameters
    ----------
    input, output
        The names of the signals.
    lower, upper
        In the signal's unit: numbers, or one for each element.

    Examples
    --------
    >>> from blocks import Diagram, Source, simulate
    >>> parts = [Source("u", {0: 0.5, 1: 3, 2: -3}), Saturation("u", "y", lower=0, upper=1)]
    >>> simulate(Diagram(parts, dt=1), duration=2)["y"].values
    array([0.5, 1. , 0. ])
    """

    _in_c = in_c.saturation

    def __init__(
        self,
        input: str,
        output: str,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> None:
        self._lower, self._upper = bounds((lower, upper), f"The limits of '{output}'")
        self._connect(input, output, self._lower, self._upper, compass=False)

    def output(self, state: None, inputs: Signals, time: float) -> Outputs:
        return {self._out: np.minimum(np.maximum(inputs[self._in], self._lower), self._upper)}

    def linear_form(self, state: None, inputs: Signals, time: float) -> LinearModel:
        u = inputs[self._in]
        if ((u == self._lower) | (u == self._upper)).any():
            raise DesignError("its input is exactly at a limit")
        return elementwise_model(self, D=[[~((u < self._lower) | (u > self._upper))]])


class DeadBand(Elementwise):
    """y = 0 while abs(u) <= `width`; beyond that, u less the width, so that y does not jump.

    Parameters
    ----------
    input, output
        The names of the signals.
    width
        Half the band, in the signal's unit: a number, or one for each element.

    Examples
    --------
    >>> from blocks import Diagram, Source, simulate
    >>> parts = [Source("u", {0: 0.5, 1: 3, 2: -3}), DeadBand("u", "y", width=1)]
    >>> simulate(Diagram(parts, dt=1), duration=2)["y"].values
    array([ 0.,  2., -2.])
    """

    _in_c = in_c.dead_band

    def __init__(self, input: str, output: str, width: ArrayLike) -> None:
        self._width = vector(width, f"The dead band of '{output}'")
        if (self._width < 0).any():
            raise DesignError(f"The dead band of '{output}' must not be negative")
        self._connect(input, output, self._width, compass=False)

    def output(self, state: None, inputs: Signals, time: float) -> Outputs:
        u = inputs[self._in]
        return {self._out: u - np.clip(u, -self._width, self._width)}

    def linear_form(self, state: None, inputs: Signals, time: float) -> LinearModel:
        if ((np.abs(inputs[self._in]) <= self._width) & (self._width > 0)).any():
            raise DesignError("its input is within the dead band, where a slope of 0 cuts the loop")
        return elementwise_model(self, D=[[1.0]])
