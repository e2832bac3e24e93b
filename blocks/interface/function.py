"""Blocks made from plain functions."""

from __future__ import annotations

import copy
import importlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from blocks.interface.block import Block, Outputs, Signals
from blocks.interface.port import Port, as_ports
from blocks.support.errors import DesignError, require_known


class SignalFunction:
    """A function whose parameters name the signals that it reads; `time` gets the time (s)."""

    def __init__(self, function: Callable[..., Any], *, reserved: Iterable[str] = ()) -> None:
        self.function = function
        parameters = inspect.signature(function).parameters
        for parameter in parameters.values():
            if parameter.kind not in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
                raise DesignError(f"Each parameter must name a signal, but '{parameter}' does not")
        self.parameters = tuple(parameters)
        self.ports = tuple(
            Port(name, default=None if parameter.default is parameter.empty else parameter.default)
            for name, parameter in parameters.items()
            if name not in ("time", *reserved)
        )
        self._signals, self._takes_time = [p.name for p in self.ports], "time" in parameters

    def __call__(self, inputs: Signals, time: float, **extra: Any) -> Any:
        for name in self._signals:
            extra[name] = inputs[name]
        if self._takes_time:
            extra["time"] = time
        return self.function(**extra)

    def __getstate__(self) -> dict[str, Any]:
        # A decorated function has lost its name to its block, so pickle must look behind that.
        module = getattr(self.function, "__module__", "")
        name = getattr(self.function, "__qualname__", "")
        if not isinstance(getattr(sys.modules.get(module), name, None), FunctionBlock):
            return vars(self)
        whole = None
        if module == "__main__":  # A worker process has another, so it needs the code itself.
            import cloudpickle

            with suppress(pickle.PicklingError, TypeError, RecursionError):
                whole = cloudpickle.dumps(self.function)
        return {**vars(self), "function": (module, name, whole)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(state["function"], tuple):
            module, name, whole = state["function"]
            home = importlib.import_module(module)
            if whole and not isinstance(getattr(home, name, None), FunctionBlock):
                self.function = pickle.loads(whole)
            else:
                self.function = getattr(home, name).call.function


class FunctionBlock(Block):
    """What the `block` decorator returns."""

    def __init__(
        self,
        call: SignalFunction,
        outputs: tuple[Port, ...],
        inputs: tuple[Port, ...],
        dt: float | None,
        state: Any,
    ) -> None:
        self.call, self.dt, self._initial = call, dt, state
        name = getattr(call.function, "__name__", "")
        self.name = name if name.isidentifier() else "function"
        self.__doc__ = call.function.__doc__
        stated = {port.name: port for port in inputs}
        require_known(stated, [port.name for port in call.ports], f"Inputs of '{self.name}'")
        self.inputs = [stated.get(port.name, port) for port in call.ports]
        self.outputs, self._names = outputs, [port.name for port in outputs]
        self._has_state = "state" in call.parameters
        if self._has_state and (state is None or dt is None):
            raise DesignError(f"'{self.name}' takes a state: give `block` both state= and dt=")
        if any(port.feedthrough is not True for port in outputs):
            raise DesignError(
                f"Every output of the function '{self.name}' feeds through. "
                "For a delayed output, write a subclass of Block."
            )

    def initial_state(self, rng: np.random.Generator) -> Any:
        return copy.deepcopy(self._initial)

    def prepare(self, state: Any, inputs: Signals, time: float) -> tuple[Any, Any]:
        if not self._has_state:
            return self.call(inputs, time), None
        return outputs_and_state(self.call(inputs, time, state=state))

    def output(self, state: tuple[Any, Any], inputs: Signals, time: float) -> Outputs:
        values = state[0]
        if isinstance(values, dict):
            return values
        if len(self._names) == 1:
            return {self._names[0]: values}
        return dict(zip(self._names, values, strict=True))

    def update(self, state: tuple[Any, Any], inputs: Signals, time: float) -> Any:
        return state[1]


def outputs_and_state(result: Any) -> tuple[Any, Any]:
    if not isinstance(result, tuple) or len(result) != 2:
        raise DesignError("A function with a state must return (outputs, next state)")
    return result


def block(
    outputs: Port | str | Iterable[Port | str],
    *,
    inputs: Iterable[Port] = (),
    dt: float | None = None,
    state: Any = None,
) -> Callable[[Callable[..., Any]], Block]:
    """Turn a function into a block whose inputs are the function's parameters.

    Parameters
    ----------
    outputs
        The ports that the function returns: one value, a tuple in this order, or a dict.
    inputs
        Ports for those parameters whose size or unit should be checked.
    dt
        Sample period (s); by default every tick of the diagram.
    state
        The initial value of a parameter named `state`. The function then returns
        `(outputs, next_state)`.

    Examples
    --------
    >>> from blocks import Diagram, Source, simulate
    >>> @block("total", dt=1)
    ... def add_up(power):
    ...     return power.sum()
    >>> simulate(Diagram([Source("power", [1, 2, 3]), add_up]), duration=1)["total"].values
    array([6., 6.])
    """
    if callable(outputs):
        raise DesignError('Name the outputs in the decorator, as in @block("command")')

    def decorate(function: Callable[..., Any]) -> Block:
        call = SignalFunction(function, reserved=["state"])
        return FunctionBlock(call, as_ports(outputs), as_ports(inputs), dt, state)

    return decorate
