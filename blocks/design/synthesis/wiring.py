"""From a design with a `controller`, a `loop` and a `_plant` to a block."""

from __future__ import annotations

from typing import Any

import numpy as np

from blocks.analysis.response import frequency_response
from blocks.design.synthesis.hinf import in_timebase
from blocks.library.controller import LinearController
from blocks.linear.model import LinearModel, absolute_model
from blocks.linear.systems import group_labels, split_delay, state_space
from blocks.support.errors import DesignError


def controller_block(
    self: Any, error: str | None = None, output: str | None = None, **options: Any
) -> LinearController:
    """The controller as a block.

    Parameters
    ----------
    error, output
        The signals that it reads and emits, in deviations. Without them it wires itself to
        the plant: it reads each output `y` and `y_reference`, and emits the plant's inputs,
        with their units and about their operating point.
    **options
        Those of `LinearController`.
    """
    if not self.controller.dt and "dt" not in options:
        raise DesignError("This design is continuous. Design with dt=... instead.")
    if (error is None) != (output is None):
        raise DesignError("Name both the error and the output, or neither")
    bandwidth = frequency_response(self.loop.S).bandwidth
    if 0 < bandwidth < np.inf:
        options.setdefault("tracking_time", 0.5 / bandwidth)
    if error is None:
        return LinearController(_wired(self, options.pop("dt", None)), **options)
    named = self.controller.copy()
    named.update_names(
        inputs=[f"{error}[{i}]" for i in range(named.ninputs)],
        outputs=[f"{output}[{i}]" for i in range(named.noutputs)],
    )
    return LinearController(named, **options)


def _wired(design: Any, dt: float | None) -> LinearModel:
    import control

    if design._plant is None:
        raise DesignError("This design does not know the plant's signals: name them")
    K = in_timebase(design.controller, dt, "tustin", "The controller")
    given = state_space(split_delay(design._plant)[0])
    rows, columns = (group_labels(s)[1] for s in (given.input_labels, given.output_labels))
    names = {"inputs": given.input_labels, "outputs": given.output_labels}
    plant = absolute_model(design._plant) or LinearModel(control.ss([], [], [], given.D, **names))
    B, D, rest = K.B[:, columns], K.D[rows][:, columns], np.zeros(K.nstates)
    references = [port.like(f"{port.name}_reference") for port in plant.outputs]
    return LinearModel.from_matrices(
        K.A,
        np.hstack([B, -B]),
        K.C[rows],
        np.hstack([D, -D]),
        inputs=[*references, *plant.outputs],
        outputs=plant.inputs,
        dt=float(K.dt),
    ).about(rest, np.tile(plant.y0, 2), plant.u0, rest)
