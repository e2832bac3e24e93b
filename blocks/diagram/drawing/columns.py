"""Blocks from left to right, with feedback underneath (after Sugiyama, Tagawa and Toda 1981).

To the right of each column lie first the labels of its wires, and then a track for each wire that
moves up or down. So no wire crosses a block or a label.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise

from blocks.diagram.drawing.graph import Graph
from blocks.diagram.drawing.sheet import Box, Point, Sheet, Wire, box_lines, text_size

_PAD, _TRACK, _SLOT, _ARROW, _APART = 0.1, 0.09, 0.2, 0.14, 0.18

Ends = tuple[int, int]


@dataclass
class _Item:
    """A box, or without `lines` a wire that passes its column. Slots are heights from its top."""

    lines: list[str]
    height: float
    entering: list[Ends]
    leaving: dict[Ends, float]
    top: float = 0.0
    slots: dict[Ends, float] = field(default_factory=dict)


def columns(graph: Graph) -> Sheet:
    place, back = _columns_of_boxes(graph)
    stacks = _stacks(graph, place, back)
    lanes, floor = {}, max(item.top + item.height for stack in stacks for item in stack) + _PAD
    for ends in sorted(back, key=lambda ends: (place[ends[0]] - place[ends[1]], ends)):
        floor = lanes[ends] = floor + text_size(graph.wires[ends])[1] + _PAD

    boxes, labels, x = [], {}, _PAD
    pieces: dict[Ends, list[list[Point]]] = {ends: [] for ends in graph.wires}
    for left, right in pairwise([[], *stacks, []]):
        width = max((text_size(item.lines)[0] + 2 * _PAD for item in left), default=0.0)
        boxes += [Box((x, i.top), width, i.height, i.lines) for i in left if i.lines]
        starts = {ends: item.top + y for item in left for ends, y in item.leaving.items()}
        edge = tracks = x + width
        for ends in (ends for item in left if item.lines for ends in item.leaving):
            across, high = text_size(graph.wires[ends])
            begin, line = (x, lanes[ends]) if ends in back else (edge + _PAD / 2, starts[ends])
            labels[ends] = begin + across / 2, line - high / 2 - 0.03
            tracks = max(tracks, begin + across)
        stops = {ends: item.top + y for item in right for ends, y in item.slots.items()}
        moves = [(e, y, lanes[e] if e in back else stops[e]) for e, y in starts.items()]
        moves += [(ends, lanes[ends], y) for ends, y in stops.items() if ends in back]
        bends = _track_order([move for move in moves if abs(move[1] - move[2]) > 1e-9])
        x = tracks + _TRACK * len(bends) + _ARROW
        for move in moves:
            ends, start, stop = move
            track = tracks + _TRACK * (1 + bends.index(move) if move in bends else 0)
            piece = [(track, start), (track, stop)]
            leaves, arrives = start != lanes.get(ends), stop != lanes.get(ends)
            pieces[ends].append([(edge, start)] * leaves + piece + [(x, stop)] * arrives)
    wires = []
    for ends, parts in pieces.items():
        if parts:
            # Feedback was met at its reader first, and runs the other way between the two.
            points = [point for part in (parts[::-1] if ends in back else parts) for point in part]
            wires.append(Wire(points, graph.wires[ends], labels[ends], ends in back))
    caption = "Signals run from left to right, and feedback returns underneath."
    return Sheet(boxes, wires, (x, floor + _PAD), caption)


def _columns_of_boxes(graph: Graph) -> tuple[list[int], set[Ends]]:
    """And the wires that feed back: those that close a ring, walking on from the sources."""
    indices, wires = range(len(graph.boxes)), [(a, b) for a, b in graph.wires if a != b]
    back: set[Ends] = set()
    finished: list[int] = []

    def walk(path: list[int]) -> None:
        for source, reader in wires:
            if source == path[-1] and reader in path:
                back.add((source, reader))
            elif source == path[-1] and reader not in finished:
                walk([*path, reader])
        finished.append(path[-1])

    fed = {reader for _, reader in wires}
    for index in sorted(indices, key=fed.__contains__):
        if index not in finished:
            walk([index])
    forward, place = [ends for ends in wires if ends not in back], [0 for _ in indices]
    for index in reversed(finished):
        place[index] = max((place[a] + 1 for a, b in forward if b == index), default=0)
    for index in (index for index in indices if index not in fed):
        place[index] = min((place[b] - 1 for a, b in forward if a == index), default=0)
    return place, back


def _stacks(graph: Graph, place: list[int], back: set[Ends]) -> list[list[_Item]]:
    """Each item lies where one of its wires runs straight, unless another is in the way."""
    stacks: list[list[_Item]] = []
    heights: dict[Ends, float] = {}
    for column in range(max(place) + 1):
        stack = [_box(graph, i, place, back) for i, at in enumerate(place) if at == column]
        passing = [ends for ends in heights if place[ends[1]] > column]
        stack += [_Item([], 0.0, [ends], {ends: 0.0}) for ends in passing]
        for item in stack:
            order = sorted(item.entering, key=lambda ends: heights.get(ends, float("inf")))
            first = (item.height - _SLOT * (len(order) - 1)) / 2
            item.slots = {ends: first + _SLOT * index for index, ends in enumerate(order)}
            nearest = max(
                (e for e in order if e in heights), key=lambda e: place[e[0]], default=None
            )
            item.top = -1e9 if nearest is None else heights[nearest] - item.slots[nearest]
        stack.sort(key=lambda item: item.top + item.height / 2)
        # The first box with a wire to follow stays, and the others make room.
        kept = next((k for k, i in enumerate(stack) if i.lines and i.top > -1e9), len(stack) - 1)
        stack[kept].top = stack[kept].top if stack[kept].top > -1e9 else 0.0
        for above, below in pairwise(stack[kept:]):
            below.top = max(below.top, above.top + above.height + _APART)
        for below, above in pairwise(stack[kept::-1]):
            lowest = below.top - _APART - above.height
            above.top = lowest if above.top <= -1e9 else min(above.top, lowest)
        heights = {e: i.top + y for i in stack for e, y in i.leaving.items() if e not in back}
        stacks.append(stack)
    highest = min(item.top for stack in stacks for item in stack)
    for item in (item for stack in stacks for item in stack):
        item.top += _PAD - highest
    return stacks


def _box(graph: Graph, index: int, place: list[int], back: set[Ends]) -> _Item:
    """The wires that go farthest leave it at the top, and feedback at the bottom."""
    wires = [(a, b) for a, b in graph.wires if a != b]
    entering = sorted((e for e in wires if e[1] == index), key=lambda ends: -place[ends[0]])
    order = sorted((e for e in wires if e[0] == index), key=lambda e: (e in back, -place[e[1]]))
    leaving, y = {}, 0.0
    for ends in order:
        y = leaving[ends] = y + _PAD + (0.05 if ends in back else text_size(graph.wires[ends])[1])
    lines = box_lines(graph, index)
    height = max(text_size(lines)[1] + 2 * _PAD, _SLOT * len(entering), y + _PAD)
    if len(leaving) == 1:
        height = max(height, 2 * y)
        leaving = dict.fromkeys(leaving, height / 2)
    return _Item(lines, height, entering, leaving)


def _track_order(moves: list[tuple[Ends, float, float]]) -> list[tuple[Ends, float, float]]:
    """From left to right. A wire must have left a height before another arrives at it."""
    left = sorted(moves, key=lambda move: (0, -move[1]) if move[2] > move[1] else (1, move[1]))
    order = []
    while left:
        free = (m for m in left if not any(abs(m[2] - o[1]) < 0.03 for o in left if o is not m))
        order.append(chosen := next(free, left[0]))
        left.remove(chosen)
    return order
