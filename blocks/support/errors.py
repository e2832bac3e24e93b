"""The errors that a user's mistake raises."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class WiringError(ValueError):
    """Blocks do not fit together.

    Examples
    --------
    >>> from blocks import Diagram, Gain, Source
    >>> try:
    ...     Diagram([Source("power", 1), Gain("pwoer", "y", 2)])
    ... except WiringError as error:
    ...     print(error)
    No block emits 'pwoer', which block 'gain' reads. Did you mean 'power'? ...
    """


class DesignError(ValueError):
    """A block, model or design cannot be built as asked.

    Examples
    --------
    >>> from blocks import DeadBand
    >>> try:
    ...     DeadBand("u", "y", width=-1)
    ... except DesignError as error:
    ...     print(error)
    The dead band of 'y' must not be negative
    """


class DataError(ValueError):
    """A file or a series of numbers cannot be used.

    Examples
    --------
    >>> from blocks import identify
    >>> try:
    ...     identify([0, 1, 1], [0, 1], dt=1)
    ... except DataError as error:
    ...     print(error)
    Input and output must both be (time, channel), not (3,) and (2,)
    """


class DataWarning(UserWarning):
    """Something in the data was left out, put in order or filled in, or is in doubt.

    Examples
    --------
    To stop at such data instead, make the warning an error:

    >>> import warnings
    >>> import numpy as np
    >>> from blocks import identify
    >>> step, noise = np.arange(100) >= 10, np.random.default_rng(0).standard_normal(100)
    >>> with warnings.catch_warnings(action="error", category=DataWarning):
    ...     try:
    ...         identify(step, noise, dt=1, poles=1, zeros=0, delay=0)
    ...     except DataWarning as warning:
    ...         print(warning)
    The output shows no answer to the input above its noise: the model means nothing
    """


class SimulationError(DataError):
    """A run stopped early.

    Attributes
    ----------
    message
        The cause, in words.
    block, signal, time
        Where and when (s) it stopped. `signal` is None if the block itself raised.
    run : Run or None
        Every sample before that time.

    Examples
    --------
    >>> from blocks import Diagram, Source, block, simulate
    >>> @block("y")
    ... def fragile(u):
    ...     return float("nan") if u > 1 else u
    >>> try:
    ...     simulate(Diagram([Source("u", {0: 1, 3: 2}), fragile], dt=1), duration=5)
    ... except SimulationError as error:
    ...     print(error.signal, error.time, error.run["y"].values)
    y 3.0 [1. 1. 1.]
    """

    def __init__(
        self, message: str, block: str = "", signal: str | None = None, time: float = 0.0
    ) -> None:
        super().__init__(message)
        self.block, self.signal, self.time = block, signal, time
        self.run: Any = None


def warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Puts a file's name before the errors that its contents cause."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{source}: {error}") from None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    names = sorted(known)
    longer = [each for each in names if each == f"{name}s"]
    if near := longer or difflib.get_close_matches(str(name), names, n=1):
        return f"Did you mean '{near[0]}'?"
    shown = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
    return f"Known names: {shown or 'none'}."


def require_known(names: Iterable[str], known: Iterable[str], where: str) -> None:
    """Refuse the first of `names` that is not among `known`."""
    allowed = set(known)
    for name in names:
        if name not in allowed:
            raise DesignError(f"{where}: unknown name '{name}'. {suggestion(name, allowed)}")
