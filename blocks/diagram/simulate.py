"""Running a diagram for a given time."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import nullcontext
from time import perf_counter

from blocks.diagram.diagram import Diagram
from blocks.execution.linear_run import linear_run
from blocks.execution.recorder import as_dataset, recorded_signals
from blocks.execution.run import Run
from blocks.interface.block import Block
from blocks.support.errors import DesignError, WiringError
from blocks.support.numbers import positive
from blocks.support.progress import Progress

_MOST_RECORDED_VALUES = 2 * 10**9
_PROGRESS_REPORTS = 20


def simulate(
    diagram: Block,
    duration: float,
    seed: int = 0,
    *,
    record: Iterable[str] | None = None,
    progress: bool = False,
) -> Run:
    """Run a diagram from time 0 up to and including `duration`.

    Parameters
    ----------
    diagram
        A diagram, or one block that needs no input.
    duration
        In seconds.
    seed
        With a block's name, it fixes that block's random stream.
    record
        The signals to keep; by default all.
    progress
        Show it on standard error.

    Raises
    ------
    SimulationError
        If a signal is not finite or a block fails. Its `run` holds the samples so far.

    Notes
    -----
    A run of 200 ticks or more is computed at once, at any mix of rates, if the diagram holds only
    `Source`, `Step`, `Noise`, `Linear`, `Gain`, `Sum`, `Delay`, `LowPass` without `warm_up` and
    `PID` without limits. Subclasses of these, compass angles into a block, missing samples, periods
    that repeat only after 1000 ticks, and models too large for the run's length are stepped
    instead.

    Stretches of 32 ticks or more then advance side by side, as matrix products. Their starting
    states are checked against the ends that the stretches reach, to 1e-11 of each signal's peak;
    where that fails, the ticks run in turn. The result equals stepping up to rounding, with the
    same noise, and its `slowest_step` is the mean time of a tick. If any signal is not finite, the
    run is repeated by stepping, which names the block and time.

    In a stepped run, small `Linear`, `Gain` and `Sum` blocks that are wired together run as one
    matrix product. Their signals are recorded all the same.

    Examples
    --------
    >>> from blocks import Step
    >>> simulate(Diagram([Step("u", at=2)], dt=1), duration=3)["u"].values
    array([0., 0., 1., 1.])
    """
    if not isinstance(diagram, Diagram):
        diagram = Diagram([diagram])
    program = diagram._program
    for port in diagram.inputs:
        if port.default is None:
            raise WiringError(
                f"The diagram's input '{port.name}' has no source. Put the diagram in another "
                "with a Source, or step it by hand with diagram.start()."
            )
    ticks = positive(duration, "The duration", or_zero=True) / float(program.period())
    samples = math.floor(ticks * (1 + 1e-12)) + 1
    kept = recorded_signals(program, True if record is None else record)
    values = samples * (1 + sum(p.length for name, p in program.signals.items() if name in kept))
    if values > _MOST_RECORDED_VALUES:
        raise DesignError(
            f"{samples:,} samples would record {values * 8e-9:,.0f} GB, above the limit of "
            f"{_MOST_RECORDED_VALUES * 8e-9:.0f} GB. Shorten the run, or choose signals in record=."
        )

    stride = math.ceil(samples / _PROGRESS_REPORTS)
    with Progress(math.ceil(samples / stride)) if progress else nullcontext() as bar:
        start = perf_counter()
        if (signals := linear_run(program, seed, samples, kept)) is not None:
            each = (perf_counter() - start) / samples
            if bar:
                bar.say(f"{duration:g} s")
            return Run._assemble(
                as_dataset(program, samples, signals), diagram.settings, int(seed), each
            )
        stepper = diagram.start(seed, record=kept)
        for first in range(0, samples, stride):
            stepper._advance(min(stride, samples - first))
            if bar:
                bar.advance(f"{min(stepper.time, duration):g} s")
    return stepper.run()
