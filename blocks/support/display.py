"""How results show at the prompt and in a notebook."""

from __future__ import annotations

import base64
import io
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PIXELS_PER_INCH = 96


class Tabular:
    """A subclass gives a title and rows, of which the first is the header."""

    def _table(self) -> tuple[str, list[list[Any]]]:
        raise NotImplementedError

    def _texts(self) -> tuple[str, list[list[str]]]:
        title, rows = self._table()
        return title, [[f"{c:.4g}" if isinstance(c, float) else str(c) for c in r] for r in rows]

    def __repr__(self) -> str:
        title, rows = self._texts()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join([title, *("  ".join(map(str.ljust, r, widths)).rstrip() for r in rows)])

    def _repr_html_(self) -> str:
        return html_table(*self._texts())


def html_table(title: str, rows: list[list[str]]) -> str:
    lines = [
        "".join(f"<{tag} style='text-align:left'>{escape(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th", *["td"] * (len(rows) - 1)], rows, strict=True)
    ]
    return f"<p>{escape(title)}</p><table><tr>{'</tr><tr>'.join(lines)}</tr></table>"


def embedded(figure: Figure) -> tuple[str, int]:
    """A PNG as base 64, fine enough for dense screens, and its width in CSS pixels."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=1.5 * _PIXELS_PER_INCH, metadata={"Software": None})
    width = round(figure.get_figwidth() * _PIXELS_PER_INCH)
    return base64.b64encode(buffer.getvalue()).decode(), width
