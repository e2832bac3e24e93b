from itertools import combinations, pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blocks import PID, Delay, Diagram, Gain, Source, Sum
from blocks.diagram.drawing.columns import columns
from blocks.diagram.drawing.graph import Graph
from blocks.diagram.drawing.picture import laid_out
from blocks.diagram.drawing.sheet import text_size

TOUCH = 1e-6


def meet(a, b):
    """Of two rectangles, as (left, top, right, bottom)."""
    return all(a[k] < b[k + 2] - TOUCH and b[k] < a[k + 2] - TOUCH for k in (0, 1))


@st.composite
def graphs(draw):
    count = draw(st.integers(1, 8))
    ends = st.tuples(*[st.integers(0, count - 1)] * 2)
    names = st.lists(st.sampled_from(["u", "power", "wind_direction"]), min_size=1, max_size=3)
    wires = draw(st.dictionaries(ends, names, max_size=14))
    return Graph([[f"block {index}"] for index in range(count)], wires)


@settings(max_examples=150)
@given(graphs())
def test_every_wire_joins_its_blocks_and_crosses_no_block_or_label(graph):
    sheet = columns(graph)
    boxes = {
        int(box.lines[0].split()[1]): (x, y, x + box.width, y + box.height)
        for box in sheet.boxes
        for x, y in [box.corner]
    }
    solids = list(boxes.values())
    for wire in sheet.wires:
        (x, y), (width, height) = wire.label_at, text_size(wire.signals)
        solids.append((x - width / 2, y - height / 2, x + width / 2, y + height / 2))
    assert not any(meet(*pair) for pair in combinations(solids, 2))
    assert all(
        s[0] >= 0 <= s[1] and s[2] <= sheet.size[0] and s[3] <= sheet.size[1] for s in solids
    )

    joined = [(a, b) for a, b in graph.wires if a != b]
    for (source, reader), wire in zip(joined, sheet.wires, strict=True):
        for (x, y), box, side in (
            (wire.points[0], boxes[source], 2),
            (wire.points[-1], boxes[reader], 0),
        ):
            assert x == pytest.approx(box[side])
            assert box[1] < y < box[3]
        for (x0, y0), (x1, y1) in pairwise(wire.points):
            assert min(abs(x1 - x0), abs(y1 - y0)) < TOUCH
            run = min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)
            assert not any(meet(run, solid) for solid in solids)


def test_a_loop_reads_from_its_reference_to_its_plant_with_feedback_underneath():
    plant = Delay("u", "y", 1, dt=1)
    loop = Diagram([plant, PID("e", "u", 1, dt=1), Sum(["r", "-y"], "e"), Source("r", 1)])
    sheet = laid_out(loop.blocks, loop.inputs)
    assert [box.lines[0] for box in sorted(sheet.boxes)] == ["r_source", "sum", "pid", "delay"]
    (back,) = (wire for wire in sheet.wires if wire.feeds_back)
    assert back.signals == ["y"]
    assert back.label_at[1] > max(box.corner[1] + box.height for box in sheet.boxes)


def test_a_large_diagram_becomes_a_chart_of_squares():
    chain = Diagram([Source("s0", 1), *(Gain(f"s{k}", f"s{k + 1}", 2) for k in range(17))], dt=1)
    assert "diagonal" in laid_out(chain.blocks, chain.inputs).caption
    assert len(chain.plot().patches) == 18
