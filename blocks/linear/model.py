"""A sparse discrete-time linear model with named ports and an operating point."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from blocks.interface.port import Port
from blocks.support.angles import difference
from blocks.support.display import html_table
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, positive, vector

if TYPE_CHECKING:
    import control

_ELEMENT = re.compile(r"(.+)\[(\d+)\]")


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

    def __init__(
        self,
        system: control.LTI,
        *,
        dt: float | None = None,
        units: Mapping[str, str] | None = None,
        compass: Iterable[str] = (),
        operating_point: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        sampled, dt = _sampled(system, dt)
        units, angles = units or {}, [compass] if isinstance(compass, str) else list(compass)
        (ins, columns), (outs, rows) = _group(system.input_labels), _group(system.output_labels)
        require_known([*units, *angles], [*ins, *outs], "LinearModel")
        inputs, outputs = (
            [Port(name, n, units.get(name), compass=name in angles or None) for name, n in sizes]
            for sizes in (ins.items(), outs.items())
        )
        matrices = sampled.A, sampled.B[:, columns], sampled.C[rows], sampled.D[rows][:, columns]
        self._fill(matrices, inputs, outputs, dt, sampled.state_labels, operating_point, 0.0)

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


def as_model(model: Any, dt: float | None = None) -> LinearModel:
    """`model` itself, or the `LinearModel` of a python-control system."""
    if not isinstance(model, LinearModel):
        return LinearModel(model, dt=dt)
    if dt is not None and model.dt is not None and not np.isclose(dt, model.dt):
        raise DesignError(f"The model is sampled every {model.dt:g} s, not {dt:g} s")
    return model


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


def state_space(system: Any) -> control.StateSpace:
    """A python-control system in state space. A delay z^-n becomes a plain chain of states."""
    import control

    if isinstance(getattr(system, "system", None), control.StateSpace):
        return system.system
    if not isinstance(system, control.StateSpace | control.TransferFunction):
        raise DesignError(
            "Expected a python-control state space or transfer function, "
            f"not {type(system).__name__}"
        )
    try:
        is_fraction = isinstance(system, control.TransferFunction) and system.issiso()
        realised = _companion_form(system) if is_fraction else control.ss(system)
    except ValueError as error:
        raise DesignError(f"The transfer function has no state-space form: {error}") from error
    if not all(np.isfinite(m).all() for m in (realised.A, realised.B, realised.C, realised.D)):
        raise DesignError("The system holds a value that is not finite")
    return realised


def _companion_form(fraction: control.TransferFunction) -> control.StateSpace:
    """Read off the coefficients: python-control's own conversion rounds long delays away."""
    import control

    den = np.asarray(fraction.den[0][0], dtype=float)
    num, den, n = np.asarray(fraction.num[0][0]) / den[0], den / den[0], len(den) - 1
    if len(num) > len(den):
        raise ValueError("it has more zeros than poles")
    num = np.pad(num, (len(den) - len(num), 0))
    A = np.eye(n, k=-1)
    A[:1] = -den[1:]
    names = {"inputs": fraction.input_labels, "outputs": fraction.output_labels}
    C = (num[1:] - num[0] * den[1:])[None]
    return control.ss(A, np.eye(n, 1), C, num[0], dt=fraction.dt, **names)


def _sampled(system: Any, dt: float | None) -> tuple[control.StateSpace, float | None]:
    realised = system = state_space(system)
    dt = None if dt is None else positive(dt, "dt")
    if system.dt and system.dt is not True:
        if dt is not None and not np.isclose(dt, system.dt):
            raise DesignError(f"The system is sampled every {system.dt:g} s, not {dt:g} s")
        return realised, float(system.dt)
    if realised.nstates == 0:
        return realised, dt
    if dt is None:
        kind = "has no sample period" if system.dt != 0 else "is continuous"
        raise DesignError(f"The system {kind}. Give dt=, in seconds.")
    return (realised.sample(dt) if system.dt == 0 else realised), dt


def _group(labels: Sequence[str]) -> tuple[dict[str, int], list[int]]:
    """The size of each port, and the order of signals that lines the ports up."""
    ports: dict[str, list[tuple[int, int]]] = {}
    for position, label in enumerate(labels):
        match = _ELEMENT.fullmatch(label)
        name, element = (match[1], int(match[2])) if match else (label, 0)
        ports.setdefault(name, []).append((element, position))
    order = [position for members in ports.values() for _, position in sorted(members)]
    return {name: len(members) for name, members in ports.items()}, order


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
