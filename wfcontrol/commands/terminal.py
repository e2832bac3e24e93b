"""What the commands share: options in, and tables out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import typer


def key_and_value(change: str, option: str = "--set") -> tuple[str, str]:
    key, equals, value = change.partition("=")
    if not equals:
        raise typer.BadParameter(f"'{change}' is not KEY=VALUE", param_hint=option)
    return key.strip(), value.strip()


def print_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], side: Literal["left", "right"]
) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    columns = [
        Column(str(title), justify=side if at else "left", overflow="fold")
        for at, title in enumerate(header)
    ]
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        table.add_row(*map(str, row))
    Console(markup=False, highlight=False).print(table)
