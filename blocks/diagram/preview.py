"""Feeding the known future of a signal to a port that reads a trajectory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from blocks.diagram.wiring import OUTSIDE
from blocks.execution.program import Node
from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port
from blocks.linear.model import LinearModel
from blocks.support.errors import WiringError


class Preview(Block):
    """Asks a source for the next `steps` samples of one of its outputs."""

    def __init__(self, source: Block, port: Port, steps: int, step_time: float) -> None:
        self._source, self._port = source, port.name
        self._ahead = step_time * np.arange(steps)
        self.inputs = [port.like("now")]
        self.outputs = [port.like("ahead", steps=steps, may_be_missing=port.may_be_missing)]

    def output(self, state: Any, inputs: Signals, time: float) -> Outputs:
        # Rounding keeps 0.1 + 0.2 on the right side of a step at 0.3 s.
        return {"ahead": self._source.foresee(self._port, np.round(time + self._ahead, 9))}

    def linear_form(self, state: Any, inputs: Signals, time: float) -> LinearModel:
        """A causal model cannot look ahead, so a change is taken to persist."""
        repeat = sparse.vstack([sparse.eye_array(self.inputs[0].width)] * len(self._ahead))
        return LinearModel.from_matrices(D=repeat, inputs=self.inputs, outputs=self.outputs)


class Resize(Block):
    """Cuts a trajectory short or holds its last row; without `steps`, gives its present value."""

    def __init__(self, port: Port, steps: int | None) -> None:
        self._rows = np.minimum(np.arange(steps or 1), port.shape[0] - 1)
        self.inputs = [port.like("now", steps=port.steps)]
        self.outputs = [port.like("ahead", steps=steps, may_be_missing=port.may_be_missing)]

    def output(self, state: Any, inputs: Signals, time: float) -> Outputs:
        return {"ahead": inputs["now"][self._rows]}

    def linear_form(self, state: Any, inputs: Signals, time: float) -> LinearModel:
        steps, size = self.inputs[0].shape
        pick = sparse.kron(np.eye(steps)[self._rows], sparse.eye_array(size), format="csr")
        return LinearModel.from_matrices(D=pick, inputs=self.inputs, outputs=self.outputs)


def connect_trajectories(nodes: Sequence[Node], external: Mapping[str, Port]) -> list[Node]:
    """The nodes, with an adapter on every wire whose ends differ in steps."""
    sources: dict[str, tuple[Node | None, Port]] = {s: (None, p) for s, p in external.items()}
    sources |= {n.signals[port.name]: (n, port) for n in nodes for port in n.block.outputs}
    result = []
    for node in nodes:
        signals = dict(node.signals)
        for port in node.block.inputs:
            signal = signals[port.name]
            if signal in sources and (adapter := _adapter(*sources[signal], node, port)):
                path = signals[port.name] = f"{node.path}.{port.name}.ahead"
                result.append(Node(path, adapter, {"now": signal, "ahead": path}, node.dt))
        result.append(replace(node, signals=signals))
    return result


def _adapter(origin: Node | None, source: Port, reader: Node, port: Port) -> Block | None:
    signal, end = reader.signals[port.name], reader.end(port.name)
    start = origin.end(source.name) if origin else OUTSIDE
    wanted = port.step_time or reader.dt or 1.0
    if source.steps and port.steps:
        given = source.step_time or (origin.dt if origin else None)
        if given and not np.isclose(given, wanted):
            raise WiringError(
                f"The steps of '{signal}' are {given:g} s apart at {start} "
                f"but {wanted:g} s at {end}"
            )
        return None if source.steps == port.steps else Resize(source, port.steps)
    if source.steps and origin is None:
        return Resize(source, None)
    if source.steps:
        raise WiringError(f"Signal '{signal}' is a trajectory at {start} but not at {end}")
    if not port.steps:
        return None
    if origin is None or type(origin.block).foresee is Block.foresee:
        raise WiringError(
            f"The future of '{signal}' is wanted at {end} but is not known at {start}. "
            "Only a Source can be previewed."
        )
    return Preview(origin.block, source, port.steps, wanted)
