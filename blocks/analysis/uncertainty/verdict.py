"""Robust stability and robust performance of a diagram with `Uncertain` blocks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.analysis.grid import first_guess
from blocks.analysis.uncertainty.family import Family, linear_diagram, uncertain_blocks, wire
from blocks.analysis.uncertainty.mu import Mu, over_frequency, stable_part
from blocks.analysis.uncertainty.peak import resolving, upper_peak
from blocks.diagram.diagram import Diagram
from blocks.library.varying.uncertain import Uncertain
from blocks.linear.hidden import lasting_poles
from blocks.linear.transfer import Transfer, as_transfer
from blocks.support.display import Tabular
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import Array, positive

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDER = 1.2  # the factor on a range by which its importance is found


@dataclass(frozen=True, eq=False, repr=False)
class RobustVerdict(Tabular):
    """What `robust_stability` and `robust_performance` return.

    Attributes
    ----------
    mu : Mu
        The bounds. Gains and dynamic errors may be 1 / `mu.upper` times as large; for a delay that
        is a rough guide. Both are infinite if the middle member is unstable.

    Examples
    --------
    See `robust_stability`.
    """

    mu: Mu
    _family: Family = field(repr=False)
    _omega: Array = field(repr=False)
    _visible: Transfer | None = field(repr=False)

    @property
    def robust(self) -> bool:
        """Whether it is proved for every member. If not, `worst` may show one that fails."""
        return self.mu.upper < 1

    @property
    def worst(self) -> dict[str, dict[str, Any]]:
        """The worst member that was found within the ranges: the `case` of each block, by path.

        For stability, that is an unstable one, or else the one with the highest peak of S.
        """
        return self._worst[0]

    @property
    def worst_is_stable(self) -> bool:
        """By that member's poles."""
        return bool(np.isfinite(self._worst[1]))

    @property
    def worst_gain(self) -> float:
        """That member's peak of the weighted path; infinite if it is unstable."""
        if not self._family.inputs:
            raise DesignError("Only robust_performance has a path whose gain is judged")
        return self._worst[1]

    def worst_case(self, diagram: Diagram) -> Diagram:
        """A diagram to simulate, with its Uncertain blocks held at `worst`."""
        return _held(diagram, self.worst)

    @cached_property
    def importance(self) -> dict[str, float]:
        """For each "block.gain", ".delay" or ".error": per cent more mu for 1 % more range."""
        if not 0 < self.mu.upper < np.inf:
            return {}
        family, omega, at = self._family, self._omega, self.mu.frequency or 0.0
        inside = np.flatnonzero((omega >= at / 2) & (omega <= 2 * at))
        ends = inside[[0, -1]] if len(inside) else np.searchsorted(omega, [at, at])
        near, found = omega[max(ends[0] - 2, 0) : ends[1] + 3], {}
        for name in dict.fromkeys(f"{path}.{each.kind}" for path, each, _ in family.channels):
            peak = upper_peak(self._response({name: _WIDER}), near, family.structure).value
            found[name] = float(np.log(max(peak / self.mu.upper, 1.0)) / np.log(_WIDER))
        return dict(sorted(found.items(), key=lambda item: -item[1]))

    @property
    def most_important(self) -> str | None:
        """The first of `importance`: the range that is most worth narrowing."""
        return next(iter(self.importance), None)

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw mu over frequency."""
        if self._visible is None:
            raise DesignError("The middle member is unstable, so there is no mu to draw")
        return self.mu.plot(ax, **style)

    def _response(self, wider: Mapping[str, float]) -> Any:
        assert self._visible is not None
        return partial(self._family.response, self._visible, wider=wider)

    @cached_property
    def _worst(self) -> tuple[dict[str, dict[str, Any]], float]:
        family = self._family
        middle: dict[str, dict[str, Any]] = {path: {} for path in family.blocks}
        if self._visible is None:
            return middle, np.inf
        best = middle, _peak_gain(family.member(middle)) if family.inputs else 0.0
        found, wider = self.mu, {}
        for turn in range(5 if family.inputs else 1):
            if turn:  # Any member that passes the worst so far makes this mu more than 1.
                wider = {"performance": 1 / max(best[1], 1e-300)}
                found = over_frequency(self._response(wider), self._omega, family.structure)
            if found.perturbation is None or found.frequency is None:
                break
            M, last = self._response(wider)(np.array([found.frequency]))[0], best[1]
            # The edge of the ranges may be stable again, beyond an unstable stretch.
            for size in [found.lower, *(s for s in (1.1, 1.01) if s < found.lower)]:
                cases = family.cases(M, found.perturbation, size, found.frequency)
                gain = _peak_gain(family.member(cases))
                if gain >= best[1]:
                    best = cases, gain
                if np.isinf(gain):
                    return best
            if turn and best[1] < 1.003 * last:
                break
        return _at_the_ends(family, *best)

    def _table(self) -> tuple[str, list[list[Any]]]:
        what = "Robust performance" if self._family.inputs else "Robust stability"
        if self._visible is None:
            return f"{what} fails", [["The middle member is unstable."]]
        fails = not self.worst_is_stable or (bool(self._family.inputs) and self.worst_gain > 1)
        verdict = "holds" if self.robust else "fails" if fails else "is not proved"
        title = f"{what} {verdict}: mu is {self.mu.lower:.3g} to {self.mu.upper:.3g}"
        rows: list[list[Any]] = [["Uncertainty", "Importance", "Worst case"]]
        for name, share in self.importance.items():
            path, _, kind = name.rpartition(".")
            value = self.worst[path].get(kind)
            text = "middle" if value is None else "all-pass" if kind == "error" else None
            rows.append(
                [name, f"{share:.2f}", text or np.array2string(np.array(value), precision=3)]
            )
        return f"{title}, at {self.mu.frequency:.3g} rad/s", rows


def robust_stability(loop: Any) -> RobustVerdict:
    """Whether every member of a diagram's `Uncertain` blocks leaves it stable.

    Parameters
    ----------
    loop
        A diagram, its `Linearization`, or a `Loop` of that. All loops count, at any rates.

    Notes
    -----
    The verdict is about the linear form, with parameters that stay constant. A gain is a real
    block. A delay is an exact arc of phase, plus a small disc for the interpolation between
    samples; arcs wider than 2 rad either way give way to a disc.

    Each element of a wire counts as one channel for each of its samples in the common period, and
    as two for a delay. At most 80 channels are analysed.

    Examples
    --------
    >>> import control
    >>> from blocks import Diagram, Gain, Linear
    >>> diagram = Diagram([
    ...     Gain("y", "command", -0.5),
    ...     Uncertain("command", "u", gain=(1, 3)).named("valve"),
    ...     Linear(control.tf(1, [1, -1], dt=1)),
    ... ])
    >>> verdict = robust_stability(diagram)
    >>> verdict.robust, round(verdict.mu.upper, 2), verdict.most_important
    (True, 0.5, 'valve.gain')
    """
    diagram = linear_diagram(loop)
    return _judged(Family(diagram, uncertain_blocks(diagram)))


def robust_performance(
    loop: Any,
    weight: Any = 1.0,
    *,
    inputs: str | Sequence[str] | None = None,
    outputs: str | Sequence[str] | None = None,
) -> RobustVerdict:
    """Whether every member is stable, and keeps the peak gain of a weighted path below 1.

    Parameters
    ----------
    loop
        As for `robust_stability`. The path of a `Loop` is by default its sensitivity.
    weight
        On each output: a number or a stable system, such as `sensitivity_weight`; or a dict of
        them by output.
    inputs, outputs
        The wires, or elements such as "u[1]", to which a disturbance is added; and those that
        should not show it.

    Notes
    -----
    The method and the limits are those of `robust_stability`. With several rates, mu takes in every
    alias, so noise on a fast wire counts as the slow error that a sampler makes of it. To leave
    that out, judge the path at the controller's command.

    Examples
    --------
    >>> import control
    >>> from blocks import Diagram, Gain, Linear
    >>> diagram = Diagram([
    ...     Gain("y", "command", -0.5),
    ...     Uncertain("command", "u", gain=(1, 3)),
    ...     Linear(control.tf(1, [1, -1], dt=1)),
    ... ])
    >>> verdict = robust_performance(diagram.linearize().loop_at("y"), weight=0.2)
    >>> verdict.robust, round(verdict.worst_gain, 2), round(verdict.worst["uncertain"]["gain"], 2)
    (True, 0.8, 3.0)
    """
    diagram = linear_diagram(loop)
    _, own, into = getattr(loop, "_origin", None) or (None, None, None)
    starts, ends = ([s] if isinstance(s, str) else s for s in (inputs or own, outputs or own))
    if not starts or not ends:
        raise DesignError("Name the path with inputs= and outputs=, or give a loop from loop_at")
    weights = weight if isinstance(weight, Mapping) else dict.fromkeys(ends, weight)
    require_known(weights, ends, "The weight")
    added = [wire(diagram, name, into if name == own else None) for name in dict.fromkeys(starts)]
    seen = [
        replace(wire(diagram, n), weight=_weight(weights.get(n, 1.0))) for n in dict.fromkeys(ends)
    ]
    for each in seen:
        period = float(each.tap.ticks * diagram.program.period())
        if isinstance(each.weight, Transfer) and each.weight.period > period * (1 + 1e-9):
            raise DesignError(
                f"The weight is sampled every {each.weight.period:g} s, but '{each.tap.signal}' "
                f"every {period:g} s. Give a continuous weight."
            )
    return _judged(Family(diagram, uncertain_blocks(diagram), added, seen))


def _weight(given: Any) -> Transfer | float:
    if isinstance(given, int | float):
        return positive(given, "The weight", or_zero=True)
    weight = as_transfer(given)
    if weight.D.shape != (1, 1) or lasting_poles(weight):
        raise DesignError(
            "A weight must be stable, with one input and one output. In place of an integrator "
            "use a slow pole, as `sensitivity_weight` does."
        )
    return weight


def _prepared(family: Family) -> tuple[Transfer | None, Array]:
    """The visible part of its path, unless that is unstable; and frequencies for it."""
    visible = stable_part(family.transfer)
    if visible is None:
        return None, np.zeros(0)
    omega = resolving(visible, family.structure, partial(family.response, visible, wider={}))[1]
    for each in family.outputs:
        if isinstance(each.weight, Transfer):
            omega = np.union1d(omega, first_guess(each.weight, omega[-1]))
    return visible, omega


def _judged(family: Family) -> RobustVerdict:
    visible, omega = _prepared(family)
    if visible is None:
        return RobustVerdict(Mu(np.inf, np.inf, None), family, omega, None)
    found = over_frequency(partial(family.response, visible, wider={}), omega, family.structure)
    return RobustVerdict(found, family, omega, visible)


def _peak_gain(member: Family) -> float:
    visible, omega = _prepared(member)
    if visible is None:
        return np.inf
    return upper_peak(partial(member.response, visible, wider={}), omega, member.structure).value


def _at_the_ends(
    family: Family, cases: dict[str, Any], gain: float
) -> tuple[dict[str, Any], float]:
    """Moves each gain and delay to an end of its range where that is worse."""
    for path, block in family.blocks.items():
        spans = {"gain": block._gains, "delay": block._delays}
        for kind, end in [(k, each) for k in block._kinds for each in spans.get(k, ())]:
            if np.isfinite(gain) and cases[path].get(kind) != end:
                moved = cases | {path: cases[path] | {kind: end}}
                if (found := _peak_gain(family.member(moved))) > gain * (1 - 1e-6):
                    cases, gain = moved, found
    return cases, gain


def _held(diagram: Diagram, cases: Mapping[str, Any]) -> Diagram:
    if type(diagram) is not Diagram:
        raise DesignError(f"Cannot reach into a {type(diagram).__name__}. Set its case= yourself.")
    require_known(
        [path.split(".")[0] for path in cases], [b.name for b in diagram.blocks], "The diagram"
    )
    blocks = []
    for block in diagram.blocks:
        start = f"{block.name}."
        inner = {p.removeprefix(start): c for p, c in cases.items() if p.startswith(start)}
        if block.name in cases and not isinstance(block, Uncertain):
            raise DesignError(f"Block '{block.name}' of this diagram is not an Uncertain one")
        if block.name in cases:
            block = block.changed(case=cases[block.name])
        blocks.append(_held(block, inner) if inner else block)  # type: ignore[arg-type]
    return diagram.changed(blocks=blocks)
