"""A linearised diagram with its uncertainty pulled out: the M of the loop M Delta."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse

from blocks.analysis.uncertainty.channels import Channel, case_of, channels, delay_error
from blocks.analysis.uncertainty.structure import Structure
from blocks.diagram.opening import LinearDiagram
from blocks.execution.lifting import LinearNode, Tap, lift
from blocks.interface.port import Port
from blocks.library.varying.uncertain import CAUSE, EFFECT, Uncertain
from blocks.linear.loop import Loop
from blocks.linear.model import LinearModel
from blocks.linear.transfer import Transfer
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array

_MOST_CHANNELS = 80


def linear_diagram(subject: Any) -> LinearDiagram:
    """Of a diagram, its linearisation, or a loop of that."""
    if hasattr(subject, "linearize") and hasattr(subject, "blocks"):
        subject = subject.linearize()
    if isinstance(subject, Loop) and subject._origin:
        return subject._origin[0]
    if not isinstance(getattr(subject, "_parts", None), LinearDiagram):
        raise DesignError(
            "Expected a diagram with Uncertain blocks, its linearisation, or a loop from loop_at; "
            f"not this {type(subject).__name__}. For a system and its blocks, use `mu`."
        )
    return subject._parts


def uncertain_blocks(diagram: LinearDiagram) -> dict[str, Uncertain]:
    """By path."""
    blocks = {node.path: node.block for node in diagram.program.nodes}
    found = {p: b for p, b in blocks.items() if isinstance(b, Uncertain) and b._kinds}
    if not found:
        raise DesignError("Nothing is uncertain. Put an Uncertain block, with a range, on a wire.")
    for path in set(found) - {node.path for node in diagram.nodes}:
        raise DesignError(f"The Uncertain block '{path}' is in a diagram that models= replaced")
    return found


@dataclass(frozen=True)
class Wire:
    """Some elements of a signal, and the `weight` on each of them."""

    tap: Tap
    elements: Sequence[int]
    weight: Transfer | float = 1.0


def wire(diagram: LinearDiagram, name: str, into: str | None = None) -> Wire:
    """A signal, or one element as in "u[1]". It may be a source's."""
    signal, elements = diagram._element(name)
    program = diagram.program
    for node in program.nodes:
        if not node.block.inputs and signal in node.signals.values():
            return Wire(Tap(signal, program.signals[signal].length, program.ticks(node)), elements)
    if signal in [port.name for port in program.inputs]:
        return Wire(Tap(signal, program.signals[signal].length, 1), elements)
    return Wire(diagram._tap(signal, into), elements)


def lifted_path(
    diagram: LinearDiagram, nodes: Sequence[LinearNode], to: Sequence[Wire], start: Sequence[Wire]
) -> Transfer:
    """From what is added to some wires to what others then carry, at each sample of a period."""
    taps = {each.tap.signal: each.tap for each in (*to, *reversed(start))}
    emitted = {node.signals[port] for node in nodes for port in node.phases[0].rows}
    for signal in sorted(set(taps) - emitted):
        silent = LinearModel.from_matrices(inputs=[], outputs=[Port("y", taps[signal].size)])
        nodes = [*nodes, LinearNode(signal, [silent], {"y": signal}, taps[signal].ticks)]
    lifted = lift(nodes, {}, list(taps.values()))
    order, width = lifted.next_state.shape
    ends = order + np.cumsum([lifted.tapped[signal].shape[0] for signal in taps])
    added = {
        s: np.arange(end - lifted.tapped[s].shape[0], end)
        for s, end in zip(taps, ends, strict=True)
    }

    def places(each: Wire) -> Array:
        return (
            np.arange(len(added[each.tap.signal]))
            .reshape(-1, each.tap.size)[:, each.elements]
            .ravel()
        )

    identity = sparse.eye_array(width, format="csr")
    carried = [(lifted.tapped[w.tap.signal] + identity[added[w.tap.signal]])[places(w)] for w in to]
    rows = sparse.vstack(carried, format="csr")
    columns = np.concatenate([added[each.tap.signal][places(each)] for each in start])
    A, B, C, D = (m[:, c] for m in (lifted.next_state, rows) for c in (np.arange(order), columns))
    names = (list(map(str, range(size))) for size in D.shape[::-1])
    return Transfer(A, B, C, D, float(lifted.ticks * diagram.program.period()), *names).pruned()


@dataclass(frozen=True)
class Family:
    """All members of a diagram; with a path from `inputs` to `outputs` to judge, if they are given.

    With several rates a sine comes back with its aliases. M has rows and columns for each of those,
    which makes it exact.
    """

    diagram: LinearDiagram
    blocks: Mapping[str, Uncertain]
    inputs: Sequence[Wire] = ()
    outputs: Sequence[Wire] = ()
    apart: bool = False  # Each wire is judged by itself, so that units do not count.

    @cached_property
    def opened(self) -> tuple[list[LinearNode], list[Wire], list[Wire]]:
        """The nodes, the wires of M's outputs, and those of its inputs."""
        nodes, sides = list(self.diagram.nodes), {CAUSE: [], EFFECT: []}  # type: ignore[var-annotated]
        for path, block in self.blocks.items():
            index, model = [node.path for node in nodes].index(path), block._opened()
            node, size = nodes[index], model.outputs[-1].length
            own = {port: f"{path} {port}" for port in sides}
            nodes[index] = replace(node, phases=[model], signals={**node.signals, **own})
            for port, wires in sides.items():
                wires.append(Wire(Tap(own[port], size, node.ticks), range(size)))
        return nodes, [*sides[CAUSE], *self.outputs], [*sides[EFFECT], *self.inputs]

    @cached_property
    def transfer(self) -> Transfer:
        return lifted_path(self.diagram, *self.opened)

    def samples(self, each: Wire) -> int:
        return round(self.transfer.period / float(each.tap.ticks * self.diagram.program.period()))

    @cached_property
    def channels(self) -> list[tuple[str, Channel, Array]]:
        """Each with the path of its block, and its places in the lifted path."""
        found, start = [], 0
        for (path, block), cause in zip(self.blocks.items(), self.opened[1], strict=False):
            for each in channels(block, self.samples(cause)):
                within = block._kinds.index(each.kind) * block._size + each.elements
                found.append((path, each, start + each.aliases * cause.tap.size + within))
            start += self.samples(cause) * cause.tap.size
        if (count := sum(len(places) for *_, places in found)) > _MOST_CHANNELS:
            raise DesignError(
                f"The uncertainty has {count} channels, and at most {_MOST_CHANNELS} are analysed. "
                "Each element counts for each sample in the diagram's common period of "
                f"{self.transfer.period:g} s, so give the Uncertain blocks that period as dt=."
            )
        return found

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        """M's rows and columns in the lifted path."""
        own = np.concatenate([np.zeros(0, int), *(places for *_, places in self.channels)])
        rows, columns = (np.arange(own.max(initial=-1) + 1, n) for n in self.transfer.D.shape)
        return np.append(own, rows), np.append(own, columns)

    @cached_property
    def structure(self) -> Structure:
        if self.apart:
            return Structure([self.samples(each) * len(each.elements) for each in self.inputs])
        own = sum(len(places) for *_, places in self.channels)
        judged = [(len(self._places[1]) - own, len(self._places[0]) - own)] * bool(self.inputs)
        return Structure([*(each.block for _, each, _ in self.channels), *judged])

    def _angles(self, omega: Array, samples: int) -> Array:
        """Each frequency and its aliases, in radians a sample from -pi to pi."""
        turns = (omega[:, None] * self.transfer.period + 2 * np.pi * np.arange(samples)) / samples
        return np.where(turns > np.pi * (1 + 1e-12), turns - 2 * np.pi, turns)

    def _by_alias(self, values: Array, omega: Array, wires: Sequence[Wire]) -> Array:
        """With the rows of each wire's samples turned into those of its aliases."""
        parts, start = [], 0
        for each in wires:
            n, size = self.samples(each), len(each.elements)
            angles, rows = self._angles(omega, n), values[:, start : (start := start + n * size)]
            turn = np.exp(-1j * angles[:, :, None] * np.arange(n)) / np.sqrt(n)
            if isinstance(each.weight, Transfer):
                at = angles.ravel() * n / self.transfer.period
                turn = turn * each.weight.at(at).reshape(len(omega), n, 1)
            else:
                turn = turn * each.weight
            parts.append((turn @ rows.reshape(len(omega), n, -1)).reshape(rows.shape))
        return np.concatenate(parts, axis=1)

    def response(self, visible: Transfer, omega: Array, wider: Mapping[str, float]) -> Array:
        """M, with the ranges of some "path.kind", or with the "performance", made `wider`."""
        (_, to, start), (rows, columns) = self.opened, self._places
        M = self._by_alias(visible.at(omega), omega, to)
        M = self._by_alias(M.conj().swapaxes(1, 2), omega, start).conj().swapaxes(1, 2)
        M = M[:, rows][:, :, columns]
        for (path, each, _), part in zip(self.channels, self.structure.parts, strict=False):
            own = np.r_[part.inputs]
            if each.kind == "delay":
                angles = self._angles(omega, self._aliases(path))[:, each.aliases]
                phase, turn, rest, _ = delay_error(self.blocks[path], angles)
                M[:, :, own] *= (phase * (rest if each.role == "rest" else -2j * turn))[:, None]
                M[:, own, own] -= 1j * turn * (each.role == "turn")
            M[:, :, own] *= wider.get(f"{path}.{each.kind}", 1.0)
        if self.inputs:
            M[:, :, self.structure.parts[-1].inputs] *= wider.get("performance", 1.0)
        return M

    def _aliases(self, path: str) -> int:
        return self.samples(self.opened[1][list(self.blocks).index(path)])

    def cases(self, M: Array, delta: Array, size: float, frequency: float) -> dict[str, Any]:
        """The member nearest to `size` times a Delta that closes M: by its strongest aliases."""
        roots, left, right = scipy.linalg.eig(delta @ M, left=True)
        shares = np.abs(left * right)[:, np.abs(roots - 1).argmin()]
        omega = np.array([max(frequency, 1e-5 / self.transfer.period)])
        found = {}
        for path, block in self.blocks.items():
            pairs = zip(self.channels, self.structure.parts, strict=False)
            own = [(each, part) for (name, each, _), part in pairs if name == path]
            strength = np.zeros(self._aliases(path))
            for each, part in own:
                np.add.at(strength, each.aliases, shares[part.inputs])
            alias = int(strength.argmax())
            angle = float(self._angles(omega, len(strength))[0, alias])
            blocks = [
                (e, size * delta[p.inputs, p.outputs], angle) for e, p in own if alias in e.aliases
            ]
            found[path] = case_of(block, blocks)
        return found

    def member(self, cases: Mapping[str, Any]) -> Family:
        """One without uncertainty. Its path takes in the blocks' wires, for the poles they see."""
        require_known(cases, self.blocks, "The cases")
        nodes, around = list(self.diagram.nodes), []
        for index, node in enumerate(nodes):
            if block := self.blocks.get(node.path):
                form = block._form_of(block._checked(cases.get(node.path, {})))
                nodes[index] = replace(node, phases=[form])
                around.append(wire(self.diagram, node.signals[block._out]))
        diagram = replace(self.diagram, nodes=nodes)
        unjudged = [replace(each, weight=0.0) for each in around]
        if not self.inputs:
            return Family(diagram, {}, around, around, apart=True)
        return Family(diagram, {}, [*self.inputs, *unjudged], [*self.outputs, *unjudged])
