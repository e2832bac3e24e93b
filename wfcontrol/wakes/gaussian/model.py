"""The steady Gaussian wake model."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from blocks.support.errors import DataError, DesignError, require_known
from blocks.support.numbers import Array
from blocks.support.threads import in_threads
from wfcontrol.site.farm import Farm
from wfcontrol.wakes import pictures
from wfcontrol.wakes.gaussian import presets
from wfcontrol.wakes.gaussian.conditions import Batch, batch
from wfcontrol.wakes.gaussian.encounters import reaches, rotor_deficits
from wfcontrol.wakes.gaussian.parameters import Parameters
from wfcontrol.wakes.gaussian.site import Site, reference_height, site_of
from wfcontrol.wakes.gaussian.solver import DIRECTION, SPEED, solve_conditions, solve_points
from wfcontrol.wakes.model import Encounters, WakeModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SteadyRotors(NamedTuple):
    """Arrays over (condition, turbine). `thrust_coefficient` has its factor for yaw."""

    power: Array
    available_power: Array
    thrust_coefficient: Array
    speed: Array
    turbulence: Array


@dataclass(frozen=True, kw_only=True, repr=False)
class GaussianWake(Parameters, WakeModel):
    """The yawed Gaussian wake of Bastankhah and Porte-Agel (2016). The defaults are FLORIS 4.7's.

    Methods take the wind's `direction` (deg), `speed` (m/s) and `turbulence` (a fraction), each a
    number or one for each condition. `yaw` (the misalignment, deg), `power_setpoint` (W) and
    `online` are numbers, one for each turbine, or (condition, turbine).

    Parameters
    ----------
    curl
        Add secondary steering and yaw-added recovery, as FLORIS's Gauss-curl hybrid does.
    deficit, deflection, added_turbulence
        Whose equations: "floris", "doekemeijer" or "becker". The last two may be "none".
    superposition
        "squares" of the deficits; "local-squares" or "local-sum" of deficits that scale with
        each source's own speed; or the "product" of what each wake leaves.
    rotor
        "grid" is FLORIS's cubic mean of nine points. "disc" averages each wake over 48 points,
        and "blur" approximates that in closed form, smoothly and fastest.
    shear, reference_height
        The power-law exponent, and the height (m) of `speed`; by default that of the lowest hub.
    alpha, beta
        Of the near wake's length, as in the papers. FLORIS writes alpha / 4 and beta / 2.
    ka, kb
        The wake widens by ka x turbulence + kb per metre.
    ad, bd, deflection_gain
        Its centre moves left by ad diameters + bd x distance, and by a factor on the yawed angle.
    added_factor, added_induction, added_ambient, added_distance
        Crespo and Hernandez's added turbulence: the factor, and the exponents of axial induction,
        turbulence and distance.
    added_spread
        How much wider than the deficit Becker's added turbulence is.
    power_exponent, thrust_exponent
        Power goes as cos(yaw) to the first; the cT in the wake's equations, to the second.
    pitch_exponent
        A yawed rotor pitches less above rated power: its cT is read from the table at the speed
        times cos(yaw) to a third of this. With `power_exponent` here, that is its power's speed.
    gust_spread
        Gusts round off the mean power curve at rated power. Their standard deviation is this
        times the rotor's turbulence and speed; 0 keeps the table's corner.
    steering_gain, mixing_gain, tip_speed_ratio
        With `curl`: factors on secondary steering and yaw-added turbulence, and the rotors' swirl.

    Notes
    -----
    There is no veer, tilt, ground reflection of the deficit or change of air density. Large batches
    run on all cores; `NUMBA_NUM_THREADS` limits that.

    Without `curl`, turbine powers are FLORIS 4.7's to 1e-6. With it they are too, but for two
    cases. Rounding makes about one of FLORIS's rotors in fifty miss its own vortices, which we do
    not imitate. And rotors that stand exactly abreast leave each other alone, so that their order
    in the layout does not matter.

    Examples
    --------
    >>> farm = Farm([0, 630], [0, 0])
    >>> power = GaussianWake().power(farm, direction=270, speed=8, yaw=[[0, 0], [25, 0]])
    >>> (power / 1e3).round()
    array([[1754.,  435.],
           [1459.,  835.]])
    """

    @classmethod
    def floris(cls) -> Self:
        """The model of FLORIS's default input file, which has `curl`."""
        return cls(curl=True)

    @classmethod
    def doekemeijer(cls) -> Self:
        """FLORISSE_M with table 2 of Doekemeijer et al. (2020).

        It uses the farm's own turbine tables. The paper's yawed tables are replaced by cosine
        powers of the same net effect.
        """
        return cls(**presets.DOEKEMEIJER)

    @classmethod
    def becker(cls) -> Self:
        """FLORIDyn's wake with table A1 of Becker et al. (2025).

        It uses the farm's own turbine tables. The paper's turbine is `Turbine.actuator_disc`.
        """
        return cls(**presets.BECKER)

    @classmethod
    def calibrated(cls) -> Self:
        """Our fit to steady large-eddy simulations of NREL 5 MW farms in neutral air.

        It also sets `gust_spread` and `pitch_exponent`. `FLORIDyn` has this wake by default, but
        without `gust_spread`, since its powers are those of the moment.
        """
        return cls(**presets.CALIBRATED)

    def changed(self, **changes: Any) -> Self:
        """A copy with other choices or coefficients."""
        require_known(changes, [field.name for field in fields(self)], "GaussianWake")
        return replace(self, **changes)

    def power(
        self,
        farm: Farm,
        direction: ArrayLike = 270.0,
        speed: ArrayLike = 8.0,
        turbulence: ArrayLike = 0.06,
        yaw: ArrayLike = 0.0,
        *,
        power_setpoint: ArrayLike | None = None,
        online: ArrayLike | None = None,
    ) -> Array:
        """Electrical power (W) as (condition, turbine)."""
        site = self._site(farm)
        conditions = batch(len(farm), direction, speed, turbulence, yaw, power_setpoint, online)
        return self._solve(site, conditions, 1)[0]

    def solve(
        self,
        farm: Farm,
        direction: ArrayLike = 270.0,
        speed: ArrayLike = 8.0,
        turbulence: ArrayLike = 0.06,
        yaw: ArrayLike = 0.0,
        *,
        power_setpoint: ArrayLike | None = None,
        online: ArrayLike | None = None,
    ) -> SteadyRotors:
        """Each rotor's power, available power, wind speed, turbulence and thrust coefficient."""
        site = self._site(farm)
        conditions = batch(len(farm), direction, speed, turbulence, yaw, power_setpoint, online)
        return SteadyRotors(*self._solve(site, conditions, len(SteadyRotors._fields)))

    def flow_at(
        self,
        farm: Farm,
        points: ArrayLike,
        direction: ArrayLike = 270.0,
        speed: ArrayLike = 8.0,
        turbulence: ArrayLike = 0.06,
        yaw: ArrayLike = 0.0,
        *,
        power_setpoint: ArrayLike | None = None,
        online: ArrayLike | None = None,
    ) -> Array:
        """Wind speed (m/s) as (condition, point), at (point, 3): x, y and height (m)."""
        site, places = self._site(farm), np.array(points, dtype=float, ndmin=2)
        if places.shape[1:] != (3,) or not np.isfinite(places).all() or (places[:, 2] <= 0).any():
            raise DataError("points must be finite rows of x, y and a height above zero (m)")
        places = np.ascontiguousarray(places - [farm.x.mean(), farm.y.mean(), 0.0])
        conditions = batch(len(farm), direction, speed, turbulence, yaw, power_setpoint, online)
        results = np.empty((len(conditions.wind), len(places)))
        arguments = self._record, *site, *conditions, places, results
        in_threads(solve_points, len(results), len(farm) * len(places), *arguments)
        profile = (places[:, 2] / reference_height(farm, self.reference_height)) ** self.shear
        return results * profile * conditions.wind[:, SPEED, None]

    def plot_flow(self, farm: Farm, ax: Axes | None = None, **condition: Any) -> Axes:
        """Draw the wind speed at hub height, for one condition with the arguments of `power`."""
        direction, speed, yaw = self._one(farm, condition)
        return pictures.draw_hub_plane(
            farm,
            lambda points: self.flow_at(farm, points, **condition)[0],
            direction - yaw,
            speed,
            direction,
            ax,
        )

    def plot_cross_plane(
        self, farm: Farm, distance: float, ax: Axes | None = None, **condition: Any
    ) -> Axes:
        """Likewise across the wind, looking downwind, `distance` (m) behind the first turbine."""
        direction, speed, _ = self._one(farm, condition)
        return pictures.draw_cross_plane(
            farm, lambda p: self.flow_at(farm, p, **condition)[0], distance, speed, direction, ax
        )

    def rotor_deficit(self, encounters: Encounters) -> Array:
        """As a `WakeModel`: the mean loss of speed over each rotor, as a fraction."""
        return rotor_deficits(self._record, *encounters)

    def reach(self, distance: Array, turbulence: float) -> Array:
        """As a `WakeModel`: the farthest sideways (in diameters) that a wake acts."""
        return reaches(self._record, distance, float(turbulence))

    def _one(self, farm: Farm, condition: dict[str, Any]) -> tuple[float, float, Array]:
        wind = {"direction": 270.0, "speed": 8.0, "turbulence": 0.06}
        require_known(condition, [*wind, "yaw", "power_setpoint", "online"], "The condition")
        one = batch(len(farm), **{**wind, **condition})
        if len(one.wind) != 1:
            raise DataError(f"A picture shows one condition, not {len(one.wind)}")
        return one.wind[0, DIRECTION], one.wind[0, SPEED], one.yaw[0]

    def _site(self, farm: Farm) -> Site:
        require_gaussian(self, "The steady solver")
        return site_of(farm, self.shear, self.reference_height, self.rotor == "grid")

    def _solve(self, site: Site, conditions: Batch, quantities: int) -> Array:
        results = np.empty((quantities, *conditions.yaw.shape))
        count, turbines = conditions.yaw.shape
        work = turbines * (turbines * (4 if self.curl else 1) + 10) // 2
        in_threads(solve_conditions, count, work, self._record, *site, *conditions, results)
        return results

    def __repr__(self) -> str:
        changed = [f for f in fields(self) if getattr(self, f.name) != f.default]
        return f"GaussianWake({', '.join(f'{f.name}={getattr(self, f.name)!r}' for f in changed)})"


def require_gaussian(wake: object, user: str) -> None:
    """Refuse a wake that is only the shape of one, where a whole steady farm must be solved."""
    if not isinstance(wake, GaussianWake):
        raise DesignError(
            f"{user} takes a GaussianWake, not {type(wake).__name__}. "
            "Other wake models serve in TurbulentFarm and FlowPredictor"
        )
    if type(wake).rotor_deficit is not GaussianWake.rotor_deficit:
        raise DesignError(
            f"{user} solves the Gaussian wake's own equations, and would ignore "
            f"{type(wake).__name__}.rotor_deficit"
        )
