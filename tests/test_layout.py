"""The folders stay small, say what they hold, and have their mirror in the tests."""

import ast
import tomllib
from pathlib import Path

import pytest

from wfcontrol.experiments.requests.study_choice import study_named
from wfcontrol.studies.registry import STUDIES

ROOT = Path(__file__).parents[1]
FOLDERS = sorted({f.parent for top in ("blocks", "wfcontrol") for f in (ROOT / top).rglob("*.py")})
MOST_MODULES = 13  # About twelve.


def _name(folder):
    return folder.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("folder", FOLDERS, ids=_name)
def test_a_folder_is_small_and_says_in_a_sentence_what_belongs_there(folder):
    assert len([f for f in folder.glob("*.py") if f.name != "__init__.py"]) <= MOST_MODULES
    tree = ast.parse((folder / "__init__.py").read_text(encoding="utf-8"))
    sentence = (ast.get_docstring(tree) or "").partition("\n\n")[0]
    assert sentence.endswith(".")
    assert len(sentence.split()) >= 2


def test_each_folder_of_tests_mirrors_one_of_the_source():
    tests = ROOT / "tests"
    files = [f for top in ("blocks", "wfcontrol") for f in (tests / top).rglob("test_*.py")]
    assert {ROOT / file.parent.relative_to(tests) for file in files} <= set(FOLDERS)


def test_each_study_is_one_folder_under_the_name_that_the_registry_gives_it():
    folders = {path.parent.name for path in ROOT.glob("wfcontrol/studies/*/sections.py")}
    assert folders == {name.replace("-", "_") for name in STUDIES}
    assert [study_named(name).name for name in STUDIES] == list(STUDIES)


def test_the_contributors_page_names_every_layer():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    page = (ROOT / "docs/contributing.md").read_text(encoding="utf-8")
    for contract in settings["tool"]["importlinter"]["contracts"]:
        if contract.get("exhaustive"):
            (package,) = contract["containers"]
            assert [n for n in contract["layers"] if f"`{package}/{n}" not in page] == []
