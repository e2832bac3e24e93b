"""One self-contained HTML page."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from blocks.support.display import embedded
from blocks.support.files import atomic_path
from blocks.support.stored import package_version
from wfcontrol.report.sections import Section


class ScoreTable(NamedTuple):
    """Each row is a metric's label, a cell for each controller, and the metric's meaning."""

    controllers: Sequence[str]
    seeds: int
    rows: Sequence[tuple[str, Sequence[str], str]]


class Page(NamedTuple):
    """`files` are by option, and each of `settings` is a key, its value and its meaning."""

    title: str
    introduction: str
    scores: ScoreTable | None
    sections: Sequence[Section]
    files: Mapping[str, str]
    settings: Sequence[tuple[str, Any, str]]

    def write(self, path: Path) -> None:
        source = (resources.files("wfcontrol.report") / "page.html").read_text(encoding="utf-8")
        environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
        template = environment.from_string(source)
        html = template.render(**self._asdict(), version=package_version())
        with atomic_path(path) as scratch:
            scratch.write_text(html, encoding="utf-8")


def drawn(section: Section) -> Section:
    """As a page holds it: with its figure as an image, and its table as lists."""
    figure, image = section.figure, None
    if figure is not None:
        # What `Run.plot` gives is a list of axes.
        figure = (figure if hasattr(figure, "figure") else figure[0]).figure
        image = embedded(figure)
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close(figure)  # It would keep those that it made for good.
    return section._replace(figure=image, table=[list(row) for row in section.table])
