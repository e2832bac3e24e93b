"""One self-contained HTML page for a comparison."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from blocks.support.display import embedded
from blocks.support.errors import DataError, DesignError, WiringError
from blocks.support.files import atomic_path
from blocks.support.stored import package_version
from wfcontrol.experiments.requests.request import Request
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.report.sections import Section, diagram_section
from wfcontrol.studies.dynamic_steering import sections as dynamic_steering
from wfcontrol.studies.frequency_regulation import sections as frequency_regulation
from wfcontrol.studies.interface.comparison import Comparison
from wfcontrol.studies.interface.plants import PLANTS
from wfcontrol.studies.power_tracking import sections as power_tracking
from wfcontrol.studies.scoring.scores import METRICS
from wfcontrol.studies.steady_steering import sections as steady_steering
from wfcontrol.studies.wake_tracking import sections as wake_tracking

_PAGES: dict[str, Any] = {
    "power-tracking": power_tracking,
    "wake-tracking": wake_tracking,
    "steady-steering": steady_steering,
    "dynamic-steering": dynamic_steering,
    "frequency-regulation": frequency_regulation,
}


def write_report(comparison: Comparison, request: Request, path: Path) -> None:
    study, seed = comparison.study, comparison.seeds[0]
    sections = _as_far_as_possible("Further figures", _PAGES[study.name].results(comparison))
    diagrams = (diagram_section(name, study.diagram(name, seed)) for name in comparison.runs)
    sections += _as_far_as_possible("Block diagrams", diagrams)
    if study.settings.analysis:
        sections += _as_far_as_possible("Linear analysis", analysis_sections(request))
    write_page(request, sections, path, comparison)


def analysis_sections(request: Request) -> Iterator[Section]:
    study = request.study
    return _PAGES[study.name].analysis(study, request.controllers, request.seeds[0])


def write_page(
    request: Request, sections: Sequence[Section], path: Path, comparison: Comparison | None = None
) -> None:
    study, plant = request.study, request.study.settings.plant
    source = (resources.files("wfcontrol.report") / "page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    fields = type(study.settings).model_fields
    html = environment.from_string(source).render(
        study=study,
        turbines=", ".join(dict.fromkeys(turbine.name for turbine in study.inputs.farm.turbines)),
        plant=PLANTS.get(plant) or Path(plant).name,
        seeds=request.seeds,
        controllers=request.controllers,
        rows=comparison.rows() if comparison else [],
        meanings={metric.label: metric.meaning for metric in METRICS.values()},
        sections=[(part, part.figure and embedded(part.figure)) for part in sections],
        files={role: Path(name).name for role, name in request.files.items()},
        settings=[
            (key, value, fields[key].description)
            for key, value in study.settings
            if value is not None
            and key not in request.overruled
            and (value != fields[key].default or key not in ReadingSettings.model_fields)
        ],
        version=package_version(),
    )
    with atomic_path(path) as scratch:
        scratch.write_text(html, encoding="utf-8")


def _as_far_as_possible(title: str, sections: Iterable[Section]) -> list[Section]:
    """The user's own plant or controller may lack what a figure needs. The scores still count."""
    made: list[Section] = []
    try:
        made.extend(sections)
    except (DataError, DesignError, WiringError) as error:
        made.append(Section(title, f"Left out: {error}"))
    return made
