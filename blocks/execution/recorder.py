"""Collecting the signals of a run."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.execution.engine import Engine
from blocks.interface.port import Port
from blocks.support.errors import WiringError, suggestion
from blocks.support.numbers import Array

if TYPE_CHECKING:
    import xarray as xr

_SAMPLES_PER_CHUNK = 1024


class Recorder:
    """Keeps each signal at its own rate, and spreads them onto one time axis on request."""

    def __init__(self, engine: Engine, signals: Iterable[str]) -> None:
        program = engine.program
        ticks = {
            node.signals[port.name]: program.ticks(node)
            for node in program.nodes
            for port in node.block.outputs
        }
        self._engine = engine
        self._samples = 0
        self._chunks: dict[str, list[Array]] = {}
        self._tracks: list[tuple[str, int, int, list[Array]]] = []
        for signal in dict.fromkeys(signals):
            if signal not in program.signals:
                raise WiringError(
                    f"There is no signal '{signal}' to record. "
                    + suggestion(signal, program.signals)
                )
            self._chunks[signal] = [np.empty((0, *program.signals[signal].shape))]
            self._tracks.append((signal, engine.slots[signal], ticks.get(signal, 1), []))

    def record(self) -> None:
        values, tick = self._engine.values, self._samples
        for _, slot, ticks, recent in self._tracks:
            if not tick % ticks:
                recent.append(values[slot])
        self._samples += 1
        if not self._samples % _SAMPLES_PER_CHUNK:
            self._pack()

    def _pack(self) -> None:
        for signal, _, _, recent in self._tracks:
            if recent:
                self._chunks[signal].append(np.array(recent))
                recent.clear()

    def dataset(self) -> xr.Dataset:
        import xarray as xr

        self._pack()
        program = self._engine.program
        numerator, denominator = program.period().as_integer_ratio()
        sample = np.arange(self._samples)
        coords: dict[str, Any] = {
            "time": ("time", sample * numerator / denominator, {"units": "s"})
        }
        variables = {}
        for signal, _, ticks, _ in self._tracks:
            port = program.signals[signal]
            held = np.concatenate(self._chunks[signal])[sample // ticks]
            dims = ["time", *self._axes(signal, port, coords)]
            attrs = {"dt": ticks * numerator / denominator, "compass": int(bool(port.compass))}
            units = {"units": port.unit} if port.unit else {}
            attrs["record_only"] = int(port.record_only)
            variables[signal] = (dims, held.reshape(held.shape[: len(dims)]), attrs | units)
        return xr.Dataset(variables, coords)

    def _axes(self, signal: str, port: Port, coords: dict[str, Any]) -> list[str]:
        """The names of a signal's axes after time. Adds their coordinates to `coords`."""
        axes = []
        if port.steps:
            axes.append(f"{signal}_step")
            coords[axes[-1]] = list(range(port.steps))
        if port.dim or port.width > 1:
            labels = list(range(port.width) if port.labels is None else port.labels)
            dim = port.dim
            if not dim or dim in self._chunks or coords.get(dim, labels) != labels:
                dim = f"{signal}_{dim or 'index'}"
            coords[dim] = labels
            axes.append(dim)
        return axes
