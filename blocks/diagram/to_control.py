"""A diagram as a nonlinear python-control system."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.execution.engine import Engine
from blocks.execution.program import Program
from blocks.interface.port import Port
from blocks.linear.model import port_slices
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

if TYPE_CHECKING:
    import control


def to_control(
    program: Program, inputs: Sequence[Port], outputs: Sequence[Port], seed: int, name: str
) -> control.NonlinearIOSystem:
    import control

    bridge = _Bridge(program, inputs, outputs, seed)
    return control.nlsys(
        bridge.update,
        bridge.output,
        inputs=_labels(inputs),
        outputs=_labels(outputs),
        states=["sample"],
        dt=float(program.period()),
        name=name,
    )


def _labels(ports: Sequence[Port]) -> list[str]:
    return [f"{p.name}[{i}]" if p.length > 1 else p.name for p in ports for i in range(p.length)]


class _Bridge:
    """Solvers and random streams fit in no vector, so the state that shows is the sample count.

    python-control asks for outputs several times in a sample, with trial inputs. Each trial
    runs on a copy, and `update` keeps the one whose input was final.
    """

    def __init__(
        self, program: Program, inputs: Sequence[Port], outputs: Sequence[Port], seed: int
    ) -> None:
        self._first = self._now = self._next = Engine(program, seed)
        self._columns, self._outputs = port_slices(inputs), outputs
        self._shapes = {port.name: port.shape for port in inputs}
        self._trial: tuple[Any, Engine] | None = None

    def _evaluated(self, x: Array, u: Array) -> Engine:
        sample, u = float(np.ravel(x)[0]), np.ravel(u).astype(float)
        known = {each.tick: each for each in (self._now, self._next, self._first)}
        if sample not in known:
            raise DesignError(
                f"The state of a converted diagram counts samples from 0, and cannot jump to "
                f"{sample:g}. For a linear model use Diagram.linearize().system."
            )
        self._now, key = known[int(sample)], (sample, u.tobytes())
        if self._trial is None or self._trial[0] != key:
            engine = copy.deepcopy(self._now)
            engine.feed({n: u[at].reshape(self._shapes[n]) for n, at in self._columns.items()})
            engine.evaluate()
            self._trial = key, engine
        return self._trial[1]

    def output(self, time: float, x: Array, u: Array, parameters: Any) -> Array:
        engine = self._evaluated(x, u)
        return np.concatenate([engine.value(port.name).ravel() for port in self._outputs])

    def update(self, time: float, x: Array, u: Array, parameters: Any) -> Array:
        self._next, self._trial = self._evaluated(x, u), None
        self._next.advance()
        return np.array([float(self._next.tick)])
