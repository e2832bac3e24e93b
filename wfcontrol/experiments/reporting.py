"""The page of a request: its study's sections, its diagrams and its settings."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from blocks.support.errors import DataError, DesignError, WiringError, warn
from wfcontrol.experiments.requests.request import Request
from wfcontrol.io.reading import ReadingSettings
from wfcontrol.report.loop_sections import LoopCheck, loop_sections
from wfcontrol.report.page import Page, ScoreTable, drawn
from wfcontrol.report.sections import Section, diagram_section
from wfcontrol.studies.interface.comparison import Comparison
from wfcontrol.studies.interface.mistakes import explaining, is_built_in
from wfcontrol.studies.interface.plants import plant_kind
from wfcontrol.studies.interface.study import Study, all_metrics, bound_notes


def write_report(
    comparison: Comparison, request: Request, path: Path, notes: Sequence[Section] = ()
) -> None:
    """The user's own code may lack what a figure needs. The scores still count."""
    study, seed = comparison.study, comparison.seeds[0]
    makers: dict[str, Callable[[], Iterable[Section]]] = {
        "Further figures": lambda: study.sections(comparison),
        "Block diagrams": lambda: (
            diagram_section(name, study.diagram(name, seed)) for name in comparison.runs
        ),
    }
    if study.settings.analysis:
        makers["Linear analysis"] = lambda: study.analysis(request.controllers, seed)
    sections = list(notes)
    for title, make in makers.items():
        try:
            sections.extend(_drawn(study, make))
        except (DataError, DesignError, WiringError) as error:
            sections.append(Section(title, f"Left out: {error}"))
            if not is_built_in(type(study)):
                warn(f"Left out of the report: {error}")
    metrics = all_metrics(study)
    rows = [(row[0], row[1:], metrics[key].meaning) for key, row in comparison.rows().items()]
    _page(request, sections, ScoreTable(request.controllers, len(request.seeds), rows)).write(path)


def write_analysis(request: Request, wire: str | None, path: Path) -> list[Section]:
    """The study's own, or each controller's loop opened at `wire`. Without any, no page."""
    study, seed = request.study, request.seeds[0]

    def make() -> Iterable[Section]:
        return _wire_sections(request, wire) if wire else study.analysis(request.controllers, seed)

    if sections := list(_drawn(study, make)):
        _page(request, sections, None).write(path)
    return sections


def _drawn(study: Study, make: Callable[[], Iterable[Section]]) -> Iterator[Section]:
    with explaining(type(study)):
        made = make()
        for each in [made] if isinstance(made, Section | None) else made:
            if not isinstance(each, Section):
                raise DataError(f"{study.name} gives a {type(each).__name__} for a Section")
            yield drawn(each)


def _wire_sections(request: Request, wire: str) -> Iterator[Section]:
    """For any controller, opened at a signal of the user's choice."""
    study, seed = request.study, request.seeds[0]
    checks = {}
    for name in request.controllers:
        diagram = study.diagram(name, seed)
        linear = diagram.linearize(
            at=study.start, seed=seed, outputs=[], models=study.linear_models()
        )
        checks[name] = LoopCheck(linear.loop_at(wire))
    return loop_sections(checks, f"Opened at {wire}, about the state at {study.start:g} s.")


def _page(request: Request, sections: Sequence[Section], scores: ScoreTable | None) -> Page:
    study, fields = request.study, request.study.Settings.model_fields
    settings = [
        (key, value, fields[key].description or "")
        for key, value in study.settings
        if value is not None
        and key not in request.overruled
        and (key not in ReadingSettings.model_fields or value != fields[key].default)
    ]
    files = {role: Path(name).name for role, name in request.files.items()}
    introduction = _introduction(study, is_scored=scores is not None)
    introduction = " ".join([introduction, *bound_notes(study, request.controllers)])
    return Page(study.name, introduction, scores, sections, files, settings)


def _introduction(study: Study, is_scored: bool) -> str:
    turbines = ", ".join(dict.fromkeys(turbine.name for turbine in study.farm.turbines))
    kind = plant_kind(study.settings.plant)
    plant = f" on {kind.title}" + f", {kind.remark}" * bool(kind.remark)
    if not is_built_in(type(study)) and type(study).plant is not Study.plant:
        plant = ""  # It makes its own.
    lead_in = f", after a lead-in of {study.start:g} s" * bool(study.start)
    extent = f" {study.duration:g} s are scored{lead_in}." * is_scored
    return f"{study.summary} {len(study.farm)} turbines ({turbines}){plant}.{extent}".strip()
