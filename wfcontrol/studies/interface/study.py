"""The one interface of studies, built in or the user's own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from blocks.diagram.diagram import Diagram
from blocks.execution.run import Run
from blocks.interface.block import Block
from blocks.support.errors import DataError
from wfcontrol.report.sections import Section, farm_power_section
from wfcontrol.site.wind import Wind
from wfcontrol.studies.interface.inputs import Inputs
from wfcontrol.studies.interface.own import as_blocks
from wfcontrol.studies.interface.plants import make_plant
from wfcontrol.studies.interface.settings import StudySettings
from wfcontrol.studies.scoring.metrics import Metric, with_common

if TYPE_CHECKING:
    import xarray as xr

    from wfcontrol.studies.interface.comparison import Comparison


class Study:
    """Controllers that meet the same plant and wind, and how they are scored and reported.

    Subclass it, name the `controllers` and write `controller`; all else has a default. Then
    `wfcontrol run mine.py:MyStudy` runs it, and `compare`, `sweep` and `tune_study` take the class.

    Parameters
    ----------
    settings
        The checked values of `Settings`.
    inputs
        What the user's options and files gave: `farm`, `wind`, `duration` (s, or None), and
        `reference`, which is None or the times (s) and values of `--reference`.

    Attributes
    ----------
    name, summary : str
        For folders and pages. By default the class's name, and the first line of its docstring.
    controllers, further_controllers : sequence of str
        Those that run by default, of which the first is the baseline; and those on request.
    bounds : sequence of str
        Those of them that see the truth. Tables and reports say so, and `serve` refuses them.
    Settings : type
        A subclass of `Study.Settings`. Its annotated attributes are what `--set` changes, and its
        `default_farm(turbine)` is the farm if no layout is given.
    metrics : mapping of str to Metric
        What `scores` gives.
    default_seeds : int
        How many seeds run if none are asked for.
    start, duration, default_duration : float
        A run lasts `start` + `duration` seconds, and is scored from `start` on.
    farm : Farm
        The user's layout, or else the default one.
    takes_reference : bool
        That it uses `inputs.reference`. If not, `--reference` is refused.
    recorded : sequence of str, optional
        The signals to keep; by default all.
    commands : sequence of str
        A user's controller that emits none of these gets a warning.

    Notes
    -----
    Of the methods, `surroundings` gives the references and the plant, `default_wind` the wind,
    `scores` the own metrics, and `sections` and `analysis` the report. `Settings` is a pydantic
    model, so `pydantic.Field` adds bounds and a description.

    Every diagram is built before anything runs. A section that fails is left out with a warning,
    and the runs are kept if scoring fails. `wfcontrol report DIR` needs your file, where it was or
    in the same place relative to DIR.

    Examples
    --------
    >>> import wfcontrol as wfc
    >>> class Curtailment(Study):
    ...     controllers = ("free", "half")
    ...     def controller(self, name):
    ...         share = 0.5 if name == "half" else 1.0
    ...         return [wfc.Source("power_fraction", [share] * len(self.farm))]
    >>> scores = wfc.compare(Curtailment, duration=30, seeds=1, workers=1, progress=False)
    >>> scores["energy_gain_pct"].sel(controller="half").item() < -20
    True
    """

    name: ClassVar[str] = "Study"
    summary: ClassVar[str] = ""
    controllers: ClassVar[Sequence[str]] = ()
    further_controllers: ClassVar[Sequence[str]] = ()
    bounds: ClassVar[Sequence[str]] = ()
    Settings: ClassVar[type[StudySettings]] = StudySettings
    metrics: ClassVar[Mapping[str, Metric]] = {}
    default_seeds: ClassVar[int] = 3
    default_duration: ClassVar[float] = 600.0
    takes_reference: ClassVar[bool] = False
    recorded: ClassVar[Sequence[str] | None] = None
    commands: ClassVar[Sequence[str]] = ()
    start: float = 0.0

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__
        if "summary" not in vars(cls) and cls.__doc__:
            cls.summary = cls.__doc__.strip().partition("\n")[0]

    def __init__(self, settings: Any, inputs: Inputs) -> None:
        if inputs.reference and not self.takes_reference:
            raise DataError(f"{self.name} takes no --reference")
        self.settings, self.inputs, self.farm = settings, inputs, inputs.farm
        self.duration = inputs.duration or self.default_duration

    def controller(self, name: str) -> Sequence[Block]:
        """The blocks of the controller of that `name`, with its estimator."""
        raise DataError(f"{self.name} needs a method controller(self, name) that gives blocks")

    def default_wind(self) -> Wind:
        """The wind if none is given: steady, from the settings."""
        return self.inputs.wind

    def plant(self, dt: float = 1.0) -> Any:
        """The block that the setting `plant` names, with the sample period `dt` (s)."""
        return make_plant(self.settings.plant, self.farm, self.wind, dt)

    def surroundings(self, seed: int) -> Sequence[Block]:
        """What every controller meets on this `seed`: any references, and last the plant."""
        return [self.plant()]

    def scores(self, controller: str, run: Run) -> Mapping[str, float]:
        """The study's own `metrics` of one `run` of a `controller`. NaN is left out."""
        return {}

    def sections(self, comparison: Comparison) -> Iterable[Section]:
        """The report's figures and tables; by default the farm's power over time.

        Of `comparison`, `runs[controller]` is the run on the first of its `seeds`, and
        `scores[controller][metric]` has a value for each seed.
        """
        runs = {name: self.scored(run) for name, run in comparison.runs.items()}
        if all("true_power" in data for data in runs.values()):
            yield farm_power_section(runs, comparison.seeds[0])

    def analysis(self, controllers: Sequence[str], seed: int) -> Iterable[Section]:
        """The sections that need no run, for these `controllers` and this `seed`."""
        return ()

    def linear_models(self) -> dict[str, Any]:
        """By name, for blocks of the surroundings that have no linear form of their own."""
        return {}

    @cached_property
    def wind(self) -> Wind:
        """The user's, or else the default one."""
        return self.inputs.wind if self.inputs.wind_is_given else self.default_wind()

    def scored(self, run: Run) -> xr.Dataset:
        """The part of a `run` from `start` on."""
        return run.dataset.sel(time=slice(self.start, None))

    def diagram(self, controller: str, seed: int) -> Diagram:
        """The closed loop of a `controller` on a `seed`."""
        around = as_blocks(self.surroundings(seed), f"{self.name}.surroundings")
        return Diagram([*around, *controller_blocks(self, controller)])


def controller_blocks(study: Study, name: str) -> list[Block]:
    """One that the user adds to a study is told the wind at the start, but not what follows."""
    if own := study.inputs.own.get(name):
        return own.blocks(farm=study.farm, wind=Wind(*study.wind.at(0.0)))
    return as_blocks(study.controller(name), f"{study.name}.controller('{name}')")


def is_bound(study: Study, controller: str) -> bool:
    """A user's own controller is none, whatever its name."""
    return controller in study.bounds and controller not in study.inputs.own


def bound_notes(study: Study, controllers: Iterable[str]) -> list[str]:
    """A sentence for each of them that no farm could run."""
    return [
        f"{name} sees the truth: it is a bound, not a controller that a farm could run."
        for name in controllers
        if is_bound(study, name)
    ]


def all_metrics(study: Study | type[Study]) -> dict[str, Metric]:
    """Its own and the common ones, in the order of tables."""
    return with_common(study.metrics)
