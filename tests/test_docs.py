"""Every code sample in the docs, and every tutorial, runs."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from wfcontrol import _api

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def samples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", list(filter(samples, PAGES)), ids=lambda page: page.name)
def test_samples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(samples(page)), {"__name__": "sample"})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def follows_its_reference_within_the_thrust_limit(names):
    run = names["run"].dataset.sel(time=slice(100, None))
    assert not run["solver_status"].any()
    assert abs(run["total"] / run["total_reference"] - 1).mean() < 0.04
    assert run["true_thrust"][:, 0].quantile(0.95) < 1.05 * 320e3


CLAIMS = {"9_from_a_farm_to_an_mpc": follows_its_reference_within_the_thrust_limit}


@pytest.mark.parametrize("script", sorted(ROOT.glob("tutorials/*.py")), ids=lambda path: path.name)
def test_tutorials_end_in_a_figure(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: None)
    names = runpy.run_path(str(script))
    if script.stem in CLAIMS:
        CLAIMS[script.stem](names)
    assert any(ax.lines and ax.get_ylabel() for ax in plt.gcf().axes)


def test_the_catalogue_is_current_and_has_every_block():
    page = runpy.run_path(str(ROOT / "docs/catalogue.py"))["page"]()
    assert page == (ROOT / "docs/blocks.md").read_text(encoding="utf-8")
    kinds = [each for each in map(vars(_api).get, _api.__all__) if isinstance(each, type)]
    missing = [
        k.__name__ for k in kinds if issubclass(k, _api.Block) and f"# {k.__name__}\n" not in page
    ]
    assert sorted(missing) == ["Block", "Diagram", "Dynamiks", "FMU"]


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r".*bin/pytest", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert command in (ROOT / ".ci/run").read_text()
