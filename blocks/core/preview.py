"""Feeding the known future of a signal to a port that reads a trajectory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from blocks.core.block import Block, Outputs, Signals
from blocks.core.errors import WiringError
from blocks.core.linear_model import LinearModel
from blocks.core.port import Port
from blocks.core.wiring import OUTSIDE, Node


class Preview(Block):
    """Asks a source for the next `steps` samples of one of its outputs."""

    def __init__(self, source: Block, port: Port, steps: int, dt: float) -> None:
        self.dt, self._source, self._port = dt, source, port.name
        self._ahead = dt * np.arange(steps)
        self.inputs = [port.like("now")]
        self.outputs = [port.like("ahead", steps=steps, may_be_missing=port.may_be_missing)]

    def output(self, state: Any, inputs: Signals, time: float) -> Outputs:
        # Rounding keeps 0.1 + 0.2 on the right side of a step at 0.3 s.
        return {"ahead": self._source.foresee(self._port, np.round(time + self._ahead, 9))}

    def linear_form(self, state: Any, inputs: Signals, time: float) -> LinearModel:
        """A causal model cannot look ahead, so a change is taken to persist."""
        repeat = sparse.vstack([sparse.eye_array(self.inputs[0].width)] * len(self._ahead))
        return LinearModel.from_matrices(D=repeat, inputs=self.inputs, outputs=self.outputs)


def check_trajectories(nodes: Sequence[Node], sources: Mapping[str, Port]) -> None:
    """Refuse a wire whose ends differ in steps, unless its source can be previewed."""
    emitter = {node.signals[port.name]: node for node in nodes for port in node.block.outputs}
    for node in nodes:
        for port in node.block.inputs:
            signal = node.signals[port.name]
            if signal not in sources or sources[signal].steps == port.steps:
                continue
            steps, origin = sources[signal].steps, emitter.get(signal)
            if steps is None and origin and type(origin.block).foresee is not Block.foresee:
                continue
            start = f"block '{origin.path}'" if origin else OUTSIDE
            raise WiringError(
                f"Signal '{signal}' has {_steps(steps)} at {start} but {_steps(port.steps)} at "
                f"{node.end(port.name)}. Only a Source can be previewed."
            )


def _steps(steps: int | None) -> str:
    return f"{steps} steps" if steps else "only a present value"


def insert_previews(nodes: Sequence[Node]) -> list[Node]:
    """The nodes, with a `Preview` on every wire from a plain signal to a trajectory port."""
    plain = {
        node.signals[port.name]: (node.block, port)
        for node in nodes
        for port in node.block.outputs
        if port.steps is None
    }
    result = []
    for node in nodes:
        signals = dict(node.signals)
        for port in node.block.inputs:
            if port.steps and signals[port.name] in plain:
                path = f"{node.path}.{port.name}.preview"
                preview = Preview(*plain[signals[port.name]], port.steps, node.dt or 1.0)
                wiring = {"now": signals[port.name], "ahead": path}
                result.append(Node(path, preview, wiring, node.dt))
                signals[port.name] = path
        result.append(replace(node, signals=signals))
    return result
