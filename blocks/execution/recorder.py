"""Collecting the signals of a run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.execution.engine import Engine
from blocks.execution.program import Program
from blocks.interface.port import Port
from blocks.support.errors import WiringError, suggestion
from blocks.support.numbers import Array

if TYPE_CHECKING:
    import xarray as xr

_TICKS_PER_CHUNK, _VALUES_PER_CHUNK = 256, 10**6


class Recorder:
    """Keeps each signal at its own rate, and spreads them onto one time axis on request."""

    def __init__(self, engine: Engine, signals: Sequence[str]) -> None:
        self._engine, self._samples = engine, 0
        self._ticks = _ticks_of_signals(engine.program)
        self._chunks: dict[str, list[Array]] = {signal: [] for signal in signals}
        self._recent: list[Array] = []  # The values of each tick since the last chunk, in a row.
        held = sum(value.size for value in engine.values)
        self._chunk = max(1, min(_TICKS_PER_CHUNK, _VALUES_PER_CHUNK // max(held, 1)))

    def follow(self, ticks: int) -> None:
        """Run the engine for so many ticks."""
        while ticks:
            room = min(ticks, self._chunk - self._engine.tick % self._chunk)
            self._engine.run(room, self._recent.extend)
            ticks -= room
            if not self._engine.tick % self._chunk:
                self._pack()

    def _pack(self) -> None:
        width = len(self._engine.values)
        for signal, chunks in self._chunks.items():
            ticks = self._ticks[signal]
            first = -self._samples % ticks * width + self._engine.slots[signal]
            if due := self._recent[first :: ticks * width]:
                chunks.append(np.concatenate(due))
        self._samples = self._engine.tick
        self._recent.clear()

    def dataset(self) -> xr.Dataset:
        self._pack()
        program, sample, held = self._engine.program, np.arange(self._samples), {}
        for signal, chunks in self._chunks.items():
            values = np.concatenate([np.empty((0, *program.signals[signal].shape[1:])), *chunks])
            values = values.reshape(-1, *program.signals[signal].shape)
            ticks = self._ticks[signal]
            held[signal] = values if ticks == 1 else values[sample // ticks]
        return as_dataset(program, self._samples, held)


def recorded_signals(program: Program, wanted: bool | Iterable[str]) -> list[str]:
    """All signals, none, or those that are named, each once."""
    if isinstance(wanted, bool):
        return list(program.signals) if wanted else []
    signals = [wanted] if isinstance(wanted, str) else list(dict.fromkeys(wanted))
    for signal in signals:
        if signal not in program.signals:
            raise WiringError(
                f"There is no signal '{signal}' to record. {suggestion(signal, program.signals)}"
            )
    return signals


def as_dataset(program: Program, samples: int, signals: Mapping[str, Array]) -> xr.Dataset:
    """From each signal's values at every tick."""
    import xarray as xr

    numerator, denominator = program.period().as_integer_ratio()
    ticks, ports = _ticks_of_signals(program), {s: program.signals[s] for s in signals}
    shared = _shared_axes(ports)
    coords: dict[str, Any] = {"time": ("time", program.times(np.arange(samples)), {"units": "s"})}
    variables = {}
    for signal, port in ports.items():
        dims = ["time"]
        if port.steps:
            dims.append(f"{signal}_step")
            coords[dims[-1]] = list(range(port.steps))
        if port.dim or port.width > 1:
            is_shared = port.dim and shared.get(port.dim) == _labels(port)
            dims.append(str(port.dim) if is_shared else f"{signal}_{port.dim or 'index'}")
            coords[dims[-1]] = list(_labels(port))
        attrs = {"dt": ticks[signal] * numerator / denominator, "compass": int(bool(port.compass))}
        attrs["record_only"] = int(port.record_only)
        units = {"units": port.unit} if port.unit else {}
        values = signals[signal]
        variables[signal] = (dims, values.reshape(values.shape[: len(dims)]), attrs | units)
    return xr.Dataset(variables, coords)


def _ticks_of_signals(program: Program) -> dict[str, int]:
    emitted = {n.signals[p.name]: program.ticks(n) for n in program.nodes for p in n.block.outputs}
    return {signal: emitted.get(signal, 1) for signal in program.signals}


def _labels(port: Port) -> tuple[Any, ...]:
    return tuple(range(port.width) if port.labels is None else port.labels)


def _shared_axes(ports: Mapping[str, Port]) -> dict[str, tuple[Any, ...]]:
    """Where signals differ on an axis, its name goes to stated labels, then to the commonest."""
    claims = Counter(
        (port.dim, port.labels is not None, _labels(port))
        for _, port in sorted(ports.items(), reverse=True)
        if port.dim and port.dim not in (*ports, "time")
    )
    ranked = sorted(claims, key=lambda claim: (claim[1], claims[claim]))
    return {dim: labels for dim, _, labels in ranked}
