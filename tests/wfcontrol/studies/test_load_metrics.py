import pytest

import wfcontrol as wfc
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.studies.interface.one_run import run_once, score


class Loaded(wfc.Study):
    controllers, recorded = ("free",), ("true_heading",)
    start, default_duration = 20, 40

    def surroundings(self, seed):
        farm, wind = wfc.Farm([0, 630], [0, 0]), wfc.Wind(15, 270, 0.1)
        return [wfc.TurbulentFarm(farm, wind, actuators=wfc.DynamicTurbine())]

    def controller(self, name):
        return []


def test_a_study_scores_the_loads_after_its_lead_in():
    study = make_request(Loaded, {}).study
    run = run_once(study, "free", 1)
    scores = score(study, "free", run)
    assert scores["tower_del"] == pytest.approx(wfc.tower_del(run, 20).mean())
    assert scores["shaft_del"] == pytest.approx(wfc.shaft_del(run, 20).mean())
    assert scores["pitch_travel_deg"] == pytest.approx(wfc.pitch_travel_deg(run, 20).sum())
    assert 0 < scores["pitch_travel_deg"] < wfc.pitch_travel_deg(run).sum()
