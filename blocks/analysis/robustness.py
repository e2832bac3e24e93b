"""The margins of one controller over a family of plants."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from blocks.analysis import plots
from blocks.analysis.margins import MARGIN_HEADER, Margins, margin_cells, margins
from blocks.analysis.response import frequency_response
from blocks.linear.loop import Loop, as_loop
from blocks.support.display import Tabular
from blocks.support.errors import DesignError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Robustness(Tabular):
    """What `robustness` returns.

    Attributes
    ----------
    margins, loops
        The `Margins` and the `Loop` of each member, by its name.

    Examples
    --------
    See `robustness`.
    """

    margins: Mapping[Any, Margins]
    loops: Mapping[Any, Loop] = field(repr=False)

    @property
    def stable(self) -> bool:
        """Whether all are."""
        return all(each.stable for each in self.margins.values())

    @property
    def worst(self) -> dict[str, tuple[Any, float]]:
        """For "gain", "phase", "delay" and "disk": the member with the least, and that value."""

        def least(kind: str) -> tuple[Any, float]:
            # An unstable member is the worst, even if more gain would mend it.
            name = min(
                self.margins,
                key=lambda n: (bool(self.margins[n].stable), getattr(self.margins[n], kind)),
            )
            return name, getattr(self.margins[name], kind)

        return {kind: least(kind) for kind in ("gain", "phase", "delay", "disk")}

    def plot(self, ax: Any = None) -> list[Axes]:
        """Draw every member's Nyquist curve and sensitivity, on two axes."""
        left, right = plots.axes_grid(ax, 1, 2, share=False)
        for index, (name, loop) in enumerate(self.loops.items()):
            colour, label = f"C{index}", str(name).replace("$", r"\$")
            frequency_response(loop.L).plot_nyquist(left, color=colour)
            frequency_response(loop.S).plot_singular_values(right, color=colour, label=label)
        left.set_title("Open loop L")
        right.set_title("Sensitivity S")
        return [left, right]

    def _table(self) -> tuple[str, list[list[Any]]]:
        rows = [[name, *margin_cells(each)] for name, each in self.margins.items()]
        return "Margins over the family", [["Member", *MARGIN_HEADER], *rows]


def robustness(family: Mapping[Hashable, Any], controller: Any = None) -> Robustness:
    """The margins over named loops; or over named plants, each under `controller`.

    Parameters
    ----------
    family
        Loops or plants, by name.
    controller
        For negative feedback, if the members are plants.

    Examples
    --------
    >>> import control
    >>> plants = {f"{lag} s": control.tf(1, [lag, 1]) ** 2 for lag in (1, 2, 4)}
    >>> name, value = robustness(plants, control.tf(0.1, [1, 0])).worst["gain"]
    >>> name, round(value, 3)
    ('4 s', 5.0)
    """
    if not isinstance(family, Mapping) or not family:
        raise DesignError("The family must be a dict of one or more named loops or plants")
    loops = {
        n: as_loop(m) if controller is None else Loop(m, controller) for n, m in family.items()
    }
    return Robustness({name: margins(loop) for name, loop in loops.items()}, loops)
