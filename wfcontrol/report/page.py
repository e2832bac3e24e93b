"""One self-contained HTML page for a comparison."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from blocks.core.errors import DesignError
from blocks.core.files import atomic_path
from blocks.core.stored import package_version
from wfcontrol.io.request import Request
from wfcontrol.report import (
    dynamic_steering,
    frequency_regulation,
    power_tracking,
    steady_steering,
    wake_tracking,
)
from wfcontrol.report.comparison import Comparison
from wfcontrol.report.scores import METRICS
from wfcontrol.report.sections import Section, diagram_section

_PIXELS_PER_INCH = 96
_PAGES: dict[str, Any] = {
    "power-tracking": power_tracking,
    "wake-tracking": wake_tracking,
    "steady-steering": steady_steering,
    "dynamic-steering": dynamic_steering,
    "frequency-regulation": frequency_regulation,
}


def write_page(comparison: Comparison, request: Request, path: Path) -> None:
    study = comparison.study
    source = (resources.files("wfcontrol.report") / "page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        source
    )
    fields = type(study.settings).model_fields
    html = template.render(
        study=study,
        turbines=", ".join(dict.fromkeys(turbine.name for turbine in study.inputs.farm.turbines)),
        plant="WFSim" if getattr(study.settings, "plant", "") == "wfsim" else "TurbulentFarm",
        seeds=comparison.seeds,
        controllers=list(comparison.scores),
        rows=comparison.rows(),
        meanings={metric.label: metric.meaning for metric in METRICS.values()},
        sections=[(part, part.figure and _embedded(part.figure)) for part in _sections(comparison)],
        files={role: Path(name).name for role, name in request.files.items()},
        settings=[
            (key, value, fields[key].description)
            for key, value in study.settings
            if value is not None and key not in request.overruled
        ],
        version=package_version(),
    )
    with atomic_path(path) as scratch:
        scratch.write_text(html, encoding="utf-8")


def _sections(comparison: Comparison) -> Iterator[Section]:
    study, seed, page = comparison.study, comparison.seeds[0], _PAGES[comparison.study.name]
    yield from page.results(comparison)
    for controller in comparison.runs:
        yield diagram_section(controller, study.diagram(controller, seed))
    if not study.settings.analysis:
        return
    try:
        yield from page.analysis(study, list(comparison.runs), seed)
    except DesignError as error:
        yield Section("Linear analysis", f"Left out: {error}")


def _embedded(figure: Figure) -> tuple[str, int]:
    """A PNG as base 64, fine enough for dense screens, and its width in CSS pixels."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=1.5 * _PIXELS_PER_INCH, metadata={"Software": None})
    width = round(figure.get_figwidth() * _PIXELS_PER_INCH)
    return base64.b64encode(buffer.getvalue()).decode(), width
