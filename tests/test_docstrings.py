"""Every public callable says what each of its parameters is."""

import enum
import inspect
import re

import pytest

import wfcontrol as wfc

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
