"""The frequency-containment study on ten seeds; and its linear loops with twice the link delay."""

from dataclasses import replace

import wfcontrol as wfc
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.studies.frequency_containment.requirements import judged
from wfcontrol.studies.frequency_containment.scores import ALL_FREQUENCIES, METRICS
from wfcontrol.studies.frequency_containment.study import FrequencyContainment


class TwiceAsLate(FrequencyContainment):
    def plant(self, dt=1.0):
        field = wfc.Sensors.field()
        late = {
            n: replace(s, delay=2 * s.delay) for n, s in vars(field).items() if hasattr(s, "delay")
        }
        sensors = replace(field, **late, command_delay=2 * field.command_delay)
        return wfc.TurbulentFarm.field(self.farm, self.wind, dt=dt, sensors=sensors)


if __name__ == "__main__":
    scores = wfc.compare("frequency-containment", seeds=range(11, 21))[list(METRICS)]
    for statistic in ("mean", "min", "max"):
        print(statistic, getattr(scores, statistic)("seed").to_pandas().T.round(3), sep="\n")
    design = make_request("frequency-containment", {}).study.lag_filter
    print(design)
    for label, settings in {"as it is": design._asdict(), "designed anew": {}}.items():
        study = make_request(TwiceAsLate, settings).study
        response = study.linear_response("shaped")
        print(
            f"twice the delay, {label}:", judged(ALL_FREQUENCIES, response.values), response.stable
        )
