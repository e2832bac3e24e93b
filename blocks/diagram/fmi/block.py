"""Another tool's model as a block."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from blocks.diagram.fmi.description import SEED
from blocks.diagram.fmi.instance import Archive, Instance
from blocks.diagram.fmi.probing import probed
from blocks.diagram.fmi.variables import Variable, base_name, gathered, port_of
from blocks.execution.engine import random_stream
from blocks.interface.block import Block, Outputs, Signals, direct_inputs
from blocks.interface.port import Port
from blocks.linear.model import LinearModel, compass_mask, port_slices
from blocks.support.angles import difference
from blocks.support.errors import DataError, DesignError, naming, require_known
from blocks.support.numbers import Array, positive, vector

_LARGEST_SEED = 2**31 - 1  # FMI's integers have 32 bits.


class FMU(Block):
    """An FMI 2.0 or 3.0 co-simulation unit, such as a Simulink or Modelica model.

    Its variables `u[1]`, `u[2]` form the port `u`, and `bus.speed` is `bus_speed`. Each sample
    sets the inputs, reads the outputs and takes one step. A unit is a program: open only those
    that you trust. It needs the extra `fmi`.

    Parameters
    ----------
    path
        The file, which is read at once.
    dt
        The communication step (s); by default the unit's own.
    parameters
        Start values, by the unit's names. An input that is given one is optional.
    outputs
        The variables to read, local ones included; by default the unit's outputs.
    feedthrough
        Whether the outputs depend on the same sample's inputs. By default, only where the unit
        lists such dependencies.
    ports
        In place of those of the same names, to give a unit or to mark a compass angle.

    Notes
    -----
    Units for model exchange are refused. Integers and Booleans become numbers, and `N.m` becomes `N
    m`. Outputs that feed through are read after the inputs are set; `feedthrough=False` suits a
    unit that forbids that. A unit from `export` comes back with its angles, axes and defaults. Its
    blocks draw the random numbers that they drew in the diagram with that seed, unless the `FMU` is
    renamed or nested.

    `linearize` cannot see a unit's state, so it brings fresh copies to the operating point, steps
    each real input by 0.1 %, and realises a model from the responses. That model must predict a
    further experiment to 1 %, or the unit is refused: at a kink, far from rest if it is nonlinear,
    or with a delay of over 200 samples. The experiments last 1,024 samples, or up to 65,536 where a
    slow mode shows. A path with a longer delay than that goes unseen.

    Examples
    --------
    >>> import tempfile
    >>> from wfcontrol import PID, Diagram, Source, export, simulate
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export(PID("error", "command", kp=2, ki=1, dt=1), f"{folder}/pi.fmu")
    ...     pi = FMU(f"{folder}/pi.fmu")
    >>> simulate(Diagram([Source("error", 1.0), pi]), duration=2)["command"].values
    array([3., 4., 5.])
    """

    dt: float

    def __init__(
        self,
        path: str | PathLike[str],
        *,
        dt: float | None = None,
        parameters: Mapping[str, Any] | None = None,
        outputs: Iterable[str] | None = None,
        feedthrough: bool | None = None,
        ports: Iterable[Port] = (),
    ) -> None:
        self._archive = archive = Archive(path)
        self.name = self._own_name = re.sub(r"\W+", "_", archive.name or "").strip("_") or "fmu"
        if dt is None and not archive.step:
            raise DesignError(f"{path} names no step size. Give dt=, in seconds.")
        self.dt = positive(archive.step if dt is None else dt, "dt")
        self._starts = _start_values(archive.variables, parameters or {})
        numbers = [variable for variable in archive.variables if variable.is_number]
        with naming(path):
            self._inputs = gathered(v for v in numbers if v.causality == "input")
            self._outputs = gathered(_chosen(numbers, outputs))
        if both := self._inputs.keys() & self._outputs.keys():
            raise DataError(f"{path}: an input and an output would both be '{both.pop()}'")
        stated = {port.name: port for port in ports}
        require_known(stated, [*self._inputs, *self._outputs], f"The ports of {path}")

        def port(name: str, members: Sequence[Variable]) -> Port:
            own = archive.ports.get(name) or port_of(name, members)
            if name not in stated:
                return own
            given = replace(stated[name], size=stated[name].size or own.size)
            if given.length != own.length:
                raise DesignError(f"'{name}' has {own.length} values in {path}, not {given.length}")
            return given

        self.inputs = [self._with_default(port(*each)) for each in self._inputs.items()]
        self.outputs = [
            replace(port(name, members), feedthrough=self._direct(members, feedthrough))
            for name, members in self._outputs.items()
        ]

    def _with_default(self, port: Port) -> Port:
        given, members = dict(self._starts), self._inputs[port.name]
        if not all(member in given for member in members):
            return port
        return replace(port, default=np.hstack([given[m] for m in members]).reshape(port.shape))

    def _direct(self, members: Sequence[Variable], feedthrough: bool | None) -> list[str]:
        if feedthrough is not None:
            return list(self._inputs) if feedthrough else []
        listed = {name for member in members for name in member.direct}
        return [port for port, own in self._inputs.items() if any(v.name in listed for v in own)]

    @property
    def settings(self) -> Mapping[str, Any]:
        return {**super().settings, "path": self._archive.path, "sha256": self._archive.digest}

    def initial_state(self, rng: np.random.Generator) -> Instance:
        seeds = [(v, self._seed(rng)) for v in self._archive.variables if v.name == SEED]
        return Instance(self._archive, self._inputs, [*seeds, *self._starts], self.dt)

    def _seed(self, rng: np.random.Generator) -> int:
        """The run's, so that its blocks draw as they did before export; a renamed copy differs."""
        seed = np.ravel(getattr(rng.bit_generator.seed_seq, "entropy", 0))[0]
        own = random_stream(seed, self._own_name).bit_generator.state == rng.bit_generator.state
        return int(seed if own and seed <= _LARGEST_SEED else rng.integers(_LARGEST_SEED))

    def output(self, state: Instance, inputs: Signals, time: float) -> Outputs:
        return _Readings(self, state, inputs)

    def update(self, state: Instance, inputs: Signals, time: float) -> Instance:
        state.step(inputs)
        return state

    def linear_form(self, state: Instance, inputs: Signals, time: float) -> LinearModel:
        """From experiments on fresh copies. Integer and Boolean ports count as constant."""
        ins = [port for port in self.inputs if self._inputs[port.name][0].is_real]
        outs = [port for port in self.outputs if self._outputs[port.name][0].is_real]
        if not ins or not outs:
            raise DesignError("it has no real input, or no real output")
        u0 = np.concatenate([inputs[port.name].ravel() for port in ins])
        columns, angles = port_slices(ins), compass_mask(outs)

        def observed(instance: Instance, signals: Signals) -> Array:
            readings = self.output(instance, signals, time)
            return np.concatenate([readings[port.name].ravel() for port in outs])

        y0 = observed(state, inputs)

        def experiment(deviations: Array) -> Array:
            twin, rows = copy.deepcopy(state), np.full((len(deviations), len(y0)), np.nan)
            try:
                for row, u in zip(rows, u0 + deviations, strict=True):
                    signals = {**inputs, **{name: u[at] for name, at in columns.items()}}
                    row[:] = observed(twin, signals)
                    twin.step(signals)
            except DataError:
                pass  # It ran away, which the missing rows say.
            return y0 + difference(rows, y0, angles)

        model, drift = probed(experiment, np.maximum(np.abs(np.nan_to_num(u0)), 1.0))
        form = LinearModel.from_matrices(*model, inputs=ins, outputs=outs)
        return form.about(form.x0, np.nan_to_num(u0), y0, drift)


class _Readings(Mapping[str, Array]):
    """Only the outputs that a loop asks for are read, each after the inputs that it waits for."""

    def __init__(self, block: FMU, instance: Instance, inputs: Signals) -> None:
        self._block, self._instance, self._unwritten = block, instance, dict(inputs)
        self._ports = {port.name: port for port in block.outputs}

    def __getitem__(self, name: str) -> Array:
        port = self._ports[name]
        direct = [each for each in direct_inputs(self._block, port) if each in self._unwritten]
        if direct:
            self._instance.write(self._unwritten)
            self._unwritten = {}
        return self._instance.read(self._block._outputs[name]).reshape(port.shape)

    def __iter__(self) -> Iterator[str]:
        return iter(self._ports)

    def __len__(self) -> int:
        return len(self._ports)


def _chosen(variables: Sequence[Variable], names: Iterable[str] | None) -> list[Variable]:
    if names is None:
        return [variable for variable in variables if variable.causality == "output"]
    wanted = [names] if isinstance(names, str) else list(names)
    readable = [variable for variable in variables if variable.causality != "input"]
    require_known(wanted, {n for v in readable for n in (v.name, base_name(v.name))}, "outputs")
    return [v for v in readable if v.name in wanted or base_name(v.name) in wanted]


def _start_values(
    variables: Sequence[Variable], given: Mapping[str, Any]
) -> list[tuple[Variable, Any]]:
    """An array may be given whole, or element by element."""
    settable: dict[str, list[Variable]] = {}
    for variable in variables:
        if variable.start is not None and variable.causality != "structuralParameter":
            for name in {variable.name, base_name(variable.name)}:
                settable.setdefault(name, []).append(variable)
    require_known(given, settable, "parameters")
    starts: list[tuple[Variable, Any]] = []
    for name, value in given.items():
        (members,) = gathered(settable[name]).values()
        if not members[0].is_number:
            starts.append((members[0], str(value)))
            continue
        ends = np.cumsum([member.size for member in members])
        values = vector(np.ravel(value), f"The parameter '{name}'", ends[-1])
        starts += zip(members, np.split(values, ends[:-1]), strict=True)
    return starts
