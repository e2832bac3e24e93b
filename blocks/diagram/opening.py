"""Opening a linearised diagram at a wire."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from blocks.execution.lifting import LinearNode, Tap, lift
from blocks.execution.program import Program
from blocks.linear.loop import Loop
from blocks.linear.model import element_names
from blocks.linear.transfer import Transfer
from blocks.support.errors import DesignError, require_known


@dataclass(frozen=True)
class LinearDiagram:
    """The linear forms of a diagram's blocks, still apart."""

    program: Program
    nodes: Sequence[LinearNode]

    def loop_at(
        self, signal: str, command: str | None, measurement: str | None, into: str | None
    ) -> Loop:
        loop = self._loop(signal, command, measurement, into)
        loop._origin = self, signal, into
        return loop

    def _loop(
        self, signal: str, command: str | None, measurement: str | None, into: str | None
    ) -> Loop:
        whole = self._element(signal)[0]
        tap = self._tap(whole, into)
        T = self._between(self._paths([tap]), signal, signal).negated().pruned()
        if not T.A.shape[0] and not T.D.count_nonzero():
            if not self._comes_back(whole):
                raise DesignError(f"No loop runs through '{signal}': no wire leads back to it")
            raise DesignError(
                f"No loop runs through '{signal}' at this operating point: a block on the way is "
                "saturated, or does not respond. Choose another with linearize(at=...)."
            )
        if command is None and measurement is None:
            return Loop._closed(T, None)
        names = command or signal, measurement or signal
        wires = [self._element(name)[0] for name in names]
        if wires[0] == wires[1]:
            raise DesignError(f"Command and measurement are both '{wires[0]}'; name the other one")
        taps = [tap if wire == whole else self._tap(wire, None) for wire in wires]
        return Loop._closed(T, partial(self._halves, taps, *names))

    def transfer(self, start: str, end: str) -> Transfer:
        first, last = self._element(start)[0], self._element(end)[0]
        if first == last:
            raise DesignError(f"Both ends are '{first}'. The loop through a wire is loop_at(wire).")
        taps = [self._source_tap(first) or self._tap(first, None), self._tap(last, None)]
        return self._between(self._paths(taps), end, start).pruned()

    def _source_tap(self, signal: str) -> Tap | None:
        """For a signal that no linear block emits but some read: a source, or an input."""
        if any(signal == n.signals[port] for n in self.nodes for port in n.phases[0].rows):
            return None
        ticks = 1
        for node in self.program.nodes:
            if any(node.signals[port.name] == signal for port in node.block.outputs):
                ticks = self.program.ticks(node)
        return Tap(signal, self.program.signals[signal].length, ticks)

    def _element(self, name: str) -> tuple[str, Sequence[int]]:
        """The wire and the channels that "u" or "u[1]" stands for."""
        match = None if name in self.program.signals else re.fullmatch(r"(.+)\[(.*)\]", str(name))
        wire = match[1] if match else name
        require_known([wire], self.program.signals, "The wire")
        length = self.program.signals[wire].length
        if match and not (match[2].isdecimal() and int(match[2]) < length):
            raise DesignError(f"'{wire}' has no channel {match[2]}: they are 0 to {length - 1}")
        return wire, [int(match[2])] if match else range(length)

    def _between(self, paths: Mapping[tuple[str, str], Transfer], to: str, start: str) -> Transfer:
        (wire, rows), (source, columns) = self._element(to), self._element(start)
        path = paths[wire, source]
        return path if (wire, source) == (to, start) else path.select(rows, columns)

    def _comes_back(self, signal: str) -> bool:
        """By the wiring alone, whatever the gains."""
        reached: set[str] = set()
        front = {signal}
        while front:
            emitted = {
                node.signals[port.name]
                for node in self.program.nodes
                if any(node.signals.get(read.name) in front for read in node.block.inputs)
                for port in node.block.outputs
            }
            front = emitted - reached
            reached |= emitted
        return signal in reached

    def _halves(
        self, taps: Sequence[Tap], command: str, measurement: str
    ) -> tuple[Transfer, Transfer]:
        paths = self._paths(taps)
        noise = self._between(paths, command, measurement)
        return noise.negated().pruned(), self._between(paths, measurement, command).pruned()

    def _tap(self, signal: str, into: str | None) -> Tap:
        emitters = {n.signals[port]: n for n in self.nodes for port in n.phases[0].rows}
        if signal in self.program.signals and signal not in emitters:
            raise DesignError(f"'{signal}' is a source or has no linear model, so it is in no loop")
        require_known([signal], [s for s in emitters if s in self.program.signals], "The wire")
        tap = Tap(signal, self.program.signals[signal].length, emitters[signal].ticks, into)
        readers = [
            node.path
            for node in self.nodes
            if signal in (node.signals[port] for port in node.phases[0].columns)
        ]
        if into is not None and not any(map(tap.reaches, readers)):
            require_known([into], readers, f"The readers of '{signal}'")
        return tap

    def _paths(self, taps: Sequence[Tap]) -> dict[tuple[str, str], Transfer]:
        """In the closed loop: to each wire from what is added to each."""
        lifted = lift(self.nodes, {}, taps)
        start = order = lifted.next_state.shape[0]
        period = float(lifted.ticks * self.program.period())
        ports = {tap.signal: self.program.signals[tap.signal] for tap in taps}
        names = {
            s: element_names(p.like(s.replace(".", "_"), steps=p.steps)) for s, p in ports.items()
        }
        paths = {}
        for source in taps:
            added = slice(start, start := start + lifted.tapped[source.signal].shape[0])
            A, B = lifted.next_state[:, :order], lifted.next_state[:, added]
            for signal, rows in lifted.tapped.items():
                C, D = rows[:, :order], rows[:, added]
                paths[signal, source.signal] = Transfer(
                    A, B, C, D, period, names[source.signal], names[signal]
                )
        return paths
