"""The wake that a farm's energy ratios call for, and whether it can be trusted."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from blocks.support.errors import DataError, require_known
from blocks.support.numbers import Array
from wfcontrol.scada.calibration import BOUNDS, Calibration, calibrate
from wfcontrol.scada.cleaning.clean import CleanScada
from wfcontrol.scada.energy_ratios import BIN, Blur, EnergyRatios, binned, inflow
from wfcontrol.scada.statistics import blurred, coverage_factor, resampled, share
from wfcontrol.wakes.gaussian.model import GaussianWake

if TYPE_CHECKING:
    from matplotlib.axes import Axes

USUAL_COEFFICIENTS = ("ka", "beta")
_OUTLIER = 0.1  # of an energy ratio
_LEAST_EXPLAINED, _WIDEST_LOSS, _LEAST_LOSS, _MOST_BLUR = 0.7, 0.25, 0.002, 11.0
_SPARE, _UNKNOWN = 0.3, 0.6  # of a coefficient's usual range
_SEASON = 90  # days


@dataclass(frozen=True, repr=False)
class ScadaCalibration:
    """The result of `calibrate_scada`. Intervals hold 95 %, from resampling blocks of time.

    Attributes
    ----------
    scada
        The data.
    wake
        The model, fitted to all of them.
    values, intervals
        By coefficient. Coefficients that can imitate each other have wide intervals.
    wake_loss
        The model's loss at partial load in the data's directions, and its interval: fractions.
    direction_error
        By how much (deg) the measured direction blurs the wakes.
    held_out
        The RMS error of the energy ratios on a third of the data, with "no wakes", and "before"
        and "after" a fit to the other two thirds.
    objections
        Why the data do not pin the wake down. With any, it should not be used.
    cautions
        What the data cannot show even so.

    Examples
    --------
    See `calibrate_scada`.
    """

    scada: CleanScada
    wake: GaussianWake
    values: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    wake_loss: tuple[float, float, float]
    direction_error: float
    held_out: Mapping[str, float]
    objections: Sequence[str]
    cautions: Sequence[str]
    _ratios: Mapping[str, Array] = field(default_factory=dict)
    _extremes: Sequence[tuple[GaussianWake, GaussianWake]] = ()
    """At both ends of the interval, along each independent direction of the coefficients."""

    @property
    def is_provisional(self) -> bool:
        """Whether the record is shorter than a season."""
        return self.scada.days < _SEASON

    def require_trust(self) -> None:
        """Raise a `DataError` with the objections, if there are any."""
        if self.objections:
            raise DataError(f"The data do not pin the wake down. {' '.join(self.objections)}")

    def plot(self, ax: Axes | None = None, *, turbine: str | int | None = None) -> Axes:
        """A turbine's energy ratio over the direction; by default that of the most waked."""
        if ax is None:
            import matplotlib.pyplot as plt

            _, ax = plt.subplots(figsize=(9, 3.5), layout="constrained")
        names = self.scada.farm.names
        if turbine is not None and turbine not in names:
            raise DataError(f"The farm has no turbine {turbine!r}")
        at = self._most_waked[0] if turbine is None else names.index(turbine)
        ratio = {key: each[:, at] for key, each in self._ratios.items()}
        centres = BIN * np.arange(len(ratio["measured"])) + (BIN - 1) / 2
        style = {"fmt": ".", "color": "0.25", "ecolor": "0.7", "ms": 4, "elinewidth": 1}
        ax.errorbar(centres, ratio["measured"], ratio["margin"], label="measured", **style)  # type: ignore[arg-type]
        ax.plot(centres, ratio["before"], "--", color="C1", label="before the fit")
        ax.plot(centres, ratio["after"], color="C0", label="after the fit")
        ax.set(xlabel="Wind direction (deg)", ylabel="Energy ratio", xlim=(0, 360), ylim=(0, 1.4))
        ax.set_xticks(range(0, 361, 45))
        ax.set_title(str(names[at]), parse_math=False, loc="left", fontsize="medium")
        ax.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3, frameon=False)
        return ax

    @property
    def _most_waked(self) -> list[int]:
        return np.argsort(-np.nansum(1 - self._ratios["after"], axis=0)).tolist()

    def __repr__(self) -> str:
        errors = ", ".join(f"{label} {each:.3f}" for label, each in self.held_out.items())
        lines = [f"RMS residual of held-out energy ratios: {errors}"]
        for name, value in self.values.items():
            low, high = self.intervals[name]
            lines.append(f"  {name:16}{value:10.4g}  ({low:.3g} to {high:.3g})")
        loss, low, high = (100 * each for each in self.wake_loss)
        lines.append(f"  {'wake loss (%)':16}{loss:10.1f}  ({low:.1f} to {high:.1f})")
        return "\n".join([*lines, *self.objections, *self.cautions])


def calibrate_scada(
    scada: CleanScada,
    coefficients: Iterable[str] | Mapping[str, tuple[float, float]] = USUAL_COEFFICIENTS,
) -> ScadaCalibration:
    """Fit the wake to each turbine's energy ratios by direction, and judge it on data held out.

    The reference is the power of the unwaked turbines, so anemometers play no part. The error of
    the measured direction is fitted too, or it would pass for a wide and shallow wake.

    Parameters
    ----------
    scada
        From `clean_scada`, whose wake is the start.
    coefficients
        Their names, or their bounds by name, as for `calibrate`. Where the data cannot tell them
        apart, the last ones keep their values, and a caution says so.

    Notes
    -----
    An energy ratio is a turbine's energy over what it would make in the wind of the unwaked
    turbines, in bins of 3 degrees, while those are at 10 to 80 % load. Every third block of time is
    held out, and the intervals come from resampling up to 48 such blocks. The result has
    `objections` if:

    - north is uncertain by over 3 degrees, or another turn fits nearly as well;
    - the wake explains under 70 % of the held-out ratios' squared departure from one;
    - the wake loss is under 0.2 %, or uncertain by over a quarter;
    - a coefficient ends on a bound, all stay open, or the direction errs by over 11 degrees.

    Examples
    --------
    >>> import wfcontrol as wfc, xarray as xr
    >>> farm = wfc.Farm.grid(2, 2)
    >>> wind = np.random.default_rng(0).uniform([0, 6], [360, 9], (999, 2))
    >>> power = GaussianWake(ka=0.6).power(farm, *wind.T)
    >>> signals = {"power": (("time", "turbine"), power), "heading": ("time", wind[:, 0] + 7)}
    >>> data = xr.Dataset(signals, {"time": 600 * np.arange(999), "turbine": range(4)})
    >>> fit = calibrate_scada(wfc.clean_scada(farm, data, GaussianWake()), ["ka"])
    >>> round(fit.wake.ka, 1), fit.objections
    (0.6, [])
    """
    if not isinstance(scada, CleanScada):
        raise DataError("calibrate_scada takes the result of clean_scada")
    names = _bounded(coefficients, scada.turbulence)
    ratios = EnergyRatios.of(scada, inflow(scada))
    if len(ratios.made) < 3:
        raise DataError("All times at partial load lie so close together that none can be held out")
    return _simplest(scada, ratios, names)


def _simplest(
    scada: CleanScada, ratios: EnergyRatios, names: Mapping[str, tuple[float, float]]
) -> ScadaCalibration:
    """Loose coefficients wander off together, so the last is given up if the fit can spare it."""
    full = _fitted(scada, ratios, names)
    if len(names) == 1 or not (full.objections or _loose(full, _SPARE)):
        return full
    *kept, last = names
    fewer = _simplest(scada, ratios, {name: names[name] for name in kept})
    if fewer.held_out["after"] > 1.1 * full.held_out["after"]:
        return full
    held = f"The data cannot tell {last} from {' and '.join(kept)}, so it keeps its first value."
    # Holding a coefficient does not make it known, so the gain's interval keeps its share.
    extremes = [*fewer._extremes, *full._extremes]
    return replace(fewer, cautions=[*fewer.cautions, held], _extremes=extremes)


def _loose(fit: ScadaCalibration, limit: float) -> list[str]:
    """The coefficients whose interval is wider than this share of their usual range."""
    return [n for n, ends in fit.intervals.items() if np.ptp(ends) > limit * np.ptp(BOUNDS[n])]


def _fitted(
    scada: CleanScada, ratios: EnergyRatios, names: Mapping[str, tuple[float, float]]
) -> ScadaCalibration:
    held = np.arange(len(ratios.made)) % 3 == 1
    taught, unseen = ratios.only(~held), ratios.only(held)
    first = calibrate(scada.wake, taught, names, outliers_beyond=_OUTLIER)
    fit = calibrate(first.wake, ratios, names, outliers_beyond=_OUTLIER)
    before, losses = ratios.losses(scada.wake), ratios.losses(fit.wake)
    models = {
        "no wakes": np.ones(losses.shape),
        "before": before,
        "after": ratios.losses(first.wake),
    }
    held_out = {
        label: _rms(unseen, unseen.expected(model, taught.best_blur(model)))
        for label, model in models.items()
    }
    blur, (low, high) = ratios.best_blur(losses), np.transpose([names[n] for n in fit.values])
    axes, margins = _uncertainty(ratios, fit, losses, blur, high - low)
    best = np.array(list(fit.values.values()))

    def moved(step: Array) -> GaussianWake:
        return fit.wake.changed(
            **dict(zip(fit.values, np.clip(best + step, low, high), strict=True))
        )

    def loss(model: Array) -> float:
        return 1 - float(np.sum(ratios.due.sum(axis=0) * blurred(model, *blur)) / ratios.due.sum())

    extremes = [(moved(-axis), moved(axis)) for axis in axes]
    lost = loss(losses)
    ends = np.hypot.reduce(
        [abs(loss(ratios.losses(a)) - loss(ratios.losses(b))) / 2 for a, b in extremes]
    )
    ranges = np.clip([best - margins, best + margins], low, high).T.tolist()
    result = ScadaCalibration(
        scada,
        fit.wake,
        fit.values,
        {name: (a, b) for name, (a, b) in zip(fit.values, ranges, strict=True)},
        (lost, max(lost - ends, 0.0), lost + ends),
        float(np.sqrt(blur.variance)),
        held_out,
        [],
        list(_cautions(scada, ratios, fit)),
        {
            "measured": ratios.ratios(),
            "margin": _measured_margins(ratios),
            "before": ratios.ratios(ratios.expected(before, ratios.best_blur(before))),
            "after": ratios.ratios(ratios.expected(losses, blur)),
        },
        extremes,
    )
    return replace(result, objections=list(_objections(result, fit)))


def _bounded(
    coefficients: Iterable[str] | Mapping[str, tuple[float, float]], turbulence: float
) -> Mapping[str, tuple[float, float]]:
    """ka gets room to make up for a site whose turbulence is far above the one assumed."""
    if isinstance(coefficients, Mapping):
        return coefficients
    names = [coefficients] if isinstance(coefficients, str) else list(coefficients)
    require_known(names, BOUNDS, "The coefficients to fit")
    widest = BOUNDS["ka"][1] * max(1.0, 0.12 / max(turbulence, 0.02))
    return {name: (0.0, widest) if name == "ka" else BOUNDS[name] for name in names}


def _rms(ratios: EnergyRatios, expected: Array) -> float:
    return float(np.linalg.norm(ratios.errors(expected)) / np.linalg.norm(ratios.weights))


def _uncertainty(
    ratios: EnergyRatios, fit: Calibration, losses: Array, blur: Blur, span: Array
) -> tuple[Array, Array]:
    """The half axes of the coefficients' interval, as rows, and each coefficient's margin.

    Every bootstrap sample gets one Gauss-Newton step from the fit to all data.
    """
    here, steps = ratios.residuals(fit.wake), 1e-3 * span
    slopes = np.transpose(
        [
            (ratios.residuals(fit.wake.changed(**{name: value + step})) - here) / 1e-3
            for (name, value), step in zip(fit.values.items(), steps, strict=True)
        ]
    )
    # A direction that has no effect gets an interval as wide as its bounds.
    sizes, axes = np.linalg.eigh(slopes.T @ slopes)
    idle = sizes < 1e-8 * max(sizes.max(), 1e-4)
    solver = (axes[:, ~idle] / sizes[~idle]) @ axes[:, ~idle].T @ slopes.T
    missed = binned(ratios.expected(losses, blur, ratios.due) - ratios.made)
    by_block = (ratios.weights * share(missed, ratios.due_by_bin))[:, ratios.weights > 0] @ solver.T
    draws = (resampled(len(by_block)) - 1) @ by_block * coverage_factor(len(by_block))
    covariance = draws.T @ draws / len(draws) + axes[:, idle] @ axes[:, idle].T
    sizes, axes = np.linalg.eigh(covariance)
    return np.sqrt(np.abs(sizes))[:, None] * axes.T * span, np.sqrt(np.diag(covariance)) * span


def _measured_margins(ratios: EnergyRatios) -> Array:
    """NaN for a bin that rests on one or two blocks, whose scatter says nothing."""
    made, due = binned(ratios.made), binned(ratios.due.sum(axis=2))
    blocks, left = (due > 0).sum(axis=0), made - np.nan_to_num(ratios.ratios()) * due
    factors = np.array([coverage_factor(n) if n > 2 else np.nan for n in range(len(due) + 1)])
    return factors[blocks] * share(np.linalg.norm(left, axis=0), ratios.due_by_bin)


def _objections(result: ScadaCalibration, fit: Calibration) -> Iterator[str]:
    (loss, low, high), errors = result.wake_loss, result.held_out
    if not result.scada.north.is_found:
        yield "They do not show where north is, so the northing offsets are not known."
    if loss < _LEAST_LOSS:
        yield "They hold next to no wake."
        return
    explained = 1 - (errors["after"] / max(errors["no wakes"], 1e-9)) ** 2
    if explained < _LEAST_EXPLAINED:
        yield (
            f"On data held out, the wake explains only {max(explained, 0):.0%} of the energy "
            "ratios' pattern. Check the layout and the turbines' names, or give a longer record."
        )
    if high - loss > _WIDEST_LOSS * loss:
        yield f"The wake loss could be anything from {low:.1%} to {high:.1%}."
    if fit.at_bounds:
        yield (
            f"The fit ends on a bound of {' and '.join(fit.at_bounds)}. Check the layout and the "
            "turbulence, or fit fewer coefficients."
        )
    if len(_loose(result, _UNKNOWN)) == len(fit.values):
        yield f"They say next to nothing of {' or '.join(fit.values)}."
    if result.direction_error > _MOST_BLUR:
        yield f"The measured direction blurs the wakes by over {_MOST_BLUR:g} degrees."


def _cautions(scada: CleanScada, ratios: EnergyRatios, fit: Calibration) -> Iterator[str]:
    if scada.days < _SEASON:
        counts = binned(ratios.counts.sum(axis=0)).max(axis=1)
        yield (
            f"Only {scada.days:.1f} days of data, which can show little: {counts.sum() / 6:.0f} "
            f"hours are at partial load, and only {BIN * (counts >= 6).sum()} of 360 degrees have "
            "an hour or more in each bin. Wakes change with the season and the air's stability, "
            "and no interval here allows for that. Take the result as provisional, and repeat it "
            "on a year."
        )
    for name, reason in fit.unidentified.items():
        yield f"{name} is not identified: {reason}."
