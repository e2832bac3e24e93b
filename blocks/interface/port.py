"""The description of one input or output of a block."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from blocks.support.errors import DesignError
from blocks.support.numbers import count


@dataclass(frozen=True, eq=False)
class Port:
    """A named input or output.

    Whatever is left as None is taken from the other end of the wire.

    Parameters
    ----------
    name
        Also the name of the signal that it is wired to, unless the block is renamed.
    size
        Number of elements; 1 if no port on the wire states it.
    unit
        Compared as text, so "W" cannot be wired to "MW".
    compass
        True for a direction that wraps at 360 degrees. A plain "deg" is a relative angle.
    default
        Makes an input optional: its value when nothing is wired to it.
    feedthrough
        For an output, the inputs that it depends on within the same sample:
        all (True), none (False), or their names.
    may_be_missing
        For an output, that NaN stands for a missing measurement and does not stop the run.
    record_only
        For an output, that it is stored in the run but no block may read it: a plant's truth.
    steps
        Makes the value a trajectory of shape (steps, size), whose row k is k samples ahead.
        As an input it takes a `Source`'s future, or another trajectory, cut short or with its
        last row held.
    step_time
        The time (s) between those rows, where it is not the block's own period.
    dim, labels
        The name of the element axis in a run, such as "turbine", and its coordinates.

    Examples
    --------
    >>> print(Port("heading", 3, compass=True))
    heading (3 values, compass deg)
    """

    name: str
    size: int | None = None
    unit: str | None = None
    _: KW_ONLY
    compass: bool | None = None
    default: ArrayLike | None = None
    feedthrough: bool | Sequence[str] = True
    may_be_missing: bool = False
    record_only: bool = False
    steps: int | None = None
    step_time: float | None = None
    dim: str | None = None
    labels: Sequence[Any] | None = None

    def __post_init__(self) -> None:
        check_signal_name(self.name)
        for field in ("size", "steps"):
            if (value := getattr(self, field)) is not None:
                object.__setattr__(self, field, count(value, f"The {field} of '{self.name}'"))
        if isinstance(self.feedthrough, str):
            object.__setattr__(self, "feedthrough", (self.feedthrough,))
        if self.compass:
            if self.unit not in (None, "deg"):
                raise DesignError(f"Compass port '{self.name}' must be in deg, not {self.unit}")
            object.__setattr__(self, "unit", "deg")
        elif self.unit is not None:
            object.__setattr__(self, "compass", False)
        if self.labels is not None and len(self.labels) != self.size:
            raise DesignError(f"'{self.name}' has size {self.size} but {len(self.labels)} labels")

    @property
    def width(self) -> int:
        """The number of elements in one row."""
        return self.size or 1

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array that the port carries."""
        return (self.width,) if self.steps is None else (self.steps, self.width)

    @property
    def length(self) -> int:
        """The number of values in that array."""
        return self.width * (self.steps or 1)

    def like(self, name: str, **changes: Any) -> Port:
        """A port of another name with the same size, unit and axis, and nothing else."""
        plain = Port(
            name, self.size, self.unit, compass=self.compass, dim=self.dim, labels=self.labels
        )
        return replace(plain, **changes)

    def __str__(self) -> str:
        details = [f"{self.size} values"] if self.width > 1 else []
        details += [f"{self.steps} steps"] if self.steps else []
        details += ["compass deg" if self.compass else self.unit] if self.unit else []
        return f"{self.name} ({', '.join(details)})" if details else self.name


def check_signal_name(name: object) -> None:
    """Refuse a name that could not be stored in a run or passed to a function."""
    if not isinstance(name, str) or not name.isidentifier() or name == "time":
        raise DesignError(
            f"{name!r} cannot name a signal: use letters, digits and underscores, and not 'time'"
        )


def as_ports(ports: Port | str | Iterable[Port | str]) -> tuple[Port, ...]:
    """Ports from one or several ports or bare names."""
    listed = [ports] if isinstance(ports, Port | str) else ports
    return tuple(port if isinstance(port, Port) else Port(port) for port in listed)
