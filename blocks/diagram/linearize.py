"""The linear model of a whole diagram."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from blocks.diagram.differences import finite_difference_form
from blocks.diagram.opening import LinearDiagram
from blocks.diagram.operating_point import BlockPoint, OperatingPoint
from blocks.execution.engine import Engine
from blocks.execution.lifting import LinearNode, lift
from blocks.execution.program import Node, Program
from blocks.execution.schedule import early_outputs, has_prepare
from blocks.interface.block import Block, Signals
from blocks.interface.clock import exact
from blocks.interface.port import Port
from blocks.linear.loop import Loop
from blocks.linear.model import LinearModel, as_model
from blocks.linear.resampling import resample
from blocks.linear.transfer import Transfer
from blocks.support.display import Tabular
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, positive

if TYPE_CHECKING:
    import control


@dataclass(frozen=True, eq=False, repr=False)
class Linearization(Tabular):
    """What `Diagram.linearize` returns. Every block and design that takes a model takes this.

    Attributes
    ----------
    model : LinearModel
        The sparse model of deviations from the operating point. In its names, the dots of
        nested diagrams are underscores.
    operating_point : dict
        The value of every signal there.
    methods : dict
        For each block, how it was linearised: "own form", "finite differences" or "given".

    Notes
    -----
    `Linear`, `Delay`, filters, `Gain` and `Sum` are exact, and a delay stays a chain of states.
    `PID` and `RateLimit` are taken as within their limits. `Saturation` has the slope 1 or 0, and
    is refused exactly at a limit; `DeadBand` is refused within its band. Kalman filters take their
    steady gain. An `MPC` gives its law while no limit acts, with a scheduled model and previewed
    signals held as they are. Ensemble filters and nonlinear MPCs are refused.

    Any other block gives its `linear_form`, which is told the `dt` that was asked for if it has a
    keyword `period`. Without one it is differentiated by central differences, if its state is an
    array; kinks, jumps and randomness are refused.

    The point need not be at rest: `absolute.drift` is how far the state moves from it in one
    sample, so the absolute model of a linear diagram continues its run. A form that states an
    operating point keeps it, as a farm keeps its steady state in place of that moment's gusts. A
    nonlinear block whose own form states none is taken to be at rest. With several rates, the
    outputs are the first samples of the common period.

    Examples
    --------
    >>> from blocks import Diagram, Source, block
    >>> @block("power")
    ... def cube(speed):
    ...     return speed**3
    >>> linear = Diagram([Source("speed", 2), cube], dt=1).linearize()
    >>> linear.operating_point["power"], linear.system.D.round(3), linear.methods["cube"]
    (array([8.]), array([[12.]]), 'finite differences')
    """

    model: LinearModel
    operating_point: Mapping[str, Array] = field(repr=False)
    methods: Mapping[str, str]
    _parts: LinearDiagram = field(repr=False)
    _point: OperatingPoint | None = field(default=None, repr=False)

    @property
    def dt(self) -> float | None:
        """The sample period (s)."""
        return self.model.dt

    @cached_property
    def absolute(self) -> LinearModel:
        """The model with its operating point, which is what blocks and `reduce` use."""
        model = self._point.absolute() if self._point else self.model
        return model if model.dt == self.dt else resample(model, self.dt or 1.0)

    def select(
        self, inputs: str | Iterable[str] | None = None, outputs: str | Iterable[str] | None = None
    ) -> LinearModel:
        """The absolute model between some of its signals.

        Parameters
        ----------
        inputs, outputs
            As for `LinearModel.select`.
        """
        return self.absolute.select(inputs, outputs)

    @property
    def settings(self) -> Mapping[str, Any]:
        """What defines the model, for the record of a run."""
        return self.absolute.settings

    def __getstate__(self) -> dict[str, Any]:
        """A python-control system cannot be pickled, and the blocks' states need not be."""
        spent = {"absolute": self.absolute, "_point": None}
        return {name: value for name, value in vars(self).items() if name != "system"} | spent

    @cached_property
    def system(self) -> control.StateSpace:
        """The same model as a python-control system with named signals."""
        return self.model.system

    def _table(self) -> tuple[str, list[list[Any]]]:
        return repr(self.model)[1:-1], [
            ["Block", "Linearised by"],
            *map(list, self.methods.items()),
        ]

    def loop_at(
        self,
        signal: str,
        *,
        command: str | None = None,
        measurement: str | None = None,
        into: str | None = None,
    ) -> Loop:
        """The loop that runs through a wire, with every other loop closed.

        Parameters
        ----------
        signal
            The wire. Each of its elements is a channel; "u[1]" opens that one alone.
        command, measurement
            The plant's input and output, for KS and the load sensitivity. The one that is not
            given is `signal`.
        into
            Open the wire only where it enters this block. An estimator or an anti-windup that
            reads the same command then does not see the error, as with a faulty actuator.
        """
        return self._parts.loop_at(signal, command, measurement, into)

    def transfer(self, start: str, end: str) -> Transfer:
        """The path from what is added to one signal to another, with every loop closed.

        Unlike `system` it keeps each signal's own rate, so its frequency response holds up to the
        Nyquist frequency of `start`, however slow the other blocks are.

        Parameters
        ----------
        start, end
            A signal, or one element as "u[1]". `start` may be a source.

        Examples
        --------
        >>> from blocks import Diagram, Gain, Source, Sum, Delay
        >>> blocks = [Source("r", 0.0), Sum(["r", "-y"], "e"), Gain("e", "u", 0.25)]
        >>> linear = Diagram([*blocks, Delay("u", "y", 1, dt=1)]).linearize()
        >>> linear.transfer("r", "y").at(0.0).real.round(3)
        array([[[0.2]]])
        """
        return self._parts.transfer(start, end)


def linearize_at(
    program: Program,
    point: tuple[Engine, list[Any]],
    outputs: Iterable[str] | None,
    models: Mapping[str, Any],
    dt: float | None = None,
) -> Linearization:
    paths = [node.path for node in program.nodes]
    diagrams = {path.rpartition(".")[0] for path in paths} - {""}
    require_known(models, [*paths, *diagrams], "linearize(models=...)")
    engine, states = point
    dt = None if dt is None else positive(dt, "dt")

    sources = [port.name for port in program.inputs if port.name in program.signals]
    nodes = [_given(program, _replaced(program, path), model) for path, model in models.items()]
    methods, points = dict.fromkeys(models, "given"), {}
    early = early_outputs(program.nodes)
    for index, node in enumerate(program.nodes):
        if any(f"{node.path}.".startswith(f"{path}.") for path in models):
            continue
        if not node.block.inputs:
            sources += [node.signals[port.name] for port in node.block.outputs]
        else:
            here = states[index], engine.inputs_of(index), engine.time
            phases, methods[node.path] = _form(node, here, dt, early)
            period = node.dt or float(program.period())
            points[node.path] = BlockPoint(node.block, *here, period, engine.states[index])
            nodes.append(LinearNode(node.path, phases, node.signals, program.ticks(node)))
    if not nodes:
        raise DesignError("The diagram holds only sources, so there is nothing to linearise")

    lifted = lift(nodes, {signal: program.signals[signal].length for signal in sources})
    available = [s for s in program.signals if s in lifted.signals and s not in sources]
    if outputs is None:
        outputs = [signal for signal in available if not program.signals[signal].steps]
    kept = [outputs] if isinstance(outputs, str) else list(outputs)
    require_known(kept, available, "linearize(outputs=...)")

    def ports(signals: Iterable[str]) -> list[Port]:
        named = [(signal.replace(".", "_"), program.signals[signal]) for signal in signals]
        return [port.like(name, steps=port.steps) for name, port in named]

    rows = sparse.vstack([lifted.next_state[:0], *(lifted.signals[s] for s in kept)], format="csr")
    model = LinearModel.from_rows(
        lifted.next_state,
        rows,
        inputs=ports(sources),
        outputs=ports(kept),
        dt=float(lifted.ticks * program.period()),
        states=[f"{n.path}_{name}".replace(".", "_") for n in nodes for name in n.phases[0].states],
    )
    values = {signal: engine.value(signal) for signal in program.signals}
    return Linearization(
        model if dt is None or dt == model.dt else resample(model, dt),
        values,
        methods,
        LinearDiagram(program, nodes),
        OperatingPoint(model, nodes, points, values, sources, kept),
    )


def reach(
    program: Program, at: float, seed: int, inputs: Mapping[str, Any]
) -> tuple[Engine, list[Any]]:
    """The engine with the signals of time `at`, and the states from before `prepare`."""
    ticks = round(positive(at, "The time `at`", or_zero=True) / program.period())
    engine = Engine(program, seed)
    zeros = {port.name: np.zeros(port.shape) for port in program.inputs if port.default is None}
    engine.feed({**zeros, **inputs})
    for _ in range(ticks):
        engine.evaluate()
        engine.advance()
    states = [
        state.copy() if isinstance(state, np.ndarray) and has_prepare(node.block) else state
        for node, state in zip(program.nodes, engine.states, strict=True)
    ]
    engine.evaluate()
    return engine, states


def _form(
    node: Node, point: tuple[Any, Signals, float], dt: float | None, early: set[str]
) -> tuple[list[LinearModel], str]:
    """A block whose `linear_form` has a keyword `period` is told the one that is wanted."""
    asks = dt is not None and "period" in inspect.signature(node.block.linear_form).parameters
    options: dict[str, Any] = {"period": dt} if asks else {}
    try:
        form = node.block.linear_form(*point, **options)
        if form is None:
            ports = [p.name for p in node.block.outputs if node.signals[p.name] in early]
            return [finite_difference_form(node.block, *point, ports)], "finite differences"
    except DesignError as error:
        raise DesignError(
            f"Block '{node.path}' cannot be linearised: {error}. Give it a stand-in with "
            f"diagram.linearize(models={{'{node.path}': system}}), or try another moment with at=."
        ) from error
    phases = list(form) if isinstance(form, list | tuple) else [as_model(form)]
    _check_ports(node, phases[0])
    return phases, "own form"


class _Outline(Block):
    """The ports of a nested diagram."""

    def __init__(self, inputs: Iterable[Port], outputs: Iterable[Port]) -> None:
        self.inputs, self.outputs = list(inputs), list(outputs)


def _replaced(program: Program, path: str) -> Node:
    """The node at `path`, or one that stands for the nested diagram there, by its signals."""
    inside = [node for node in program.nodes if f"{node.path}.".startswith(f"{path}.")]
    if inside[0].path == path:
        return inside[0]
    read, emitted = (
        {n.signals[p.name]: p for n in inside for p in getattr(n.block, side)}
        for side in ("inputs", "outputs")
    )
    inputs = [p.like(s) for s, p in read.items() if "." not in s and s not in emitted]
    outputs = [p.like(s) for s, p in emitted.items() if "." not in s]
    signals = {port.name: port.name for port in (*inputs, *outputs)}
    return Node(path, _Outline(inputs, outputs), signals, float(program.period()))


def _given(program: Program, node: Node, system: Any) -> LinearNode:
    model = as_model(system, None if getattr(system, "dt", None) else node.dt)
    _check_ports(node, model)
    ticks = exact(model.dt or node.dt or 1.0) / program.period()
    if ticks.denominator != 1:
        raise DesignError(
            f"The model for block '{node.path}' is sampled every {model.dt:g} s, which is no "
            f"multiple of the diagram's tick of {float(program.period()):g} s"
        )
    return LinearNode(node.path, [model], node.signals, int(ticks))


def _check_ports(node: Node, model: LinearModel) -> None:
    where = f"The linear model of block '{node.path}'"
    for own, modelled in ((node.block.inputs, model.inputs), (node.block.outputs, model.outputs)):
        lengths = {port.name: port.length for port in own}
        require_known([port.name for port in modelled], lengths, where)
        for port in modelled:
            if port.length != lengths[port.name]:
                raise DesignError(
                    f"{where} has {port.length} values in '{port.name}', not {lengths[port.name]}"
                )
