"""A diagram as another program sees it: its inputs, its outputs, and which waits for which."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from blocks.diagram.diagram import Diagram
from blocks.execution.program import Program
from blocks.execution.schedule import true_dependencies, upstream
from blocks.interface.block import Block
from blocks.interface.port import Port
from blocks.support.errors import DesignError


@dataclass(frozen=True)
class Boundary:
    """Each output's `feedthrough` lists the inputs of the same sample that can change it."""

    program: Program
    inputs: Sequence[Port]
    outputs: Sequence[Port]

    @classmethod
    def of(cls, block: Block) -> Boundary:
        """A block that is no diagram is put in one."""
        if not isinstance(block, Diagram):
            emitted = {block.signal_of(port.name) for port in block.outputs}
            read = [block.signal_of(port.name) for port in block.inputs if port.default is None]
            block = Diagram([block], inputs=[s for s in dict.fromkeys(read) if s not in emitted])
        program = block._program
        program.period()
        if not block.outputs:
            raise DesignError("The diagram has no outputs, so there is nothing to export")
        needs = true_dependencies(program.nodes)
        inputs = [replace(port, step_time=_step_time(port, block)) for port in block.inputs]
        return cls(program, inputs, [_waiting(port, inputs, needs) for port in block.outputs])

    @property
    def dt(self) -> float:
        return float(self.program.period())


def _waiting(output: Port, inputs: Sequence[Port], needs: Mapping[str, Sequence[str]]) -> Port:
    before = upstream([output.name], needs)
    return replace(output, feedthrough=[port.name for port in inputs if port.name in before])


def _step_time(port: Port, diagram: Diagram) -> float | None:
    """The time between a trajectory's rows, which is its readers' and not the diagram's tick."""
    wanted = {
        reader.step_time or node.dt
        for node in diagram._nodes
        for reader in node.block.inputs
        if reader.steps and node.signals[reader.name] == port.name
    }
    if len(wanted) > 1:
        raise DesignError(f"The readers of '{port.name}' want its steps at different intervals")
    return wanted.pop() if wanted else port.step_time
