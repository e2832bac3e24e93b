"""Advancing a diagram one sample at a time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from blocks.execution.engine import Engine
from blocks.execution.fusion import fused
from blocks.execution.program import Program
from blocks.execution.recorder import Recorder, recorded_signals
from blocks.execution.run import Run
from blocks.support.errors import SimulationError
from blocks.support.numbers import Array


class Stepper:
    """A run in progress, from `Diagram.start`, for callers that own the loop.

    Parameters
    ----------
    program, settings, seed, record
        What `Diagram.start` hands on. Call that to get one.

    Notes
    -----
    An optional input that a step leaves out takes its default again. `start(record=False)` keeps no
    record.

    Examples
    --------
    >>> from blocks import PID, Diagram
    >>> stepper = Diagram([PID("error", "command", kp=2, ki=1, dt=1)], inputs=["error"]).start()
    >>> [float(stepper.step(error=1.0)["command"][0]) for _ in range(3)]
    [3.0, 4.0, 5.0]
    >>> stepper.time
    3.0
    >>> stepper.run()["command"].values
    array([3., 4., 5.])
    """

    def __init__(
        self,
        program: Program,
        settings: Mapping[str, Any],
        seed: int,
        record: bool | Iterable[str],
    ) -> None:
        program.period()
        self._engine = Engine(fused(program), seed)
        self._slots = [(signal, self._engine.slots[signal]) for signal in program.signals]
        self._settings, self._seed = settings, int(seed)
        self._recorder = Recorder(self._engine, recorded_signals(program, record))
        self._failure: SimulationError | None = None

    @property
    def time(self) -> float:
        """The time (s) of the sample that `step` computes next."""
        return self._engine.time

    def step(self, **inputs: Any) -> dict[str, Array]:
        """Take the diagram's inputs for this sample, and return every signal of it."""
        self._engine.feed(inputs)
        self._advance(1)
        values = self._engine.values
        return {signal: values[slot] for signal, slot in self._slots}

    def state_of(self, block: str) -> Any:
        """A block's state for the next sample, to look at; "outer.inner" in a nested diagram."""
        return self._engine.state_of(block)

    def run(self) -> Run:
        """The samples so far."""
        dataset = self._recorder.dataset()
        return Run._assemble(dataset, self._settings, self._seed, self._engine.slowest)

    def _advance(self, ticks: int) -> None:
        if self._failure:
            raise self._failure
        try:
            self._recorder.follow(ticks)
        except SimulationError as error:
            error.run, self._failure = self.run(), error
            raise
