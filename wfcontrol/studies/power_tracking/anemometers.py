"""What the anemometers can see of the flow model, in the farm's own words."""

from __future__ import annotations

from blocks.analysis.observability import observability
from wfcontrol.models.flow_predictor import FlowPredictor
from wfcontrol.report.loop_sections import observability_section
from wfcontrol.report.sections import Section

_MOST_NAMED = 8


def anemometer_section(model: FlowPredictor) -> Section:
    names, lines, system = model.farm.names, model.delay_lines, model.system
    places = dict(zip(system.state_labels, zip(lines.owner, lines.slot, strict=True), strict=True))
    anemometers = {f"wind_speed[{index}]": index for index in range(len(names))}

    def unknown(states: list[str]) -> str:
        turbines = sorted({places[state][0] for state in states})
        listed = ", ".join(str(names[index]) for index in turbines[:_MOST_NAMED])
        more = f" and {len(turbines) - _MOST_NAMED} more" * (len(turbines) > _MOST_NAMED)
        return f"Part of the wind on its way to turbine{'s' * (len(turbines) > 1)} {listed}{more}"

    def sensor(name: str) -> str:
        if name in anemometers:
            return f"The anemometer of turbine {names[anemometers[name]]}"
        turbine, slot = places[name]
        return f"A lidar that looks {slot * model.dt:g} s ahead of turbine {names[turbine]}"

    sources = set(lines.pairs.source.tolist())
    last = [name for name, index in anemometers.items() if index not in sources]
    sensors = {"Every anemometer": None, "Only those at the back": last}
    return observability_section(
        {label: observability(system, chosen) for label, chosen in sensors.items()},
        "The flow model's states are the wind at each turbine and on its way there. A filter can "
        "correct only those that the sensors reveal. A turbine is at the back if its wake meets "
        "no rotor.",
        unknown,
        sensor,
    )
