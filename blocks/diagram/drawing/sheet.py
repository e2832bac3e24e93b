"""A laid-out picture. Lengths are in inches, from the top left corner."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from blocks.diagram.drawing.graph import Graph

FONT_POINTS = 9
_LONG = 18  # characters
_CHARACTER, _LINE = 0.075, 0.16

Point = tuple[float, float]


class Box(NamedTuple):
    corner: Point
    width: float
    height: float
    lines: Sequence[str]


class Wire(NamedTuple):
    """An arrow through `points`. Its `signals` are written centred on `label_at`."""

    points: Sequence[Point]
    signals: Sequence[str]
    label_at: Point
    feeds_back: bool


class Sheet(NamedTuple):
    boxes: Sequence[Box]
    wires: Sequence[Wire]
    size: Point
    caption: str


def text_size(lines: Sequence[str]) -> Point:
    return _CHARACTER * max(map(len, lines), default=0), _LINE * len(lines)


def box_lines(graph: Graph, index: int) -> list[str]:
    """A long name is broken after the underscore nearest its middle."""
    (name, *rest), own = graph.boxes[index], graph.wires.get((index, index), [])
    cuts = [at + 1 for at, letter in enumerate(name[:-1]) if letter == "_" and len(name) > _LONG]
    cut = min(cuts, key=lambda at: abs(2 * at - len(name)), default=0)
    lines = [name[:cut], name[cut:]] if cut else [name]
    return lines + rest + [f"reads its own {signal}" for signal in own]
