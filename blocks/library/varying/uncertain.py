"""A wire whose gain, delay or dynamics are known only within bounds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blocks.interface.block import Outputs, Signals
from blocks.interface.port import Port
from blocks.library.elementwise import Elementwise
from blocks.linear.model import LinearModel, as_model
from blocks.linear.systems import Matrices, state_space
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, number, positive, vector

CAUSE, EFFECT = "_cause", "_effect"
"""The ports between which `Uncertain._opened` leaves the perturbation out."""


class _Member(NamedTuple):
    """The gains, the delays in samples, and I + weight Delta."""

    gain: Array
    delay: Array
    dynamics: Matrices


class Uncertain(Elementwise):
    """y = gain (1 + weight Delta) u(t - delay), each within bounds. Delta is stable, of gain 1.

    A run draws one member of this family from its seed, and `linearize` takes the middle one.
    `robust_stability` and `robust_performance` answer for all of them.

    Parameters
    ----------
    input, output
        The signals.
    gain
        (least, most). Without it the gain is 1.
    delay
        (least, most), in seconds. Between two samples it interpolates, as `Delay` does.
    weight
        The size of the relative error over frequency, as `cover` gives it: a number, or a stable
        system with one input and output. A continuous one is sampled by Tustin's method.
    dt
        Sample period (s). A gain alone needs none, and a discrete weight brings its own.
    about
        The operating value. Deviations from it are changed, and a delay starts from it.
    shared
        The elements of a wire have one gain and one delay, instead of each their own.
    coupled
        Delta is a full matrix, as in a cover of several inputs, instead of a diagonal one.
    case
        "drawn", "nominal", or a dict with any of "gain", "delay" (s) and "error", which is Delta.

    Examples
    --------
    >>> from blocks import Diagram, Source, simulate
    >>> link = Uncertain("u", "y", gain=(0.8, 1.2), delay=(0, 2), dt=1)
    >>> late = link.changed(case={"gain": 1.2, "delay": 2})
    >>> simulate(Diagram([Source("u", 1), late]), duration=3)["y"].values
    array([0. , 0. , 1.2, 1.2])
    """

    def __init__(
        self,
        input: str,
        output: str,
        *,
        gain: tuple[float, float] | None = None,
        delay: tuple[float, float] | None = None,
        weight: Any = None,
        dt: float | None = None,
        about: ArrayLike = 0.0,
        shared: bool = False,
        coupled: bool = False,
        case: str | Mapping[str, Any] = "drawn",
    ) -> None:
        if gain is None and delay is None and weight is None:
            raise DesignError(f"Say what is uncertain about '{output}': gain=, delay= or weight=")
        own = getattr(weight, "dt", None)
        dt = own if dt is None and own and own is not True else dt
        if dt is None and (delay is not None or weight is not None):
            raise DesignError(f"The delay or weight of '{output}' needs dt=, in seconds")
        self.dt = None if dt is None else positive(dt, "dt")
        self._period = self.dt or 1.0
        self._gains = _span(gain, 1.0, f"The gain of '{output}'")
        self._delays = _span(delay, 0.0, f"The delay of '{output}'")
        if self._delays[0] < 0:
            raise DesignError(f"The delay of '{output}' must be zero or more, not {delay}")
        self._weight = None if weight is None else _sampled_weight(weight, self._period)
        self._about = vector(about, f"The operating value of '{output}'")
        self._shared, self._coupled, self._case = bool(shared), bool(coupled), self._checked(case)
        fixed = [self._case[key] for key in ("gain", "delay") if key in self._case]
        self._draws, direct = case == "drawn", self._delays[0] < self._period * (1 - 1e-9)
        self._connect(input, output, self._about, *fixed, feedthrough=direct, compass=False)

    def _checked(self, case: Any) -> dict[str, Any]:
        if not isinstance(case, Mapping):
            require_known([str(case)], ["drawn", "nominal"], "The case")
            return {}
        require_known(case, ["gain", "delay", *["error"] * bool(self._weight)], "The case")
        found: dict[str, Any] = {}
        for key, (low, high) in (("gain", self._gains), ("delay", self._delays)):
            if key in case:
                found[key] = values = vector(case[key], f"The {key} of the case")
                if np.abs(values - values.clip(low, high)).max() > 1e-9 * max(-low, high):
                    raise DesignError(f"A {key} of {case[key]} is not within {low:g} to {high:g}")
        if "error" in case and isinstance(case["error"], int | float):
            found["error"] = Matrices.gain(np.array([[number(case["error"], "The error")]]))
        elif "error" in case:
            error = as_model(case["error"], self.dt)
            found["error"] = Matrices(*(m.toarray() for m in (error.A, error.B, error.C, error.D)))
        return found

    def _member(self, case: Mapping[str, Any]) -> _Member:
        size = self._size
        gain = np.broadcast_to(case.get("gain", np.mean(self._gains)), size)
        delay = np.broadcast_to(case.get("delay", np.mean(self._delays)), size) / self._period
        delay = np.where(np.abs(delay - delay.round()) < 1e-9, delay.round(), delay)
        if "error" not in case or self._weight is None:
            return _Member(gain, delay, Matrices.gain(np.eye(size)))
        error = case["error"].repeated(size) if case["error"].D.size == 1 else case["error"]
        if error.D.shape != (size, size):
            raise DesignError(f"The error of '{self._out}' must be {size} x {size}")
        both = self._weight.repeated(size).then(error)
        return _Member(gain, delay, both._replace(D=both.D + np.eye(size)))

    def _drawn(self, rng: np.random.Generator) -> dict[str, Any]:
        size, spans = self._size, {"gain": self._gains, "delay": self._delays}
        case: dict[str, Any] = {
            key: rng.uniform(*span, 1 if self._shared else size) for key, span in spans.items()
        }
        values = rng.normal(size=(size, size, 2)) @ np.array([1, 1j])
        values = values if self._coupled else np.diag(values.diagonal() / abs(values.diagonal()))
        values *= rng.uniform(size=size) ** 0.25 / np.linalg.norm(values, 2)
        return case | {"error": through(values, 10 ** rng.uniform(-3, 0.3), self._coupled)}

    def initial_state(self, rng: np.random.Generator) -> tuple[_Member, Array, Array]:
        """The member, its past inputs from the newest on, and the state of its dynamics."""
        member = self._member(self._drawn(rng) if self._draws else self._case)
        past = np.zeros((math.floor(member.delay.max()) + 2, self._size))
        return member, past, np.zeros(len(member.dynamics.A))

    def _late(self, state: Any, inputs: Signals) -> tuple[Array, Array]:
        """The past with the present, and the delayed deviation."""
        member, past, _ = state
        now = inputs[self._in] - self._about if self._in in inputs else np.zeros(self._size)
        line = np.vstack([now, past[:-1]])
        whole, rest = np.divmod(member.delay, 1)
        newer, older = (line[whole.astype(int) + k, np.arange(self._size)] for k in (0, 1))
        return line, np.where(rest > 0, newer + rest * (older - newer), newer)

    def output(self, state: Any, inputs: Signals, time: float) -> Outputs:
        (gain, _, (_, _, C, D)), late = state[0], self._late(state, inputs)[1]
        deviation = gain * (C @ state[2] + D @ np.nan_to_num(late))
        return {self._out: np.where(np.isnan(late), np.nan, self._about + deviation)}

    def update(self, state: Any, inputs: Signals, time: float) -> Any:
        (A, B, _, _), (line, late) = state[0].dynamics, self._late(state, inputs)
        return state[0], line, A @ state[2] + B @ np.nan_to_num(late)

    def linear_form(self, state: Any, inputs: Signals, time: float) -> LinearModel:
        """The middle member, or the `case` that was given."""
        return self._form_of(self._case)

    def _form_of(self, case: Mapping[str, Any]) -> LinearModel:
        gain, delay, dynamics = self._member(case)
        whole = _delay_lines(delay).then(dynamics).then(Matrices.gain(np.diag(gain)))
        about = np.broadcast_to(self._about, self._size)
        return LinearModel.from_matrices(
            *whole,
            inputs=self.inputs,
            outputs=self.outputs,
            operating_point={self._in: about, self._out: about},
        )

    @property
    def _kinds(self) -> list[str]:
        """What is uncertain, in the order of the channels of `_opened`."""
        present = np.ptp(self._delays), self._weight, np.ptp(self._gains)
        return [kind for kind, on in zip(("delay", "error", "gain"), present, strict=True) if on]

    def _opened(self) -> LinearModel:
        """The middle member, to whose three stages `EFFECT` is added, caused by `CAUSE`.

        For the gain and the error that path is Delta. The delay's cause is the input, late by the
        whole samples of the middle delay. `EFFECT` is an output too, which is zero.
        """
        size, (gain, delay, _) = self._size, self._member({})
        lines = _delay_lines(delay)
        weight = (self._weight or Matrices.gain(np.zeros((1, 1)))).repeated(size)
        edges = np.cumsum([len(lines.A), len(weight.A), size, size, size, size])
        # Each signal is rows over [states, input, effects].
        past, x, u, *effects = np.split(np.eye(edges[-1]), edges[:-1])
        effect = dict(zip(("delay", "error", "gain"), effects, strict=True))
        early = _delay_lines(np.floor(delay), len(lines.A) // size)
        late = lines.C @ past + lines.D @ u + effect["delay"]
        cause = {
            "delay": early.C @ past + early.D @ u,
            "error": weight.C @ x + weight.D @ late,
            "gain": np.ptp(self._gains) / 2 * (late + effect["error"]),
        }
        out = gain[:, None] * (late + effect["error"]) + effect["gain"]
        causes = np.vstack([np.zeros((0, edges[-1])), *(cause[kind] for kind in self._kinds)])
        kept = np.vstack([past, x, u, *(effect[kind] for kind in self._kinds)]).T
        return LinearModel.from_rows(
            np.vstack([lines.A @ past + lines.B @ u, weight.A @ x + weight.B @ late]) @ kept,
            np.vstack([out, causes, 0 * causes]) @ kept,
            inputs=[*self.inputs, Port(EFFECT, len(causes))],
            outputs=[*self.outputs, Port(CAUSE, len(causes)), Port(EFFECT, len(causes))],
        )


def through(values: Array, angle: float, coupled: bool) -> Matrices:
    """A stable Delta that is `values` at z = exp(j angle), and nowhere of a higher gain.

    Of a coupled matrix it keeps the largest singular value.
    """
    if not coupled:
        return _all_passes(values.diagonal(), angle)
    U, sizes, Vh = np.linalg.svd(values)
    joined = Matrices.gain(sizes[0] * np.ones(values.shape))
    return _all_passes(Vh[0], angle).then(joined).then(_all_passes(U[:, 0], angle))


def _all_passes(values: Array, angle: float) -> Matrices:
    """(1 - a z) / (z - a) for each, times its size and a sign."""
    values, warped = values.conj() if angle < 0 else values, math.tan(min(abs(angle), 3.14) / 2)
    real = np.abs(values.imag) <= 1e-6 * np.abs(values)
    sizes = np.abs(values) * np.where(real, np.sign(values.real), -np.sign(values.imag))
    lag = np.where(real, 1.0, -np.angle(values * np.sign(sizes)))
    corner = np.clip(warped / np.tan(lag / 2), 1e-6, 1e6)
    a = np.where(real, 0.0, (1 - corner) / (1 + corner))
    b = np.where(real, 0.0, np.sqrt(1 - a**2))
    return Matrices(*map(np.diag, (a, b, b * sizes, np.where(real, 1.0, -a) * sizes)))


def _delay_lines(samples: Array, length: int | None = None) -> Matrices:
    """A register for each element, read between two places where its delay is not whole."""
    lines = []
    for delay in samples:
        n = math.ceil(delay) if length is None else length
        taps = np.maximum(1 - np.abs(np.arange(n + 1) - delay), 0.0)[None]
        lines.append(Matrices(np.eye(n, k=-1), np.eye(n, 1), taps[:, 1:], taps[:, :1]))
    return Matrices.diagonal(lines)


def _span(given: Any, otherwise: float, what: str) -> tuple[float, float]:
    if given is None:
        return otherwise, otherwise
    if not isinstance(given, tuple | list | np.ndarray) or np.size(given) != 2:
        raise DesignError(f"{what} must be a pair (least, most), not {given!r}")
    low, high = (number(each, what) for each in given)
    if low > high:
        raise DesignError(f"{what} must be (least, most), not {given!r}")
    return low, high


def _sampled_weight(weight: Any, dt: float) -> Matrices:
    if isinstance(weight, int | float):
        return Matrices.gain(np.array([[positive(weight, "The weight")]]))
    system = state_space(weight)
    if not system.issiso():
        raise DesignError("The weight must have one input and one output; it serves every element")
    if system.dt and system.dt is not True and not np.isclose(system.dt, dt):
        raise DesignError(f"The weight is sampled every {system.dt:g} s, not {dt:g} s")
    poles = np.linalg.eigvals(system.A)
    if (np.abs(poles) >= 1).any() if system.dt else (poles.real >= 0).any():
        raise DesignError("The weight must be stable")
    given = Matrices(system.A, system.B, system.C, system.D)
    return given if system.dt else given.balanced().tustin(dt)
