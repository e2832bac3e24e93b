"""The built-in studies by name. It imports nothing, so that `--help` can list them at once."""

STUDIES = {
    "power-tracking": "wfcontrol.studies.power_tracking.study:PowerTracking",
    "wake-tracking": "wfcontrol.studies.wake_tracking.study:WakeTracking",
    "steady-steering": "wfcontrol.studies.steady_steering.study:SteadySteering",
    "dynamic-steering": "wfcontrol.studies.dynamic_steering.study:DynamicSteering",
    "frequency-regulation": "wfcontrol.studies.frequency_regulation.study:FrequencyRegulation",
    "frequency-containment": "wfcontrol.studies.frequency_containment.study:FrequencyContainment",
}
