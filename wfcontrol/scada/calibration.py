"""Fitting the Gaussian wake's coefficients, and finding those that the data leaves open."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import least_squares

from blocks.support.errors import DataError, DesignError, require_known
from blocks.support.numbers import Array, bounds
from wfcontrol.scada.observations import Observations
from wfcontrol.wakes.gaussian.model import GaussianWake, require_gaussian
from wfcontrol.wakes.gaussian.parameters import COEFFICIENTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BOUNDS = {
    # Table 2 of Doekemeijer et al. (2020), but for the lower ends of ka and the added turbulence.
    "ka": (0.0, 1.5),
    "kb": (-0.01, 0.04),
    "ad": (-1.0, 1.0),
    "bd": (-0.1, 0.1),
    "alpha": (0.5, 10.0),
    "beta": (0.03, 0.6),
    "added_factor": (0.0, 10.0),
    "added_induction": (0.08, 10.0),
    "added_ambient": (-0.5, 0.5),
    "added_distance": (-5.0, -0.01),
    "added_spread": (0.5, 4.0),
    "shear": (-0.1, 0.5),
    "deflection_gain": (0.0, 3.0),
    "power_exponent": (1.0, 3.0),
    "thrust_exponent": (0.0, 3.0),
    "pitch_exponent": (0.0, 3.0),
    "gust_spread": (0.0, 2.0),
    "steering_gain": (0.0, 5.0),
    "mixing_gain": (0.0, 10.0),
    "tip_speed_ratio": (2.0, 20.0),
}
_STEP = 1e-4  # of the range between the bounds
_NO_EFFECT = 1e-7  # RMS change of the residuals over that range
_LOOSE = 0.25  # a standard error above this share of the range
_ALIKE = 1e-3  # the share of a coefficient's effect that the others cannot imitate


@dataclass(frozen=True, repr=False)
class Calibration:
    """The result of `calibrate`.

    Attributes
    ----------
    wake
        The fitted model.
    values, standard_errors
        By coefficient. The errors are linearised, and take the residuals as independent.
    unidentified
        The coefficients that the data cannot identify, each with the reason: it has no effect,
        others can imitate it, or its standard error passes a quarter of the range of its bounds.
    at_bounds
        Those that ended on a bound.
    start_residuals, residuals
        Before and after.

    Examples
    --------
    See `calibrate`.
    """

    wake: GaussianWake
    values: Mapping[str, float]
    standard_errors: Mapping[str, float]
    unidentified: Mapping[str, str]
    at_bounds: Sequence[str]
    start_residuals: Array = field(repr=False)
    residuals: Array = field(repr=False)

    @property
    def rms(self) -> float:
        """Of the weighted residuals."""
        return _rms(self.residuals)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Histograms of the residuals before and after."""
        if ax is None:
            import matplotlib.pyplot as plt

            _, ax = plt.subplots(layout="constrained")
        both = {"before": 100 * self.start_residuals, "after": 100 * self.residuals}
        edges = np.histogram_bin_edges(np.concatenate(list(both.values())), 40).tolist()
        for label, errors in both.items():
            ax.hist(errors, edges, alpha=0.6, label=f"{label}: RMS {_rms(errors):.2g} %")
        ax.set(xlabel="Model less measurement (%)", ylabel="Measurements")
        ax.legend(frameon=False)
        return ax

    def __repr__(self) -> str:
        lines = [f"RMS residual {_rms(self.start_residuals):.3g} -> {self.rms:.3g}"]
        for name, value in self.values.items():
            note = f"+- {self.standard_errors[name]:.2g}" + ", at a bound" * (
                name in self.at_bounds
            )
            if name in self.unidentified:
                note = f"not identified: {self.unidentified[name]}"
            lines.append(f"  {name:16}{value:10.4g}  {note}")
        return "\n".join(lines)


def calibrate(
    wake: GaussianWake,
    data: Observations | Iterable[Observations],
    coefficients: Iterable[str] | Mapping[str, tuple[float, float]],
    *,
    outliers_beyond: float | None = None,
) -> Calibration:
    """Fit coefficients by bounded least squares, from their values in `wake` to a local optimum.

    Parameters
    ----------
    wake
        The model to start from.
    data
        `MeasuredFlow`, `MeasuredPower`, or several of them.
    coefficients
        Their names, or their bounds by name. One that has no effect keeps its value.
    outliers_beyond
        Residuals beyond this size count by their size, not its square.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> farm, yaw = wfc.Farm([0, 630], [0, 0]), [[0, 0], [10, 0], [25, 0]]
    >>> data = wfc.MeasuredPower(farm, GaussianWake(ka=0.5).power(farm, yaw=yaw), yaw=yaw)
    >>> fit = calibrate(GaussianWake(), data, ["ka", "added_factor"])
    >>> round(fit.wake.ka, 3), dict(fit.unidentified)
    (0.5, {'added_factor': 'it has no effect on this data'})
    """
    require_gaussian(wake, "calibrate")
    sets = list(data) if isinstance(data, Iterable) else [data]
    names, low, span = _ranges(coefficients)

    def model(shares: Array) -> GaussianWake:
        return wake.changed(**dict(zip(names, (low + span * shares).tolist(), strict=True)))

    def residuals(shares: Array) -> Array:
        trial = model(shares)
        return np.concatenate([np.zeros(0), *(each.residuals(trial) for each in sets)])

    def slopes(shares: Array) -> Array:
        steps = np.diag(np.where(shares > 0.5, -_STEP, _STEP))
        here = residuals(shares)
        return np.transpose([(residuals(shares + step) - here) / step.sum() for step in steps])

    start = np.clip(([getattr(wake, name) for name in names] - low) / span, 0.0, 1.0)
    before = residuals(start)
    if not len(before):
        raise DataError("There is no measurement to fit")
    loss = {"loss": "soft_l1", "f_scale": outliers_beyond} if outliers_beyond else {}
    # The solver moves a start that lies on a bound inside, so it must not see idle coefficients.
    active = np.abs(slopes(start)).max(axis=0) + np.abs(slopes(0.9 * start + 0.05)).max(axis=0) > 0

    def with_active(part: Array) -> Array:
        shares = start.copy()
        shares[active] = part
        return shares

    best = start
    if active.any():
        best = with_active(
            least_squares(
                lambda part: residuals(with_active(part)),
                start[active],
                lambda part: slopes(with_active(part))[:, active],
                bounds=(0, 1),
                ftol=1e-6,
                max_nfev=100,
                **loss,
            ).x
        )
    fitted, after = model(best), residuals(best)
    errors, reasons = _identifiability(names, slopes(best), after)
    return Calibration(
        fitted,
        {name: getattr(fitted, name) for name in names},
        dict(zip(names, (span * errors).tolist(), strict=True)),
        reasons,
        [name for name, at in zip(names, active & (abs(best - 0.5) > 0.4995), strict=True) if at],
        before,
        after,
    )


def _ranges(
    coefficients: Iterable[str] | Mapping[str, tuple[float, float]],
) -> tuple[list[str], Array, Array]:
    names = [coefficients] if isinstance(coefficients, str) else list(dict.fromkeys(coefficients))
    require_known(names, COEFFICIENTS, "The coefficients to fit")
    if not names:
        raise DesignError("Name a coefficient to fit")
    given = coefficients if isinstance(coefficients, Mapping) else BOUNDS
    low, high = np.array([bounds(given[n], f"The bounds of {n}", 1) for n in names])[..., 0].T
    for index in np.flatnonzero(~np.isfinite(high - low) | (high == low)):
        raise DesignError(f"The bounds of {names[index]} must be finite and apart")
    return names, low, high - low


def _identifiability(
    names: list[str], slopes: Array, errors: Array
) -> tuple[Array, dict[str, str]]:
    """A coefficient is known by the part of its effect that the others cannot imitate."""
    count, sizes = len(errors), np.linalg.norm(slopes, axis=0)
    acting = sizes > _NO_EFFECT * np.sqrt(count)
    scatter = np.sqrt(errors @ errors / max(count - acting.sum(), 1))
    spread, reasons = np.full(len(names), np.inf), {}
    for index, name in enumerate(names):
        if not acting[index]:
            reasons[name] = "it has no effect on this data"
            continue
        others = np.flatnonzero(acting & (np.arange(len(names)) != index))
        directions = slopes[:, others] / sizes[others]
        mix = np.linalg.lstsq(directions, slopes[:, index], rcond=None)[0]
        own = np.linalg.norm(slopes[:, index] - directions @ mix)
        spread[index] = scatter / own if own > _ALIKE * sizes[index] else np.inf
        if scatter / sizes[index] > _LOOSE:
            reasons[name] = "its effect is lost in the scatter"
        elif spread[index] > _LOOSE:
            rivals = [names[k] for k in others[np.abs(mix) > 0.3 * np.abs(mix).max()]]
            reasons[name] = f"{' and '.join(rivals)} can imitate it"
    return spread, reasons


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
