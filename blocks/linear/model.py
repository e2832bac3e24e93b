"""A sparse discrete-time linear model with named ports and an operating point."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from blocks.interface.port import Port
from blocks.linear.sampling import RESAMPLE_HINT, Delays, at_period, input_delays
from blocks.linear.systems import group_labels, split_delay
from blocks.linear.systems import state_space as state_space
from blocks.support.angles import difference
from blocks.support.display import html_table
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, vector

if TYPE_CHECKING:
    import control


class LinearModel:
    """A python-control system with units and an operating point, so that it speaks absolutes.

    Blocks that take a model take a bare python-control system too. With deviations
    dx = x - x0 and du = u - u0::

        x+ = x0 + drift + A dx + B du
        y  = y0 + C dx + D du

    Parameters
    ----------
    system
        State space or transfer function. Signals `u[0]`, `u[1]` form the port `u`.
    dt
        Sample period (s) at which a continuous system is sampled, with zero-order hold.
    delay
        Dead time (s) of the inputs: one number, one for each, or a dict by port name. For a
        continuous system it is exact also between two samples. An identified model's own is added.
    units
        By port name.
    compass
        The ports that are compass angles.
    operating_point
        u0 and y0 by port name, and x0 as "state". Zero where not given.

    Examples
    --------
    >>> import control
    >>> lag = control.tf(1, [5, 1], inputs="setpoint", outputs="power")
    >>> LinearModel(lag, dt=1, units={"power": "W"}, operating_point={"power": 2e6})
    <LinearModel, 1 states, dt=1 s: setpoint -> power (W)>
    """

    x0: Array
    u0: Array
    y0: Array
    drift: Array

    def __init__(
        self,
        system: control.LTI,
        *,
        dt: float | None = None,
        delay: Delays = 0.0,
        units: Mapping[str, str] | None = None,
        compass: Iterable[str] = (),
        operating_point: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        system, own_delay = split_delay(system)
        held, system = absolute_model(system), state_space(system)
        units, angles = units or {}, [compass] if isinstance(compass, str) else list(compass)
        (ins, columns), (outs, rows) = map(
            group_labels, (system.input_labels, system.output_labels)
        )
        require_known([*units, *angles], [*ins, *outs], "LinearModel")
        stated = {port.name: port for port in (*held.inputs, *held.outputs)} if held else {}

        def port(name: str, size: int) -> Port:
            if name in stated and name not in (*units, *angles):
                return stated[name]
            return Port(name, size, units.get(name), compass=name in angles or None)

        inputs, outputs = ([port(*each) for each in sizes.items()] for sizes in (ins, outs))
        matrices = system.A, system.B[:, columns], system.C[rows], system.D[rows][:, columns]
        sampled, dt = at_period(matrices, system.dt, dt, own_delay + input_delays(delay, inputs))
        added = np.shape(sampled[0])[0] - system.nstates
        states = [*system.state_labels, *(f"past_input[{k}]" for k in range(added))]
        point = dict(operating_point or {})
        if added and "state" in point:
            x0 = vector(point["state"], "The operating point of the state", system.nstates)
            point["state"] = np.pad(x0, (0, added))
        self._fill(sampled, inputs, outputs, dt, states, point, 0.0)
        if held and operating_point is None:
            self.x0, self.drift = (np.pad(each, (0, added)) for each in (held.x0, held.drift))
            self.u0, self.y0 = held.u0, held.y0

    @classmethod
    def from_matrices(
        cls,
        A: Any = None,
        B: Any = None,
        C: Any = None,
        D: Any = None,
        *,
        inputs: Sequence[Port],
        outputs: Sequence[Port],
        dt: float | None = None,
        states: Sequence[str] | None = None,
        operating_point: Mapping[str, ArrayLike] | None = None,
        drift: ArrayLike = 0.0,
    ) -> LinearModel:
        """A model from dense or sparse matrices, without ever forming a dense copy.

        A matrix left out is zero. `drift` is how far the state moves in one sample from an
        operating point that is not an equilibrium.
        """
        model = cls.__new__(cls)
        model._fill((A, B, C, D), inputs, outputs, dt, states, operating_point, drift)
        return model

    @classmethod
    def from_rows(cls, next_state: Any, observed: Any, **description: Any) -> LinearModel:
        """Like `from_matrices`, from the sparse matrices [A B] and [C D]."""
        AB, CD = sparse.csr_array(next_state), sparse.csr_array(observed)
        n = AB.shape[0]
        return cls.from_matrices(AB[:, :n], AB[:, n:], CD[:, :n], CD[:, n:], **description)

    def _fill(
        self,
        matrices: Sequence[Any],
        inputs: Sequence[Port],
        outputs: Sequence[Port],
        dt: float | None,
        states: Sequence[str] | None,
        operating_point: Mapping[str, ArrayLike] | None,
        drift: ArrayLike,
    ) -> None:
        self.inputs = tuple(port.like(port.name, steps=port.steps) for port in inputs)
        self.outputs = tuple(port.like(port.name, steps=port.steps) for port in outputs)
        self.dt, self._states = dt, states
        self.columns, self.rows = port_slices(inputs), port_slices(outputs)
        n = 0 if matrices[0] is None else np.shape(matrices[0])[0]
        m, p = (sum(port.length for port in ports) for ports in (inputs, outputs))
        self.A, self.B, self.C, self.D = (
            _sparse(matrix, name, shape)
            for matrix, name, shape in zip(
                matrices, "ABCD", [(n, n), (n, m), (p, n), (p, m)], strict=True
            )
        )
        point = operating_point or {}
        require_known(point, [*self.columns, *self.rows, "state"], "The operating point")
        self.x0 = vector(point.get("state", 0.0), "The operating point of the state", n)
        self.u0, self.y0 = _stack_point(point, inputs), _stack_point(point, outputs)
        self.drift = vector(drift, "The drift", n)

    @property
    def order(self) -> int:
        """The number of states."""
        return self.A.shape[0]

    @property
    def states(self) -> list[str]:
        """The names of the states."""
        return list(self._states or (f"x[{index}]" for index in range(self.order)))

    @property
    def system(self) -> control.StateSpace:
        """The model of the deviations, as a python-control system with named signals."""
        import control

        return control.ss(
            *(matrix.toarray() for matrix in (self.A, self.B, self.C, self.D)),
            dt=self.dt,
            inputs=[name for port in self.inputs for name in element_names(port)],
            outputs=[name for port in self.outputs for name in element_names(port)],
            states=self.states,
        )

    @property
    def settings(self) -> Mapping[str, Any]:
        """What defines the model, for the record of a run."""
        names = ("A", "B", "C", "D", "dt", "x0", "u0", "y0", "drift")
        ports = {"inputs": list(map(str, self.inputs)), "outputs": list(map(str, self.outputs))}
        return {**ports, **{name: getattr(self, name) for name in names}}

    def about(self, x0: Array, u0: Array, y0: Array, drift: Array) -> LinearModel:
        """The same matrices about another point: the state, stacked inputs, outputs and drift."""
        model = copy.copy(self)
        for name, values in {"x0": x0, "u0": u0, "y0": y0, "drift": drift}.items():
            size = len(getattr(self, name))
            setattr(model, name, vector(values if size else 0.0, name, size))
        return model

    def select(
        self, inputs: str | Iterable[str] | None = None, outputs: str | Iterable[str] | None = None
    ) -> LinearModel:
        """The model between some of its signals. The other inputs stay at their operating point.

        Parameters
        ----------
        inputs, outputs
            Port names, in the order wanted; by default all. One element, "power[2]", becomes
            the port `power_2`.
        """
        (ins, columns), (outs, rows) = (
            _chosen(inputs, self.inputs, "inputs"),
            _chosen(outputs, self.outputs, "outputs"),
        )
        matrices = self.A, self.B[:, columns], self.C[rows], self.D[rows][:, columns]
        return LinearModel.from_matrices(
            *matrices, inputs=ins, outputs=outs, dt=self.dt, states=self._states
        ).about(self.x0, self.u0[columns], self.y0[rows], self.drift)

    def next_state(self, x: Array, u: Array) -> Array:
        """x+ from the absolute state and the stacked absolute inputs."""
        A, B, _, _ = self._fast
        return self.x0 + self.drift + A @ (x - self.x0) + B @ self._deviation(u)

    def observe(self, x: Array, u: Array) -> Array:
        """The stacked absolute outputs."""
        _, _, C, D = self._fast
        return self.y0 + C @ (x - self.x0) + D @ self._deviation(u)

    def stack(self, signals: Mapping[str, Array]) -> Array:
        """The input vector from signals by port name; an absent one is at its operating point."""
        u = self.u0.copy()
        for name, columns in self.columns.items():
            if name in signals:
                u[columns] = signals[name].ravel()
        return u

    def feedthrough(self, output: str) -> list[str]:
        """The inputs for which D is not zero in this output's rows."""
        rows = self.D[self.rows[output]]
        return [name for name, columns in self.columns.items() if rows[:, columns].count_nonzero()]

    def _deviation(self, u: Array) -> Array:
        return difference(u, self.u0, self._compass_inputs)

    @cached_property
    def _compass_inputs(self) -> Array | None:
        return compass_mask(self.inputs)

    @cached_property
    def _fast(self) -> list[Any]:
        return [fastest_form(matrix) for matrix in (self.A, self.B, self.C, self.D)]

    def _repr_html_(self) -> str:
        rows = [["Port", "Signal", "Operating point"]]
        for side, ports, point, at in (
            ("in", self.inputs, self.u0, self.columns),
            ("out", self.outputs, self.y0, self.rows),
        ):
            values = {
                p.name: np.array2string(point[at[p.name]], threshold=4, edgeitems=2, precision=3)
                for p in ports
            }
            rows += [[side, str(port), values[port.name]] for port in ports]
        return html_table(repr(self).partition(":")[0][1:], rows)

    def __repr__(self) -> str:
        period = f", dt={self.dt:g} s" if self.dt else ""
        inputs, outputs = (", ".join(map(str, ports)) for ports in (self.inputs, self.outputs))
        return f"<LinearModel, {self.order} states{period}: {inputs} -> {outputs}>"


def as_model(model: Any, dt: float | None = None, delay: Delays = 0.0) -> LinearModel:
    """The `LinearModel` of anything that is or holds a linear system, in absolute values."""
    held = absolute_model(model)
    if held is None:
        return LinearModel(model, dt=dt, delay=delay)
    if dt is not None and held.dt is not None and not np.isclose(dt, held.dt):
        raise DesignError(
            f"The model is sampled every {held.dt:g} s, not {dt:g} s. {RESAMPLE_HINT}"
        )
    return LinearModel(held, dt=dt, delay=delay) if input_delays(delay, held.inputs).any() else held


def absolute_model(model: Any) -> LinearModel | None:
    """The model with units and an operating point that this is or holds, if there is one."""
    if isinstance(model, LinearModel):
        return model
    held = getattr(model, "absolute", None) or getattr(model, "linear_model", None)
    held = held() if callable(held) else held
    if not isinstance(held, LinearModel):
        return None
    if not hasattr(model, "input_labels"):
        return held
    # A python-control system can be edited in place, after it was described.
    if not all(np.array_equal(getattr(model, m), getattr(held, m).toarray()) for m in "ABCD"):
        return None
    if model.dt != held.dt:
        return None
    sides = (model.input_labels, held.inputs), (model.output_labels, held.outputs)
    same = all(labels == [n for p in ports for n in element_names(p)] for labels, ports in sides)
    return held if same else None


def fastest_form(matrix: sparse.csr_array) -> Any:
    """Dense where that multiplies faster than sparse."""
    cells = matrix.shape[0] * matrix.shape[1]
    return matrix.toarray() if cells < 10_000 or matrix.nnz > 0.1 * cells else matrix.tocsr()


def port_slices(ports: Iterable[Port]) -> dict[str, slice]:
    """Where each port lies in the stacked vector."""
    slices, start = {}, 0
    for port in ports:
        slices[port.name] = slice(start, start + port.length)
        start += port.length
    return slices


def compass_mask(ports: Sequence[Port]) -> Array | None:
    """Which elements of the stacked vector are compass angles; None if none is."""
    if not any(port.compass for port in ports):
        return None
    return np.concatenate([np.full(port.length, bool(port.compass)) for port in ports])


def element_names(port: Port) -> list[str]:
    if port.length == 1 and port.dim is None:
        return [port.name]
    return [f"{port.name}[{index}]" for index in range(port.length)]


def _chosen(
    names: str | Iterable[str] | None, ports: Sequence[Port], side: str
) -> tuple[list[Port], Array]:
    """These ports or elements, and their places in the stacked vector."""
    places = port_slices(ports)
    choices = {port.name: (port, np.r_[places[port.name]]) for port in ports}
    wanted = list(choices) if names is None else [names] if isinstance(names, str) else list(names)
    for port in ports:
        if any(str(name).startswith(f"{port.name}[") for name in wanted):
            for k, place in enumerate(np.r_[places[port.name]]):
                element = Port(f"{port.name}_{k}", 1, port.unit, compass=port.compass)
                choices[f"{port.name}[{k}]"] = element, np.array([place])
    require_known(wanted, choices, f"select({side}=...)")
    if len(set(wanted)) < len(wanted):
        raise DesignError(f"select({side}=...) names a signal twice")
    at = np.concatenate([np.zeros(0, int), *(choices[name][1] for name in wanted)])
    return [choices[name][0] for name in wanted], at


def _sparse(matrix: Any, name: str, shape: tuple[int, int]) -> sparse.csr_array:
    if matrix is None or 0 in shape:
        return sparse.csr_array(shape)
    result = sparse.csr_array(matrix if sparse.issparse(matrix) else np.atleast_2d(matrix))
    if result.shape != shape:
        raise DesignError(f"{name} has shape {result.shape}, but the ports need {shape}")
    if not np.isfinite(result.data).all():
        raise DesignError(f"{name} holds a value that is not finite")
    return result.astype(float)


def _stack_point(point: Mapping[str, ArrayLike], ports: Iterable[Port]) -> Array:
    parts = [
        vector(point.get(port.name, 0.0), f"The operating point of '{port.name}'", port.length)
        for port in ports
    ]
    return np.concatenate([np.zeros(0), *parts])
