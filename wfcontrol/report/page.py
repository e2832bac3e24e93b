"""One self-contained HTML page for a comparison."""

from __future__ import annotations

import base64
import io
from importlib import resources
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from blocks.core.files import atomic_path
from blocks.core.run import package_version
from wfcontrol.io.request import Request
from wfcontrol.report.comparison import Comparison
from wfcontrol.report.figures import illustrations
from wfcontrol.report.scores import METRICS

_PIXELS_PER_INCH = 96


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
        seeds=comparison.seeds,
        controllers=list(comparison.scores),
        rows=comparison.rows(),
        meanings={metric.label: metric.meaning for metric in METRICS.values()},
        pictures=[
            (*picture[:2], *_embedded(picture.figure)) for picture in illustrations(comparison)
        ],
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


def _embedded(figure: Figure) -> tuple[str, int]:
    """A PNG as base 64, fine enough for dense screens, and its width in CSS pixels."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=1.5 * _PIXELS_PER_INCH, metadata={"Software": None})
    width = round(figure.get_figwidth() * _PIXELS_PER_INCH)
    return base64.b64encode(buffer.getvalue()).decode(), width
