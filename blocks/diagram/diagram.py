"""Blocks wired by signal name."""

from __future__ import annotations

import difflib
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.diagram.drawing.graph import mermaid
from blocks.diagram.drawing.picture import draw, laid_out
from blocks.diagram.linearize import Linearization, linearize_at, reach
from blocks.diagram.names import with_unique_names
from blocks.diagram.preview import connect_trajectories
from blocks.diagram.to_control import to_control
from blocks.diagram.wiring import OUTSIDE, find_emitters, infer_wires
from blocks.execution.engine import Engine
from blocks.execution.program import Node, Program
from blocks.execution.schedule import dependencies, order_calls, upstream
from blocks.execution.stepper import Stepper
from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.clock import common_tick
from blocks.interface.port import Port, as_ports
from blocks.support.display import embedded
from blocks.support.errors import WiringError, suggestion
from blocks.support.numbers import positive

if TYPE_CHECKING:
    import control
    from matplotlib.axes import Axes


class Diagram(Block):
    """Blocks joined wherever an output and an input carry the same signal name.

    A diagram is itself a block, so diagrams nest.

    Parameters
    ----------
    blocks
        In any order.
    inputs
        Signals that come from outside: from an enclosing diagram, or from `Stepper.step`.
        Optional inputs that nothing inside feeds are added by themselves.
    outputs
        Signals that an enclosing diagram may read; by default all. The others appear in its
        runs as "name.signal".
    dt
        The period (s) of blocks that have none; by default the diagram's tick.
    name
        The name of the diagram as a block.

    Raises
    ------
    WiringError
        For a signal with no source or two, a size or unit mismatch, or an algebraic loop.

    Notes
    -----
    The order of the blocks changes no value of a run. It only orders the run's signals, and the
    states and signals of a linear model.

    A block without a name takes that of its class, and one inside another diagram is known as
    "outer.inner". Namesakes get their first output appended, as in "gain_y"; a diagram without
    `outputs` gets its alphabetically first. So a second unnamed diagram renames the first, and
    changes its noise: name a diagram whose noise must stay.

    Examples
    --------
    >>> from blocks import Delay, Source, Sum, simulate
    >>> counter = Diagram([
    ...     Source("one", 1.0),
    ...     Sum(["one", "previous"], "count"),
    ...     Delay("count", "previous", delay=1, dt=1),
    ... ])
    >>> simulate(counter, duration=3)["count"].values
    array([1., 2., 3., 4.])
    """

    def __init__(
        self,
        blocks: Iterable[Block],
        *,
        inputs: Iterable[Port | str] = (),
        outputs: Iterable[str] | None = None,
        dt: float | None = None,
        name: str = "",
    ) -> None:
        self.name = name
        self.blocks = self._inner_blocks = with_unique_names(blocks)
        self._outputs_are_ordered = outputs is not None
        external = {port.name: port for port in as_ports(inputs)}
        nodes = [node for block in self.blocks for node in _flatten(block)]
        for path, uses in Counter(node.path for node in nodes).items():
            if uses > 1:
                raise WiringError(f"Two blocks are both known as '{path}'. Give one another name.")

        periods = {node.path: node.dt for node in nodes if node.dt}
        if dt is not None:
            periods["dt of the diagram"] = dt = positive(dt, "dt of the diagram")
        tick = common_tick(periods)
        self.dt = float(tick) if tick else None
        self._nodes = [replace(node, dt=node.dt or dt or self.dt) for node in nodes]

        emitters = find_emitters(self._nodes, external)
        optional = _check_readers(self._nodes, emitters, external)
        stated = [(signal, port, OUTSIDE) for signal, port in external.items()]
        for block in sorted(self.blocks, key=lambda block: block.name):
            if isinstance(block, Diagram):
                end = f"block '{block.name}'"
                stated += [(block.signal_of(port.name), port, end) for port in block.inputs]
        wires = infer_wires(sorted(self._nodes, key=lambda node: node.path), stated)

        sources = {signal: port for signal, (_, port) in emitters.items()}
        for signal, port in external.items():
            sources[signal] = _steps_of_readers(port, self._nodes)
        sources = {signal: wires.settle(signal, port) for signal, port in sources.items()}
        fitted = [replace(node, block=wires.fit(node)) for node in self._nodes]
        fitted = connect_trajectories(fitted, {signal: sources[signal] for signal in external})

        self.inputs = [sources[signal] for signal in external] + [
            wires.settle(signal, Port(signal, default=port.default, steps=port.steps))
            for signal, port in optional.items()
        ]
        self.outputs = self._output_ports(outputs, {s: sources[s] for s in emitters})
        self._program = Program(fitted, order_calls(fitted), self.inputs, sources, tick)

    def _output_ports(self, names: Iterable[str] | None, emitted: Mapping[str, Port]) -> list[Port]:
        visible = [signal for signal in emitted if "." not in signal]
        needs = dependencies(self._nodes)
        ports = []
        for signal in visible if names is None else [port.name for port in as_ports(names)]:
            if signal not in visible:
                raise WiringError(
                    f"No block emits the diagram's output '{signal}'. {suggestion(signal, visible)}"
                )
            before = upstream([signal], needs)
            direct = [port.name for port in self.inputs if port.name in before]
            ports.append(replace(emitted[signal], name=signal, feedthrough=direct))
        return ports

    def start(self, seed: int = 0, *, record: bool | Iterable[str] = True) -> Stepper:
        """Begin a run that the caller advances one sample at a time. See `Stepper`."""
        return Stepper(self._program, self.settings, seed, record)

    def linearize(
        self,
        *,
        at: float = 0.0,
        seed: int = 0,
        inputs: Mapping[str, Any] | None = None,
        outputs: Iterable[str] | None = None,
        models: Mapping[str, Any] | None = None,
        dt: float | None = None,
    ) -> Linearization:
        """The linear model from the diagram's sources and inputs to its signals.

        Each block gives its exact linear form, or is differentiated numerically. Several rates
        are lifted exactly to their common period, over which the inputs are held.

        Parameters
        ----------
        at, seed
            The operating point is the one that a run with this seed reaches at this time (s).
        inputs
            Constant values for the diagram's own inputs; zero by default.
        outputs
            The signals to keep; by default all that have a linear model, except trajectories.
        models
            Linear models to use in place of the named blocks. One for a nested diagram has the
            names of its signals.
        dt
            The model's sample period (s); by default the blocks' common one. A farm builds its
            wake delays for it, and the rest is left to `resample`.

        Raises
        ------
        DesignError
            Naming a block that has no honest linear form.
        """
        point = reach(self._program, at, seed, inputs or {})
        return linearize_at(self._program, point, outputs, models or {}, dt)

    def to_control(self, seed: int = 0) -> control.NonlinearIOSystem:
        """The diagram as a discrete python-control system, to simulate and interconnect there.

        Its inputs are those that the diagram declares, and its one state counts the samples
        from 0. For a state-space model, use `linearize`.
        """
        inputs = [port for port in self.inputs if port.name in self._program.signals]
        return to_control(self._program, inputs, self.outputs, seed, self.name)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the blocks from left to right, with feedback underneath.

        More than 16 blocks or 30 wires are drawn as an N-squared chart.

        Parameters
        ----------
        ax
            By default those of a new figure, sized for the text.
        """
        return draw(laid_out(self.blocks, self.inputs), ax)

    def to_mermaid(self) -> str:
        """The drawing as the text of a Mermaid flowchart."""
        return mermaid(self.blocks, self.inputs)

    def __getitem__(self, name: str) -> Block:
        blocks = {block.name: block for block in self.blocks}
        if name not in blocks:
            raise KeyError(f"The diagram has no block '{name}'. {suggestion(name, blocks)}")
        return blocks[name]

    @property
    def settings(self) -> Mapping[str, Any]:
        if type(self) is not Diagram:
            return super().settings
        names = {side: [p.name for p in getattr(self, side)] for side in ("inputs", "outputs")}
        return {**super().settings, "blocks": self.blocks, **names}

    @property
    def _given(self) -> Mapping[str, Any]:
        own = {"blocks": self.blocks} if type(self) is Diagram else {}
        return {**super()._given, **own}

    # An enclosing diagram runs the inner blocks directly. These methods serve other callers.

    def initial_state(self, rng: np.random.Generator) -> Engine:
        return Engine(self._program, seed=int(rng.integers(2**63)))

    def prepare(self, state: Engine, inputs: Signals, time: float) -> Engine:
        state.feed(inputs)
        state.evaluate()
        return state

    def output(self, state: Engine, inputs: Signals, time: float) -> Outputs:
        return {port.name: state.value(port.name) for port in self.outputs}

    def update(self, state: Engine, inputs: Signals, time: float) -> Engine:
        state.advance()
        return state

    def _repr_html_(self) -> str:
        from matplotlib.figure import Figure

        figure = Figure(figsize=laid_out(self.blocks, self.inputs).size)
        self.plot(figure.add_axes((0, 0, 1, 1)))
        picture, width = embedded(figure)
        return f'<img alt="Block diagram" width="{width}" src="data:image/png;base64,{picture}">'

    def __repr__(self) -> str:
        inner = "".join("\n  " + repr(block).replace("\n", "\n  ") for block in self.blocks)
        period = f", dt={self.dt:g} s" if self.dt else ""
        return f"<{type(self).__name__} '{self.name}'{period}:{inner}>"


def _flatten(block: Block) -> list[Node]:
    outer = {port.name: block.signal_of(port.name) for port in (*block.inputs, *block.outputs)}
    if not isinstance(block, Diagram):
        return [Node(block.name, block, outer, block.dt)]
    return [
        replace(
            node,
            block=_with_defaults(node, block),
            path=f"{block.name}.{node.path}",
            signals={port: outer.get(s, f"{block.name}.{s}") for port, s in node.signals.items()},
        )
        for node in block._nodes
    ]


def _with_defaults(node: Node, diagram: Diagram) -> Block:
    """The default of an input that a diagram declares holds for all that read it."""
    declared = [port for port in diagram.inputs if port.name in diagram._program.signals]
    defaults = {port.name: port.default for port in declared if port.default is not None}
    if not defaults:
        return node.block
    inputs = [
        replace(port, default=defaults.get(node.signals[port.name], port.default))
        for port in node.block.inputs
    ]
    return node.block._replace(inputs=tuple(inputs))


def _check_readers(
    nodes: Sequence[Node], emitters: Mapping[str, tuple[Node, Port]], external: Mapping[str, Port]
) -> dict[str, Port]:
    """Refuse inputs that lack a source, and return the optional ones that are left open.

    Of several readers, the one with the longest trajectory stands for all.
    """
    readable = [s for s, (_, port) in emitters.items() if not port.record_only] + list(external)
    read = {node.signals[port.name] for node in nodes for port in node.block.inputs}
    unread = [s for s, (node, _) in emitters.items() if s not in read]
    optional: dict[str, dict[str, Port]] = {}
    for node in nodes:
        for port in node.block.inputs:
            signal = node.signals[port.name]
            if signal in readable:
                continue
            if signal in emitters:
                raise WiringError(
                    f"Signal '{signal}' of block '{emitters[signal][0].path}' is for the record "
                    f"only, so {node.end(port.name)} cannot read it. Use a measurement."
                )
            if port.default is None:
                near = difflib.get_close_matches(signal, readable, n=1)
                origin = emitters.get(near[0]) if near else None
                raise WiringError(
                    f"No block emits '{signal}', which {node.end(port.name)} reads. "
                    + suggestion(signal, readable)
                    + (f" It comes from block '{origin[0].path}'." if origin else "")
                )
            optional.setdefault(signal, {})[node.path] = port
            if near := difflib.get_close_matches(signal, unread, n=1, cutoff=0.9):
                warnings.warn(
                    f"Nothing reads '{near[0]}', while the optional input '{signal}' of "
                    f"{node.end(port.name)} has no source. Is one misspelt?",
                    stacklevel=4,
                )
    return {
        signal: max((ports[path] for path in sorted(ports)), key=lambda port: port.steps or 0)
        for signal, ports in optional.items()
    }


def _steps_of_readers(port: Port, nodes: Iterable[Node]) -> Port:
    """An input of the diagram is a trajectory if its readers want one."""
    steps = [p.steps for n in nodes for p in n.block.inputs if n.signals[p.name] == port.name]
    return replace(port, steps=port.steps or max(filter(None, steps), default=None))
