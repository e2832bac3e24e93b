"""The one interface of plants, estimators and controllers."""

from __future__ import annotations

import copy
import inspect
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np

from blocks.interface.port import Port, as_ports, check_signal_name
from blocks.support.display import html_table
from blocks.support.errors import DesignError, WiringError, require_known, suggestion
from blocks.support.lengths import overruled
from blocks.support.numbers import Array, positive
from blocks.support.settings import portable, restored

if TYPE_CHECKING:
    from blocks.linear.model import LinearModel

Signals: TypeAlias = Mapping[str, Array]
Outputs: TypeAlias = Mapping[str, Any]


class _Sealing(type):
    """Checks a block once its constructor has run, notes its arguments and makes it immutable."""

    @property
    def __signature__(cls) -> inspect.Signature:
        """For help and editors, which would otherwise show that of `__call__`."""
        if cls.__init__ is object.__init__:  # type: ignore[misc]
            return inspect.Signature()
        signature = inspect.signature(cls.__init__)  # type: ignore[misc]
        return inspect.Signature(list(signature.parameters.values())[1:])

    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        block = super().__call__(*args, **kwargs)
        arguments = {}
        if type(block).__init__ is not object.__init__:
            bound = inspect.signature(block.__init__).bind(*args, **kwargs)
            unused = overruled(block.__init__, bound.arguments)
            bound.apply_defaults()
            arguments = {k: portable(v) for k, v in bound.arguments.items() if k not in unused}
            for name in overruled(block.__init__, arguments):  # Where a default length holds.
                arguments.pop(name, None)
        block._seal(arguments)
        return block


class Block(metaclass=_Sealing):
    """An immutable description of a discrete-time system.

    Set `inputs`, `outputs` and `dt`, in the class or in `__init__`, and write the methods that
    you need. At each of its samples a block is asked for `prepare`, `output` and, once every
    signal of that sample is known, `update`. Inputs are read-only arrays, by port name.

    Attributes
    ----------
    name : str
        Names the block in errors and drawings, and keys its random stream.
    dt : float or None
        Sample period (s). None runs the block at every tick of its diagram.
    inputs, outputs : sequence of Port
        Bare names will do where size and unit may come from the wire.
    prepare_inputs : sequence of str, optional
        The inputs that `prepare` reads; by default all that any output feeds through.
    vectorized : bool
        That the methods also take a stack of states and inputs, with members along the first
        axis. An ensemble then runs in one call.

    Notes
    -----
    `prepare` and `update` run exactly once per sample. `output` runs again if a loop needs some of
    the outputs before the others, and gets only the inputs that feed through.

    An output without feedthrough comes after `prepare`, like any other. The exception is a block
    whose `prepare` waits for such an output of its own, through a loop: all its outputs without
    feedthrough then come before `prepare`.

    Examples
    --------
    >>> from blocks import Diagram, Source, simulate
    >>> class Integrator(Block):
    ...     dt = 0.5
    ...     inputs = [Port("speed", unit="m/s")]
    ...     outputs = [Port("distance", unit="m", feedthrough=False)]
    ...     def initial_state(self, rng):
    ...         return 0.0
    ...     def output(self, state, inputs, time):
    ...         return {"distance": state}
    ...     def update(self, state, inputs, time):
    ...         return state + self.dt * inputs["speed"]
    >>> simulate(Diagram([Source("speed", 2.0), Integrator()]), duration=2)["distance"].values
    array([0., 1., 2., 3., 4.])
    """

    name: str = ""
    dt: float | None = None
    inputs: Sequence[Port] = ()
    outputs: Sequence[Port] = ()
    prepare_inputs: Sequence[str] | None = None
    vectorized: bool = False

    _sealed = False
    _inner_blocks: Sequence[Block] = ()
    _outputs_are_ordered = True  # That their order is the author's, not that of a list of blocks.
    _arguments: Mapping[str, Any]
    _renames: Mapping[str, str]

    def initial_state(self, rng: np.random.Generator) -> Any:
        """The state at time zero. Keep `rng`, the block's own stream, in it to draw later."""
        return None

    def prepare(self, state: Any, inputs: Signals, time: float) -> Any:
        """The state after this sample's costly or random work. Runs exactly once per sample."""
        return state

    def output(self, state: Any, inputs: Signals, time: float) -> Outputs:
        """Every output by port name, from the state and the inputs that feed through.

        It must change nothing: a loop that needs some outputs before others calls it again.
        """
        if self.outputs:
            raise NotImplementedError(f"{type(self).__name__} has outputs but no `output` method")
        return {}

    def update(self, state: Any, inputs: Signals, time: float) -> Any:
        """The state at the next sample, from all inputs. May reuse the memory of `state`."""
        return state

    def linear_form(
        self, state: Any, inputs: Signals, time: float
    ) -> LinearModel | Sequence[LinearModel] | None:
        """The block's own linear model at this point; None asks for finite differences.

        A sequence is a periodic model, one entry per sample. Ports that the model leaves out
        count as constant. Raise `DesignError` if the block has no honest linear form.
        """
        return None

    def infer_ports(self, ports: Mapping[str, Port]) -> Iterable[Port]:
        """What else follows about the block's ports, given what the wiring has settled so far."""
        return ()

    def foresee(self, port: str, times: Array) -> Array | None:
        """An output at future times, as (time, size), if the block knows it in advance."""
        return None

    def renamed(self, **signals: str) -> Self:
        """A copy whose ports are wired to other signals: `block.renamed(u="error")`."""
        ports = [port.name for port in (*self.inputs, *self.outputs)]
        for port, signal in signals.items():
            check_signal_name(signal)
            if port not in ports:
                raise WiringError(
                    f"Block '{self.name}' has no port '{port}'. {suggestion(port, ports)}"
                )
        return self._replace(_renames={**self._renames, **signals})

    def named(self, name: str) -> Self:
        """A copy with another name."""
        return self._replace(name=name)

    def changed(self, **arguments: Any) -> Self:
        """The block built anew with some arguments changed: `pid.changed(kp=2)`."""
        signature = inspect.signature(type(self))
        require_known(arguments, signature.parameters, f"The arguments of block '{self.name}'")
        replaced = overruled(type(self).__init__, arguments)
        values = {k: restored(v) for k, v in self._given.items() if k not in replaced} | arguments
        call = inspect.BoundArguments(signature, values)
        rebuilt = type(self)(*call.args, **call.kwargs) if values else self
        return rebuilt._replace(name=self.name, _renames=self._renames)

    @property
    def _given(self) -> Mapping[str, Any]:
        return self._arguments

    def signal_of(self, port: str) -> str:
        """The name of the signal that a port is wired to."""
        return self._renames.get(port, port)

    @property
    def settings(self) -> Mapping[str, Any]:
        """The arguments that the block was built from, with its name and any renamed ports."""
        renames = {"renamed": self._renames} if self._renames else {}
        return {"name": self.name, **self._arguments, "dt": self.dt, **renames}

    def _seal(self, arguments: Mapping[str, Any]) -> None:
        words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z0-9]+", type(self).__name__)
        name = self.name or "_".join(words).lower()
        inputs, outputs = as_ports(self.inputs), as_ports(self.outputs)
        _check_ports(name, inputs, outputs)
        dt = None if self.dt is None else positive(self.dt, f"dt of block '{name}'")
        vars(self).update(name=name, dt=dt, inputs=inputs, outputs=outputs)
        vars(self).update(_arguments=arguments, _renames={}, _sealed=True)

    def _replace(self, **changes: Any) -> Self:
        twin = copy.copy(self)
        vars(twin).update(changes)
        return twin

    def __setattr__(self, attribute: str, value: Any) -> None:
        if self._sealed:
            raise AttributeError(
                f"Block '{self.name}' is immutable, so '{attribute}' cannot be set. Build a new "
                "block to change a setting, and keep what changes during a run in the state."
            )
        super().__setattr__(attribute, value)

    def _repr_html_(self) -> str:
        return html_table(f"{type(self).__name__} '{self.name}'", port_rows(self))

    def __repr__(self) -> str:
        inputs, outputs = (
            ", ".join(self.signal_of(port.name) for port in ports if not port.record_only)
            for ports in (self.inputs, self.outputs)
        )
        period = f", dt={self.dt:g} s" if self.dt else ""
        return f"<{type(self).__name__} '{self.name}'{period}: ({inputs}) -> ({outputs})>"


def vouches(block: Block, shortcut: str) -> bool:
    """Whether the block's own class offers a shortcut. A subclass may do anything, so has none.

    `_affine`
        Its `linear_form` is the whole truth, and its state is that form's.
    `_linear_state(state)`
        After the first sample, the state as that of `linear_form`; None unless that is the whole
        truth.
    `_sampled(state, times)`
        A source's one output at its next samples, as (time, size), and its state after them.
    `_is_series`
        Those samples are data, which may be looked up before their time.
    `_in_c(code)`
        Writes its equations in C, into a `blocks.diagram.c.code.Code`.
    """
    return shortcut in vars(type(block))


def port_rows(block: Block) -> list[list[str]]:
    """A table of the ports, under its header."""
    rows = [["Port", "Signal", "Size", "Unit"]]
    for port in (*block.inputs, *block.outputs):
        role = "record only" if port.record_only else "out"
        if any(port is each for each in block.inputs):
            role = "in" if port.default is None else "in, optional"
        size = " x ".join(str(n) for n in (port.steps, port.size or "any") if n)
        unit = "compass deg" if port.compass else port.unit or ""
        rows.append([role, block.signal_of(port.name), size, unit])
    return rows


def direct_inputs(block: Block, output: Port) -> tuple[str, ...]:
    """The inputs that an output depends on within one sample."""
    if isinstance(output.feedthrough, bool):
        return tuple(port.name for port in block.inputs) if output.feedthrough else ()
    return tuple(output.feedthrough)


def _check_ports(block: str, inputs: Sequence[Port], outputs: Sequence[Port]) -> None:
    for ports in (inputs, outputs):
        names = [port.name for port in ports]
        for name in names:
            if names.count(name) > 1:
                raise DesignError(f"Block '{block}' has two ports named '{name}'")
    input_names = [port.name for port in inputs]
    for port in outputs:
        for name in () if isinstance(port.feedthrough, bool) else port.feedthrough:
            if name not in input_names:
                raise DesignError(
                    f"Output '{port.name}' of block '{block}' feeds through '{name}', which is "
                    f"not an input. {suggestion(name, input_names)}"
                )
