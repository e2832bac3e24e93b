"""Saying why a run stops."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from blocks.execution.program import Node
from blocks.execution.schedule import same_sample_inputs
from blocks.interface.port import Port
from blocks.support.errors import SimulationError
from blocks.support.numbers import Array

NO_RESULT = object()


def stopped(node: Node, time: float, problem: str, signal: str | None = None) -> SimulationError:
    message = f"At t = {time:g} s, block '{node.path}' {problem}"
    return SimulationError(message, node.path, signal, time)


def checked_output(node: Node, time: float, port: Port, value: Array) -> Array:
    """The slow path, for a value that has another shape or may not be finite."""
    signal = node.signals[port.name]
    if not fits(value, port):
        shape = np.atleast_1d(value).shape
        problem = f"gave '{signal}' the shape {shape}, but its port has {port.shape}"
        raise stopped(node, time, problem, signal)
    bad = np.isinf(value) if port.may_be_missing else ~np.isfinite(value)
    if bad.any():
        first = int(np.flatnonzero(bad)[0])
        element = f"{signal}[{first}]" if value.size > 1 else signal
        risky = [f"'{node.signals[p.name]}'" for p in node.block.inputs if p.may_be_missing]
        hint = f" (it reads {', '.join(risky)}, which may be missing)" if risky else ""
        raise stopped(node, time, f"emitted {value.flat[first]} on '{element}'{hint}", signal)
    return value.reshape(port.shape)


def explained(node: Node, time: float, error: Exception, result: Any) -> SimulationError:
    """What an exception means, given the `result` of `output` if it came that far."""
    key = error.args[0] if isinstance(error, KeyError) and error.args else None
    if result is not NO_RESULT and not isinstance(result, Mapping):
        return stopped(node, time, "must return a dict of outputs by port name from `output`")
    if result is not NO_RESULT and key is not None:
        return stopped(node, time, f"returned no value for its output '{key}'")
    if key in {port.name for port in node.block.inputs} - set(same_sample_inputs(node.block)):
        return stopped(node, time, f"read '{key}' for an output that does not feed it through")
    return stopped(node, time, f"raised {type(error).__name__}: {error}")


def lost_state(node: Node, time: float) -> SimulationError:
    return stopped(node, time, "returned nothing from `update`; return the next state")


def fits(value: Array, port: Port) -> bool:
    """True if only axes of length one differ, so that no element changes its place."""
    return np.squeeze(value).shape == tuple(length for length in port.shape if length > 1)
