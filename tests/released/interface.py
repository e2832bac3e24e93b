"""The public interface as plain data, and the ways in which a later one may break it."""

import ast
import contextlib
import dataclasses
import enum
import functools
import inspect
import io
import re
import tempfile
import textwrap
from pathlib import Path

import typer.main
import yaml

import blocks
import wfcontrol
from wfcontrol import cli

STUDIES = [
    "power-tracking",
    "wake-tracking",
    "steady-steering",
    "dynamic-steering",
    "frequency-regulation",
]
GIVE_STATES = {"initial_state", "prepare", "update"}  # What a state holds is the block's affair.
PROTOCOLS = {"__call__", "__contains__", "__getitem__", "__iter__", "__len__", "__enter__"}
PROTOCOLS |= {f"__{side}{name}__" for side in ("", "r") for name in ("add", "sub", "mul", "neg")}


def interface(brief=False):
    """By name: a list of parameters for what can be called, or else a short text.

    The members of a function's result are under "function().member". `brief` leaves them out
    where the result's class is public, and so has entries of its own.
    """
    found = {f"blocks.{name}": "name" for name in blocks.__all__}
    for name in wfcontrol.__all__:
        found |= _entries(name, getattr(wfcontrol, name), brief)
    found |= _commands("wfcontrol", typer.main.get_command(cli.app))
    for study in STUDIES:
        found |= {f"{study} --set {key}": repr(value) for key, value in _settings(study).items()}
    return dict(sorted(found.items()))


def breaks(released, present):
    """For each thing that a released program could trip over, its name and what became of it."""
    found = {}
    for name, old in released.items():
        new = present.get(name)
        if new is None:
            found[name] = "is gone"
        elif isinstance(old, list) and isinstance(new, list):
            found |= {f"{name}({key})": what for key, what in _parameter_breaks(old, new)}
        elif old != new and " --set " in name:
            found[name] = f"had the default {old} and has {new}"
        elif old != new:
            found[name] = f"was {old} and is {new}"
    return found


def command_line(*arguments):
    with contextlib.redirect_stdout(io.StringIO()):
        assert cli.main([str(each) for each in arguments]) == 0


def _parameter_breaks(old, new):
    old, new = ([_parsed(each) for each in side] for side in (old, new))
    present = {name: (place, kind, default) for place, (kind, name, default) in enumerate(new)}
    for place, (kind, name, default) in enumerate(old):
        if kind in ("*", "**"):
            if kind not in [each[0] for each in new]:
                yield name, "is gone"
        elif name not in present:
            yield name, "is gone"
        elif kind == "" and present[name][:2] != (place, ""):
            yield name, f"is no longer at position {place}"
        elif default and present[name][2] != default:
            yield name, f"had the default {default} and has {present[name][2] or 'none'}"
    known = {name for _, name, _ in old}
    for kind, name, default in new:
        if name not in known and not default and kind not in ("*", "**"):
            yield name, "is new and required"


def _parsed(parameter):
    return re.fullmatch(r"(\*\*|\*|keyword |)([\w-]+)=?(.*)", parameter, re.DOTALL).groups()


def _parameters(function):
    marks = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": "keyword "}
    return [
        marks.get(each.kind.name, "")
        + each.name
        + ("" if each.default is each.empty else f"={_shown(each.default)}")
        for each in inspect.signature(function).parameters.values()
    ]


def _shown(value):
    """Of a default that is an object, the class: its own defaults have their own entry."""
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_shown, value))})"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value:.12g}"
    if value is None or isinstance(value, str | bool | range | dict):
        return repr(value)
    return getattr(value, "__name__", type(value).__name__)


def _is_ours(thing):
    return getattr(thing, "__module__", "").partition(".")[0] in ("blocks", "wfcontrol")


def _entries(name, thing, brief):
    if not inspect.isclass(thing):
        return _callable(name, thing, brief) if callable(thing) else {name: "attribute"}
    if issubclass(thing, enum.Enum):
        return {f"{name}.{member.name}": repr(member.value) for member in thing}
    found = {name: "class"}
    with contextlib.suppress(ValueError):  # An exception without a constructor has no signature.
        found[f"{name}.__init__"] = _parameters(thing)
    for base in thing.__mro__[1:-1]:
        for alias in [n for n in wfcontrol.__all__ if getattr(wfcontrol, n) is base]:
            found[f"{name} is a {alias}"] = "base"
        if base.__module__ == "builtins":
            found[f"{name} is a {base.__name__}"] = "base"
    for index, field in enumerate(getattr(thing, "_fields", ())):
        found[f"{name}[{index} of {len(thing._fields)}]"] = field
    return found | _members(name, thing, brief)


def _members(name, kind, brief):
    found = {}
    for owner in reversed([each for each in kind.__mro__ if _is_ours(each)]):
        for member in [*_assigned(owner), *vars(owner)]:
            if member.startswith("_") and member not in PROTOCOLS:
                continue
            value, key = getattr(kind, member, None), f"{name}.{member}"
            if inspect.isroutine(value) and callable(value):
                deeper = "()" not in name and member not in GIVE_STATES
                found |= _callable(key, value, brief) if deeper else {key: _parameters(value)}
            else:
                found[key] = "attribute"
    return found


def _callable(name, function, brief):
    found, function = {name: _parameters(function)}, inspect.unwrap(function)
    returned = getattr(function, "__annotations__", {}).get("return")
    result = getattr(function, "__globals__", {}).get(returned)
    if (
        inspect.isclass(result)
        and _is_ours(result)
        and not (brief and returned in wfcontrol.__all__)
    ):
        found |= _members(f"{name}()", result, brief)
    return found


@functools.cache
def _assigned(kind):
    """Fields, and the names that the methods set on `self`."""
    names = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    names += inspect.get_annotations(kind)
    for method in filter(inspect.isfunction, vars(kind).values()):
        with contextlib.suppress(OSError):  # Generated methods have no source.
            tree = ast.parse(textwrap.dedent(inspect.getsource(method)))
            names += [
                node.attr
                for node in ast.walk(tree)
                if isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and getattr(node.value, "id", "") == "self"
            ]
    return names


def _commands(name, command):
    parameters = []
    for each in sorted(command.params, key=lambda each: each.param_type_name):
        default = "" if each.required else f"={_shown(each.default)}"
        if each.param_type_name == "argument":
            parameters.append(f"argument{len(parameters)}{default}")
        else:
            takes = "" if each.is_flag else "-values" if each.multiple else "-value"
            flags = (*each.opts, *each.secondary_opts)
            parameters += [f"keyword {flag}{takes}{default}" for flag in flags]
    found = {name: parameters}
    for word, inner in getattr(command, "commands", {}).items():
        found |= _commands(f"{name} {word}", inner)
    return found


def _settings(study):
    with tempfile.TemporaryDirectory() as folder:
        command_line("init", study, "--out", path := Path(folder, "study.yaml"))
        return commented_settings(path.read_text(encoding="utf-8"))


def commented_settings(text):
    """The settings that `wfcontrol init` lists as comments, with their defaults."""
    lines = re.findall(r"^# (\w+: .*?)  +# ", text, re.MULTILINE)
    return {k: v for line in lines for k, v in yaml.safe_load(line).items() if k != "duration"}
