"""One model and one weight that hold a whole family."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from blocks.analysis import plots
from blocks.analysis.grid import first_guess, sweep
from blocks.analysis.response import frequency_response
from blocks.analysis.search import highest_peak
from blocks.design.robust.magnitude import bound_above, warped
from blocks.design.synthesis.hinf import in_timebase, plant_of
from blocks.linear.dead_time import delayed
from blocks.linear.hidden import boundary_frequencies, visible_part
from blocks.linear.model import LinearModel, absolute_model
from blocks.linear.systems import described, split_delay, state_space
from blocks.linear.transfer import Transfer, as_transfer
from blocks.support.errors import DesignError
from blocks.support.numbers import Array, count

if TYPE_CHECKING:
    import control
    from matplotlib.axes import Axes

_LARGEST_ERROR = 1e5
_PADE_ORDER = 4
_MOST_CANDIDATES = 40
_FACTORS = np.exp(np.linspace(-0.7, 0.7, 29))


class _Model(NamedTuple):
    """Only a continuous system has its dead time (s) beside it."""

    system: control.StateSpace
    delay: float = 0.0

    @property
    def path(self) -> Transfer:
        return delayed(as_transfer(self.system), self.delay)


@dataclass(frozen=True, eq=False)
class Cover:
    """What `cover` returns. Each model is nominal (I + weight Delta), with abs(Delta) <= 1.

    Attributes
    ----------
    nominal, weight
        State spaces at the models' period. The weight is stable, with one input and one output.
    crossover
        Where (rad/s) the weight first reaches 1. No loop that holds for the whole cover can be
        much faster. Infinite if it never does.

    Examples
    --------
    See `cover`.
    """

    nominal: control.StateSpace = field(repr=False)
    weight: control.StateSpace = field(repr=False)
    crossover: float
    _members: Mapping[Any, _Model] = field(repr=False)

    def plot(self, ax: Sequence[Axes] | None = None) -> list[Axes]:
        """Draw the family's gain and phase inside the cover, and its errors under the weight.

        It takes three axes. Of several channels it draws the first.
        """
        gain, phase, error = axes = plots.axes_grid(ax, 3)
        nominal = as_transfer(self.nominal)
        omega = frequency_response(nominal).frequencies
        if 0 < self.crossover < np.inf:
            highest = min(20 * self.crossover, 0.999 * nominal.nyquist_frequency)
            omega = np.geomspace(self.crossover / 50, highest, 400)
        G, w = nominal.at(omega), np.abs(as_transfer(self.weight).at(omega)[:, 0, 0])
        centre, radius = np.abs(G[:, 0, 0]), w * np.linalg.norm(G[:, 0], axis=1)
        for index, (name, member) in enumerate(self._members.items()):
            style: dict[str, Any] = {"color": f"C{index}", "linewidth": 1}
            plots.bode(omega, member.path.at(omega)[:, 0, :1], [""], [gain, phase], style)
            sizes = np.linalg.svdvals(_relative(G, member.path.at(omega)))[:, 0]
            label = str(name).replace("$", r"\$") if len(self._members) <= 10 else None
            error.loglog(omega, np.maximum(sizes, 1e-12), label=label, **style)
        plots.bode(omega, G[:, 0, :1], [""], [gain, phase], {"color": "k", "label": "nominal"})
        band: dict[str, Any] = {"color": "0.85", "linewidth": 0, "zorder": 0}
        top, degrees = plots.decibels(centre + radius), np.asarray(phase.lines[-1].get_ydata())
        gain.fill_between(
            omega, plots.decibels((centre - radius).clip(0)), top, label="cover", **band
        )
        gain.set_ylim(top.max() - min(np.ptp(top) + 25, 60), top.max() + 5)
        spread = np.where(radius < centre, np.degrees(np.arcsin((radius / centre).clip(0, 1))), 1e4)
        phase.fill_between(omega, degrees - spread, degrees + spread, **band)
        phase.set_ylim(max(degrees.min(), degrees[0] - 450) - 45, degrees.max() + 60)
        error.loglog(omega, w, "k--", label="weight")
        error.set_ylim(w.min() / 5, 2 * w.max())
        error.margins(x=0)
        plots.finish(gain, "", "Gain (dB)")
        phase.set_xlabel("")
        plots.make_room(plots.finish(error, "Frequency (rad/s)", "Relative error (-)"))
        return axes


def cover(
    models: Sequence[Any] | Mapping[Any, Any],
    nominal: Any = None,
    *,
    order: int | None = None,
    dt: float | None = None,
) -> Cover:
    """A nominal model, and a weight that bounds every model's relative error from it.

    Parameters
    ----------
    models
        A list or a dict of python-control systems, identified models with their dead times, or
        linear models. Of a diagram's `Linearization`, `select` the command and the measurement.
    nominal
        By default the member, times a number, from which the others differ least. A continuous
        dead time becomes a Pade approximation in it, whose error the weight covers too.
    order
        Of the weight. By default the least up to 4 that is nearly as tight as any.
    dt
        The period (s) at which continuous models are sampled, with zero-order hold. That keeps
        their dead times exact.

    Raises
    ------
    DesignError
        If no bounded relative error leads from the nominal model to a member.

    Notes
    -----
    The error is relative and at the inputs, so with several inputs their units count. The weight is
    fitted over the errors, and then raised until it clears their peaks. These are refused: members
    with different numbers of unstable poles, a nominal model with a zero on the axis or a faster
    roll-off, and more outputs than the inputs can explain.

    Examples
    --------
    >>> import control
    >>> family = cover([control.tf(gain, [5, 1]) for gain in (2, 3)])
    >>> round(family.nominal.dcgain().item(), 1), round(family.weight.dcgain().item(), 1)
    (2.5, 0.2)
    """
    import control

    if not isinstance(models, Mapping | Sequence) or isinstance(models, str) or not models:
        raise DesignError("The models must be a list or a dict of one or more systems")
    given = dict(models.items() if isinstance(models, Mapping) else enumerate(models))
    members = {name: _model(each, dt) for name, each in given.items()}
    chosen = None if nominal is None else _finite(_model(nominal, dt))
    _check_alike({f"Model {n!r}": m.system for n, m in members.items()}, chosen)
    if chosen is None:
        chosen = _central(list(given.values()), list(members.values()), dt)
    elif held := absolute_model(nominal):
        chosen = described(held)

    path = as_transfer(chosen).pruned()
    errors = [_Error(path, member, name) for name, member in members.items()]
    omega, sizes = map(np.concatenate, zip(*((e.omega, e.sizes) for e in errors), strict=True))
    order = None if order is None else count(order, "The order", least=0)
    filters, x = bound_above(warped(omega, path.period), sizes, order)
    weight = as_transfer(control.ss(*filters.realised(x, path.period), dt=chosen.dt))
    x[0] += np.log(max(*(each.peak_over(weight) for each in errors), 1e-3) * (1 + 5e-4))

    omega = np.unique(omega)
    above = omega[filters.logarithm(x, warped(omega, path.period))[0] >= 0]
    crossover = np.inf if not len(above) else float(above[0]) * (above[0] > omega[0])
    bound = control.ss(*filters.realised(x, path.period), dt=chosen.dt)
    return Cover(chosen, bound, float(crossover), members)


class _Error:
    """The size of one member's relative error, at frequencies that resolve it."""

    def __init__(self, nominal: Transfer, member: _Model, name: Any) -> None:
        self._nominal, self._path, self._delay = nominal, member.path.pruned(), member.delay
        omega = np.union1d(
            *(frequency_response(each).frequencies for each in (nominal, self._path))
        )
        omega = np.union1d(np.geomspace(omega[0] / 100, omega[-1], 300), omega)
        omega = np.unique(omega.clip(max=0.9999 * nominal.nyquist_frequency))
        # Far down the roll-off, the responses are rounding.
        gains = np.linalg.norm(nominal.at(omega), axis=(1, 2))
        omega = omega[
            : np.flatnonzero(gains >= 1e-10 * np.median(gains[: len(gains) // 2]))[-1] + 1
        ]
        self._check_reach(omega[::20])
        self.omega, values = sweep(self._path, self._values, omega=omega, negligible=0.05)
        self.sizes = self._sizes(self.omega, values)
        before = np.interp(self.omega[-1] / 10, self.omega, self.sizes)
        grows = not nominal.period and self.sizes[-1] > max(5 * before, 2.0)
        falls = self.sizes[0] > max(
            50 * np.interp(100 * self.omega[0], self.omega, self.sizes), 2.0
        )
        if grows or falls or not self.sizes.max() < _LARGEST_ERROR:
            raise DesignError(
                f"The relative error of model {name!r} has no bound near "
                f"{self.omega[self.sizes.argmax()]:.3g} rad/s: the nominal model has a zero there, "
                "lacks a pole or rolls off faster. Choose another nominal=."
            )

    def _values(self, omega: Array) -> Array:
        return _relative(self._nominal.at(omega), self._path.at(omega))

    def _check_reach(self, omega: Array) -> None:
        G, own = self._nominal.at(omega), self._path.at(omega)
        missed = np.abs(G + G @ _relative(G, own) - own).max(axis=2)
        if (missed > 1e-6 * np.abs(own).max(axis=2)).any(axis=1).mean() > 0.5:
            raise DesignError(
                "The nominal model has more outputs than inputs that act apart, so no error at "
                "its inputs turns it into the others. Cover fewer outputs."
            )

    def _sizes(self, omega: Array, values: Array) -> Array:
        # After some turns of a dead time's phase, take the worst phase.
        turned = omega * self._delay > 4 * np.pi
        return (
            np.linalg.svdvals(values + turned[:, None, None] * np.eye(values.shape[1]))[:, 0]
            + turned
        )

    def peak_over(self, weight: Transfer) -> float:
        def share(frequency: float) -> float:
            at = np.array([frequency])
            return self._sizes(at, self._values(at)).item() / abs(weight.at(at).item())

        shares = self.sizes / np.abs(weight.at(self.omega)[:, 0, 0])
        return highest_peak(share, self.omega, shares)[1] if shares.max() > 0.9 else shares.max()


def _relative(nominal: Array, values: Array) -> Array:
    """The least E with values = nominal (I + E), whatever the units of the outputs."""
    nominal, values = (np.where(np.isfinite(each), each, 1e150) for each in (nominal, values))
    rows = np.maximum(np.abs(nominal).max(axis=-1, keepdims=True), 1e-150)
    U, sizes, Vh = np.linalg.svd(nominal / rows, full_matrices=False)
    change = U.conj().swapaxes(-1, -2) @ ((values - nominal) / rows)
    inverse = (sizes >= 1e-12 * sizes[..., :1]) / np.maximum(sizes, 1e-14)
    return Vh.conj().swapaxes(-1, -2) @ (change * inverse[..., None])


def _model(model: Any, dt: float | None, delay: float | None = None) -> _Model:
    """With another `delay`, if that is given."""
    bare, own = split_delay(model)
    own = own if delay is None else delay
    if not own:
        return _Model(in_timebase(plant_of(model, dt), dt, "zoh", "A model"))
    system = state_space(bare)
    if dt is None and not system.dt:
        return _Model(system, own)
    return _Model(LinearModel(system, dt=dt, delay=own).system)


def _finite(model: _Model) -> control.StateSpace:
    import control

    G = model.system
    if not model.delay:
        return G
    late = state_space(control.tf(*control.pade(1.0, _PADE_ORDER)))
    late = control.ss(late.A / model.delay, late.B / model.delay, late.C, late.D)
    whole = G * control.append(*[late] * G.ninputs)
    return control.ss(whole, inputs=G.input_labels, outputs=G.output_labels)


def _check_alike(systems: dict[str, control.StateSpace], nominal: Any) -> None:
    def traits(system: control.StateSpace) -> dict[str, Any]:
        path = visible_part(as_transfer(system))[0]
        rates = path.growth_rates
        growing = int((rates.real > 1e-7 * np.abs(rates).max(initial=0)).sum())
        ringing = [f"{each:.4g}" for each in boundary_frequencies(path)]
        return {
            "outputs and inputs": "{} x {}".format(*system.D.shape),
            "sample period": f"{path.period:g} s" if path.period else "continuous",
            "number of unstable poles": growing,
            "undamped poles, in rad/s": ", ".join(ringing) or "none",
        }

    systems = systems if nominal is None else {"The nominal model": nominal, **systems}
    (first, wanted), *others = ((name, traits(system)) for name, system in systems.items())
    for name, own in others:
        for trait in (trait for trait in wanted if own[trait] != wanted[trait]):
            raise DesignError(
                f"{first} and {name.lower()} differ in their {trait}: {wanted[trait]} against "
                f"{own[trait]}. No cover holds both."
            )


def _central(given: list[Any], members: list[_Model], dt: float | None) -> control.StateSpace:
    import control

    every = -(-len(members) // _MOST_CANDIDATES)
    candidates = [(_finite(m), absolute_model(g)) for m, g in zip(members, given, strict=True)][
        ::every
    ]
    bare, delays = zip(*map(split_delay, given), strict=True)
    if np.ptp(delays) and not any(state_space(each).dt for each in bare):
        middle = (min(delays) + max(delays)) / 2
        candidates += [(_finite(_model(each, dt, middle)), None) for each in given[::every]]
    ends = np.array([first_guess(as_transfer(each.system))[[0, -1]] for each in members])
    omega = np.geomspace(ends[:, 0].min(), 0.999 * ends[:, 1].max(), 120)
    family = np.array([each.path.at(omega) for each in members])

    def cost(ratios: Array, factor: float) -> float:
        errors = ratios / factor - np.eye(ratios.shape[-1])
        worst = np.linalg.norm(errors, axis=(-2, -1)).max(axis=0)
        # Beyond 1 a loop has given up anyway. But an error without a bound rules a model out.
        return float(
            np.minimum(worst, 1).mean() + 0.02 * np.log1p(worst).mean() + (worst.max() > 300)
        )

    found = []
    for system, held in candidates:
        ratios = _relative(as_transfer(system).at(omega), family).clip(-1e9, 1e9) + np.eye(
            system.ninputs
        )
        factor = min(_FACTORS, key=lambda each: cost(ratios, each))
        factor = min(factor * _FACTORS**0.04, key=lambda each: cost(ratios, each))
        found.append((cost(ratios, factor), factor, system, held))
    _, factor, G, held = min(found, key=lambda each: each[0])
    if held is None:
        names = {"inputs": G.input_labels, "outputs": G.output_labels}
        return control.ss(G.A, G.B, factor * G.C, factor * G.D, dt=G.dt, **names)
    ports: Any = {"inputs": held.inputs, "outputs": held.outputs, "dt": held.dt}
    scaled = LinearModel.from_matrices(held.A, held.B, factor * held.C, factor * held.D, **ports)
    return described(scaled.about(held.x0, held.u0, held.y0, held.drift / factor))
