"""Every public callable says what each of its parameters is, and shows its use."""

import enum
import inspect
import re
from pathlib import Path

import pytest

import wfcontrol as wfc

ROOT = Path(__file__).parents[1]
PUBLIC = [name for name in wfc.__all__ if callable(getattr(wfc, name))]


def parameters(thing):
    if isinstance(thing, enum.EnumType):
        return set()
    if inspect.isclass(thing) and issubclass(thing, Warning | Exception):
        thing = vars(thing).get("__init__", lambda: None)
    names = inspect.signature(thing).parameters
    return {name for name in names if name not in ("self", "cls") and not name.startswith("_")}


def documented(text):
    """The entries of the numpydoc sections that describe parameters or fields."""
    sections = re.findall(r"(?ms)^(?:Parameters|Attributes)\n-+\n(.*?)(?=^\w[^\n]*\n-{3}|\Z)", text)
    heads = re.findall(r"(?m)^([\w*][^:\n]*)", "\n".join(sections))
    return {name.strip(" *") for head in heads for name in head.split(",")}


@pytest.mark.parametrize("name", PUBLIC)
def test_each_parameter_is_documented(name):
    thing = getattr(wfc, name)
    assert parameters(thing) - documented(inspect.getdoc(thing) or "") == set()


@pytest.mark.parametrize("name", PUBLIC)
def test_each_has_an_example_or_points_to_one(name):
    thing = getattr(wfc, name)
    text = inspect.getdoc(thing)
    if ">>>" in text:
        return
    examples = text.partition("Examples\n--------\n")[2]
    other = re.search(r"See `(\w+)`", examples)
    page = re.search(r"See ((?:docs|tutorials)/[\w-]+\.(?:md|py))", examples)
    if other:
        assert ">>>" in inspect.getdoc(getattr(wfc, other[1]))
    else:
        assert page, "no example, and no pointer to one"
        assert thing.__name__ in (ROOT / page[1]).read_text(encoding="utf-8")
