"""Numbers that a tuner may change, wherever they stand among a block's arguments."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

from blocks.interface.block import Block
from blocks.support.errors import DesignError, require_known
from blocks.support.numbers import number

USUAL_FACTOR = 100.0  # either way from the start, over which a search without a range begins


class Tunable(float):
    """A number that may be tuned. Until then, blocks take it as the plain number.

    Use one `Tunable` in several places to tune them as one.

    Parameters
    ----------
    value
        Where the search starts.
    low, high
        Its range. Where an end is not given, the search begins within a factor of 100 of
        `value`, and goes further if that pays. A wide range is searched on a logarithmic scale.
    whole
        Only whole numbers are tried.

    Notes
    -----
    Every tuner tries the start, spends a third of its `trials` on Sobol points over the ranges, and
    refines the best: by quadratic models of the nearby trials, and by a pattern search where those
    fail. A front is refined in its widest gaps instead. The search needs no gradient, repeats
    exactly, and finds a local optimum. It suits up to about six numbers. A trial that fails or is
    unstable ranks last, and of equal trials the first wins, so a flat cost keeps the start.

    Without a range the search goes as far as a factor of 1e12, if that pays or if every trial
    fails. By simulation it may also change the sign.

    Examples
    --------
    >>> Tunable(2.0, 0, 5) + 1
    3.0
    """

    low: float
    high: float
    whole: bool
    _ends: tuple[float | None, float | None]

    def __new__(
        cls, value: float, low: float | None = None, high: float | None = None, whole: bool = False
    ) -> Self:
        self = super().__new__(cls, number(value, "A Tunable"))
        if not self and (low is None or high is None):
            raise DesignError("A Tunable that starts at 0 needs its range: Tunable(0, low, high)")
        usual = sorted([self / USUAL_FACTOR, self * USUAL_FACTOR])
        self.low = usual[0] if low is None else number(low, "The low end of a Tunable")
        self.high = usual[1] if high is None else number(high, "The high end of a Tunable")
        self.whole = whole
        self._ends = None if low is None else self.low, None if high is None else self.high
        if not self.low <= self <= self.high or self.low == self.high:
            raise DesignError(f"{self:g} is not within a range from {self.low:g} to {self.high:g}")
        if whole and math.ceil(self.low) > self.high:
            raise DesignError(f"There is no whole number from {self.low:g} to {self.high:g}")
        return self

    def __getnewargs__(self) -> tuple[Any, ...]:
        return float(self), *self._ends, self.whole


def tunables(subject: Any) -> dict[str, Tunable]:
    """Each `Tunable` once, named like "pid.kp" after the first place where it stands."""
    found: dict[int, tuple[str, Tunable]] = {}
    for path, tunable in _walk(subject, ()):
        for length in range(2, len(path) + 2):
            if (name := ".".join(path[-length:])) not in dict(found.values()):
                break
        found.setdefault(id(tunable), (name, tunable))
    if not found:
        raise DesignError("Nothing is marked for tuning. Give a block a Tunable(...) argument.")
    return dict(found.values())


def with_values(subject: Any, values: Mapping[str, float]) -> Any:
    """A block or diagram, built anew with a tuning's `values` for its `Tunable` numbers.

    Parameters
    ----------
    subject
        A block or a diagram.
    values
        By name, as a tuning gives them.

    Examples
    --------
    >>> from blocks import Diagram, Gain, Source, simulate
    >>> diagram = Diagram([Source("u", 2), Gain("u", "y", Tunable(1))], dt=1)
    >>> simulate(with_values(diagram, {"gain.gain": 3}), duration=0)["y"].values
    array([6.])
    """
    found = tunables(subject)
    require_known(values, found, "The Tunable numbers")
    return _rebuilt(subject, {id(found[name]): value for name, value in values.items()})


def blocks_in(subject: Any) -> Iterator[Block]:
    """Every block, however deeply it is nested."""
    if isinstance(subject, Block):
        yield subject
    for part in _parts(subject).values():
        yield from blocks_in(part)


def with_block(subject: Any, old: Block, new: Block) -> Any:
    """A diagram built anew with one block exchanged."""
    return _rebuilt(subject, {id(old): new})


def _parts(value: Any) -> Mapping[Any, Any]:
    if isinstance(value, Block):
        return value._given
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
    if type(value) is dict:
        return value
    return dict(enumerate(value)) if type(value) in (list, tuple) else {}


def _walk(value: Any, path: Sequence[str]) -> Iterator[tuple[Sequence[str], Tunable]]:
    if isinstance(value, Tunable):
        yield path, value
    for key, part in _parts(value).items():
        if isinstance(key, int) and isinstance(part, Block):
            yield from _walk(part, (*path, part.name))
        elif isinstance(key, int) and path:
            yield from _walk(part, (*path[:-1], f"{path[-1]}[{key}]"))
        else:
            yield from _walk(part, path if key == "blocks" else (*path, str(key)))


def _rebuilt(value: Any, done: dict[int, Any]) -> Any:
    if id(value) in done:
        return done[id(value)]
    parts = _parts(value)
    changes = {k: new for k, old in parts.items() if (new := _rebuilt(old, done)) is not old}
    if not changes:
        return value
    if isinstance(value, Block):
        done[id(value)] = value.changed(**changes)
    elif dataclasses.is_dataclass(value):
        done[id(value)] = dataclasses.replace(value, **changes)  # type: ignore[type-var]
    else:
        whole = {**parts, **changes}
        return whole if type(value) is dict else type(value)(whole.values())
    return done[id(value)]
