"""python-control systems, on their way in and out."""

from __future__ import annotations

import re
from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.linalg

from blocks.linear.resolvent import balancing
from blocks.support.errors import DesignError
from blocks.support.numbers import Array

if TYPE_CHECKING:
    import control

    from blocks.linear.model import LinearModel

_ELEMENT = re.compile(r"(.+)\[(\d+)\]")


class Matrices(NamedTuple):
    """A dense state space, without the cost and the names of python-control's."""

    A: Array
    B: Array
    C: Array
    D: Array

    @classmethod
    def gain(cls, D: Array) -> Matrices:
        return cls(np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D)

    @classmethod
    def diagonal(cls, parts: Sequence[Matrices]) -> Matrices:
        """Side by side."""
        return cls(*(scipy.linalg.block_diag(*each) for each in zip(*parts, strict=True)))

    def then(self, after: Matrices) -> Matrices:
        """The two in series."""
        A = np.block([[self.A, np.zeros((len(self.A), len(after.A)))], [after.B @ self.C, after.A]])
        B, C = np.vstack([self.B, after.B @ self.D]), np.hstack([after.D @ self.C, after.C])
        return Matrices(A, B, C, after.D @ self.D)

    def repeated(self, times: int) -> Matrices:
        return Matrices.diagonal([self] * times)

    def balanced(self) -> Matrices:
        if not len(self.A):
            return self
        scale = balancing(self.A, self.B, self.C)
        return Matrices(
            self.A * scale / scale[:, None], self.B / scale[:, None], self.C * scale, self.D
        )

    def tustin(self, dt: float, *, inverse: bool = False) -> Matrices:
        """To discrete time or back. The H-infinity norm is the same on both sides."""
        A, B, C, D = self
        identity, k = np.eye(len(A)), 2 / dt
        M = np.linalg.inv(identity + A if inverse else k * identity - A)
        root = np.sqrt(2 * k)
        if inverse:
            return Matrices(k * M @ (A - identity), root * M @ B, root * C @ M, D - C @ M @ B)
        return Matrices(M @ (k * identity + A), root * M @ B, root * C @ M, D + C @ M @ B)


def split_delay(model: Any) -> tuple[Any, float]:
    """An identified model keeps its dead time (s) beside its system. Others give 0."""
    delay = getattr(model, "delay", None)
    # `A` marks a path whose dead time is inside it.
    if isinstance(delay, Real) and delay and not hasattr(model, "A") and hasattr(model, "system"):
        return model.system, float(delay)
    return model, 0.0


def state_space(system: Any) -> control.StateSpace:
    """A python-control system in state space. A delay z^-n becomes a plain chain of states."""
    import control

    if delay := split_delay(system)[1]:
        raise DesignError(
            f"The model has a dead time of {delay:.4g} s, which would be lost here. Pass "
            "`model.sampled(dt)`, or `model.system` to leave it out."
        )
    held = getattr(system, "system", None)
    if isinstance(held, control.StateSpace):
        return held
    system = held if isinstance(held, control.TransferFunction) else system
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


def described(model: LinearModel) -> control.StateSpace:
    """The model's state space, which carries its units and operating point as `.absolute`."""
    system = model.system
    system.absolute = model
    return system


def group_labels(labels: Sequence[str]) -> tuple[dict[str, int], list[int]]:
    """The size of each port, and the order of signals that lines the ports up."""
    ports: dict[str, list[tuple[int, int]]] = {}
    for position, label in enumerate(labels):
        match = _ELEMENT.fullmatch(label)
        name, element = (match[1], int(match[2])) if match else (label, 0)
        ports.setdefault(name, []).append((element, position))
    order = [position for members in ports.values() for _, position in sorted(members)]
    return {name: len(members) for name, members in ports.items()}, order
