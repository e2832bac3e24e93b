"""The errors that a user's mistake raises."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class WiringError(ValueError):
    """Blocks do not fit together."""


class DesignError(ValueError):
    """A block, model or design cannot be built as asked."""


class DataError(ValueError):
    """A file or a series of numbers cannot be used."""


class DataWarning(UserWarning):
    """Something in a file was left out, put in order or filled in."""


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
