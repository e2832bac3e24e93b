"""A loop's frequency response, measured on the nonlinear simulation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.analysis import plots
from blocks.diagram.diagram import Diagram
from blocks.execution.engine import Engine
from blocks.execution.lifting import Tap
from blocks.execution.program import Node, Program
from blocks.execution.schedule import order_calls
from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.linear.loop import Loop
from blocks.support.angles import difference, wrapped
from blocks.support.errors import DesignError, require_known
from blocks.support.lengths import also_spelled
from blocks.support.numbers import Array, count, positive, whole_samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class MeasuredResponse:
    """What `measure_response` returns.

    Coherence is 1 where every period gave the same answer; noise and nonlinearity lower it.

    Attributes
    ----------
    frequencies
        In rad/s.
    T, coherence
        The complex closed-loop response, and from 0 to 1, at each.
    channel
        The element of the wire that was excited.

    Examples
    --------
    See `measure_response`.
    """

    frequencies: Array
    T: Array = field(repr=False)
    coherence: Array = field(repr=False)
    channel: int

    @property
    def S(self) -> Array:
        """1 - T."""
        return 1 - self.T

    @property
    def L(self) -> Array:
        """T / S: this channel's loop with the others closed."""
        return self.T / self.S

    def deviation(self, loop: Loop) -> Array:
        """How far the measured gain of T is above the linear loop's (dB), at each frequency."""
        linear = loop.T.select(self.channel, self.channel).at(self.frequencies)[:, 0, 0]
        return plots.decibels(self.T) - plots.decibels(linear)

    def plot(self, loop: Loop | None = None, ax: Sequence[Axes] | None = None) -> list[Axes]:
        """Draw the gains of T and S, over those of a linear `loop`, and the coherence."""
        gain, coherence = plots.axes_grid(ax, 2)
        omega = self.frequencies
        if loop is not None:
            top = min(1.5 * omega[-1], loop.T.nyquist_frequency)
            fine = np.geomspace(omega[0] / 1.5, top, 150)
            T = loop.T.select(self.channel, self.channel).at(fine)[:, 0]
            plots.gains(fine, T, gain, {"color": "C0", "label": "T, linear"})
            plots.gains(fine, 1 - T, gain, {"color": "C1", "label": "S, linear"})
        for colour, name in (("C0", "T"), ("C1", "S")):
            dots = {"color": colour, "label": f"{name}, measured", "marker": "o", "linestyle": ""}
            plots.gains(omega, getattr(self, name)[:, None], gain, {**dots, "markersize": 4})
        coherence.semilogx(omega, self.coherence, "ko", markersize=4)
        coherence.set_ylim(0, 1.08)
        gain.set_xlabel("")
        return [gain, plots.finish(coherence, "Frequency (rad/s)", "Coherence (-)")]


@also_spelled(settle="settle_time")
def measure_response(
    diagram: Diagram,
    signal: str,
    *,
    amplitude: float,
    period: float,
    highest: float | None = None,
    periods: int = 4,
    settle: float | None = None,
    lines: int = 16,
    channel: int = 0,
    into: str | None = None,
    seed: int = 0,
    settle_time: float | None = None,
) -> MeasuredResponse:
    """Add a multisine to a wire of the running diagram, and see what comes back to it.

    The same run without the multisine is subtracted, which removes most of the noise.

    Parameters
    ----------
    diagram, seed
        The closed loop, and the seed of both runs.
    signal, channel, into
        The wire and its element; `into` as for `Linearization.loop_at`.
    amplitude
        The RMS of the multisine, in the signal's unit.
    period, highest, lines
        About `lines` frequencies run from 2 pi / `period` (s) to `highest` (rad/s), which by
        default is half the wire's Nyquist frequency.
    periods, settle_time, settle
        How many periods are measured, after `settle_time` seconds (by default one period). `settle`
        is another name for that.

    Examples
    --------
    >>> from blocks import Delay, Gain
    >>> loop = Diagram([Gain("y", "u", -0.5), Delay("u", "y", 1, dt=1)])
    >>> abs(measure_response(loop, "y", amplitude=1, period=64, lines=3).L).round(6)
    array([0.5, 0.5, 0.5])
    """
    program = diagram._program
    emitters = {n.signals[p.name]: n for n in program.nodes for p in n.block.outputs}
    require_known([signal], [name for name in emitters if name in program.signals], "The wire")
    port, ticks = program.signals[signal], program.ticks(emitters[signal])
    if count(channel, "channel", least=0) >= port.width or port.steps:
        raise DesignError(f"'{signal}' has no channel {channel}: it is {port}")
    dt = float(ticks * program.period())
    samples = whole_samples(period, dt, "The period of the multisine")
    top = samples / 4 if highest is None else positive(highest, "highest") * period / (2 * np.pi)
    if not 1 <= top < samples / 2:
        raise DesignError(
            f"highest must be from {2 * np.pi / period:.3g} to below {np.pi / dt:.3g} rad/s"
        )
    harmonics = np.unique(np.geomspace(1, top, count(lines, "lines")).round(9).astype(int))
    # Schroeder's phases keep the peaks low.
    phases = np.pi * np.arange(len(harmonics)) ** 2 / len(harmonics)
    wave = np.cos(2 * np.pi * np.outer(np.arange(samples), harmonics) / samples + phases).sum(
        axis=1
    )
    wave *= positive(amplitude, "The amplitude") / wave.std()

    skipped = (
        samples if settle is None else math.ceil(positive(settle, "settle", or_zero=True) / dt)
    )
    total = skipped + samples * count(periods, "periods", least=2)
    tap = Tap(signal, port.width, ticks, into)
    added = np.outer(np.roll(wave, skipped), np.eye(port.width)[channel])
    excited, quiet = (_record(program, tap, dt, each, total, seed) for each in (added, 0 * added))
    change = difference(excited, quiet, port.compass)[skipped:, channel].reshape(-1, samples)
    answers = -np.fft.rfft(change)[:, harmonics] / np.fft.rfft(wave)[harmonics]
    T, power = answers.mean(axis=0), np.mean(np.abs(answers) ** 2, axis=0)
    if not power.any():
        raise DesignError(f"Nothing came back to '{signal}', so no loop runs through it")
    return MeasuredResponse(2 * np.pi * harmonics / period, T, np.abs(T) ** 2 / power, channel)


class _Injector(Block):
    def __init__(self, port: Port, dt: float, added: Array) -> None:
        self.dt, self._added, self._dt = dt, added, dt
        self.inputs = [port.like("before")]
        self.outputs = [port.like("after", may_be_missing=port.may_be_missing)]

    def output(self, state: Any, inputs: Signals, time: float) -> Outputs:
        added = self._added[round(time / self._dt) % len(self._added)]
        return {"after": wrapped(inputs["before"] + added, self.inputs[0].compass)}


def _record(program: Program, tap: Tap, dt: float, added: Array, samples: int, seed: int) -> Array:
    """The wire before the addition, at each of its samples. Gaps hold the last value."""
    after = f"{tap.signal}.excited"
    nodes = []
    for node in program.nodes:
        reads = [p.name for p in node.block.inputs if node.signals[p.name] == tap.signal]
        rewired = dict.fromkeys(reads if tap.reaches(node.path) else (), after)
        nodes.append(replace(node, signals={**node.signals, **rewired}))
    injector = _Injector(program.signals[tap.signal], dt, added)
    nodes.append(Node(after, injector, {"before": tap.signal, "after": after}, dt))

    engine = Engine(replace(program, nodes=nodes, calls=order_calls(nodes)), seed)
    engine.feed({})
    record = [np.zeros(tap.size)]
    for tick in range(samples * tap.ticks):
        engine.evaluate()
        if tick % tap.ticks == 0:
            value = engine.value(tap.signal)
            record.append(np.where(np.isnan(value), record[-1], value))
        engine.advance()
    return np.array(record[1:])
