import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wfcontrol as wfc
from wfcontrol.cli import main
from wfcontrol.experiments.requests.request import make_request
from wfcontrol.studies.frequency_containment import sequence
from wfcontrol.studies.frequency_containment.compensator import LagFilter
from wfcontrol.studies.frequency_containment.requirements import FCR_N, Reserve, judged
from wfcontrol.studies.frequency_containment.scores import ALL_FREQUENCIES, LinearResponse, verdict
from wfcontrol.studies.frequency_containment.sequence import FREQUENCIES

FCR_D = Reserve(1450, 0.4)
DENSE = np.geomspace(1e-3, 300, 8000)


def lagging(delay=0.0, lag=0.0, lead=0.0, slow=0.0):
    return lambda w: (
        np.exp(-1j * w * delay) / (1j * w * lag + 1) * (1j * w * lead + 1) / (1j * w * slow + 1)
    )


@pytest.mark.parametrize(
    ("reserve", "F", "everywhere", "stable", "joined", "performance", "passes"),
    [
        (FCR_N, lagging(), 1.0, True, 1.0, 0.500, True),
        (FCR_N, lagging(1, 3), 0.016, False, 0.004, 0.502, False),
        (FCR_N, lagging(1, 3, 10, 50), 0.498, True, 0.515, 0.719, True),
        (FCR_N, lagging(1, 1), 0.028, False, 0.442, 0.501, True),
        (FCR_D, lagging(1, 3), 0.234, True, 0.269, 0.145, False),
        (FCR_D, lagging(0.5, 1), 0.511, True, 0.697, 0.135, True),
    ],
)
def test_known_responses_get_their_margins(
    reserve, F, everywhere, stable, joined, performance, passes
):
    periods = FREQUENCIES if reserve is FCR_N else FREQUENCIES[3:]  # FCR-D ends at 70 s.
    whole, points = (judged(w, F(w), reserve) for w in (DENSE, periods))
    assert (whole.margin, points.margin) == pytest.approx((everywhere, joined), abs=1e-3)
    assert points.performance == pytest.approx(performance, abs=1e-3)
    assert (whole.encirclements == 0, points.passes) == (stable, passes)


@given(st.floats(0.1, 6), st.floats(0.1, 6), st.floats(0.1, 20), st.floats(1, 60))
def test_encirclements_count_the_unstable_poles(delay, lag, lead, slow):
    grid = control.tf(26.087, [20.870, 1])
    F = control.tf([lead, 1], [slow, 1]) * control.tf(1, [lag, 1])
    loop = control.ss(grid * F) * control.ss(control.tf(*control.pade(delay / 6, 6))) ** 6
    found = judged(DENSE, lagging(delay, lag, lead, slow)(DENSE))
    if found.margin > 0.01 and abs(loop(5j)) < 1:  # Padé holds that far.
        assert found.encirclements == (loop.feedback().poles().real > 0).sum()


def test_an_unstable_loop_that_passes_every_test_point_does_not_qualify():
    F = lagging(1, 1)
    scores = verdict(F(FREQUENCIES), [1.0, 1.0], LinearResponse(F(ALL_FREQUENCIES), True))
    assert scores["test_margin"] > 0.43 > 0 > scores["stability_margin"]
    assert (scores["encirclements"], scores["qualified"]) == (2, 0)
    assert "qualified" not in verdict(F(FREQUENCIES), [1.0, 1.0], None)


@pytest.mark.parametrize(
    ("steps", "inner", "qualified"),
    [([1, 1.1], True, 1), ([0.9, 1], True, 0), ([1, 1.25], True, 0), ([1, 1], False, 0)],
)
def test_steps_and_the_farms_own_loops_count_too(steps, inner, qualified):
    F = lagging(1, 3, 10, 50)
    linear = LinearResponse(F(ALL_FREQUENCIES), inner)
    assert verdict(F(FREQUENCIES), steps, linear)["qualified"] == qualified


def test_the_sequence_measures_a_known_filter():
    times, known = np.arange(sequence.LENGTH + 1), LagFilter(5, 25)
    blocks = [
        wfc.Source("u", (times, sequence.activation(times))),
        wfc.Linear(known.model(*"uy", 1)),
    ]
    given = wfc.simulate(wfc.Diagram(blocks), times[-1])["y"].values
    np.testing.assert_allclose(
        sequence.sine_responses(times, given), known.at(FREQUENCIES, 1), atol=1e-3
    )
    assert sequence.steady_responses(times, given) == pytest.approx([1, 1], abs=1e-3)
    assert np.isfinite(sequence.sine_responses(times[:500], given[:500])).sum() == 2


def test_on_the_field_plant_shaped_qualifies_and_the_linear_form_agrees():
    scores = wfc.compare("frequency-containment", seeds=[101], workers=1, progress=False)
    droop, shaped = (scores.sel(controller=name).squeeze() for name in ("droop", "shaped"))
    assert (droop["qualified"], shaped["qualified"]) == (0, 1)
    assert droop["stability_margin"] < 0 < 0.43 < shaped["stability_margin"]
    assert scores["linear_gain_error_db"].max() < 1
    assert scores["linear_phase_error_deg"].max() < 5


def test_a_short_run_says_what_it_left_out_and_still_reports(tmp_path, capsys):
    settings = ["--set", "rows=1", "--set", "columns=2", "--seeds", "1", "--workers", "1"]
    command = ["run", "frequency-containment", "--duration", "210", "--out", str(tmp_path)]
    with pytest.warns(wfc.DataWarning, match="linear form stands in"):
        make_request("frequency-containment", {"duration": 210})
    assert main([*command, *settings]) == 0
    assert "Tests run 1 1" in " ".join(capsys.readouterr().out.split())
    page = (tmp_path / "report.html").read_text()
    assert "encircles -1" in page
    assert "Left out" not in page


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"capacity": 0.4}, "capacity must fit"),
        ({"lead_time": 3}, "both"),
        ({"speed": 1}, "no power"),
    ],
)
def test_mistakes_are_named(settings, cause):
    with pytest.raises(wfc.DataError, match=cause):
        make_request("frequency-containment", settings).study.diagram("droop", 1)
