"""A plant's flow as a film."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.diagram.diagram import Diagram
from blocks.interface.block import Block
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, positive
from wfcontrol.wakes.pictures import hub_plane, rotor_lines

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes

_MOST_FRAMES = 2000


def animate_flow(
    diagram: Block,
    duration: float,
    seed: int = 0,
    *,
    every: float = 20.0,
    ax: Axes | None = None,
    frame_time: float | None = None,
) -> FuncAnimation:
    """Simulate a diagram, and film its plant's hub-height flow.

    `.save("flow.gif")` stores the result, and `.to_jshtml()` shows it in a notebook.

    Parameters
    ----------
    diagram, duration, seed
        As for `simulate`. The diagram holds one plant with a flow field.
    frame_time
        The simulated time (s) between frames; by default 20.
    every
        Another spelling of `frame_time`.
    ax
        Where to draw.

    Examples
    --------
    See docs/plant.md.
    """
    from matplotlib.animation import FuncAnimation

    if frame_time is not None and every != 20.0:
        raise DesignError("every and frame_time set the same time: give only one")
    every = positive(every if frame_time is None else frame_time, "The time between frames")
    loop = diagram if isinstance(diagram, Diagram) else Diagram([diagram])
    plants: list[Any] = [part for part in loop.blocks if hasattr(part, "flow_at")]
    if len(plants) != 1:
        raise DesignError(f"The diagram must hold one plant with a flow field, not {len(plants)}")
    (plant,), stepper = plants, loop.start(seed, record=False)
    if (count := positive(duration, "The duration") // every + 1) > _MOST_FRAMES:
        raise DesignError(f"{count:.0f} frames pass the limit of {_MOST_FRAMES}; raise frame_time")
    picture = plant.plot_flow(stepper.state_of(plant.name), ax)
    frames, direction = [], plant.wind.at(0.0).direction
    for time in every * np.arange(count):
        while stepper.time < time:
            stepper.step()
        state = stepper.state_of(plant.name)
        speeds = hub_plane(plant.farm, partial(_speed, plant, state), direction)[2]
        frames.append((stepper.time, speeds, plant.output(state, {}, time)["true_heading"]))
    for marks in picture.lines[len(plant.farm) :]:
        marks.remove()

    def show(frame: Any) -> list[Any]:
        time, speeds, headings = frame
        picture.collections[0].set_array(speeds)
        for line, ends in zip(picture.lines, rotor_lines(plant.farm, headings), strict=True):
            line.set_data(*ends.T)
        picture.set_title(f"{time:.0f} s")
        return []

    return FuncAnimation(picture.figure, show, frames, interval=100, cache_frame_data=False)


def _speed(plant: Any, state: Any, points: Array) -> Array:
    return np.hypot(*plant.flow_at(state, points).T)
