"""The folder that `wfcontrol table` writes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from blocks.support.errors import DataError
from blocks.support.files import refuse_existing
from wfcontrol.controllers.yaw_table import AXES, YawTable
from wfcontrol.io.export import export, write_csv
from wfcontrol.io.wake_file import save_wake
from wfcontrol.report import table_sections as sections
from wfcontrol.report.page import Page, drawn
from wfcontrol.report.sections import Section
from wfcontrol.scada.cleaning.power_curve import MEASURED
from wfcontrol.scada.table_design import TableDesign
from wfcontrol.scada.wake_fit import ScadaCalibration
from wfcontrol.site.farm import Farm

_FILES = (
    "table.nc",
    "table.csv",
    "angles.csv",
    "wake.yaml",
    "offsets.csv",
    "turbine.csv",
    "report.html",
)
_NO_YEAR = ", which is not a year's: for a true annual gain, give --rose"


def refuse_used(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise DataError(f"{folder} is a file, not a folder")
    for name in _FILES:
        refuse_existing(folder / name)


def fit_record(fit: ScadaCalibration) -> dict[str, Any]:
    """As plain data."""
    return {
        "days": round(fit.scada.days, 2),
        "turbulence": fit.scada.turbulence,
        "values": dict(fit.values),
        "intervals": {name: list(ends) for name, ends in fit.intervals.items()},
        "held_out_rms": dict(fit.held_out),
        "cautions": list(fit.cautions),
    }


def _angles(table: YawTable) -> pd.DataFrame:
    """For people: a column for each turbine, whose title gives the sign."""
    cells = table.to_xarray().stack(cell=AXES).T.to_pandas().round(1)
    cells.columns = [f"{name}: direction minus heading (deg)" for name in cells.columns]
    titles = ["wind direction (deg)", "free wind speed (m/s)", "turbulence (-)"]
    return cells.rename_axis(index=titles).reset_index()


@dataclass(frozen=True)
class TableResult:
    """There is no `design` if the `fit` has objections. `given` are the command's options."""

    farm: Farm
    fit: ScadaCalibration | None
    design: TableDesign | None
    warnings: Sequence[str]
    given: Mapping[str, Any]

    def write(self, folder: Path) -> list[str]:
        """Returns the files' names. The table is the last, so that it never stands alone."""
        fit, design = self.fit, self.design
        self._page().write(folder / "report.html")
        if fit:
            offsets = pd.DataFrame(fit.scada.offsets).drop(columns="row").round({"degrees": 2})
            write_csv(offsets.rename(columns={"degrees": "offset (deg)"}), folder / "offsets.csv")
        if (turbine := self.farm.turbines[0]).name == MEASURED:
            titles = "wind_speed (m/s)", "power (W)", "ct"
            curves = turbine.speeds, turbine.powers, turbine.thrust_coefficients
            write_csv(pd.DataFrame(dict(zip(titles, curves, strict=True))), folder / "turbine.csv")
        if design:
            if fit:
                save_wake(fit.wake, folder / "wake.yaml", about=fit_record(fit))
            write_csv(_angles(design.table), folder / "angles.csv")
            for name in ("table.csv", "table.nc"):
                export(design.table, folder / name)
        return [name for name in _FILES if (folder / name).exists()]

    def figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"advised": self.design is not None}
        if design := self.design:
            figures |= {
                "energy_gain_pct": 100 * design.gain,
                "interval_pct": design.interval and [100 * end for end in design.interval],
                "uncertainty_deg": design.uncertainty,
                "yaw_travel_deg_per_day": design.yaw_travel.tolist(),
                "usual_yaw_travel_deg_per_day": design.usual_yaw_travel,
            }
        if fit := self.fit:
            keys = "turbine", "signal", "start", "degrees"
            figures["offsets"] = [dict(zip(keys, each, strict=False)) for each in fit.scada.offsets]
            figures["left_out"] = {why: each.tolist() for why, each in fit.scada.left_out.items()}
            figures["fit"] = {**fit_record(fit), "objections": list(fit.objections)}
        return figures

    def __str__(self) -> str:
        parts = [self.fit.scada, self.fit] if self.fit else []
        wind = (
            [self.design, f"The wind is {self._wind}. The farm is {self._turbines}."]
            if self.design
            else []
        )
        return "\n".join(map(str, [*parts, *wind]))

    @property
    def _wind(self) -> str:
        if self.given.get("rose"):
            return f"that of {self.given['rose']}"
        if self.fit:
            days = self.fit.scada.days
            return f"that of the SCADA's {days:.0f} days" + _NO_YEAR * (days < 300)
        return "assumed, for want of a rose: 8 m/s on average, from all directions alike"

    @property
    def _turbines(self) -> str:
        return str(self.farm).removeprefix("<Farm: ").removesuffix(">")

    def _page(self) -> Page:
        fit = self.fit
        parts: list[Section] = []
        if fit:
            parts += sections.remarks_section("Why there is no table", fit.objections)
            parts += sections.remarks_section(
                "Read this first", [*fit.cautions, *fit.scada.remarks]
            )
        if self.design:
            parts += sections.table_sections(self.design, self._wind)
        if fit:
            parts += [sections.fit_section(fit), *sections.scada_sections(fit.scada)]
        parts += sections.remarks_section("From reading the files", self.warnings)
        settings = [
            (key, value, "") for key, value in self.given.items() if value not in (None, "")
        ]
        settings.append(("farm", self._turbines, ""))
        verdict = sections.verdict(fit, self.design)
        return Page("Yaw table", verdict, None, list(map(drawn, parts)), {}, settings)
