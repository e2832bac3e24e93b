"""Arguments with several spellings: lengths in samples or seconds, and names that were replaced.

A length NAME has the spellings `NAME_steps` (samples) and `NAME_time` (s). The bare `NAME` is
whichever of the two its callable documents.
"""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, cast

from blocks.support.errors import DesignError
from blocks.support.numbers import count, positive

_Callable = TypeVar("_Callable", bound=Callable[..., Any])


def takes_lengths(*names: str) -> Callable[[_Callable], _Callable]:
    """Marks a function or a block's `__init__`, which then refuses two spellings of one length."""
    return _exclusive([(name, f"{name}_steps", f"{name}_time") for name in names], alike=False)


def also_spelled(**new_names: str) -> Callable[[_Callable], _Callable]:
    """Likewise for `old="new"`, two names of one argument. The body finds it under both."""
    return _exclusive(list(new_names.items()), alike=True)


def _exclusive(groups: Sequence[Sequence[str]], alike: bool) -> Callable[[_Callable], _Callable]:
    def decorate(function: _Callable) -> _Callable:
        signature = inspect.signature(function)

        @functools.wraps(function)
        def checked(*args: Any, **kwargs: Any) -> Any:
            call = signature.bind(*args, **kwargs)
            chosen = [_used(group, call.arguments) for group in groups]
            call.apply_defaults()
            for group, used in zip(groups, chosen, strict=True):
                if len(used) > 1:
                    raise DesignError(f"{' and '.join(used)} set the same thing: give only one")
                if alike and (names := used or _used(group, call.arguments)):
                    call.arguments.update(dict.fromkeys(group, call.arguments[names[0]]))
            return function(*call.args, **call.kwargs)

        vars(checked)["_spellings"] = [*getattr(function, "_spellings", ()), *groups]
        return cast(_Callable, checked)

    return decorate


def in_steps(name: str, bare: Any, steps: Any, time: Any, dt: float) -> int:
    """The length in samples, where the bare name means samples. A time is rounded up."""
    if time is not None:
        return math.ceil(positive(time, f"{name}_time") / dt * (1 - 1e-9))
    if steps is not None:
        return count(steps, f"{name}_steps")
    return count(_required(name, bare), name)


def in_seconds(name: str, bare: Any, steps: Any, time: Any, dt: float | None) -> Any:
    """The length in seconds, where the bare name means seconds. That is handed back unchecked."""
    if time is not None:
        return positive(time, f"{name}_time", or_zero=True)
    if steps is None:
        return _required(name, bare)
    if dt is None:
        raise DesignError(f"{name}_steps needs a sample period: give dt, or {name}_time")
    return count(steps, f"{name}_steps", least=0) * positive(dt, "dt")


def overruled(function: Callable[..., Any], given: Mapping[str, Any]) -> set[str]:
    """The spellings that must give way to those in `given`, in a call of `function`."""
    groups = [group for group in getattr(function, "_spellings", ()) if _used(group, given)]
    return {name for group in groups for name in group if given.get(name) is None}


def _used(group: Sequence[str], given: Mapping[str, Any]) -> list[str]:
    return [name for name in group if given.get(name) is not None]


def _required(name: str, bare: Any) -> Any:
    if bare is None:
        raise DesignError(f"Give the {name}, as {name}_steps (samples) or {name}_time (s)")
    return bare
