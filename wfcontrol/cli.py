"""The command line."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer
from typer import Option

from wfcontrol.commands import experiments, export, files, scada, serve, studies

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for commands in (studies, experiments, scada, files, export, serve):
    app.add_typer(commands.app)


@app.callback(invoke_without_command=True)
def _overview(
    context: typer.Context,
    version: Annotated[bool, Option("--version", help="Show the version.")] = False,
) -> None:
    """Design and compare wind farm controllers."""
    if version:
        from importlib import metadata

        print(metadata.version("wfcontrol"))
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line. A user's mistake gives one line and the exit status 2."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # They are for libraries' authors.
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            return app(arguments, prog_name="wfcontrol", standalone_mode=False) or 0
    except typer.Abort:
        return _fail("interrupted", 130)
    except Exception as error:
        if hasattr(error, "format_message"):  # A usage error; its class is not public in typer.
            return _fail(error.format_message(), 2)
        from blocks.support.errors import DataError, DesignError, SimulationError, WiringError
        from blocks.support.workers import WorkerLost

        if isinstance(error, SimulationError):
            return _fail(". ".join([str(error), *getattr(error, "__notes__", [])]), 1)
        if isinstance(error, WorkerLost):
            return _fail(str(error), 1)
        if isinstance(error, DataError | DesignError | WiringError):
            return _fail(str(error), 2)
        raise


def _fail(message: str, status: int) -> int:
    _say(message)
    return status


def _say(message: str) -> None:
    print("wfcontrol: " + " ".join(message.split()), file=sys.stderr)
